"""Each command: options in, one call to the API, text out. Each imports only what it needs."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import designer
from cfa.errors import InputError
from cfa.files import write_whole
from designer.cli.console import Options, command_line, fail, progress_display
from tracking.location import Location
from tracking.passwords import without_password


def run_sweep(options: Options) -> int:
    if "resume" not in options:
        return _sweep(designer.sweep, _with_implied_network(options))
    if changed := options.keys() - {"resume", "json", "all", "jobs", "tracking_uri", "scheduler"}:
        raise InputError(f"--resume continues a sweep as it was started, so leave out {min(changed)}.")
    return _sweep(designer.resume, {"sweep": options.pop("resume"), **options})


def run_design(options: Options) -> int:
    options = _with_implied_network(options)
    options |= dict(options.pop("set", []))
    if "palette" in options:  # A comma makes an axis here too, unless it is in a file's name.
        options["palette"] = [
            p for text in options["palette"] for p in ([text] if Path(text).exists() else text.split(","))
        ]
    out = Path(options.pop("out")) if "out" in options else None
    if out:
        lists = [key for key, value in options.items() if isinstance(value, list) and len(value) > 1]
        if axes := [key for key in lists if key not in ("bands", "baselines", "require")]:
            raise InputError(
                f"--out takes one pattern, and {axes[0]} has several values. Use cfa export afterwards."
            )
        if out.is_dir() or any(parent.is_file() for parent in out.parents):
            raise InputError(f"{out}: --out must name a file that can be written, such as best.json.")
    return _sweep(designer.design, options, out)


def run_results(options: Options) -> None:
    from designer.cli import text
    from designer.cli.leaderboard import leaderboard

    as_json, every_row = options.pop("json", False), options.pop("all", False)
    if options.pop("list", False):
        from designer.jobs.results import listed

        if others := options.keys() - {"tracking_uri"}:
            raise InputError(f"--list shows every sweep, so leave out {min(others)}.")
        sweeps = listed(**options)
        _print({"sweeps": sweeps} if as_json else text.sweep_list(sweeps))
        return
    csv, report = options.pop("csv", None), options.pop("report", None)
    if report:
        from designer.jobs.results import stored_report

        write_whole(Path(report), stored_report(options.get("sweep"), options.get("tracking_uri")))
    results = designer.results(**options)
    if csv == "-":
        sys.stdout.write(text.results_csv(results))
        return
    if csv:
        write_whole(Path(csv), text.results_csv(results).encode())
    _print(results.to_json() if as_json else leaderboard(results, every_row))


def run_ui(options: Options) -> int:
    import webbrowser

    from designer.jobs.results import link_to_sweeps
    from tracking import ui, views

    location = Location.of(options.get("tracking_uri"))
    page = link_to_sweeps(location, options.get("sweep") or [None])

    def announce(address: str) -> None:
        print(link := f"{without_password(address)}/{page}", flush=True)
        print(
            "After a reload MLflow forgets the table's columns. To get them back, open this link again"
            + (", or click Leaders in the sweep's description." if f"={views.LEADERS}" in page else "."),
            file=sys.stderr,
        )
        if sys.stdout.isatty() and not options.get("no_browser"):
            webbrowser.open(link)

    if location.is_server:
        announce(location.uri)
        return 0
    print("Starting the MLflow UI. Ctrl-C stops it.", file=sys.stderr)
    try:
        with ui.serving(location, options.get("port")) as (address, server):
            announce(address)
            return server.wait() and fail("the MLflow UI stopped unexpectedly.", 1)
    except KeyboardInterrupt:
        return 0


def run_export(options: Options) -> None:
    as_json = options.pop("json", False)
    folders = [str(folder) for folder in designer.export(**options)]
    _print({"folders": folders} if as_json else "\n".join(folders))


def run_evaluate(options: Options) -> None:
    from designer.cli import text

    as_json = options.pop("json", False)
    with progress_display() as progress:
        evaluation = designer.evaluate(*options.pop("patterns"), progress=progress, **options)
    _print(evaluation.to_json() if as_json else text.evaluation(evaluation))


def run_compare(options: Options) -> None:
    from designer.cli import text

    as_json = options.pop("json", False)
    with progress_display() as progress:
        found = designer.compare(*options.pop("patterns"), progress=progress, **options)
    _print(found.to_json() if as_json else "\n".join([text.evaluation(found), "", *found.lines()]))


def run_review(options: Options) -> int:
    from designer.reporting.review_page import review_text

    as_json = options.pop("json", False)
    with progress_display() as progress:
        found = designer.review(progress=progress, **options)
    _print(found.to_json() if as_json else review_text(found))
    return 0 if found.passes else 3


def run_train(options: Options) -> None:
    from designer.cli import text

    as_json = options.pop("json", False)
    with progress_display() as progress:
        evaluation = designer.train(progress=progress, **options)
    table = text.evaluation(evaluation, can_fold=False)
    _print(evaluation.to_json() if as_json else f"{table}\n\nWrote {options['out']}.")


def run_show(options: Options) -> None:
    from cfa import Pattern, write_pattern
    from cfa.patterns.recipe import Recipe
    from designer.cli import text

    as_json, out = options.pop("json", False), options.pop("out", None)
    shown = designer.show(**options)
    if out:
        recipes = [Recipe(**recipe) for recipe in shown["recipes"]]
        write_pattern(Pattern(shown["tile"], shown["channels"], shown["name"], recipes), out)
    _print(shown if as_json else text.description(shown))


def run_list(options: Options) -> None:
    from designer.cli import text
    from designer.jobs.list_names import inventory

    _print(inventory() if options.get("json") else text.inventory(inventory()))


def run_inspect(options: Options) -> int:
    from designer.cli import text
    from designer.jobs.inspection import inspect

    as_json = options.pop("json", False)
    with progress_display() as progress:
        found = inspect(progress=progress, **options)
    _print(found if as_json else text.inspection(found))
    return 2 if found["problems"] else 0


def run_mosaic(options: Options) -> None:
    designer.mosaic(**options)


def run_demosaic(options: Options) -> None:
    designer.demosaic(**options)


def run_reproduce(options: Options) -> None:
    from designer.cli import text
    from designer.reproduce.papers import reproduce

    as_json = options.pop("json", False)
    with progress_display() as progress:
        found, paths = reproduce(progress=progress, **options)
    if as_json:
        _print(vars(found) | {"figures": [vars(f) for f in found.figures], "files": list(map(str, paths))})
    else:
        _print("\n".join([text.reproduction(found), "", *(f"Wrote {path}" for path in paths)]))


def run_serve(options: Options) -> None:
    from designer.service.server import serve

    serve(**options)


def _with_implied_network(options: Options) -> Options:
    return (
        {"network": True} | options
        if options.keys() & {"steps", "width", "blocks", "rivals", "from_scratch", "device"}
        else options
    )


def _sweep(start: Callable[..., Any], options: Options, out: Path | None = None) -> int:
    from cfa import write_pattern
    from designer.cli.leaderboard import leaderboard
    from designer.planning.pattern_lookup import find_pattern
    from designer.running.lifecycle import SweepError, SweepInterrupt

    as_json, every_row = options.pop("json", False), options.pop("all", False)
    try:
        with progress_display() as progress:
            results = start(progress=progress, **options)
    except (SweepError, SweepInterrupt) as stop:
        status = fail(str(stop), 1) if isinstance(stop, SweepError) else 130
        again = command_line(options, "sweep", "--resume", stop.sweep_id)
        print(f"Stopped, with every finished candidate kept. To continue: {again}", file=sys.stderr)
        return status

    _print(results.to_json() if as_json else leaderboard(results, every_row))
    if out and results.winners:
        best = results.standings[0].objective_bests[0]
        write_pattern(find_pattern(best.run_id, options.get("tracking_uri")), out)
        print(f"Wrote {best.name} to {out}.", file=sys.stderr)
    if results.winners and not as_json:
        print(f"\nCompare: {command_line(options, 'ui', results.sweep_id)}")
        print(f"Report:  {command_line(options, 'results', results.sweep_id, '--report', 'report.html')}")
        for source in results.to_review():
            print(f"Review:  {command_line(options, 'review', source, '--report', 'review.html')}")
        for source, folder in results.to_export():
            print(f"Export:  {command_line(options, 'export', source, '--out', folder)}")
    if failures := results.failures:
        return fail(
            f"{len(failures)} of {len(results.runs)} runs failed. {failures[0].name}: {failures[0].error}", 1
        )
    return 0 if results.winners else fail("the searches gave no candidate.", 1)


def _print(output: str | dict[str, Any]) -> None:
    print(output if isinstance(output, str) else json.dumps(output))
