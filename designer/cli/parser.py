"""The commands and their flags. A flag that is not given stays out of the options, so the spec holds."""

import argparse
import difflib
import os
import re
from pathlib import Path
from typing import Any, NoReturn


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, with the nearest match."""

    words: tuple[str, ...] = ()

    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"(?:invalid choice: '|unrecognized arguments: )([\w-]+)", message):
            known = re.findall(r"[\w-]+", message.partition("choose from")[2]) or self.words
            if nearest := difflib.get_close_matches(wrong[1], set(known) - {wrong[1]}, n=1):
                message = f'{message.partition(" (choose from")[0]}. Did you mean "{nearest[0]}"?'
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(f"cfa-designer {version('cfa-designer')}")
        parser.exit()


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


def _sensor_flags(group: Any, kind: Any) -> None:
    group.add_argument(
        "--noise", type=kind, metavar="SIGMA", help="read noise on the scale 0-255 (default 0)"
    )
    group.add_argument(
        "--shot", type=kind, metavar="GAIN", help="shot noise: variance for each unit of signal"
    )
    group.add_argument(
        "--crosstalk", type=kind, metavar="SHARE", help="share of a pixel's signal that its neighbours get"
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
            "--exposure",
            "equal|highlights",
            "the same for every pattern (default), or white fills the brightest filter",
        ),
        ("--electrons", "N", "electrons from white, in place of --noise and --shot"),
        ("--read-noise", "ELECTRONS", "read noise, with --electrons"),
        (
            "--illuminant",
            "NAME|FILE",
            "a CIE name such as D65, A or LED-B3, or a curve; filters become dye curves",
        ),
        ("--qe", "FILE", "the silicon's quantum efficiency, with any IR-cut filter"),
        ("--dyes", "FILE", "your own curves for the letters R, G, B, C, M, Y and W"),
    ):
        group.add_argument(flag, type=_axis if kind is _axis else str, metavar=metavar, help=text)


def _white_level_flag(group: Any) -> None:
    group.add_argument(
        "--white-level", type=float, metavar="N", help="the stored value that is white, such as 4095"
    )


def _seed_flag(group: Any) -> None:
    group.add_argument(
        "--seed", type=int, metavar="N", help="seeds the split, the starts and the noise (default 0)"
    )


def _jobs_flag(group: Any) -> None:
    group.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all)")


def _store_flag(group: Any) -> None:
    group.add_argument(
        "--tracking-uri", metavar="URI", help="the store (default: MLFLOW_TRACKING_URI, else ./mlruns)"
    )


def _scheduler_flag(group: Any) -> None:
    group.add_argument("--scheduler", metavar="ADDRESS", help="run the searches on this Dask cluster")


def _scene_flags(group: Any) -> None:
    group.add_argument(
        "--images", metavar="DIR", help="a folder of scenes, or samples (default), kodak or sentinel-2"
    )
    group.add_argument(
        "--test", metavar="DIR|same", help="scenes to score on (default: a seeded third is held out)"
    )
    _white_level_flag(group)


def _condition_flags(command: argparse.ArgumentParser) -> None:
    scenes = command.add_argument_group("scenes")
    _scene_flags(scenes)
    scenes.add_argument("--wavelengths", metavar="FIRST:LAST:STEP", help="the bands' centres in nm")
    _sensor_flags(
        command.add_argument_group(
            "sensor", "0,4,12 is an axis; --noise 0+4+12, or --illuminant A+D65, is one design for all"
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
            "--bands": ("LIST", "the only channels to reconstruct"),
        },
    )
    score.add_argument(
        "--border", type=int, metavar="N", help="edge pixels left out of measured scores (default 10)"
    )
    score.add_argument(
        "--no-perceptual",
        dest="perceptual",
        action="store_false",
        help="skip SSIM and ΔE2000, which are slow",
    )
    for add in (_seed_flag, _jobs_flag, _store_flag):
        add(command)


def _sweep_flags(command: argparse.ArgumentParser) -> None:
    _condition_flags(command)
    command.add_argument("--name", help="the sweep's name in MLflow")
    command.add_argument(
        "--baselines",
        type=lambda text: [] if text == "none" else _axis(text),
        metavar="LIST|none",
        help="patterns to compare with (default: the catalogue)",
    )
    command.add_argument(
        "--tolerance", type=float, metavar="AMOUNT", help="how far each dye may be off (default 0.02)"
    )
    _scheduler_flag(command)


def _design_flags(command: argparse.ArgumentParser) -> None:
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
            "--layout": ("GRID", "keep this layout, such as RG/GB, and design only its dyes"),
            "--edge-width": ("NM", "least width of a dye's edge, from 10%% to 90%% (default 56)"),
            "--gamma-l": ("GAIN", "chroma-gain's luminance gain (default √3/2)"),
        },
    )
    group.add_argument("--equal-brightness", action="store_true", help="every filter passes the same total")
    group.add_argument(
        "--palette",
        action="append",
        metavar="P",
        help="only these filters: letters such as RGBW, or a CSV file",
    )
    group.add_argument(
        "--set",
        type=_setting,
        action="append",
        metavar="KEY=VALUE",
        help="any other setting that cfa list shows",
    )
    group.add_argument("--out", metavar="FILE", help="write the objective's best pattern here")
    _sweep_flags(command)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="cfa", description="Design camera colour filter arrays. Start with: cfa sweep")
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and exit"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, json: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name, help=text, description=text, argument_default=argparse.SUPPRESS, allow_abbrev=False
        )
        if json:
            added.add_argument("--json", action="store_true", help="print one JSON object")
        return added

    pattern_help = "a catalogue name, a letter grid such as RG/GB, a pattern file or a run id"
    sweep_help = "a sweep's id or name (default: the latest)"

    sweep = command("sweep", "run a spec or a preset; with none, the quick start")
    sweep.add_argument("spec", nargs="?", metavar="SPEC", help="a TOML file or a preset's name")
    sweep.add_argument("--resume", nargs="?", metavar="SWEEP", help=f"continue {sweep_help}")
    _sweep_flags(sweep)

    _design_flags(command("design", "run one search, given by flags"))

    results = command("results", "print a sweep's leaderboard")
    results.add_argument("sweep", nargs="?", metavar="SWEEP", help=sweep_help)
    results.add_argument(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write every run as CSV (default: to standard output)",
    )
    results.add_argument("--report", metavar="FILE", help="save the HTML report")
    _store_flag(results)

    ui = command("ui", "open the MLflow UI on a sweep's runs", json=False)
    ui.add_argument("sweep", nargs="?", metavar="SWEEP", help=sweep_help)
    ui.add_argument("--port", type=int, help="default: 5000, or any free port")
    ui.add_argument("--no-browser", action="store_true", help="only print the link")
    _store_flag(ui)

    export = command("export", "write the winners, or one run, as files")
    export.add_argument("source", nargs="?", metavar="SWEEP|RUN", help="default: the latest sweep")
    export.add_argument("--out", required=True, metavar="DIR")
    export.add_argument("--pitch", type=float, metavar="MICRONS", help="pixel pitch, for GDSII masks")
    export.add_argument("--sensor-size", metavar="RxC", help="rows x columns of pixels, for GDSII masks")
    export.add_argument("--force", action="store_true", help="replace the files of an earlier export")
    _store_flag(export)

    evaluate = command("evaluate", "score patterns on scenes")
    evaluate.add_argument("patterns", nargs="+", metavar="PATTERN", help=pattern_help)
    evaluate.add_argument("--demosaicker", choices=("lmmse", "spectral"), help="default: lmmse")
    _condition_flags(evaluate)

    show = command("show", "print a pattern's tile, gains, carriers and Condat's conditions")
    show.add_argument("pattern", metavar="PATTERN", help=pattern_help)
    show.add_argument("--reverse", action="store_true", help="take one minus every transmittance first")
    show.add_argument("--out", metavar="FILE", help="also write it as a pattern file")
    _store_flag(show)

    command("list", "list patterns, objectives, searches and presets")

    mosaic = command("mosaic", "simulate the raw image of a scene", json=False)
    mosaic.add_argument("pattern", metavar="PATTERN", help=pattern_help)
    mosaic.add_argument("image", metavar="IMAGE")
    mosaic.add_argument("--out", required=True, metavar="RAW", help="a .tiff, .npy or .png file")
    _sensor_flags(mosaic, float)
    for add in (_white_level_flag, _seed_flag, _store_flag):
        add(mosaic)

    demosaic = command("demosaic", "reconstruct a raw image from an export", json=False)
    demosaic.add_argument("export", metavar="EXPORT_DIR")
    demosaic.add_argument("raw", metavar="RAW")
    demosaic.add_argument("--out", required=True, metavar="IMAGE", help="a .png, .tiff or .npy file")
    demosaic.add_argument("--bits", type=int, choices=(8, 16), help="default: 8")
    demosaic.add_argument("--noise", type=float, metavar="SIGMA", help="picks among an export's noise levels")
    demosaic.add_argument("--illuminant", metavar="NAME", help="picks among an export's lights")
    _white_level_flag(demosaic)

    reproduce = command("reproduce", "print a paper's figures beside the computed ones, and draw its plots")
    reproduce.add_argument("paper", choices=("condat", "lu-vetterli", "rgb-nir"))
    reproduce.add_argument("--out", metavar="DIR", help="folder for the plots (default: reproduced/PAPER)")
    for add in (_scene_flags, _seed_flag, _jobs_flag):
        add(reproduce)

    serve = command("serve", "launch, watch and export sweeps over HTTP", json=False)
    serve.add_argument("--host", help="default: 127.0.0.1; any other needs a token in CFA_TOKEN")
    serve.add_argument("--port", type=int, help="default: 8000")
    serve.add_argument(
        "--data-root", metavar="DIR", help="specs may name paths in here only (default: this folder)"
    )
    for add in (_store_flag, _scheduler_flag, _jobs_flag):
        add(serve)

    parser.words = tuple(flag for sub in commands.choices.values() for flag in sub._option_string_actions)
    return parser
