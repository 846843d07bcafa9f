"""Real cameras: what requirements, families and cells cost, and a design's leads on reflectance cubes."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import designer
from benchmarks.commands import run_whole
from benchmarks.measuring import Line, faster, memory, scaling
from designer.scoring.comparison import Margin

RELEASE_0_4 = "d04d73a"
LAMPS = "D65+A+FL11+LED-B3"
ALL_LIGHT = {"illuminant": "D65", "electrons": "100+1000+10000+100000", "full_well": 10000, "read_noise": 2.5}
PHONE_LENS = {
    "f_number": 1.8,
    "pitch": 1,
    "axial_colour": 0.5,
    "lateral_colour": 0.5,
    "crosstalk": "0.05:0.25",
}
HEADLINE = {"tile": "4x2", "max_filters": 4, "max_transmittance": 0.9, "restarts": 4}
HEADLINE |= {"require": "bayer", "lamps": LAMPS, "signals": "traffic-lights"}
NETWORK = {"demosaicker": "network", "steps": 200}


def requirements(images: str) -> Iterator[Line]:
    """Medians of three rounds of whole commands, each with a new store and an empty cache."""
    command = ["design", *_flags(_imx428(images)), "--layout", "AB/CD/BA/DC", "--max-transmittance", "0.9"]
    held = ["--require", "bayer", "--lamps", LAMPS, "--signals", "traffic-lights"]
    rounds = [(_alone(*command, *held), _alone(*command, "--max-snr10", "bayer")) for _ in range(3)]
    yield scaling("Twelve limits and traffic lights, against max_snr10 alone", *np.median(rounds, axis=0))


def min_yield(images: str) -> Iterator[Line]:
    """Whole commands with twelve limits, each with a new store and an empty cache."""
    command = ["design", *_flags(_imx428(images)), "--layout", "AB/CD/BA/DC", "--max-transmittance", "0.9"]
    command += ["--require", "bayer", "--lamps", LAMPS]
    yield scaling(
        "A yield of 95%, against the limits alone", _alone(*command, "--yield", "0.95"), _alone(*command)
    )


def lens(images: str) -> Iterator[Line]:
    """Medians of three rounds of whole commands on the cubes. The memory includes the workers'."""
    command = ["design", *_flags(_imx428(images)), "--tile", "4x2", "--max-transmittance", "0.9"]
    rounds = [(_measured(*command, *_flags(PHONE_LENS)), _measured(*command)) for _ in range(3)]
    times, peaks = np.median(rounds, axis=0).T
    yield scaling("A 4x2 behind a phone's lens, against none", *times)
    yield memory("Its peak memory", *peaks)


def review(images: str) -> Iterator[Line]:
    """Whole commands: the README's design without its folds, and then its review."""
    with tempfile.TemporaryDirectory() as name:
        commands = (
            ["design", *_flags(_imx428(images) | HEADLINE)],
            ["review", "--report", f"{name}/review.html"],
        )
        designing, reviewing = (
            run_whole([*each, "--tracking-uri", name], Path(name, each[0]))[0] for each in commands
        )
    yield scaling("A review on five cubes, against its design", reviewing, designing)


def adaptive_review(images: str) -> Iterator[Line]:
    """Whole commands on twenty cubes, a third held out, each with an empty cache. It needs a git clone."""
    sensor = _imx428(images) | {"images": Path(images).resolve().with_name("cave-20")}
    with tempfile.TemporaryDirectory() as name:
        release = Path(name, "release")
        clone = ["git", "clone", "--quiet", "--no-checkout", Path(__file__).parents[1], release]
        subprocess.run(clone, check=True)
        subprocess.run(["git", "-C", release, "checkout", "--quiet", RELEASE_0_4], check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", release], check=False)

        our_seconds, our_peak = _review_of_own_export(sensor, Path(name, "ours"))
        # Python looks for the packages in its working folder first.
        old_seconds, old_peak = _review_of_own_export(sensor, Path(name, "old"), cwd=release)
    yield faster("A review of an adaptive export, against release 0.4.0", our_seconds, old_seconds)
    yield memory("Its peak memory", our_peak, old_peak)


def _review_of_own_export(
    sensor: dict[str, Any], folder: Path, cwd: Path | None = None
) -> tuple[float, float]:
    """Return a review's seconds and megabytes. A release opens no later export, so each makes its own."""
    store = ["--tracking-uri", str(folder / "store")]
    export = str(folder / "camera")
    adaptive = ["--demosaicker", "adaptive"]
    settings = sensor | HEADLINE | {"name": "camera", "restarts": 1, "baselines": "none"}
    run_whole(["design", *_flags(settings), *store], folder / "design-cache", cwd)
    run_whole(["train", "camera", *adaptive, "--out", export, *store], folder / "design-cache", cwd)
    return run_whole(["review", export, *adaptive], folder / "review-cache", cwd)


def _imx428(images: str) -> dict[str, Any]:
    data = Path(images).parent
    return ALL_LIGHT | {"images": data / "cave", "dyes": data / "sensors/imx428.csv", "cut_filter": "ir-cut"}


def _flags(settings: dict[str, Any]) -> list[str]:
    return [word for key, value in settings.items() for word in (f"--{key.replace('_', '-')}", str(value))]


def families(images: str) -> Iterator[Line]:
    """Whole commands with their default searches, each with a new store and an empty cache."""
    data = Path(images).parent
    command = ["design", "--images", str(data / "cave"), "--tile", "2x2", *_flags(ALL_LIGHT)]
    smooth = _alone(*command, "--max-transmittance", "0.9")
    mixed = _alone(*command, "--max-transmittance", "0.9", "--colourants", data / "sensors/colourants.csv")
    yield scaling("A 2x2 from six colourants, against smooth dyes", mixed, smooth)
    chosen = _alone(*command, "--palette", data / "sensors/catalogue-418.csv")
    yield scaling("A 2x2 from 418 parts, against smooth dyes", chosen, smooth)


def cells(images: str) -> Iterator[Line]:
    command = ["design", "--images", images, "--tile", "4x2", "--noise", "4"]
    both = _alone(*command, "--cell", "2", "--binning", "1+2")
    yield scaling("A 4x2 of cells for both modes, against a plain 4x2", both, _alone(*command))


def phone(images: str) -> Iterator[Line]:
    """A design in cells for both modes, made on the photographs and scored on Kodak."""
    sensor = {"cell": 2, "binning": "1+2", "noise": 4, "perceptual": False}
    settings = {"images": Path(images).with_name("photos"), "test": images, **sensor}
    with tempfile.TemporaryDirectory() as name:
        (winner,) = designer.design(
            tile="4x2", restarts=4, baselines=[], tracking_uri=name, **settings
        ).winners
        for demosaicker, keys in (("LMMSE", {}), ("networks", NETWORK)):
            found = designer.compare("quad-bayer", winner.run_id, tracking_uri=name, **settings, **keys)
            theirs, ours = (result.metrics["cpsnr"] for result in found.results)
            yield _lead(
                f"A 4x2 of cells against Quad Bayer, with {demosaicker}", ours, theirs, *found.differences
            )


def _lead(work: str, ours: float, theirs: float, lead: Margin) -> Line:
    return Line(
        work, f"{ours:.2f} dB", f"{theirs:.2f} dB", f"{lead.db:+.2f} ({lead.low:+.2f} to {lead.high:+.2f})"
    )


def _alone(*words: str | Path) -> float:
    return _measured(*words)[0]


def _measured(*words: str | Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        return run_whole([*map(str, words), "--tracking-uri", name], Path(name, "cache"))
