"""The groups of flags that several commands share."""

import argparse
import os
from pathlib import Path
from typing import Any

from designer.cli.help import Flags


def _axis(text: str) -> list[str]:
    if Path(text).suffix and os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises on a long list.)
        return [text]
    return [part.strip() for part in text.split(",")]


def _setting(text: str) -> tuple[str, list[str]]:
    key, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'"{text}" is not KEY=VALUE')
    return key.replace("-", "_"), _axis(values)


def _axes(group: Any, flags: dict[str, tuple[str, str]]) -> None:
    for flag, (metavar, text) in flags.items():
        group.add_argument(flag, type=_axis, metavar=metavar, help=text)


def sensor_flags(group: Any, kind: Any) -> None:
    group.add_argument(
        "--noise", type=kind, metavar="SIGMA", help="read noise on the scale 0-255 (default 0)"
    )
    group.add_argument(
        "--shot", type=kind, metavar="GAIN", help="shot noise: variance for each unit of signal"
    )
    group.add_argument("--blur", type=kind, metavar="PIXELS", help="standard deviation of the optical blur")
    group.add_argument(
        "--linear",
        action=argparse.BooleanOptionalAction,
        default=argparse.SUPPRESS,
        help="remove sRGB gamma from the scenes (default: with --electrons or --illuminant)",
    )
    for flag, metavar, text in (
        (
            "--crosstalk",
            "SHARE|FILE",
            "what a pixel's neighbours get of its signal; 0.05:0.25 is at 400 and 700 nm",
        ),
        ("--f-number", "N", "the lens's, for its diffraction; it needs --pitch"),
        ("--pitch", "MICRONS", "from one pixel to the next"),
        ("--axial-colour", "PIXELS", "the blur at 400 and 700 nm, when 550 nm is in focus"),
        ("--lateral-colour", "PIXELS", "how far apart 400 and 700 nm land"),
        (
            "--exposure",
            "equal|highlights",
            "the same for every pattern (default), or white fills the brightest filter",
        ),
        ("--electrons", "N", "electrons from white, in place of --noise and --shot"),
        ("--full-well", "ELECTRONS", "the exposure is shortened to keep within it, in place of --exposure"),
        ("--read-noise", "ELECTRONS", "read noise, with --electrons"),
        (
            "--illuminant",
            "NAME|FILE",
            "D65, A, LED-B3, 6500K, 940nm or a curve; filters become dye curves",
        ),
        ("--cell", "N", "each filter covers N x N pixels, and --tile counts those cells"),
        ("--binning", "N", "N x N pixels are read as one value; 1+2 is one design for both modes"),
        ("--target", "srgb|srgb+nir|spectra", "what the demosaicker estimates under an illuminant"),
        ("--qe", "FILE", "the silicon's quantum efficiency; FILE:COLUMN picks one curve of any file"),
        ("--cut-filter", "NAME|FILE", "a filter over the whole sensor: ir-cut, ir-cut-650 or a curve"),
        (
            "--dyes",
            "FILE",
            "your sensor's curves for R, G, B and other letters, with any mono curve as its QE",
        ),
    ):
        group.add_argument(flag, type=_axis if kind is _axis else str, metavar=metavar, help=text)


def over_exposure_flag(group: Any, kind: Any = _axis) -> None:
    text = "expose so much longer, and clip each pixel at --full-well; it may be 0"
    group.add_argument("--over-exposure", type=kind, metavar="STOPS", help=text)


def white_level_flag(group: Any) -> None:
    group.add_argument(
        "--white-level", type=float, metavar="N", help="the stored value that is white, such as 4095"
    )


def variable_flag(group: Any) -> None:
    group.add_argument("--variable", metavar="NAME", help="the image in a MAT, NPZ or HDF5 file")


def reading_flags(group: Any) -> None:
    group.add_argument(
        "--wavelengths",
        metavar="FIRST:LAST:STEP|LIST",
        help="the bands' centres in nm; a cube that has its own is averaged onto these",
    )
    variable_flag(group)
    group.add_argument("--band-axis", metavar="first|middle|last", help="where an array has its bands")
    group.add_argument("--band-order", metavar="LIST", help="the colours as stored, such as B,G,R,NIR")
    group.add_argument("--scene-light", metavar="NAME|FILE", help="divide cubes of radiance by this light")


def seed_flag(group: Any) -> None:
    group.add_argument(
        "--seed", type=int, metavar="N", help="seeds the split, the starts and the noise (default 0)"
    )


def jobs_flag(group: Any) -> None:
    group.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all)")


def store_flag(group: Any) -> None:
    group.add_argument(
        "--tracking-uri", metavar="URI", help="the store (default: MLFLOW_TRACKING_URI, else ./mlruns)"
    )


def demosaicker_flag(group: Any, default: str) -> None:
    group.add_argument(
        "--demosaicker", metavar="KIND", help=f"lmmse, adaptive or network (default: {default})"
    )


def demosaicker_settings_flags(command: Flags) -> None:
    """Add the flags of each kind's own settings."""
    group = command.add_argument_group("the adaptive demosaicker")
    group.add_argument("--kernel", type=int, metavar="N", help="its side: 3, 5, 7 (default) or 9")
    group.add_argument(
        "--bits", type=int, metavar="N", help="of raw values and results: 8 to 16 (default 12)"
    )
    training_flags(command)


def inherit_flag(group: Any, text: str) -> None:
    group.add_argument("--inherit", action="store_true", help=text)


def all_flag(group: Any) -> None:
    group.add_argument("--all", action="store_true", help="show every baseline, and the Pareto fronts")


def scheduler_flag(group: Any) -> None:
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="search, measure and train on this Dask cluster"
    )


def scene_flags(group: Any) -> None:
    group.add_argument(
        "--images", metavar="DIR", help="a folder of scenes, or samples (default), kodak or sentinel-2"
    )
    group.add_argument(
        "--test", metavar="DIR|same", help="scenes to score on (default: a seeded third is held out)"
    )
    white_level_flag(group)


def condition_flags(command: Flags, folds: bool = True) -> None:
    scenes = command.add_argument_group("scenes")
    scene_flags(scenes)
    if folds:
        text = "score every scene by K-fold cross-validation (default: 4 for samples, else 0, which is none)"
        scenes.add_argument("--folds", type=int, metavar="K", help=text)
    reading_flags(scenes)
    sensor_flags(
        command.add_argument_group(
            "sensor",
            "0,4,12 is an axis; a plus, as in --electrons 100+10000 or --illuminant A+D65, "
            "is one design for all",
        ),
        _axis,
    )
    score = command.add_argument_group("score")
    _axes(
        score,
        {
            "--margin": ("N", "pixels that the demosaicker sees around a tile (default 8)"),
            "--chroma-weight": ("W", "weight of chrominance error, where luminance has 1"),
            "--nir-weight": ("SHARE", "NIR's share of the error (default 0.25)"),
            "--bands": (
                "LIST|FIRST:LAST",
                "the only channels to reconstruct, or the only nm that the sensor sees",
            ),
        },
    )
    score.add_argument(
        "--border", type=int, metavar="N", help="edge pixels left out of measured scores (default 10)"
    )
    score.add_argument(
        "--no-perceptual",
        dest="perceptual",
        action="store_false",
        help="skip SSIM and ΔE2000",
    )
    _requirement_flags(command.add_argument_group("requirements"))
    for add in (seed_flag, jobs_flag, store_flag):
        add(command)


def _requirement_flags(group: Any) -> None:
    group.add_argument(
        "--require",
        action="append",
        metavar="NAME=LIMIT",
        help="an upper limit on snr10, delta_e, skin_delta_e or signals: a number, or bayer for the real "
        "Bayer's own; --require bayer sets them all, and --require none drops them",
    )
    group.add_argument(
        "--lamps", metavar="A+B", help="each requirement holds under each of these (default: the illuminants)"
    )
    group.add_argument(
        "--signals", metavar="FILE", help='traffic-lights, or curves to tell apart, headed "class: name"'
    )


def process_flags(group: Any) -> None:
    group.add_argument("--samples", type=int, metavar="N", help="seeded samples of the process (default 100)")
    for flag, metavar, text in (
        ("--thickness-spread", "SHARE", "of each filter's thickness (default 0.02)"),
        ("--common-spread", "SHARE", "of a thickness common to all (default 0.03)"),
        ("--shift-spread", "NM", "of each filter's curve (default 2)"),
    ):
        group.add_argument(flag, type=float, metavar=metavar, help=text)


def training_flags(command: Flags) -> Any:
    group = command.add_argument_group("network")
    for flag, text in (
        ("--steps", "training steps for each pattern (default 450 from the trunk, else 3200)"),
        ("--width", "channels of each convolution (default 48)"),
        ("--blocks", "pairs of convolutions (default 4)"),
    ):
        group.add_argument(flag, type=int, metavar="N", help=text)
    group.add_argument("--from-scratch", action="store_true", help="do not start from the shipped trunk")
    group.add_argument(
        "--device",
        choices=("auto", "cpu", "cuda", "mps"),
        help="where to train (default: a GPU if there is one)",
    )
    return group


def sweep_flags(command: Flags) -> None:
    condition_flags(command)
    command.add_argument("--name", help="the sweep's name in MLflow")
    command.add_argument(
        "--baselines",
        type=lambda text: [] if text == "none" else _axis(text),
        metavar="LIST|none",
        help="patterns to compare with (default: the catalogue)",
    )
    command.add_argument(
        "--tolerance",
        type=float,
        metavar="AMOUNT",
        help="how far each transmittance, or by what share each colourant, may be off (default 0.02)",
    )
    _axes(
        command,
        {"--max-snr10": ("ELECTRONS|bayer", "the most light that a design may need for an SNR of 10")},
    )
    scheduler_flag(command)
    all_flag(command)
    network = training_flags(command)
    network.add_argument(
        "--network",
        action=argparse.BooleanOptionalAction,
        default=argparse.SUPPRESS,
        help="check the winner, Bayer and the best other baseline with a network each; --steps implies it",
    )
    network.add_argument("--rivals", type=int, metavar="N", help="other baselines to check (default 1)")


def design_flags(command: Flags) -> None:
    group = command.add_argument_group("design")
    group.add_argument(
        "--objective",
        default="lmmse",
        metavar="NAME",
        help="lmmse (default), chroma-gain, rgb-nir or a plug-in",
    )
    _axes(
        group,
        {
            "--tile": ("RxC", "rows x columns (default 4x4)"),
            "--search": ("NAME", "the driver (default: the first that suits; see cfa list)"),
            "--restarts": ("N", "random starts"),
            "--trials": ("N", "Optuna's trials"),
            "--constraint": ("box|simplex", "values in [0, 1] (default), or each filter summing to 1"),
            "--min-transmittance": ("T", "least transmittance of any dye"),
            "--max-transmittance": ("T", "greatest transmittance of any dye"),
            "--max-filters": ("K", "at most K distinct filters"),
            "--layout": (
                "GRID|FILE",
                "keep this layout, such as RG/GB; with --palette it is one fixed pattern",
            ),
            "--edge-width": ("NM", "least width of a dye's edge, from 10%% to 90%% (default 56)"),
            "--family": (
                "NAME",
                "how filters are made: smooth (default), colourants, band-pass or a plug-in",
            ),
            "--colourants": ("FILE|DIR", "mix each filter from these curves"),
            "--max-amount": ("X", "most of one colourant, where its curve is 1 (default 2)"),
            "--max-colourants": ("K", "at most K colourants in one filter"),
            "--band-width": ("LEAST:MOST", "a band-pass filter's width in nm (default 20:80)"),
            "--tolerance-nm": ("NM", "how far its centre and width may be off (default 2)"),
            "--gamma-l": ("GAIN", "chroma-gain's luminance gain (default √3/2)"),
        },
    )
    group.add_argument("--equal-brightness", action="store_true", help="every filter passes the same total")
    group.add_argument(
        "--each-once", action="store_true", help="use every filter of the palette equally often"
    )
    group.add_argument(
        "--palette",
        action="append",
        metavar="P",
        help="only these filters: letters such as RGBW, a curve file, or a folder of them",
    )
    group.add_argument(
        "--set",
        type=_setting,
        action="append",
        metavar="KEY=VALUE",
        help="any other setting that cfa list shows",
    )
    group.add_argument("--out", metavar="FILE", help="write the objective's best pattern here")
    sweep_flags(command)
