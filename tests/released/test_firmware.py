"""An adaptive export of release 0.4.0 gives the same bits in Python and in C."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import netpbmfile
import numpy as np
import pytest

import designer
from designer.planning.conditions.lamps import under_lamps
from designer.planning.curves.sensor_curves import sensor_curves
from tests.released.figures import V0_4

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler, cc")

RAW_FRAME = V0_4 / "adaptive-raw.pgm"


def write_firmware(export):
    """Write today's ``firmware`` folder for an export's stored kernels.

    This needs internal names: ``cfa train``, the only command that writes firmware, fits new kernels.
    """
    camera = designer.camera(export)
    adaptive = camera.demosaickers["adaptive"]
    (cut_filter,) = camera.made_for.settings["cut_filter"]
    curves = sensor_curves(None, cut_filter, None, adaptive.sensor.light.bands, False)
    sensor = under_lamps(adaptive.sensor, [str(V0_4 / "lamp.csv"), "A"], curves.qe)
    for name, content in adaptive.exported_files("released", sensor).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)


def develop_in_c(firmware):
    """Build the release's C program with this firmware, and return its three pictures of the raw frame."""
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    sources = [V0_4 / "program.c", f"{firmware}/demosaicker.c"]
    subprocess.run(["cc", *strict, "-I", firmware, *sources, "-o", "develop"], check=True)
    frame = netpbmfile.imread(RAW_FRAME).astype(np.uint16)
    program = subprocess.run(["./develop"], input=frame.tobytes(), capture_output=True, check=True)
    return np.frombuffer(program.stdout, np.uint16).reshape(3, *frame.shape, 3)


@pytest.mark.filterwarnings("error::cfa.CfaWarning")
def test_stored_kernels_give_the_same_bits_in_python():
    designer.demosaic(V0_4 / "adaptive", RAW_FRAME, demosaicker="adaptive", out="image.npy", jobs=1)
    # The gamma is applied in floating point. One count of the 12 bits is at least 1e-4 after it.
    expected = np.load(V0_4 / "figures/demosaicked-by-adaptive.npy")
    np.testing.assert_allclose(np.load("image.npy"), expected, rtol=0, atol=1e-6)


@pytest.mark.slow
@needs_compiler
def test_a_c_program_gets_the_same_bits_from_todays_firmware_for_the_stored_kernels():
    write_firmware(V0_4 / "adaptive")
    np.testing.assert_array_equal(develop_in_c("firmware"), np.load(V0_4 / "figures/developed-by-c.npy"))


@pytest.mark.slow
@needs_compiler
def test_a_c_program_means_the_same_after_the_export_is_trained_again(restore_inputs):
    """New kernels lose the release's stripes and its chart ΔE of 9.4, so they give other pixels."""
    restore_inputs(V0_4)
    designer.train("adaptive", demosaicker="adaptive", out="again", jobs=1)
    pictures = develop_in_c("again/firmware")
    released_pictures = np.load(V0_4 / "figures/developed-by-c.npy")
    np.testing.assert_allclose(
        pictures[0].mean(axis=(0, 1)), released_pictures[0].mean(axis=(0, 1)), rtol=0.01
    )

    # Each level expects the exposure that it did, and the program's own settings do what they did.
    released, again = (
        designer.camera(export).demosaickers["adaptive"] for export in (V0_4 / "adaptive", "again")
    )
    for level in (0, 1):
        np.testing.assert_array_equal(again.kernels[level].gains, released.kernels[level].gains)
    for demosaicker, expected in ((released, released_pictures[2]), (again, pictures[2])):
        stages = replace(demosaicker.stages(0).with_range(64, 4000), highlights=False)
        stages.gains[1] = 2048
        stages.matrix[0, :2] = 1280, -256
        ((_, picture),) = demosaicker.kernels[0].strips(64 + netpbmfile.imread(RAW_FRAME) // 4, stages)
        np.testing.assert_array_equal(picture, expected)
