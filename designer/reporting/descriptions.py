"""What MLflow shows above a sweep's table and on a leader's page, in Markdown."""

import re
from collections.abc import Callable, Iterable, Mapping

from cfa.scores.figures import FIGURES
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.reporting.results import Results
from designer.scoring.comparison import gap_in_words

# MLflow keeps 8,000 characters of a run's tag and 20,000 of an experiment's. Its glossary takes under 4,000.
_LONGEST_OF_RUN, _LONGEST_VERDICTS = 6000, 14_000


def sweep_description(results: Results, links: Mapping[str, str], link_to: Callable[[Run], str]) -> str:
    """MLflow folds all but the first line, so it has what won, and all but the last link."""
    verdicts = [
        f"**[{_text(standing.headline)}]({link_to(standing.choice)})**. "
        f"{_text(' '.join(standing.findings[:1]))}\n\n"
        + _list([*standing.findings[1:], f"Under {standing.condition}."])
        for standing in results.standings
        if standing.choice
    ]
    logged = {name for run in results.runs for name in run.metrics}
    glossary = [f"| `{name}` | {figure.explained} |" for name, figure in FIGURES.items() if name in logged]
    *first, last = links.items()
    return "\n\n".join(
        [
            f"{_links(dict(first))} · {_text(_in_brief(results))}",
            *_within(verdicts, _LONGEST_VERDICTS),
            _links(dict([last])),
            "\n".join(["| Metric | Meaning |", "| --- | --- |", *glossary]),
            "An ending such as `_100e` or `_bin2` is the same figure at one level of light, or in one mode. "
            "After a reload MLflow forgets the table's columns: the link Leaders brings them back.",
        ]
    )


def run_description(standing: Standing, run: Run, links: Mapping[str, str]) -> str:
    first, *others = standing.verdict_on(run)
    lines = _within(
        [f"- {_text(line)}" for line in (*others, f"Under {standing.condition}.")], _LONGEST_OF_RUN
    )
    return f"**{_text(first)}**\n\n" + "\n".join(lines) + f"\n\n{_links(links)}"


def _in_brief(results: Results) -> str:
    standing, *others = results.standings
    if others:
        return f"★ marks the pattern to take in each of {len(results.standings)} conditions."
    if standing.choice != standing.winner or not standing.margins:
        return f"{standing.headline}."
    return f"★ {', '.join(f'{gap_in_words(each.db)} {each.baseline}' for each in standing.margins)}"


def _links(links: Mapping[str, str]) -> str:
    return " · ".join(f"[{title}]({link})" for title, link in links.items())


def _list(lines: Iterable[str]) -> str:
    return "\n".join(f"- {_text(line)}" for line in lines)


def _within(parts: list[str], length: int) -> list[str]:
    kept = [part for n, part in enumerate(parts, 1) if sum(map(len, parts[:n])) <= length]
    return kept + ["The report has the rest."] * (kept != parts)


def _text(plain: str) -> str:
    """A name that a user typed stays text."""
    return re.sub(r"[\\`*\[\]<>&|~!\n]|\b_|_\b|:(?=/)", lambda match: f"&#{ord(match[0])};", plain)
