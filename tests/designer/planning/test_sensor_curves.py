"""A datasheet's curves become one QE and one set of dyes, with nothing counted twice."""

import logging
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from cfa import InputError
from cfa.camera.real_cameras import nikon_d5100
from cfa.patterns.bands import VISIBLE
from designer.planning.curves.sensor_curves import sensor_curves
from tests.support import write_curves

pytestmark = pytest.mark.filterwarnings("ignore:.*keep the model dyes")

NM = np.arange(400, 801, 10)
SILICON = np.interp(NM, [400, 520, 800], [0.5, 0.8, 0.4])
CUT = 0.95 * expit((670 - NM) / 8)
DYES = {
    name: 0.05 + 0.8 * np.exp(-(((NM - at) / 60) ** 2))
    for name, at in zip("RGB", (640, 540, 450), strict=True)
}
DYES["R"] = np.where(NM > 640, 0.85, DYES["R"])
IN_USE = NM <= 700


def read(**files):
    paths = {key: str(Path(name).absolute()) for key, name in files.items()}
    return sensor_curves(**dict.fromkeys(("qe", "cut_filter", "dyes")) | paths, bands=VISIBLE)


def datasheet(cut=1):
    colours = {name: 100 * dye * SILICON * cut for name, dye in DYES.items()}
    return write_curves("sheet.csv", NM, **colours, mono=100 * SILICON)


def assert_senses(curves, expected):
    """The QE may have any scale."""
    sensed = curves.letters.filters[:3] * curves.qe
    expected = np.array([expected * dye for dye in DYES.values()])[:, IN_USE]
    np.testing.assert_allclose(sensed / sensed.max(), expected / expected.max(), atol=1e-6)


@pytest.mark.parametrize("more", [{}, {"qe": "sheet.csv"}, {"qe": "sheet.csv:mono"}])
def test_a_datasheets_colours_are_divided_by_its_mono_curve_and_it_says_so(more, caplog):
    with caplog.at_level(logging.INFO, "cfa"):
        curves = read(dyes=datasheet(), **more)
    assert_senses(curves, SILICON)
    np.testing.assert_allclose(curves.letters.filters[0], DYES["R"][IN_USE])
    assert "mono is the silicon's QE" in caplog.text and "each divided by mono" in caplog.text


@pytest.mark.parametrize("already", [1, CUT])
def test_a_cut_filter_counts_once_whether_or_not_the_colours_were_measured_behind_it(already):
    assert_senses(
        read(dyes=datasheet(already), cut_filter=write_curves("cut.csv", NM, cut=CUT)), SILICON * CUT
    )


def test_a_qe_that_has_an_ir_cut_refuses_another():
    files = {
        "qe": write_curves("qe.csv", NM, qe=SILICON * CUT),
        "cut_filter": write_curves("cut.csv", NM, cut=CUT),
    }
    with pytest.raises(InputError, match="already has an IR cut"):
        read(**files)


def test_a_column_is_picked_from_any_file_of_curves():
    write_curves("all.csv", NM, lamp=NM, bare=SILICON, **{"IR cut": CUT})
    curves = read(qe="all.csv:bare", cut_filter="all.csv:ir cut", dyes=write_curves("dyes.csv", NM, **DYES))
    assert_senses(curves, SILICON * CUT)
    with pytest.raises(InputError, match="lamp"):
        read(qe="all.csv:lamb")


def test_the_known_camera_senses_alike_on_any_silicon():
    flat, sloped = nikon_d5100().tile, nikon_d5100(VISIBLE, SILICON[IN_USE]).tile * SILICON[IN_USE]
    np.testing.assert_allclose(sloped / sloped.max(), flat / flat.max(), atol=1e-9)
