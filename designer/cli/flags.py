"""The flags that several commands share.

Each ``add_`` function adds flags to a command, or to one group of its flags in the help. A flag that takes an
*axis* takes values with commas between them, such as ``--noise 0,4,12``, and a sweep tries each in turn.
"""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

from designer.cli.help import ArgumentList


def parse_axis(text: str) -> list[str]:
    """Split an axis at its commas, unless the whole text is the name of a file.

    >>> parse_axis("0, 4,12")
    ['0', '4', '12']
    """
    if Path(text).suffix and os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises on a long list.)
        return [text]
    return [value.strip() for value in text.split(",")]


def _parse_setting(text: str) -> tuple[str, list[str]]:
    """Read the ``KEY=VALUE`` of ``--set`` as a setting's name in Python, and its axis of values."""
    key, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'"{text}" is not KEY=VALUE')
    return key.replace("-", "_"), parse_axis(values)


def _parse_baselines(text: str) -> list[str]:
    return [] if text == "none" else parse_axis(text)


def _parse_yield(text: str) -> str | None:
    return None if text == "none" else text


def _add_axis(group: ArgumentList, flag: str, metavar: str, help_text: str) -> None:
    group.add_argument(flag, type=parse_axis, metavar=metavar, help=help_text)


def add_sensor_flags(group: ArgumentList, as_axes: bool) -> None:
    """Add the flags of the noise, lens, light and readout. Without ``as_axes``, each takes one value."""
    parse_number: Callable[[str], object] = parse_axis if as_axes else float
    parse_text: Callable[[str], object] = parse_axis if as_axes else str
    group.add_argument(
        "--noise", type=parse_number, metavar="SIGMA", help="read noise on the scale 0-255 (default 0)"
    )
    group.add_argument(
        "--shot", type=parse_number, metavar="GAIN", help="shot noise: variance for each unit of signal"
    )
    group.add_argument(
        "--blur", type=parse_number, metavar="PIXELS", help="standard deviation of the optical blur"
    )
    group.add_argument(
        "--linear",
        action=argparse.BooleanOptionalAction,
        default=argparse.SUPPRESS,
        help="remove sRGB gamma from the scenes (default: with --electrons or --illuminant)",
    )
    group.add_argument(
        "--crosstalk",
        type=parse_text,
        metavar="SHARE|FILE",
        help="what a pixel's neighbours get of its signal; 0.05:0.25 is at 400 and 700 nm",
    )
    group.add_argument(
        "--f-number", type=parse_text, metavar="N", help="the lens's, for its diffraction; it needs --pitch"
    )
    group.add_argument("--pitch", type=parse_text, metavar="MICRONS", help="from one pixel to the next")
    group.add_argument(
        "--axial-colour",
        type=parse_text,
        metavar="PIXELS",
        help="the blur at 400 and 700 nm, when 550 nm is in focus",
    )
    group.add_argument(
        "--lateral-colour", type=parse_text, metavar="PIXELS", help="how far apart 400 and 700 nm land"
    )
    group.add_argument(
        "--exposure",
        type=parse_text,
        metavar="equal|highlights",
        help="the same for every pattern (default), or white fills the brightest filter",
    )
    group.add_argument(
        "--electrons",
        type=parse_text,
        metavar="N",
        help="electrons from white, in place of --noise and --shot",
    )
    group.add_argument(
        "--full-well",
        type=parse_text,
        metavar="ELECTRONS",
        help="the exposure is shortened to keep within it, in place of --exposure",
    )
    group.add_argument(
        "--read-noise", type=parse_text, metavar="ELECTRONS", help="read noise, with --electrons"
    )
    group.add_argument(
        "--illuminant",
        type=parse_text,
        metavar="NAME|FILE",
        help="D65, A, LED-B3, 6500K, 940nm or a curve; filters become dye curves",
    )
    group.add_argument(
        "--cell",
        type=parse_text,
        metavar="N",
        help="each filter covers N x N pixels, and --tile counts those cells",
    )
    group.add_argument(
        "--binning",
        type=parse_text,
        metavar="N",
        help="N x N pixels are read as one value; 1+2 is one design for both modes",
    )
    group.add_argument(
        "--target",
        type=parse_text,
        metavar="srgb|srgb+nir|spectra",
        help="what the demosaicker estimates under an illuminant",
    )
    group.add_argument(
        "--qe",
        type=parse_text,
        metavar="FILE",
        help="the silicon's quantum efficiency; for any curve file, FILE:COLUMN picks one curve, "
        "and FILE@QUANTITY, such as qe.csv@a-per-w, says what it holds",
    )
    group.add_argument(
        "--cut-filter",
        type=parse_text,
        metavar="NAME|FILE",
        help="a filter over the whole sensor: ir-cut, ir-cut-650 or a curve",
    )
    group.add_argument(
        "--dyes",
        type=parse_text,
        metavar="FILE",
        help="your sensor's curves for R, G, B and other letters, with any mono curve as its QE",
    )


def add_over_exposure_flag(group: ArgumentList, as_axis: bool = True) -> None:
    group.add_argument(
        "--over-exposure",
        type=parse_axis if as_axis else float,
        metavar="STOPS",
        help="expose so much longer, and clip each pixel at --full-well; it may be 0",
    )


def add_white_level_flag(group: ArgumentList) -> None:
    group.add_argument(
        "--white-level", type=float, metavar="N", help="the stored value that is white, such as 4095"
    )


def add_variable_flag(group: ArgumentList) -> None:
    group.add_argument("--variable", metavar="NAME", help="the image in a MAT, NPZ or HDF5 file")


def add_cube_flags(group: ArgumentList) -> None:
    """Add the flags that say how to read a spectral cube or an array of bands."""
    group.add_argument(
        "--wavelengths",
        metavar="FIRST:LAST:STEP|LIST",
        help="the bands' centres in nm; a cube that has its own is averaged onto these",
    )
    add_variable_flag(group)
    group.add_argument("--band-axis", metavar="first|middle|last", help="where an array has its bands")
    group.add_argument("--band-order", metavar="LIST", help="the colours as stored, such as B,G,R,NIR")
    group.add_argument("--scene-light", metavar="NAME|FILE", help="divide cubes of radiance by this light")


def add_seed_flag(group: ArgumentList) -> None:
    group.add_argument(
        "--seed", type=int, metavar="N", help="seeds the split, the starts and the noise (default 0)"
    )


def add_jobs_flag(group: ArgumentList) -> None:
    group.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all)")


def add_store_flag(group: ArgumentList) -> None:
    group.add_argument(
        "--tracking-uri", metavar="URI", help="the store (default: MLFLOW_TRACKING_URI, else ./mlruns)"
    )


def add_demosaicker_flag(group: ArgumentList, default: str) -> None:
    """Add ``--demosaicker``. ``default`` is only the help's words for what the command uses without it."""
    group.add_argument(
        "--demosaicker", metavar="KIND", help=f"lmmse, adaptive or network (default: {default})"
    )


def add_demosaicker_settings_flags(command: ArgumentList) -> None:
    """Add the settings of the adaptive demosaicker and of the network."""
    group = command.add_argument_group("the adaptive demosaicker")
    group.add_argument("--kernel", type=int, metavar="N", help="its side: 3, 5, 7 (default) or 9")
    group.add_argument(
        "--bits", type=int, metavar="N", help="of raw values and results: 8 to 16 (default 12)"
    )
    add_training_flags(command.add_argument_group("network"))


def add_inherit_flag(group: ArgumentList, help_text: str) -> None:
    """Add ``--inherit``, which takes the condition that a pattern was designed for as the default."""
    group.add_argument("--inherit", action="store_true", help=help_text)


def add_show_all_flag(group: ArgumentList) -> None:
    group.add_argument(
        "--all", action="store_true", help="show every baseline, the Pareto fronts and the columns' meanings"
    )


def add_scheduler_flag(group: ArgumentList) -> None:
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="search, measure and train on this Dask cluster"
    )


def add_scene_flags(group: ArgumentList) -> None:
    """Add the flags that name the training and test scenes, and their white level."""
    group.add_argument(
        "--images", metavar="DIR", help="a folder of scenes, or samples (default), kodak, cave or sentinel-2"
    )
    group.add_argument(
        "--test", metavar="DIR|same", help="scenes to score on (default: a seeded third is held out)"
    )
    add_white_level_flag(group)


def add_condition_flags(command: ArgumentList, with_folds: bool = True) -> None:
    """Add all that says how patterns are scored: the scenes, the sensor, the score and the requirements."""
    scenes = command.add_argument_group("scenes")
    add_scene_flags(scenes)
    if with_folds:
        scenes.add_argument(
            "--folds",
            type=int,
            metavar="K",
            help="score every scene by K-fold cross-validation "
            "(default: 4 for samples, else 0, which is none)",
        )
    add_cube_flags(scenes)

    sensor = command.add_argument_group(
        "sensor",
        "0,4,12 is an axis; a plus, as in --electrons 100+10000 or --illuminant A+D65, is one design for all",
    )
    add_sensor_flags(sensor, as_axes=True)
    _add_score_flags(command.add_argument_group("score"))
    _add_requirement_flags(command.add_argument_group("requirements"))
    add_seed_flag(command)
    add_jobs_flag(command)
    add_store_flag(command)


def _add_score_flags(group: ArgumentList) -> None:
    _add_axis(group, "--margin", "N", "pixels that the demosaicker sees around a tile (default 8)")
    _add_axis(group, "--chroma-weight", "W", "weight of chrominance error, where luminance has 1")
    _add_axis(group, "--nir-weight", "SHARE", "NIR's share of the error (default 0.25)")
    _add_axis(
        group,
        "--bands",
        "LIST|FIRST:LAST",
        "the only channels to reconstruct, or the only nm that the sensor sees",
    )
    group.add_argument(
        "--border", type=int, metavar="N", help="edge pixels left out of measured scores (default 10)"
    )
    group.add_argument(
        "--no-perceptual",
        dest="perceptual",
        action="store_false",
        help="skip SSIM and ΔE2000",
    )


def _add_requirement_flags(group: ArgumentList) -> None:
    group.add_argument(
        "--require",
        action="append",
        metavar="NAME=LIMIT",
        help="a limit on snr10, delta_e, skin_delta_e, signals, worst_delta_e or dynamic_range: a number, "
        "bayer for the real Bayer's own, or 1.05*bayer; --require bayer sets the first four, "
        "and --require none drops them all",
    )
    group.add_argument(
        "--lamps", metavar="A+B", help="each requirement holds under each of these (default: the illuminants)"
    )
    group.add_argument(
        "--signals", metavar="FILE", help='traffic-lights, or curves to tell apart, headed "class: name"'
    )
    group.add_argument(
        "--yield",
        dest="min_yield",
        type=_parse_yield,
        metavar="SHARE|none",
        help="the share of manufactured parts that must meet every requirement, such as 0.95",
    )
    group.add_argument(
        "--thickness-spread",
        type=float,
        metavar="SHARE",
        help="the factory's standard deviation of each filter's thickness (default 0.02)",
    )
    group.add_argument(
        "--common-spread", type=float, metavar="SHARE", help="of a thickness common to all (default 0.03)"
    )
    group.add_argument("--shift-spread", type=float, metavar="NM", help="of each filter's curve (default 2)")


def add_training_flags(group: ArgumentList) -> None:
    """Add the flags of a network's size, and of how it is trained."""
    group.add_argument(
        "--steps",
        type=int,
        metavar="N",
        help="training steps for each pattern (default 450 from the trunk, else 3200)",
    )
    group.add_argument("--width", type=int, metavar="N", help="channels of each convolution (default 48)")
    group.add_argument("--blocks", type=int, metavar="N", help="pairs of convolutions (default 4)")
    group.add_argument("--from-scratch", action="store_true", help="do not start from the shipped trunk")
    group.add_argument(
        "--device",
        choices=("auto", "cpu", "cuda", "mps"),
        help="where to train (default: a GPU if there is one)",
    )


def add_sweep_flags(command: ArgumentList) -> None:
    """Add the flags that ``cfa sweep`` and ``cfa design`` share."""
    add_condition_flags(command)
    command.add_argument("--name", help="the sweep's name in MLflow")
    command.add_argument(
        "--baselines",
        type=_parse_baselines,
        metavar="LIST|none",
        help="patterns to compare with (default: the catalogue)",
    )
    command.add_argument(
        "--tolerance",
        type=float,
        metavar="AMOUNT",
        help="how far each transmittance, or by what share each colourant, may be off (default 0.02)",
    )
    _add_axis(
        command, "--max-snr10", "ELECTRONS|bayer", "the most light that a design may need for an SNR of 10"
    )
    command.add_argument(
        "--top",
        type=int,
        metavar="N",
        help="give the best N distinct candidates every figure (default 5); a resume can add more",
    )
    add_scheduler_flag(command)
    add_show_all_flag(command)

    network = command.add_argument_group("network")
    add_training_flags(network)
    network.add_argument(
        "--network",
        action=argparse.BooleanOptionalAction,
        default=argparse.SUPPRESS,
        help="check the winner, Bayer and the best other baseline with a network each; --steps implies it",
    )
    network.add_argument("--rivals", type=int, metavar="N", help="other baselines to check (default 1)")


def add_design_flags(command: ArgumentList) -> None:
    """Add the flags of ``cfa design``: the objective, the search, the allowed filters, and a sweep's."""
    group = command.add_argument_group("design")
    group.add_argument(
        "--objective",
        default="lmmse",
        metavar="NAME",
        help="lmmse (default), chroma-gain, rgb-nir or a plug-in",
    )
    _add_axis(group, "--tile", "RxC", "rows x columns (default 4x4)")
    _add_axis(group, "--search", "NAME", "the driver (default: the first that suits; see cfa list)")
    _add_axis(group, "--restarts", "N", "random starts")
    _add_axis(group, "--trials", "N", "Optuna's trials")
    _add_axis(group, "--constraint", "box|simplex", "values in [0, 1] (default), or each filter summing to 1")
    _add_axis(group, "--min-transmittance", "T", "least transmittance of any dye")
    _add_axis(group, "--max-transmittance", "T", "greatest transmittance of any dye")
    _add_axis(group, "--max-filters", "K", "at most K distinct filters")
    _add_axis(
        group,
        "--layout",
        "GRID|FILE",
        "keep this layout, such as RG/GB; with --palette it is one fixed pattern",
    )
    _add_axis(group, "--edge-width", "NM", "least width of a dye's edge, from 10%% to 90%% (default 56)")
    _add_axis(
        group,
        "--family",
        "NAME",
        "how filters are made: smooth (default), colourants, band-pass or a plug-in",
    )
    _add_axis(group, "--colourants", "FILE|DIR", "mix each filter from these curves")
    _add_axis(group, "--max-amount", "X", "most of one colourant, where its curve is 1 (default 2)")
    _add_axis(group, "--max-colourants", "K", "at most K colourants in one filter")
    _add_axis(group, "--band-width", "LEAST:MOST", "a band-pass filter's width in nm (default 20:80)")
    _add_axis(group, "--tolerance-nm", "NM", "how far its centre and width may be off (default 2)")
    _add_axis(group, "--gamma-l", "GAIN", "chroma-gain's luminance gain (default √3/2)")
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
        type=_parse_setting,
        action="append",
        metavar="KEY=VALUE",
        help="any other setting that cfa list shows",
    )
    group.add_argument("--out", metavar="FILE", help="write the objective's best pattern here")
    add_sweep_flags(command)
