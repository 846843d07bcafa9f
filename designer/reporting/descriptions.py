"""The descriptions that MLflow shows above a sweep's table and on a leader's page, in Markdown."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cfa.scores.figures import FIGURES
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.reporting.results import Results
from designer.scoring.comparison import Margin, gap_in_words

# MLflow keeps 8,000 characters of a run's tag. The rest of them are for the headline and the links.
_MOST_CHARACTERS_OF_FINDINGS = 4000
# At 1280 pixels, the folded description shows this many characters after its links.
_CHARACTERS_IN_SIGHT = 56
# A name that a user typed may have any length.
_MOST_CHARACTERS_OF_FIRST_LINE = 200
# The verdicts leave this much of a sweep's description for the meanings of its main metrics.
_LEAST_CHARACTERS_OF_GLOSSARY = 1000
_SEE_REPORT = "The report has the rest."
_PARAGRAPH_BREAK = "\n\n"

# What Markdown would act on: its punctuation, an underscore at either end of a word, and the colon of a URL.
_MARKUP = re.compile(r"[\\`*\[\]<>&|~!\n]|\b_|_\b|:(?=/)")


@dataclass(frozen=True)
class Links:
    """The addresses that a sweep's descriptions link to.

    Attributes
    ----------
    report, leaders, charts, every_run
        The sweep's report and its saved views.
    side_by_side
        The page on which it was last opened beside other sweeps, if it has been.
    pages, reviews
        By run id: each leader's page, and the review of each leader that has one.
    """

    report: str
    leaders: str
    charts: str
    every_run: str
    side_by_side: str | None
    pages: Mapping[str, str]
    reviews: Mapping[str, str]


def sweep_description(results: Results, links: Links, most_characters: int) -> str:
    """Return a sweep's description: what won, each condition's verdict, and a glossary of the metrics.

    MLflow folds away all but the first line, so that line has the main links and says what won.
    The verdicts and the glossary are shortened until the whole has at most ``most_characters``.
    """
    standings = [standing for standing in results.standings if standing.choice]
    choices = [standing.choice for standing in standings if standing.choice]
    reviews = [links.reviews[run.run_id] for run in choices if run.run_id in links.reviews]
    first_review = reviews[0] if reviews else None
    what_won = _what_won(results)[:_MOST_CHARACTERS_OF_FIRST_LINE]
    first_line = f"{_main_links(links, first_review)} · {_escaped(what_won)}"
    more_links = _markdown_links({"Every run": links.every_run, "Side by side": links.side_by_side})
    closing_note = (
        "✗ marks a pattern that misses a limit. "
        "An ending such as `_100e` or `_bin2` is the same figure at one level of light, or in one mode. "
        "After a reload or Back, MLflow forgets the table's columns: the link Leaders brings them back."
    )

    paragraphs = [first_line, more_links]
    room = most_characters - _length([*paragraphs, closing_note])
    verdicts = _verdicts(standings, links, room - _LEAST_CHARACTERS_OF_GLOSSARY)
    glossary = _glossary(results, room - _length(verdicts))
    return _PARAGRAPH_BREAK.join([*paragraphs, *verdicts, glossary, closing_note])


def run_description(standing: Standing, run: Run, links: Links) -> str:
    """Return a leader's description: the links back to its sweep, and the verdict on it."""
    headline, *details = standing.verdict_on(run)
    bullets = _bullets([*details, f"Under {standing.condition}."])
    more_links = _markdown_links({"Every run": links.every_run, "Side by side": links.side_by_side})
    paragraphs = [
        # The links come first, since MLflow's fold covers the second line and takes its clicks.
        f"{_main_links(links, links.reviews.get(run.run_id))} · {more_links}",
        f"**{_escaped(headline)}**",
        "\n".join(_truncated(bullets, _MOST_CHARACTERS_OF_FINDINGS)),
    ]
    if run == standing.choice and run.run_id not in links.reviews:
        paragraphs.append(_review_or_its_command(run, links))
    return _PARAGRAPH_BREAK.join(paragraphs)


def _main_links(links: Links, review: str | None) -> str:
    addresses = {"Report": links.report, "Review": review, "Leaders": links.leaders, "Charts": links.charts}
    return _markdown_links(addresses)


def _what_won(results: Results) -> str:
    if len(results.standings) > 1:
        return f"★ marks the pattern to take in each of {len(results.standings)} conditions."
    standing = results.standings[0]
    if standing.choice != standing.winner or not standing.margins:
        return f"{standing.headline}."
    leads = [_brief_margin(margin) for margin in standing.margins]
    while len(leads) > 1 and len(", ".join(leads)) > _CHARACTERS_IN_SIGHT:
        leads.pop()
    return f"★ {', '.join(leads)}"


def _brief_margin(margin: Margin) -> str:
    """Write a margin with any doubt next to its number, so that a folded line shows both."""
    gap, _, direction = gap_in_words(margin.db).rpartition(" ")
    if margin.is_open:
        gap += " (too few to tell)"
    return f"{gap} {direction} {margin.baseline}"


def _verdicts(standings: Sequence[Standing], links: Links, most_characters: int) -> list[str]:
    """Return a paragraph for each condition, with as many findings as fit. Then conditions are dropped."""
    most_findings = max((len(_sentences_of(standing)) for standing in standings), default=0)
    verdicts: list[str] = []
    for finding_count in range(most_findings, -1, -1):
        verdicts = [_verdict(standing, links, finding_count) for standing in standings]
        if finding_count < most_findings:
            verdicts.append(_SEE_REPORT)
        if _length(verdicts) <= most_characters:
            break
    return _truncated(verdicts, most_characters)


def _sentences_of(standing: Standing) -> list[str]:
    return standing.findings + standing.remarks


def _verdict(standing: Standing, links: Links, finding_count: int) -> str:
    """Write one condition's headline as a link, with its first finding beside it and the rest as a list."""
    assert standing.choice is not None, "only a condition with a pattern to take has a verdict"
    findings = _sentences_of(standing)[:finding_count]
    first_finding = findings[0] if findings else ""
    page = links.pages[standing.choice.run_id]
    opening = f"**[{_escaped(standing.headline)}]({page})**. {_escaped(first_finding)}"
    bullets = _bullets([*findings[1:], f"Under {standing.condition}."])
    bullets.append(f"- {_review_or_its_command(standing.choice, links)}")
    return opening + _PARAGRAPH_BREAK + "\n".join(bullets)


def _review_or_its_command(run: Run, links: Links) -> str:
    if run.run_id in links.reviews:
        return f"[Its review]({links.reviews[run.run_id]})"
    return f"Not reviewed yet: `cfa review {run.run_id}`"


def _glossary(results: Results, most_characters: int) -> str:
    """Write a table of the meanings of the logged metrics. The key figures are first, and so are kept."""
    logged = {name for run in results.runs for name in run.metrics}
    figures = [figure for name, figure in FIGURES.items() if name in logged]
    figures.sort(key=lambda figure: (not figure.is_key, not figure.heading))
    rows = ["| Metric | Meaning |", "| --- | --- |"]
    rows += [f"| `{figure.name}` | {figure.explained} |" for figure in figures]
    return "\n".join(_truncated(rows, most_characters, "| … | The report explains more figures. |"))


def _markdown_links(addresses: Mapping[str, str | None]) -> str:
    """Write a line of links, from their addresses by title. One with no address is left out."""
    return " · ".join(f"[{title}]({address})" for title, address in addresses.items() if address)


def _bullets(sentences: Sequence[str]) -> list[str]:
    return [f"- {_escaped(sentence)}" for sentence in sentences]


def _length(parts: Sequence[str]) -> int:
    """Count the characters of some lines or paragraphs, with a break after each."""
    return sum(len(part) + len(_PARAGRAPH_BREAK) for part in parts)


def _truncated(parts: list[str], most_characters: int, ending: str = _SEE_REPORT) -> list[str]:
    """Keep the first parts that fit the length. If any is dropped, ``ending`` says where the rest is."""
    if _length(parts) <= most_characters:
        return parts
    kept: list[str] = []
    for part in parts:
        if _length([*kept, part, ending]) > most_characters:
            break
        kept.append(part)
    return [*kept, ending]


def _escaped(text: str) -> str:
    """Replace Markdown's markup with HTML entities, so that a name that a user typed stays text."""
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text)
