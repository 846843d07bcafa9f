"""The C of the adaptive demosaicker, compiled with every warning and sanitiser, against Python's bits."""

import platform
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import designer
from cfa import Pattern
from cfa.camera.gamma import apply_gamma
from cfa.demosaicking.adaptive.blending import FrameLight, adapted
from cfa.demosaicking.adaptive.fitting import binary_places_for
from cfa.formats.raw import encode_netpbm
from cfa.formats.raw_frames import FrameOptions, read_frame
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import repeat
from designer.cli import main
from designer.scoring.demosaickers.firmware.settings import settings_of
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


def flags_of(light):
    flags = ["--grey", ",".join(map(str, light.grey)), "--gain", light.gain / 1024]
    return [*flags, "--electrons-per-count", f"{light.electrons_per_count / 65536:.7f}"]


@pytest.fixture(
    scope="module",
    params=[((3, 2), 5, 12, 7), ((9, 1), 5, 8, 9), ((11, 3), 5, 16, 5), ((2, 5), 10, 14, 3)],
    ids=lambda tile_filters_bits_kernel: str(tile_filters_bits_kernel).replace(" ", ""),
)
def random_camera(request, tmp_path_factory):
    """The program and the demosaicker of a random tile with a black filter, for two levels and lamps."""
    shape, filters, bits, kernel = request.param
    rng = np.random.default_rng(bits)
    dyes = np.vstack([rng.random((filters - 1, len(VISIBLE))) ** 3, np.zeros(len(VISIBLE))])
    layout = rng.permutation(np.arange(np.prod(shape)) % filters).reshape(shape)
    layout[:, 0] = np.arange(shape[0]) % filters if shape[0] > 9 else layout[:, 0]
    folder = tmp_path_factory.mktemp("random") / "camera"
    scene = ndimage.gaussian_filter(rng.random((64, 64, len(VISIBLE))), (1, 1, 3))
    keys = {"images": [scene], "wavelengths": "400:700:10", "test": "same", "bits": bits, "kernel": kernel}
    keys |= {"illuminant": "D65+A", "lamps": "D65", "electrons": "100+1e4"}
    designer.train(Pattern(dyes[layout], VISIBLE), out=folder, **keys, **QUICK)
    return compiled(folder / "firmware"), designer.camera(folder).demosaickers["adaptive"]


def test_c_equals_python_and_keeps_flat_colours_flat(random_camera):
    """It is one test, so that one worker fits and compiles each camera."""
    program, own = random_camera
    subprocess.run(["sh", Path(program).with_name("check.sh")], check=True)
    check_odd_sizes_and_extreme_values(program, own)
    check_any_light_and_real_frames(program, own)
    check_flat_colours(program, own)
    check_sizes(Path(program).parent)


def check_odd_sizes_and_extreme_values(program, own):
    shape = own.pattern.shape
    rng, most = np.random.default_rng(0), 2**own.counts.bits - 1
    for size in [shape, (shape[0] + 1, 64), (13, 65), (47, 131), (900, 301)]:
        frames = [rng.integers(most + 1, size=size), most * rng.integers(2, size=size), np.full(size, most)]
        for raw, black, white in zip(
            frames[: 1 if size[0] > 99 else 3], (9, 0, 0), (most - 30, most, 5), strict=False
        ):
            stages = own.stages(1).with_range(black, white)
            expected = np.concatenate([strip for _, strip in own.kernels[1].strips(raw, stages)])
            np.testing.assert_array_equal(
                picture_of(program, raw, "--black", black, "--white", white), expected
            )


def random_light(rng, settings):
    """Light between or beyond the levels, and a grey near the way from one lamp to the other."""
    first, second = (setting.grey for setting in settings[0])
    grey = (first + rng.uniform(-0.3, 1.3) * (second - first)) * rng.uniform(0.9, 1.1, len(first))
    electrons_per_count = 2 ** rng.uniform(2, 15) / settings[0][0].stages.white
    return FrameLight(
        round(65536 * electrons_per_count), int(rng.integers(512, 3000)), grey.clip(0).astype(int)
    )


def check_any_light_and_real_frames(program, own):
    rng, most = np.random.default_rng(1), 2**own.counts.bits - 1
    settings = settings_of(own, own.kernels, own.counts.bits, own.sensor)
    for _ in range(4):
        light = random_light(rng, settings)
        blacks = rng.integers(most // 8, size=own.pattern.shape)
        raw = repeat(blacks, (31, 70)) + rng.integers(most // 50, size=(31, 70))
        raw[rng.random(raw.shape) < 0.02] = most - 1
        stages = replace(own.stages(1).with_blacks(blacks, most), defects=True)
        kernels, stages = adapted(settings, 1, 0, stages, light)
        ((_, expected),) = kernels.strips(raw, stages)
        flags = ["--black", ",".join(map(str, blacks.ravel())), "--mend-defects", *flags_of(light)]
        np.testing.assert_array_equal(picture_of(program, raw, *flags), expected)
        assert not np.array_equal(picture_of(program, raw, *flags[:2], *flags[3:]), expected)


def check_flat_colours(program, own):
    """Any value in each filter stands for any spectrum under any lamp. The whole frame counts."""
    rng, most = np.random.default_rng(2), 2**own.counts.bits - 1
    settings = settings_of(own, own.kernels, own.counts.bits, own.sensor)
    filters, layout = own.pattern.distinct()
    colours = set()
    for trial in range(12):
        whites = filters @ own.sensor.light.photons[0]
        values = most * rng.uniform(0.05, 0.6) * whites * rng.uniform(0.6, 1.4, len(filters))
        raw = repeat(values.astype(int)[layout], rng.integers(11, 90, size=2))
        flags = flags_of(random_light(rng, settings)) if trial % 3 else ["--level", trial % 2]
        picture = picture_of(program, raw, *flags)
        assert not np.ptp(picture, axis=(0, 1)).any()
        colours.add(tuple(picture[0, 0]))
    assert len(colours) == 12


def check_sizes(folder):
    """No object passes C99's limit, and the library calls nothing outside itself. Its README's sizes hold."""
    if not (shutil.which("gcc") and shutil.which("nm")):
        return
    subprocess.run(
        ["gcc", "-Os", "-fstack-usage", "-fno-stack-protector", "-c", *folder.glob("*.c")], check=True
    )
    code = {}
    for name in ("demosaicker", "adapt", "main"):
        listing = subprocess.run(
            ["nm", "-P", "-t", "d", f"{name}.o"], check=True, capture_output=True, text=True
        )
        symbols = [line.split() for line in listing.stdout.splitlines()]
        assert max(int(symbol[3]) for symbol in symbols if len(symbol) > 3) <= 65535
        code[name] = sum(int(symbol[3]) for symbol in symbols if symbol[1] in "tT")
        if name != "main":
            assert all(re.match("cfa_|mem|_", symbol[0]) for symbol in symbols if symbol[1] == "U")
    if platform.machine() != "x86_64":
        return
    stated = re.findall(r"(?:Under|and) (\d+),(\d{3})", (folder / "README.md").read_text())
    most_code, most_for_adapt, most_stack = (int("".join(digits)) for digits in stated)
    assert code["demosaicker"] < most_code and code["adapt"] < most_for_adapt
    for name in ("demosaicker", "adapt"):
        frames = [int(line.split()[1]) for line in Path(f"{name}.su").read_text().splitlines()]
        assert sum(frames) < most_stack


def test_the_worst_taps_gains_and_matrix_overflow_nothing(photos):
    """Each raw value has the sign of its tap, in every kernel, and the taps are as large as a fit allows."""
    designer.train("bayer", out="camera", images=photos, **QUICK)
    own, signs = designer.camera("camera").demosaickers["adaptive"], (-1) ** np.indices((21, 21)).sum(axis=0)
    taps = np.broadcast_to(np.r_[0.84 * signs[:7, :7].ravel(), np.zeros(6)], (360, 3, 55))
    places = binary_places_for(taps)
    whole = np.rint(taps * 2**places).astype(np.int16)
    kernels = replace(own.kernels[0], taps=whole, places=places, gains=np.full(3, 65535))
    for name, content in replace(own, kernels=[kernels]).exported_files("", own.sensor).items():
        Path("camera", name).write_bytes(content.replace(b"{1024, 0, 0}", b"{32767, 32767, 32767}"))
    assert places == 12 and b"32767" in Path("camera/firmware/tables.h").read_bytes()
    picture = picture_of(compiled("camera/firmware"), 4095 * (signs > 0), "--black", 2048)
    assert picture[10, 10:12].tolist() == [[4095] * 3, [0] * 3]


def check_light_between_levels_and_lamps(program, scene, in_daylight, capsys):
    """The flags that ``cfa mosaic`` prints give the same colours, also from a file of ten bits."""
    for electrons, lamp, binning in [(1500, "4000K", 1), (30000, "3200K", 1), (700, "5000K", 2)]:
        typed = ["--electrons", str(electrons), "--illuminant", lamp, "--binning", str(binning)]
        assert main(["mosaic", "camera", str(scene), *typed, "--out", "between.pgm"]) == 0
        flags = re.search("program: (.*)", capsys.readouterr().err)[1].split()
        raw = read_frame(Path("between.pgm"), FrameOptions()).values
        picture = picture_of(program, raw, *flags) * (255 / 4095)
        assert picture.mean(axis=(0, 1)) == pytest.approx(in_daylight.mean(axis=(0, 1)), rel=0.05)
    in_python = designer.demosaic("camera", "between.pgm", demosaicker="adaptive")
    assert np.abs(apply_gamma(picture) / 255 - in_python).mean() < 0.01

    for gain in (1, 63):  # At the second, the dimmest filter's gain would pass its limit.
        grey = picture_of(
            program, np.tile([[20, 40], [40, 12]], (8, 8)), *flags[:2], "--grey", "20,40,12", "--gain", gain
        )
        assert np.ptp(grey) <= 0.02 * grey.max() + 1

    Path("raw.pgm").write_bytes(encode_netpbm(np.rint(raw * (1023 / 4095)), 1023))
    assert picture_of(program, "raw.pgm", *flags).mean() * 255 / 4095 == pytest.approx(
        picture.mean(), rel=0.01
    )


def test_a_camera_reaches_a_picture_through_the_c_under_any_lamp(photos, capsys):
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
    check_light_between_levels_and_lamps(program, scene, pictures[0], capsys)
    assert "<b>" not in Path("camera/firmware/README.md").read_text()
    assert not re.search(
        r"\b(float|double|malloc)\b", "".join(map(Path.read_text, Path("camera").glob("*/*.[ch]")))
    )

    refused = subprocess.run([program, "raw.pgm", "bad.ppm", "--lamp", "a"], capture_output=True, text=True)
    assert (
        refused.returncode == 2 and "--lamp cannot be a" in refused.stderr and "lamp 1: A" in refused.stderr
    )
    for flags in (
        ["--grey", "1,2"],
        ["--grey", "0,0,0"],
        ["--gain", "0"],
        ["--gain", "1e3"],
        ["--black", "1,2"],
    ):
        refused = subprocess.run([program, "raw.pgm", "bad.ppm", *flags], capture_output=True, text=True)
        assert refused.returncode == 2 and flags[0] in refused.stderr.splitlines()[0]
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
