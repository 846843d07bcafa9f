"""Every command but ``sweep`` and ``design``, which are in ``sweep_commands.py``.

Each function takes the parsed arguments, removes those that only choose its output, and passes the rest to
one function of the API. It returns its exit status, or None for success. Each imports only what it needs,
so that a quick command does not wait for another's libraries.
"""

import sys
from pathlib import Path

import designer
from cfa.errors import InputError
from cfa.files import write_whole
from designer.cli.console import (
    BAD_INPUT,
    FAILURE,
    REVIEW_FAILED,
    SUCCESS,
    Options,
    fail,
    print_result,
    progress_display,
)
from tracking.location import Location
from tracking.passwords import without_password


def run_results(options: Options) -> None:
    """Print a stored sweep's leaderboard, and save its report or CSV if asked. Or list the sweeps."""
    from designer.cli.leaderboard import leaderboard
    from designer.cli.text import results_csv

    as_json = options.pop("json", False)
    show_all = options.pop("all", False)
    if options.pop("list", False):
        _list_sweeps(options, as_json)
        return

    csv_path = options.pop("csv", None)
    report_path = options.pop("report", None)
    if report_path:
        from designer.jobs.results import stored_report

        report = stored_report(options.get("sweep"), options.get("tracking_uri"))
        write_whole(Path(report_path), report)
    results = designer.results(**options)
    if csv_path == "-":  # The CSV takes the leaderboard's place on standard output.
        sys.stdout.write(results_csv(results))
        return
    if csv_path:
        write_whole(Path(csv_path), results_csv(results).encode())
    print_result(results.to_json() if as_json else leaderboard(results, show_all))


def _list_sweeps(options: Options, as_json: bool) -> None:
    from designer.cli.text import sweep_list_text
    from designer.jobs.results import listed

    forbidden = options.keys() - {"tracking_uri"}
    if forbidden:
        raise InputError(f"--list shows every sweep, so leave out {min(forbidden)}.")
    sweeps = listed(**options)
    print_result({"sweeps": sweeps} if as_json else sweep_list_text(sweeps))


def run_ui(options: Options) -> int:
    """Open MLflow's UI on some sweeps. For a local store, serve that UI until Ctrl-C."""
    from designer.jobs.results import link_to_sweeps
    from tracking import ui

    location = Location.of(options.get("tracking_uri"))
    sweeps = options.get("sweep") or [None]  # None stands for the latest.
    page = link_to_sweeps(location, sweeps)
    may_open_browser = not options.get("no_browser")
    if location.is_server:
        _announce_ui(location.uri, page, may_open_browser)
        return SUCCESS

    print("Starting the MLflow UI. Ctrl-C stops it.", file=sys.stderr)
    try:
        with ui.serving(location, options.get("port")) as (address, server):
            _announce_ui(address, page, may_open_browser)
            if server.wait() != 0:
                return fail("the MLflow UI stopped unexpectedly.", FAILURE)
            return SUCCESS
    except KeyboardInterrupt:
        return SUCCESS


def _announce_ui(server_address: str, page: str, may_open_browser: bool) -> None:
    """Print the link to a page of MLflow's UI, and on a terminal open it in a browser."""
    import webbrowser

    from tracking import views

    link = f"{without_password(server_address)}/{page}"
    print(link, flush=True)
    advice = (
        "After a reload or Back, MLflow forgets the table's columns. To get them back, open this link again"
    )
    if f"={views.LEADERS}" in page:
        advice += ", or click Leaders in the sweep's description"
    elif f"={views.EVERY_RUN}" not in page:
        advice += ", or click Side by side in a run's description"
    print(f'{advice}. To keep them, click "Override saved view".', file=sys.stderr)
    if may_open_browser and sys.stdout.isatty():
        webbrowser.open(link)


def run_export(options: Options) -> None:
    """Write a sweep's winners, or one run, as files, and print their folders."""
    as_json = options.pop("json", False)
    folders = [str(folder) for folder in designer.export(**options)]
    print_result({"folders": folders} if as_json else "\n".join(folders))
    if not as_json:
        print("Open datasheet.html there: it shows the design, and its order.", file=sys.stderr)


def run_evaluate(options: Options) -> None:
    """Score patterns on scenes, and print their figures."""
    from designer.cli.text import evaluation_text

    as_json = options.pop("json", False)
    patterns = options.pop("patterns")
    with progress_display() as progress:
        evaluation = designer.evaluate(*patterns, progress=progress, **options)
    print_result(evaluation.to_json() if as_json else evaluation_text(evaluation))


def run_compare(options: Options) -> None:
    """Score patterns under the first one's condition, and print their figures and who leads."""
    from designer.cli.text import evaluation_text

    as_json = options.pop("json", False)
    patterns = options.pop("patterns")
    with progress_display() as progress:
        comparison = designer.compare(*patterns, progress=progress, **options)
    if as_json:
        print_result(comparison.to_json())
    else:
        print_result("\n".join([evaluation_text(comparison), "", *comparison.lines()]))


def run_review(options: Options) -> int:
    """Review a camera against its rival, and print the findings. The status says whether it passes."""
    from designer.reporting.review_page import review_text

    as_json = options.pop("json", False)
    with progress_display() as progress:
        review = designer.review(progress=progress, **options)
    print_result(review.to_json() if as_json else review_text(review))
    return SUCCESS if review.passes else REVIEW_FAILED


def run_train(options: Options) -> None:
    """Fit a demosaicker to a pattern, export it, and print its scores."""
    from designer.cli.text import evaluation_text

    as_json = options.pop("json", False)
    with progress_display() as progress:
        evaluation = designer.train(progress=progress, **options)
    table = evaluation_text(evaluation, can_fold=False)
    print_result(evaluation.to_json() if as_json else f"{table}\n\nWrote {options['out']}.")


def run_show(options: Options) -> None:
    """Print a pattern's tile and properties, and with ``--out`` write it as a pattern file."""
    from cfa import Pattern, write_pattern
    from cfa.patterns.recipe import Recipe
    from designer.cli.text import pattern_text

    as_json = options.pop("json", False)
    pattern_path = options.pop("out", None)
    description = designer.show(**options)
    if pattern_path:
        recipes = [Recipe(**recipe) for recipe in description["recipes"]]
        pattern = Pattern(description["tile"], description["channels"], description["name"], recipes)
        write_pattern(pattern, pattern_path)
    print_result(description if as_json else pattern_text(description))


def run_list(options: Options) -> None:
    """Print the names of the patterns, objectives, searches and presets."""
    from designer.cli.text import inventory_text
    from designer.jobs.list_names import inventory

    items_by_kind = inventory()
    print_result(items_by_kind if options.get("json") else inventory_text(items_by_kind))


def run_inspect(options: Options) -> int:
    """Print how scenes or a curve file will be read. Any problem with them counts as bad input."""
    from designer.cli.text import inspection_text
    from designer.jobs.inspection import inspect

    as_json = options.pop("json", False)
    with progress_display() as progress:
        inspection = inspect(progress=progress, **options)
    print_result(inspection if as_json else inspection_text(inspection))
    return BAD_INPUT if inspection["problems"] else SUCCESS


def run_mosaic(options: Options) -> None:
    """Simulate the raw image of a scene, and write it to a file."""
    designer.mosaic(**options)


def run_demosaic(options: Options) -> None:
    """Reconstruct a raw image with an export's demosaicker, and write it to a file."""
    designer.demosaic(**options)


def run_reproduce(options: Options) -> None:
    """Recompute a paper's figures, print them beside the published ones, and write its plots."""
    from designer.cli.text import reproduction_text
    from designer.reproduce.papers import reproduce

    as_json = options.pop("json", False)
    with progress_display() as progress:
        reproduction, paths = reproduce(progress=progress, **options)
    if as_json:
        figures = [vars(figure) for figure in reproduction.figures]
        print_result(vars(reproduction) | {"figures": figures, "files": [str(path) for path in paths]})
    else:
        written = [f"Wrote {path}" for path in paths]
        print_result("\n".join([reproduction_text(reproduction), "", *written]))


def run_serve(options: Options) -> None:
    """Run the HTTP service until it is stopped."""
    from designer.service.server import serve

    serve(**options)
