"""The C of the adaptive demosaicker, compiled with every warning and sanitiser, against Python's bits."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import designer
from cfa import Pattern
from cfa.camera.gamma import apply_gamma
from cfa.demosaicking.adaptive.fitting import _in_integers
from cfa.formats.raw import encode_netpbm
from tests.support import NM, write_curves

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler, cc"),
]

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror", "-O1"]
STRICT += ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
QUICK = {"demosaicker": "adaptive", "margin": 2, "perceptual": False, "jobs": 1}


def compiled(folder):
    subprocess.run(["cc", *STRICT, *Path(folder).glob("*.c"), "-o", f"{folder}/demosaic"], check=True)
    return f"{folder}/demosaic"


def picture_of(program, raw, *flags):
    if not isinstance(raw, str):
        Path("raw.pgm").write_bytes(encode_netpbm(raw, 65535))
    subprocess.run([program, "raw.pgm", "out.ppm", *map(str, flags)], check=True)
    _, size, _, samples = Path("out.ppm").read_bytes().split(b"\n", 3)
    return np.frombuffer(samples, ">u2").reshape(*map(int, size.split()[::-1]), 3)


@pytest.mark.parametrize(("shape", "bits", "kernel"), [((3, 2), 12, 7), ((9, 1), 8, 9), ((11, 3), 16, 5)])
def test_c_equals_python_on_random_tiles_odd_sizes_and_extreme_values(photos, shape, bits, kernel):
    rng, most = np.random.default_rng(bits), 2**bits - 1
    dyes = np.vstack([rng.random((4, 3)) ** 3, np.zeros(3)])
    tile = dyes[rng.permutation(np.arange(np.prod(shape)) % 5)].reshape(*shape, 3)
    designer.train(Pattern(tile), out="camera", images=photos, noise=2, bits=bits, kernel=kernel, **QUICK)
    program, own = compiled("camera/firmware"), designer.camera("camera").demosaickers["adaptive"]
    subprocess.run(["sh", "camera/firmware/check.sh"], check=True)
    for size in [shape, (shape[0] + 1, 64), (13, 65), (47, 131), (900, 301)]:
        frames = [rng.integers(most + 1, size=size), most * rng.integers(2, size=size), np.full(size, most)]
        for raw, black, white in zip(
            frames[: 1 if size[0] > 99 else 3], (9, 0, 0), (most - 30, most, 5), strict=False
        ):
            stages = own.stages(0).with_range(black, white)
            expected = np.concatenate([strip for _, strip in own.kernels[0].strips(raw, stages)])
            np.testing.assert_array_equal(
                picture_of(program, raw, "--black", black, "--white", white), expected
            )


def test_the_worst_taps_gains_and_matrix_overflow_nothing(photos):
    """Each raw value has the sign of its tap, in every kernel, and the taps are as large as a fit allows."""
    designer.train("bayer", out="camera", images=photos, **QUICK)
    own, signs = designer.camera("camera").demosaickers["adaptive"], (-1) ** np.indices((21, 21)).sum(axis=0)
    taps, places = _in_integers(np.broadcast_to(0.85 * signs[:7, :7].ravel(), (360, 3, 49)))
    kernels = replace(own.kernels[0], taps=taps.reshape(360, 3, 7, 7), places=places, gains=np.full(3, 65535))
    for name, content in replace(own, kernels=[kernels]).exported_files("", own.sensor).items():
        Path("camera", name).write_bytes(content.replace(b"{1024, 0, 0}", b"{32767, 32767, 32767}"))
    assert places == 12 and b"32767" in Path("camera/firmware/tables.h").read_bytes()
    picture = picture_of(compiled("camera/firmware"), 4095 * (signs > 0), "--black", 2048)
    assert picture[10, 10:12].tolist() == [[4095] * 3, [0] * 3]


def test_a_camera_reaches_a_picture_through_the_c_under_any_lamp(photos):
    lamp = write_curves('a "*??<b>%s.csv', power=(NM / 700) ** 2)
    keys = {"illuminant": "D65", "lamps": ["A", lamp], "electrons": "300+1e5", "full_well": 20000, "cell": 2}
    designer.train(
        "nikon-d5100", out="design", images=photos, binning="1+2", **keys, **QUICK | {"demosaicker": "lmmse"}
    )
    designer.train("design", out="camera", demosaicker="adaptive", kernel=5, perceptual=False, jobs=1)
    program, scene, pictures = compiled("camera/firmware"), photos / "astronaut-1.png", []
    subprocess.run(["sh", "camera/firmware/check.sh"], check=True)
    for name, binning, level in [("D65", 1, []), ("A", 1, []), (lamp, 1, []), ("A", 2, ["--level", 3])]:
        designer.mosaic("camera", scene, illuminant=name, binning=binning, inherit=True, out="raw.pgm")
        pictures.append(picture_of(program, "raw.pgm", "--lamp", name, *level) * np.float32(255 / 4095))
        expected = designer.demosaic("camera", "raw.pgm", demosaicker="adaptive")
        np.testing.assert_allclose(apply_gamma(pictures[-1]) / 255, expected, atol=1e-6)
    assert np.ptp([each.mean(axis=(0, 1)) for each in pictures], axis=0).max() < 3
    assert picture_of(program, "raw.pgm", "--lamp", 1, *level, "--srgb") / 4095 == pytest.approx(
        expected, abs=1e-3
    )
    assert "<b>" not in Path("camera/firmware/README.md").read_text()
    assert not re.search(
        r"\b(float|double|malloc)\b", "".join(map(Path.read_text, Path("camera").glob("*/*.[ch]")))
    )

    refused = subprocess.run([program, "raw.pgm", "bad.ppm", "--lamp", "a"], capture_output=True, text=True)
    assert (
        refused.returncode == 2 and "--lamp cannot be a" in refused.stderr and "lamp 1: A" in refused.stderr
    )
    for content, cause in [
        (b"P5 8 8 65535\n" + b"\xff" * 128, "more bits"),
        (b"P5 8 8 4095\n12", "ends early"),
    ]:
        Path("bad.pgm").write_bytes(content)
        done = subprocess.run([program, "bad.pgm", "bad.ppm"], capture_output=True, text=True, check=False)
        assert done.returncode == 2 and cause in done.stderr and not Path("bad.ppm").exists()
    designer.train(
        "design", out="camera", demosaicker="lmmse", inherit=True, force=True, perceptual=False, jobs=1
    )
    assert not list(Path("camera").rglob("*.[ch]"))


def test_the_c_replaces_neither_its_input_nor_its_picture_and_links_into_cpp():
    scene = np.random.default_rng(0).random((48, 48, 4))
    designer.train("rgb-ir-2x2", out="camera", images=[scene], test="same", kernel=3, **QUICK)
    program = compiled("camera/firmware")
    raw = b"P5 8# A comment may touch a number.\n8 255\n" + bytes(range(64))
    Path("raw.pgm").write_bytes(raw)
    Path("link.pgm").symlink_to("raw.pgm")
    for outputs in (
        ["./raw.pgm"],
        ["link.pgm"],
        ["a.ppm", "--nir", "./raw.pgm"],
        ["a.ppm", "--nir", "./a.ppm"],
    ):
        done = subprocess.run([program, "raw.pgm", *outputs], capture_output=True, text=True, check=False)
        assert done.returncode == 2 and "would replace" in done.stderr
        assert Path("raw.pgm").read_bytes() == raw
    for _ in range(2):  # An earlier result may be replaced.
        subprocess.run([program, "raw.pgm", "a.ppm", "--nir", "a.pgm"], check=True)
    piped = subprocess.run([program, "/dev/stdin", "/dev/stdout"], input=raw, capture_output=True, check=True)
    assert piped.stdout == Path("a.ppm").read_bytes()

    if not shutil.which("c++"):
        pytest.skip("there is no C++ compiler, c++")
    Path("user.cpp").write_text(
        '#include "demosaicker.h"\nint main() { return cfa_start(0, -1, 0, 8, 8, 0); }'
    )
    subprocess.run(["cc", "-c", "camera/firmware/demosaicker.c"], check=True)
    subprocess.run(["c++", "-Icamera/firmware", "user.cpp", "demosaicker.o"], check=True)
