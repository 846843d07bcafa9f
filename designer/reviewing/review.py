"""A whole review: every answer, what they rest on, and the recommendation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from cfa.camera.light import LIFTED
from designer.judging.compliance import Check, listed
from designer.planning.dataset import protocol_of
from designer.planning.stated import Stated
from designer.reviewing import on_charts, on_scenes
from designer.reviewing.findings import BETTER, WORSE, Answer, Finding
from designer.reviewing.manufacture import Spreads, manufacture
from designer.reviewing.pair import Pair
from designer.reviewing.under_lamps import LAMPS, Lamps
from designer.scoring.comparison import gap_in_words

FORMAT = "cfa-review/1"
_MOST_NAMED = 4


@dataclass(frozen=True, repr=False)
class Review:
    """A camera beside its rival. ``checks`` has every figure of both, and ``passes`` gates a pipeline."""

    name: str
    rival: str
    condition: str
    protocol: Mapping[str, Any]
    answers: Sequence[Answer]
    # Whether the design saw the test scenes. A bare pattern does not say.
    saw_scenes: bool | None = None

    @classmethod
    def of(cls, pair: Pair, names: Sequence[str], made_for: Stated, spreads: Spreads) -> Self:
        lamps, bench = Lamps(pair), pair.bench
        lit, lenses, crosstalk, smaller = pair.measure(
            lamps.trials,
            on_scenes.worse_lenses(pair),
            on_scenes.more_crosstalk(pair),
            on_scenes.smaller_kernels(pair),
        )
        answers = [
            on_scenes.levels_of_light(pair),
            lamps.answer(lit),
            lamps.signals(),
            on_scenes.optics(pair, lenses, crosstalk),
            on_charts.resolution(pair),
            on_charts.moire(pair),
            on_charts.highlights(pair),
            manufacture(pair, spreads, pair.condition.requirements or lamps.checked),
            on_scenes.demosaicker(pair, smaller),
        ]
        protocol = protocol_of(bench.spec, bench.dataset, pair.condition) | {"demosaicker": pair.kind}
        del protocol["tolerance"]
        saw = _saw_scenes(made_for.settings, protocol)
        return cls(names[0], names[1], pair.condition.label, protocol | spreads.model_dump(), answers, saw)

    @property
    def checks(self) -> list[dict[str, Any]]:
        """Each has ``figure``, ``condition``, ``value``, ``rival``, ``passes`` and ``outcome``."""
        return [
            each.to_json() | {"question": answer.question}
            for answer in self.answers
            for each in answer.findings
        ]

    @property
    def passes(self) -> bool:
        """Whether every requirement is met."""
        return all(each.passes is not False for each in self._findings)

    @property
    def recommendation(self) -> str:
        overall, *others = self._findings
        lead = overall.lead
        assert lead is not None
        missed = [
            Check(each.figure, each.condition, each.values[0], each.limit)
            for each in others
            if each.limit and not each.passes
        ]
        if missed:
            worst = max(missed, key=lambda check: check.value / check.limit)
            more = f", and {len(missed) - 1} more of its limits" * (len(missed) > 1)
            return f"Do not order {self.name}: it misses {worst}{more}."
        if lead.is_tie:
            return f"Keep {self.rival}: {self.name} makes no practical difference on these scenes."
        if overall.outcome == WORSE:
            return f"Keep {self.rival}: {self.name} is {-lead.db:.2f} dB behind it."
        if overall.outcome != BETTER:
            return (
                f"Do not order {self.name} yet: it is {gap_in_words(lead.db)} {self.rival}, which may be "
                f"chance. Telling takes {'at least' if lead.low is None else 'about'} "
                f"{lead.images_to_settle} test scenes, not {lead.images}."
            )
        worse = list(dict.fromkeys(name for answer in self.answers for name in _worse_in(answer)))
        if len(worse) > _MOST_NAMED + 1:
            worse[_MOST_NAMED:] = [f"{len(worse) - _MOST_NAMED} more figures"]
        proof = (
            "reflectance cubes" if self._is_lifted else "scenes that it never saw" if self.saw_scenes else ""
        )
        return (
            (f"Confirm {self.name} on {proof} before you order it" if proof else f"Order {self.name}")
            + f": it leads {self.rival} by {lead.db:.2f} dB"
            + " and meets every requirement" * any(each.passes for each in others)
            + (f", but is worse in {listed(worse)}." if worse else ", and is worse in nothing.")
        )

    @property
    def basis(self) -> str:
        """What the figures rest on."""
        count = self.protocol["test_scenes"]
        seen = {
            True: "The filters were designed on those scenes, which flatters them.",
            False: "The filters were not designed on those scenes.",
            None: "It is not recorded whether the filters were designed on those scenes.",
        }
        if self._is_lifted:
            spectra = "The scenes are photographs whose spectra are guessed, so they only rank cameras."
        else:
            spectra = f"The scenes have {'real' if 'spectra' in self.protocol else 'no'} spectra."
        return (
            f"This rests on {count} test scene{'s' * (count > 1)} ({self.protocol['split']}). "
            f"{seen[self.saw_scenes]} {spectra} Both cameras have the {self.protocol['demosaicker']} "
            "demosaicker. Its kernels are fitted once, and only gains and a matrix follow the lamp."
        )

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in ("name", "rival", "recommendation", "passes", "basis")},
            **{key: getattr(self, key) for key in ("saw_scenes", "condition", "checks")},
            "notes": {answer.question: list(answer.notes) for answer in self.answers if answer.notes},
            "protocol": dict(self.protocol),
        }

    def __repr__(self) -> str:
        return f"<Review: {self.recommendation}>"

    @property
    def _findings(self) -> list[Finding]:
        return [each for answer in self.answers for each in answer.findings]

    @property
    def _is_lifted(self) -> bool:
        return self.protocol.get("spectra") == LIFTED


def _worse_in(answer: Answer) -> Iterator[str]:
    for each in (each for each in answer.findings if each.outcome == WORSE):
        if each.lead:
            yield f"CPSNR {'under' if answer.question == LAMPS else 'at'} {each.condition}"
        else:
            yield each.figure.heading + " as manufactured" * bool(each.lows)


def _saw_scenes(made_for: Mapping[str, Any], protocol: Mapping[str, Any]) -> bool | None:
    """Of a design's own folder, only the third that the same seed held out is new to it."""
    if "images" not in made_for:
        return None
    is_own = protocol["test"] in ("same", "held out", "out of fold")
    if (
        Path(protocol["scenes"] if is_own else protocol["test"]).resolve()
        != Path(made_for["images"]).resolve()
    ):
        return False
    was_held_out = not made_for.get("test") and not made_for.get("folds", made_for["images"] == "samples")
    return not (
        was_held_out and protocol["test"] == "held out" and protocol["seed"] == made_for.get("seed", 0)
    )
