"""The descriptions that MLflow shows above a sweep's table and on a leader's page, in Markdown."""

import re
from collections.abc import Callable, Mapping, Sequence

from cfa.scores.figures import FIGURES
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.reporting.results import Results
from designer.scoring.comparison import gap_in_words

# MLflow keeps 8,000 characters of a run's tag and 20,000 of an experiment's.
# Of the experiment's, the glossary of metrics takes under 4,000.
_MOST_CHARACTERS_OF_RUN = 6000
_MOST_CHARACTERS_OF_VERDICTS = 14_000

# What Markdown would act on: its punctuation, an underscore at either end of a word, and the colon of a URL.
_MARKUP = re.compile(r"[\\`*\[\]<>&|~!\n]|\b_|_\b|:(?=/)")


def sweep_description(results: Results, links: Mapping[str, str], link_to: Callable[[Run], str]) -> str:
    """Return a sweep's description: what won, each condition's verdict, and a glossary of the metrics.

    MLflow folds away all but the first line, so that line says what won, and has all the links but the last.

    Parameters
    ----------
    results
        The sweep's results.
    links
        The addresses of the sweep's views, by their titles.
    link_to
        Returns the address of a run's page.
    """
    *first_links, last_link = _markdown_links(links)
    first_line = f"{' · '.join(first_links)} · {_escaped(_what_won(results))}"
    verdicts = [
        _verdict(standing, link_to(standing.choice)) for standing in results.standings if standing.choice
    ]
    paragraphs = [
        first_line,
        *_truncated(verdicts, _MOST_CHARACTERS_OF_VERDICTS),
        last_link,
        _glossary(results),
        "An ending such as `_100e` or `_bin2` is the same figure at one level of light, or in one mode. "
        "After a reload MLflow forgets the table's columns: the link Leaders brings them back.",
    ]
    return "\n\n".join(paragraphs)


def run_description(standing: Standing, run: Run, links: Mapping[str, str]) -> str:
    """Return a leader's description: the verdict on it, and then ``links``, which are addresses by title."""
    headline, *details = standing.verdict_on(run)
    bullets = _bullets([*details, f"Under {standing.condition}."])
    paragraphs = [
        f"**{_escaped(headline)}**",
        "\n".join(_truncated(bullets, _MOST_CHARACTERS_OF_RUN)),
        " · ".join(_markdown_links(links)),
    ]
    return "\n\n".join(paragraphs)


def _what_won(results: Results) -> str:
    if len(results.standings) > 1:
        return f"★ marks the pattern to take in each of {len(results.standings)} conditions."
    standing = results.standings[0]
    if standing.choice != standing.winner or not standing.margins:
        return f"{standing.headline}."
    leads = [f"{gap_in_words(margin.db)} {margin.baseline}" for margin in standing.margins]
    return f"★ {', '.join(leads)}"


def _verdict(standing: Standing, link_to_choice: str) -> str:
    """Write one condition's headline as a link, with its first finding beside it and the rest as a list."""
    first_finding = standing.findings[0] if standing.findings else ""
    opening = f"**[{_escaped(standing.headline)}]({link_to_choice})**. {_escaped(first_finding)}"
    bullets = _bullets([*standing.findings[1:], f"Under {standing.condition}."])
    return opening + "\n\n" + "\n".join(bullets)


def _glossary(results: Results) -> str:
    """Write a table of the meanings of the metrics that the sweep logged."""
    logged = {name for run in results.runs for name in run.metrics}
    rows = [f"| `{name}` | {figure.explained} |" for name, figure in FIGURES.items() if name in logged]
    return "\n".join(["| Metric | Meaning |", "| --- | --- |", *rows])


def _markdown_links(links: Mapping[str, str]) -> list[str]:
    return [f"[{title}]({address})" for title, address in links.items()]


def _bullets(sentences: Sequence[str]) -> list[str]:
    return [f"- {_escaped(sentence)}" for sentence in sentences]


def _truncated(parts: list[str], most_characters: int) -> list[str]:
    """Keep the first parts that together fit the length. If any is dropped, point to the report."""
    characters = 0
    for index, part in enumerate(parts):
        characters += len(part)
        if characters > most_characters:
            return [*parts[:index], "The report has the rest."]
    return parts


def _escaped(text: str) -> str:
    """Replace Markdown's markup with HTML entities, so that a name that a user typed stays text."""
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text)
