"""The commands and their own flags. A flag that is not given stays out of the options, so the spec holds."""

import argparse
import difflib
import re
from typing import Any, NoReturn

from designer.cli import flags
from designer.cli.help import COMMANDS, Flags


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, with the nearest match."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        """Refuse a strange flag here. Passed up, it would meet a parser that does not know the command's."""
        options, strange = super().parse_known_args(args, namespace)
        if strange:
            self.error(f"unrecognized arguments: {' '.join(strange)}")
        return options, []

    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"(?:invalid choice: '|unrecognized arguments: )([\w-]+)", message):
            choices = re.findall(r"[\w-]+", message.partition("choose from")[2])
            known = choices or re.findall(r"--\w[\w-]*", self.format_help())
            bare = {word.lstrip("-"): word for word in known if word != wrong[1]}
            if nearest := difflib.get_close_matches(wrong[1].lstrip("-"), bare, n=1, cutoff=0.7):
                message = f'{message.partition(" (choose from")[0]}. Did you mean "{bare[nearest[0]]}"?'
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(f"cfa-designer {version('cfa-designer')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cfa",
        description="Design a colour filter array, review it, and export it. Start with: cfa sweep",
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and exit"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    texts, arguments = {}, {}

    def command(name: str, text: str, json: bool = True) -> Flags:
        texts[name], arguments[name] = text, Flags()
        if json:
            arguments[name].add_argument("--json", action="store_true", help="print one JSON object")
        return arguments[name]

    pattern_help = "a catalogue name, a letter grid such as RG/GB, a pattern file, an export or a run id"
    sweep_help = "a sweep's id or name (default: the latest)"

    sweep = command("sweep", "run a spec or a preset; with none, the quick start")
    sweep.add_argument("spec", nargs="?", metavar="SPEC", help="a TOML file or a preset's name")
    sweep.add_argument("--resume", nargs="?", metavar="SWEEP", help=f"continue {sweep_help}")
    flags.sweep_flags(sweep)

    flags.design_flags(command("design", "run one search, given by flags"))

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
    results.add_argument("--list", action="store_true", help="list the sweeps with their winners")
    flags.all_flag(results)
    flags.store_flag(results)

    ui = command("ui", "open the MLflow UI on the runs of one or more sweeps", json=False)
    ui.add_argument("sweep", nargs="*", default=[], metavar="SWEEP", help=sweep_help)
    ui.add_argument("--port", type=int, help="default: 5000, or any free port")
    ui.add_argument("--no-browser", action="store_true", help="only print the link")
    flags.store_flag(ui)

    export = command("export", "write the winners, or one run, as files")
    export.add_argument("source", nargs="?", metavar="SWEEP|RUN", help="default: the latest sweep")
    export.add_argument("--out", required=True, metavar="DIR")
    export.add_argument(
        "--pitch", type=float, metavar="MICRONS", help="for GDSII masks (default: the design's own)"
    )
    export.add_argument("--sensor-size", metavar="RxC", help="rows x columns of pixels, for GDSII masks")
    export.add_argument("--force", action="store_true", help="replace the files of an earlier export")
    export.add_argument("--simplest", action="store_true", help="take the simplest near-winners instead")
    flags.store_flag(export)

    evaluate = command("evaluate", "score patterns on scenes")
    evaluate.add_argument("patterns", nargs="*", default=[], metavar="PATTERN", help=pattern_help)
    evaluate.add_argument("--palette", metavar="FILE", help="with --layout: a camera's own filters")
    evaluate.add_argument("--layout", metavar="GRID|FILE", help="where they lie, such as AEC/DBF")
    flags.demosaicker_flag(evaluate, "lmmse")
    flags.inherit_flag(evaluate, "start from the first pattern's own condition")
    flags.over_exposure_flag(evaluate)
    flags.condition_flags(evaluate)
    flags.demosaicker_settings_flags(evaluate)

    compare = command("compare", "score sweeps' winners and other patterns under the first one's condition")
    compare.add_argument("patterns", nargs="+", metavar="SWEEP|PATTERN", help=f"a sweep, or {pattern_help}")
    compare.add_argument("--as-exported", action="store_true", help="keep each export's own demosaicker")
    flags.demosaicker_flag(compare, "lmmse")
    compare.add_argument("--report", metavar="FILE", help="write the HTML page")
    flags.over_exposure_flag(compare)
    flags.condition_flags(compare)
    flags.demosaicker_settings_flags(compare)

    review = command("review", "put a finished camera beside its rival, and find where it loses")
    review.add_argument("source", nargs="?", metavar="SWEEP|PATTERN", help=f"{sweep_help}, or {pattern_help}")
    review.add_argument(
        "--against",
        metavar="PATTERN",
        help="the rival, or a run of the same sweep by name (default: the real Bayer)",
    )
    review.add_argument("--report", metavar="FILE", help="write the HTML page")
    flags.demosaicker_flag(review, "an export's adaptive one, else lmmse")
    review.add_argument(
        "--worthwhile", type=float, metavar="DB", help="the least lead that earns an order (default 0.25)"
    )
    review.add_argument(
        "--unseen",
        action="store_true",
        help="the test scenes are new to a camera that has no record of its own",
    )
    flags.process_flags(review.add_argument_group("manufacture", "each spread is a standard deviation"))
    flags.condition_flags(review)
    flags.scheduler_flag(review)
    flags.demosaicker_settings_flags(review)

    train = command("train", "fit a demosaicker, and export it; adaptive writes C for firmware")
    train.add_argument("pattern", metavar="PATTERN", help=pattern_help)
    train.add_argument("--out", required=True, metavar="DIR")
    train.add_argument("--force", action="store_true", help="replace the files of an earlier export")
    flags.demosaicker_flag(train, "network")
    flags.inherit_flag(train, "start from the pattern's own condition")
    flags.condition_flags(train, folds=False)
    flags.demosaicker_settings_flags(train)

    show = command("show", "print a pattern's tile, gains, carriers and Condat's conditions")
    show.add_argument("pattern", metavar="PATTERN", help=pattern_help)
    show.add_argument("--reverse", action="store_true", help="take one minus every transmittance first")
    show.add_argument("--out", metavar="FILE", help="also write it as a pattern file")
    flags.store_flag(show)

    command("list", "list patterns, objectives, searches and presets")

    inspect = command("inspect", "print how scenes or a curve file will be read")
    inspect.add_argument("path", metavar="PATH", help="a folder of scenes, one scene, or a curve file")
    flags.white_level_flag(inspect)
    flags.reading_flags(inspect)

    mosaic = command("mosaic", "simulate the raw image of a scene", json=False)
    mosaic.add_argument("pattern", metavar="PATTERN", help=pattern_help)
    mosaic.add_argument("image", metavar="IMAGE")
    mosaic.add_argument(
        "--out", required=True, metavar="RAW", help="a .tiff, .npy or .png file, or a .pgm for the firmware"
    )
    flags.inherit_flag(mosaic, "add the camera's own noise too, at its best level")
    flags.sensor_flags(mosaic, float)
    flags.over_exposure_flag(mosaic, float)
    for add in (flags.white_level_flag, flags.reading_flags, flags.seed_flag, flags.store_flag):
        add(mosaic)

    demosaic = command("demosaic", "reconstruct a raw image from an export", json=False)
    demosaic.add_argument("export", metavar="EXPORT_DIR")
    demosaic.add_argument("raw", metavar="RAW")
    demosaic.add_argument(
        "--out", required=True, metavar="IMAGE", help="a .png, .tiff or .npy file, a cube, or a Bayer .dng"
    )
    demosaic.add_argument("--binning", type=int, metavar="N", help="picks among an export's modes")
    demosaic.add_argument("--bits", type=int, choices=(8, 16), help="default: 8")
    demosaic.add_argument("--noise", type=float, metavar="SIGMA", help="picks among an export's noise levels")
    demosaic.add_argument(
        "--electrons", type=float, metavar="N", help="picks among an export's levels of light"
    )
    demosaic.add_argument("--illuminant", metavar="NAME|FILE", help="the lamp, for the white balance")
    flags.demosaicker_flag(demosaic, "lmmse")
    frame = demosaic.add_argument_group("the frame")
    flags.white_level_flag(frame)
    frame.add_argument("--black-level", type=float, metavar="N", help="the stored value that is black")
    frame.add_argument("--origin", metavar="ROW,COLUMN", help="where on the sensor a cropped frame begins")
    frame.add_argument("--size", metavar="RxC", help="rows x columns of a dump with no header")
    frame.add_argument(
        "--dtype", metavar="TYPE", help="uint16, uint16be, MIPI's raw10, raw12, raw14, or GenICam's 10p, 12p"
    )
    frame.add_argument("--stride", type=int, metavar="BYTES", help="from one padded row's start to the next")
    flags.variable_flag(frame)
    flags.jobs_flag(demosaic)

    reproduce = command("reproduce", "print a paper's figures beside the computed ones, and draw its plots")
    papers = ("condat", "lu-vetterli", "rgb-nir")
    reproduce.add_argument("paper", choices=papers)
    reproduce.add_argument("--out", metavar="DIR", help="folder for the plots (default: reproduced/PAPER)")
    for add in (flags.scene_flags, flags.seed_flag, flags.jobs_flag):
        add(reproduce)

    serve = command("serve", "launch, watch and export sweeps over HTTP", json=False)
    serve.add_argument("--host", help="default: 127.0.0.1; any other needs a token in CFA_TOKEN")
    serve.add_argument("--port", type=int, help="default: 8000")
    serve.add_argument(
        "--data-root", metavar="DIR", help="specs may name paths in here only (default: this folder)"
    )
    for add in (flags.store_flag, flags.scheduler_flag, flags.jobs_flag):
        add(serve)

    for name in COMMANDS:
        options: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}
        arguments[name].add_to(
            commands.add_parser(name, help=texts[name], description=texts[name], **options), name
        )
    return parser
