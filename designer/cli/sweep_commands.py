"""The two commands that search for patterns: ``cfa sweep`` and ``cfa design``.

Each takes the parsed arguments and returns its exit status. Heavy modules are imported only where needed.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import designer
from cfa.errors import InputError
from designer.cli.console import (
    FAILURE,
    INTERRUPTED,
    SUCCESS,
    Options,
    command_line,
    fail,
    print_result,
    progress_display,
)

if TYPE_CHECKING:
    from designer.reporting.results import Results

# These options change how a sweep is run or shown, but not what it finds.
_ALLOWED_ON_RESUMING = {"resume", "json", "all", "jobs", "tracking_uri", "scheduler", "top"}
_NETWORK_SETTINGS = {"steps", "width", "blocks", "rivals", "from_scratch", "device"}
# A list in one of these options is one setting. In any other it is an axis, with a search for each value.
_LISTS_THAT_ARE_NOT_AXES = {"bands", "baselines", "require"}


def run_sweep(options: Options) -> int:
    """Run a spec or a preset, or resume a sweep that was stopped."""
    if "resume" not in options:
        return _run_and_report(designer.sweep, _with_implied_network(options))
    forbidden = options.keys() - _ALLOWED_ON_RESUMING
    if forbidden:
        raise InputError(f"--resume continues a sweep as it was started, so leave out {min(forbidden)}.")
    options["sweep"] = options.pop("resume")
    return _run_and_report(designer.resume, options)


def run_design(options: Options) -> int:
    """Run the search that the flags describe, and with ``--out`` write its best pattern to a file."""
    options = _with_implied_network(options)
    further_settings = options.pop("set", [])
    options.update(further_settings)
    if "palette" in options:
        options["palette"] = _split_palettes(options["palette"])
    pattern_path = None
    if "out" in options:
        pattern_path = Path(options.pop("out"))
        _check_one_pattern_can_be_written(options, pattern_path)
    return _run_and_report(designer.design, options, pattern_path)


def _with_implied_network(options: Options) -> Options:
    """Any setting of the network, such as ``--steps``, implies ``--network``, unless that was turned off."""
    if options.keys() & _NETWORK_SETTINGS:
        return {"network": True} | options
    return options


def _split_palettes(arguments: Sequence[str]) -> list[str]:
    """Split each ``--palette`` at its commas, which make an axis, unless it is the name of a file."""
    palettes = []
    for argument in arguments:
        if Path(argument).exists():
            palettes.append(argument)
        else:
            palettes += argument.split(",")
    return palettes


def _check_one_pattern_can_be_written(options: Options, path: Path) -> None:
    for key, value in options.items():
        if isinstance(value, list) and len(value) > 1 and key not in _LISTS_THAT_ARE_NOT_AXES:
            raise InputError(
                f"--out takes one pattern, and {key} has several values. Use cfa export afterwards."
            )
    if path.is_dir() or any(parent.is_file() for parent in path.parents):
        raise InputError(f"{path}: --out must name a file that can be written, such as best.json.")


def _run_and_report(
    api_function: Callable[..., "Results"], options: Options, pattern_path: Path | None = None
) -> int:
    """Run a sweep through a function of the API, print its results, and return the exit status."""
    from designer.cli.leaderboard import leaderboard
    from designer.running.lifecycle import SweepError, SweepInterrupt

    as_json = options.pop("json", False)
    show_all = options.pop("all", False)
    try:
        with progress_display() as progress:
            results = api_function(progress=progress, **options)
    except SweepError as error:
        status = fail(str(error), FAILURE)
        _print_how_to_resume(error.sweep_id, options)
        return status
    except SweepInterrupt as interrupt:
        _print_how_to_resume(interrupt.sweep_id, options)
        return INTERRUPTED

    print_result(results.to_json() if as_json else leaderboard(results, show_all))
    if results.winners and pattern_path:
        _write_best_pattern(results, pattern_path, options.get("tracking_uri"))
    if results.winners and not as_json:
        _print_next_commands(results, options)

    if results.failures:
        first = results.failures[0]
        count = f"{len(results.failures)} of {len(results.runs)}"
        return fail(f"{count} runs failed. {first.name}: {first.error}", FAILURE)
    if not results.winners:
        return fail("the searches gave no candidate.", FAILURE)
    return SUCCESS


def _print_how_to_resume(sweep_id: str, options: Options) -> None:
    command = command_line(options, "sweep", "--resume", sweep_id)
    print(f"Stopped, with every finished candidate kept. To continue: {command}", file=sys.stderr)


def _write_best_pattern(results: "Results", path: Path, tracking_uri: str | None) -> None:
    """Write the pattern that is best by the design's own objective, which need not have the least error."""
    from cfa import write_pattern
    from designer.planning.pattern_lookup import find_pattern

    best = results.standings[0].objective_bests[0]
    write_pattern(find_pattern(best.run_id, tracking_uri), path)
    print(f"Wrote {best.name} to {path}.", file=sys.stderr)


def _print_next_commands(results: "Results", options: Options) -> None:
    print(f"\nCompare: {command_line(options, 'ui', results.sweep_id)}")
    print(f"Report:  {command_line(options, 'results', results.sweep_id, '--report', 'report.html')}")
    for source in results.to_review():
        print(f"Review:  {command_line(options, 'review', source, '--report', 'review.html')}")
    for source, folder in results.to_export():
        print(f"Export:  {command_line(options, 'export', source, '--out', folder)}")
