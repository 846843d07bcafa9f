"""Gains, carriers and conditions, against the figures in Condat (2008)."""

from math import sqrt

import numpy as np
import pytest

from cfa import Pattern, chroma_gains, luminance_gain
from cfa.patterns.carriers import components, conditions_met
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.gains import chroma_noise_amplification, opponent_tile
from tests.support import random_tile


@pytest.mark.parametrize(
    ("name", "gains"),
    [
        ("bayer", (1 / sqrt(3), sqrt(6) / 4, 1 / 2)),
        ("bayer-gb-swapped", (1 / sqrt(3), sqrt(6) / 4, 1 / 2)),
        ("cmy", (2 / sqrt(3), sqrt(6) / 4, 1 / 2)),
        ("hirakawa-2x4", (sqrt(3) / 2, sqrt(6) / 4, sqrt(2) / 4)),
        ("condat-2x8", (sqrt(3) / 2, 0.43675, 0.43675)),
        ("condat-2x3", (sqrt(3) / 2, 1 / 2, 1 / 2)),
        ("condat-2x3-bright", (2 / sqrt(3), 1 / 3, 1 / 3)),
    ],
)
def test_gains_are_the_papers(name, gains):
    pattern = CATALOGUE[name]
    assert (luminance_gain(pattern), *chroma_gains(pattern)) == pytest.approx(gains, abs=1e-5)


def test_chroma_noise_amplification_is_the_papers():
    assert chroma_noise_amplification(CATALOGUE["condat-2x3"]) == pytest.approx(8)
    assert chroma_noise_amplification(CATALOGUE["hirakawa-2x4"]) == pytest.approx(32 / 3)
    assert chroma_noise_amplification(Pattern.from_letters("RG")) is None


def test_condats_2x3_has_its_six_colours_in_place():
    tile = [[(0, 0.5, 1), (1, 0.5, 0)], [(1, 0, 0.5), (0, 1, 0.5)], [(0.5, 1, 0), (0.5, 0, 1)]]
    np.testing.assert_allclose(CATALOGUE["condat-2x3"].tile, tile, atol=1e-12)


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (4, 5), (1, 3)])
def test_the_carriers_add_up_to_the_pattern(shape):
    pattern = Pattern(random_tile(*shape, 3))
    np.testing.assert_allclose(sum(c.wave for c in components(pattern)), opponent_tile(pattern), atol=1e-12)


def test_bayers_chrominance_is_on_the_axes_and_in_the_corner():
    found = {c.carrier.frequency for c in components(CATALOGUE["bayer"])[1:]}
    assert found == {(0, 0.5), (0.5, 0), (0.5, 0.5)}


@pytest.mark.parametrize(
    ("name", "met"),
    [
        ("condat-2x3", "1234567"),
        ("condat-2x8", "1234567"),
        ("condat-2x3-bright", "1234567"),
        ("diagonal-stripes", "1234"),
    ],
)
def test_conditions(name, met):
    assert "".join(str(n) for n, holds in enumerate(conditions_met(CATALOGUE[name]), 1) if holds) == met


def test_conditions_that_fail():
    assert not conditions_met(CATALOGUE["rgbw-2x2"])[0]
    assert not any(conditions_met(CATALOGUE["bayer"])[2:])
    faded = Pattern(0.25 + CATALOGUE["condat-2x3"].tile / 2)
    assert conditions_met(faded) == (True,) * 6 + (False,)


def test_reversal_keeps_the_chroma_gains_and_mirrors_the_luminance_gain():
    pattern = Pattern(random_tile(3, 4, 3))
    assert chroma_gains(pattern.reversed()) == pytest.approx(chroma_gains(pattern))
    assert luminance_gain(pattern.reversed()) == pytest.approx(sqrt(3) - luminance_gain(pattern))
