"""The commands that a review suggests judge the same thing as that review."""

import shlex

import numpy as np

from designer.cli.parser import build_parser
from designer.reporting.next_commands import NextCommands

TYPED = {
    "images": "my scenes",
    "folds": 3,
    "electrons": [[100, 1000]],
    "lamps": ["D65", "A"],
    "require": {"snr10": 900},
    "perceptual": False,
    "against": "RG/GR",
    "unseen": False,
    "tracking_uri": "store",
}


def parsed(command):
    return vars(build_parser().parse_args(shlex.split(command)[1:]))


def test_a_suggested_review_keeps_the_flags_that_it_does_not_contradict():
    assert parsed(NextCommands("mine", TYPED).review(test="NEW")) == {
        "command": "review",
        "source": "mine",
        "test": "NEW",
        "images": "my scenes",
        "electrons": ["100+1000"],
        "lamps": "D65+A",
        "require": ["snr10=900"],
        "perceptual": False,
        "against": "RG/GR",
        "tracking_uri": "store",
    }


def test_training_takes_the_condition_and_the_next_review_takes_the_rival():
    commands = NextCommands("mine", TYPED).train_and_review("adaptive", "new")
    training, review = map(parsed, commands.split(", then "))
    assert (training["require"], training["images"], training["out"]) == (["snr10=900"], "my scenes", "new")
    assert review == {"command": "review", "source": "new", "against": "RG/GR", "tracking_uri": "store"}


def test_arrays_get_a_placeholder():
    assert (
        NextCommands("mine", {"images": [np.ones((8, 8, 3))]}).review() == "cfa review mine --images IMAGES"
    )
