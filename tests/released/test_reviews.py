"""A review's JSON keeps the keys, types and measurements that release 0.4.0 gave it.

A later release may add checks, reword any text, judge "too close" otherwise, and draw other samples of
manufacture. So of those, only the keys and types are compared.
"""

import json

import pytest

from tests.released.figures import COMPUTED, V0_4, recorded

pytestmark = pytest.mark.slow

MEASUREMENTS = ("value", "rival", "limit", "lead_db", "low", "high")


@pytest.fixture
def review_again(unpack, restore_inputs, cli):
    """Return a function that reviews a stored sweep or export as the release did, and returns the JSON."""
    unpack(V0_4)
    restore_inputs(V0_4)

    def run(source):
        output = cli("review", source, "--demosaicker", "lmmse", "--samples", 4, "--jobs", 1, "--json")
        assert output.status == 0, output.err
        return json.loads(output.out)

    return run


def has_keys_and_types(found, expected):
    """Return whether a JSON object has every key of another, each with a value of the same type."""
    return all(key in found and type(found[key]) is type(value) for key, value in expected.items())


def checks_of(review, figure):
    return [check for check in review["checks"] if check["figure"] == figure]


def assert_keeps_its_format(review, released):
    assert review["format"] == "cfa-review/1"
    assert has_keys_and_types(review, released)
    assert has_keys_and_types(review["protocol"], released["protocol"])
    for notes in review["notes"].values():  # Their keys are headings, which may be reworded.
        assert isinstance(notes, list)
        assert all(isinstance(note, str) for note in notes)
    for expected in released["checks"]:
        checks = checks_of(review, expected["figure"])
        assert any(has_keys_and_types(check, expected) for check in checks), expected


def measurements(check):
    return {key: check[key] for key in MEASUREMENTS if check.get(key) is not None}


def assert_keeps_its_measurements(review, released):
    for key in ("rival", "passes", "saw_scenes"):
        assert review[key] == released[key], key
    for expected in released["checks"]:
        if expected["question"] == "Manufacture":
            continue
        checks = checks_of(review, expected["figure"])
        checks = [check for check in checks if check["passes"] == expected["passes"]]
        if expected["limit"] is not None:  # A requirement's condition is the name of its lamp.
            checks = [check for check in checks if check["condition"] == expected["condition"]]
        # A lead is a small difference of two scores, so it needs an absolute tolerance.
        same = pytest.approx(measurements(expected), rel=COMPUTED, abs=1e-3)
        assert same in [measurements(check) for check in checks], expected


@pytest.mark.parametrize(
    ("source", "figures"),
    [("finished", "review"), ("max-snr10", "review-of-max-snr10")],
)
def test_a_review_keeps_its_keys_types_and_measurements(review_again, source, figures):
    review = review_again(source)
    released = recorded(V0_4, figures)
    assert_keeps_its_format(review, released)
    assert_keeps_its_measurements(review, released)


def test_an_exports_review_keeps_its_format_and_limits_and_now_judges_its_own_kernels(review_again):
    """The release fitted new kernels for each fold, so its CPSNRs were not those of the export."""
    review = review_again("export")
    released = recorded(V0_4, "review")
    assert_keeps_its_format(review, released)
    exact = [check for check in released["checks"] if check["figure"] != "cpsnr"]
    assert_keeps_its_measurements(review, released | {"checks": exact})
    assert review["protocol"]["kernels"] == "as exported" and review["kernels_saw_scenes"]
