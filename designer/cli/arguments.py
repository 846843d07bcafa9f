"""Each command's summary and its own arguments. Those that commands share are in ``flags.py``."""

from collections.abc import Callable
from typing import NamedTuple

from designer.cli import flags
from designer.cli.help import ArgumentList

_PATTERN_HELP = "a catalogue name, a letter grid such as RG/GB, a pattern file, an export or a run id"
_SWEEP_HELP = "a sweep's id or name (default: the latest)"


class Command(NamedTuple):
    """What the parser knows of a command.

    summary: its line in ``cfa --help``.
    add_arguments: adds its arguments to a list, or is None if it has none.
    has_json: whether it also has the flag ``--json``.
    """

    summary: str
    add_arguments: Callable[[ArgumentList], None] | None
    has_json: bool = True

    def arguments(self) -> ArgumentList:
        arguments = ArgumentList()
        if self.has_json:
            arguments.add_argument("--json", action="store_true", help="print one JSON object")
        if self.add_arguments:
            self.add_arguments(arguments)
        return arguments


def _add_sweep_arguments(command: ArgumentList) -> None:
    command.add_argument("spec", nargs="?", metavar="SPEC", help="a TOML file or a preset's name")
    command.add_argument("--resume", nargs="?", metavar="SWEEP", help=f"continue {_SWEEP_HELP}")
    flags.add_sweep_flags(command)


def _add_results_arguments(command: ArgumentList) -> None:
    command.add_argument("sweep", nargs="?", metavar="SWEEP", help=_SWEEP_HELP)
    command.add_argument(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write every run as CSV (default: to standard output)",
    )
    command.add_argument("--report", metavar="FILE", help="save the HTML report")
    command.add_argument("--list", action="store_true", help="list the sweeps with their winners")
    flags.add_show_all_flag(command)
    flags.add_store_flag(command)


def _add_ui_arguments(command: ArgumentList) -> None:
    command.add_argument("sweep", nargs="*", default=[], metavar="SWEEP", help=_SWEEP_HELP)
    command.add_argument("--port", type=int, help="default: 5000, or any free port")
    command.add_argument("--no-browser", action="store_true", help="only print the link")
    flags.add_store_flag(command)


def _add_export_arguments(command: ArgumentList) -> None:
    command.add_argument("source", nargs="?", metavar="SWEEP|RUN", help="default: the latest sweep")
    command.add_argument("--out", required=True, metavar="DIR")
    command.add_argument(
        "--pitch", type=float, metavar="MICRONS", help="for GDSII masks (default: the design's own)"
    )
    command.add_argument("--sensor-size", metavar="RxC", help="rows x columns of pixels, for GDSII masks")
    command.add_argument("--force", action="store_true", help="replace the files of an earlier export")
    command.add_argument("--simplest", action="store_true", help="take the simplest near-winners instead")
    flags.add_store_flag(command)


def _add_evaluate_arguments(command: ArgumentList) -> None:
    command.add_argument("patterns", nargs="*", default=[], metavar="PATTERN", help=_PATTERN_HELP)
    command.add_argument("--palette", metavar="FILE", help="with --layout: a camera's own filters")
    command.add_argument("--layout", metavar="GRID|FILE", help="where they lie, such as AEC/DBF")
    flags.add_demosaicker_flag(command, "lmmse")
    flags.add_inherit_flag(command, "start from the first pattern's own condition")
    flags.add_over_exposure_flag(command)
    flags.add_condition_flags(command)
    flags.add_demosaicker_settings_flags(command)


def _add_compare_arguments(command: ArgumentList) -> None:
    command.add_argument("patterns", nargs="+", metavar="SWEEP|PATTERN", help=f"a sweep, or {_PATTERN_HELP}")
    command.add_argument("--as-exported", action="store_true", help="keep each export's own demosaicker")
    flags.add_demosaicker_flag(command, "lmmse")
    command.add_argument("--report", metavar="FILE", help="write the HTML page")
    flags.add_over_exposure_flag(command)
    flags.add_condition_flags(command)
    flags.add_demosaicker_settings_flags(command)


def _add_review_arguments(command: ArgumentList) -> None:
    command.add_argument(
        "source", nargs="?", metavar="SWEEP|PATTERN", help=f"{_SWEEP_HELP}, or {_PATTERN_HELP}"
    )
    command.add_argument(
        "--against",
        metavar="PATTERN",
        help="the rival, or a run of the same sweep by name (default: the real Bayer)",
    )
    command.add_argument("--report", metavar="FILE", help="write the HTML page")
    flags.add_demosaicker_flag(command, "an export's adaptive one, else lmmse")
    command.add_argument(
        "--worthwhile", type=float, metavar="DB", help="the least lead that earns an order (default 0.25)"
    )
    command.add_argument(
        "--unseen",
        action="store_true",
        help="the test scenes are new to a camera that has no record of its own",
    )
    command.add_argument(
        "--as-made",
        metavar="FILE",
        help="a part's measured curves: check them against an export's order, and review that part",
    )
    command.add_argument(
        "--samples", type=int, metavar="N", help="seeded samples of the process (default 100)"
    )
    flags.add_condition_flags(command)
    flags.add_scheduler_flag(command)
    flags.add_demosaicker_settings_flags(command)


def _add_train_arguments(command: ArgumentList) -> None:
    command.add_argument("pattern", metavar="PATTERN", help=_PATTERN_HELP)
    command.add_argument("--out", required=True, metavar="DIR")
    command.add_argument("--force", action="store_true", help="replace the files of an earlier export")
    flags.add_demosaicker_flag(command, "network")
    flags.add_inherit_flag(command, "start from the pattern's own condition")
    flags.add_condition_flags(command, with_folds=False)
    flags.add_demosaicker_settings_flags(command)


def _add_show_arguments(command: ArgumentList) -> None:
    command.add_argument("pattern", metavar="PATTERN", help=_PATTERN_HELP)
    command.add_argument("--reverse", action="store_true", help="take one minus every transmittance first")
    command.add_argument("--out", metavar="FILE", help="also write it as a pattern file")
    flags.add_store_flag(command)


def _add_inspect_arguments(command: ArgumentList) -> None:
    command.add_argument("path", metavar="PATH", help="a folder of scenes, one scene, or a curve file")
    flags.add_white_level_flag(command)
    flags.add_cube_flags(command)


def _add_mosaic_arguments(command: ArgumentList) -> None:
    command.add_argument("pattern", metavar="PATTERN", help=_PATTERN_HELP)
    command.add_argument("image", metavar="IMAGE")
    command.add_argument(
        "--out", required=True, metavar="RAW", help="a .tiff, .npy or .png file, or a .pgm for the firmware"
    )
    flags.add_inherit_flag(command, "add the camera's own noise too, at its best level")
    flags.add_sensor_flags(command, as_axes=False)
    flags.add_over_exposure_flag(command, as_axis=False)
    flags.add_white_level_flag(command)
    flags.add_cube_flags(command)
    flags.add_seed_flag(command)
    flags.add_store_flag(command)


def _add_demosaic_arguments(command: ArgumentList) -> None:
    command.add_argument("export", metavar="CAMERA", help="an export's folder, a sweep or a run")
    flags.add_store_flag(command)
    command.add_argument("raw", metavar="RAW")
    command.add_argument(
        "--out", required=True, metavar="IMAGE", help="a .png, .tiff or .npy file, a cube, or a Bayer .dng"
    )
    command.add_argument("--binning", type=int, metavar="N", help="picks among an export's modes")
    command.add_argument("--bits", type=int, choices=(8, 16), help="default: 8")
    command.add_argument("--noise", type=float, metavar="SIGMA", help="picks among an export's noise levels")
    command.add_argument(
        "--electrons", type=float, metavar="N", help="picks among an export's levels of light"
    )
    command.add_argument("--illuminant", metavar="NAME|FILE", help="the lamp, for the white balance")
    flags.add_demosaicker_flag(command, "lmmse")
    frame = command.add_argument_group("the frame")
    flags.add_white_level_flag(frame)
    frame.add_argument(
        "--black-level",
        metavar="N[,N...]",
        help="the stored value that is black: one, or one for each filter or each pixel of the tile",
    )
    frame.add_argument("--mend-defects", action="store_true", help="replace hot and dead pixels")
    frame.add_argument("--origin", metavar="ROW,COLUMN", help="where on the sensor a cropped frame begins")
    frame.add_argument("--size", metavar="RxC", help="rows x columns of a dump with no header")
    frame.add_argument(
        "--dtype", metavar="TYPE", help="uint16, uint16be, MIPI's raw10, raw12, raw14, or GenICam's 10p, 12p"
    )
    frame.add_argument("--stride", type=int, metavar="BYTES", help="from one padded row's start to the next")
    flags.add_variable_flag(frame)
    flags.add_jobs_flag(command)


def _add_reproduce_arguments(command: ArgumentList) -> None:
    command.add_argument("paper", choices=("condat", "lu-vetterli", "rgb-nir"))
    command.add_argument("--out", metavar="DIR", help="folder for the plots (default: reproduced/PAPER)")
    flags.add_scene_flags(command)
    flags.add_seed_flag(command)
    flags.add_jobs_flag(command)


def _add_serve_arguments(command: ArgumentList) -> None:
    command.add_argument("--host", help="default: 127.0.0.1; any other needs a token in CFA_TOKEN")
    command.add_argument("--port", type=int, help="default: 8000")
    command.add_argument(
        "--data-root", metavar="DIR", help="specs may name paths in here only (default: this folder)"
    )
    flags.add_store_flag(command)
    flags.add_scheduler_flag(command)
    flags.add_jobs_flag(command)


COMMAND_BY_NAME = {
    "sweep": Command("run a spec or a preset; with none, the quick start", _add_sweep_arguments),
    "design": Command("run one search, given by flags", flags.add_design_flags),
    "results": Command("print a sweep's leaderboard", _add_results_arguments),
    "ui": Command("open the MLflow UI on the runs of one or more sweeps", _add_ui_arguments, has_json=False),
    "export": Command("write the winners, or one run, as files", _add_export_arguments),
    "evaluate": Command("score patterns on scenes", _add_evaluate_arguments),
    "compare": Command(
        "score sweeps' winners and other patterns under the first one's condition", _add_compare_arguments
    ),
    "review": Command(
        "put a finished camera beside its rival, and find where it loses", _add_review_arguments
    ),
    "train": Command(
        "fit a demosaicker, and export it; adaptive writes C for firmware", _add_train_arguments
    ),
    "show": Command("print a pattern's tile, gains, carriers and Condat's conditions", _add_show_arguments),
    "list": Command("list patterns, objectives, searches and presets", None),
    "inspect": Command("print how scenes or a curve file will be read", _add_inspect_arguments),
    "mosaic": Command("simulate the raw image of a scene", _add_mosaic_arguments, has_json=False),
    "demosaic": Command("reconstruct a raw image from an export", _add_demosaic_arguments, has_json=False),
    "reproduce": Command(
        "print a paper's figures beside the computed ones, and draw its plots", _add_reproduce_arguments
    ),
    "serve": Command("launch, watch and export sweeps over HTTP", _add_serve_arguments, has_json=False),
}
