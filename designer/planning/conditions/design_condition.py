"""The condition that a camera was made for, and the one rule by which typed flags override it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import TypeAdapter

from cfa.formats.tables.curve_source import CurveFile
from cfa.formats.tables.table import Table
from cfa.scores.checks import MAX_SNR10
from designer.planning.specs.curve_files import FILE_KEYS, curve_files_in, map_sources
from designer.planning.specs.requirement_settings import LimitSettings
from designer.planning.specs.spec import REPLACES, SCORE_AXES, Spec

FORMAT = "cfa-condition/1"

_LIMITS = TypeAdapter(LimitSettings)
_WEIGHTS = ("weights", "chroma_weight", "nir_weight")
# What a flag replaces, besides its own key.
_REPLACES = REPLACES | {
    "shot": REPLACES["noise"],
    "images": ("test", "folds", "white_level", "variable", "band_axis", "band_order", "scene_light"),
    "test": ("folds",),
    "folds": ("test",),
    "weights": _WEIGHTS,
    "chroma_weight": ("weights",),
    "nir_weight": ("weights",),
    "bands": ("weights",),
}


@dataclass(frozen=True)
class DesignCondition:
    """The condition that a camera was made for: a spec with no design, and one point on each axis.

    Its curve files hold their numbers, so it needs none of the user's files but the scenes.
    A bare pattern was made for no known condition, and its ``spec`` is None.
    """

    spec: Spec | None = None

    @classmethod
    def at_point(cls, spec: Spec, point: Mapping[str, Any]) -> Self:
        """Return the condition at one point of a spec's axes. ``point`` has a value for each axis."""
        sensor = spec.sensor.model_copy(update={key: (point[key],) for key, _ in spec.sensor})
        score = spec.score.model_copy(update={key: (point[key],) for key in SCORE_AXES})
        sections = {"scenes": spec.scenes, "sensor": sensor, "score": score}
        return cls(
            Spec().model_copy(update=sections | {"seed": spec.seed, "requirements": spec.requirements})
        )

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Check stored keywords as if they were typed."""
        keywords = dict(settings)
        # A requirement's plug-in need not be installed until its limit is checked.
        requirements = _LIMITS.validate_python(keywords.pop("requirements", {}))
        return cls(Spec().overridden(keywords).model_copy(update={"requirements": requirements}))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        if record["format"] != FORMAT:
            raise ValueError(f'not in the format "{FORMAT}"')
        files = {path: CurveFile(path, Table.from_record(table)) for path, table in record["curves"].items()}
        settings = dict(record["settings"])
        for key in settings.keys() & FILE_KEYS:
            settings[key] = map_sources(settings[key], lambda source: files.get(source, source))
        return cls.from_settings(settings) if settings else cls()

    @property
    def record(self) -> dict[str, Any]:
        """The condition as JSON holds it. The settings name their files, and ``curves`` has the numbers."""
        settings = self.settings
        for key in settings.keys() & FILE_KEYS:
            settings[key] = map_sources(settings[key], _origin)
        files = curve_files_in(self.spec) if self.spec else []
        curves = {file.origin: file.table.record for file in files}
        return {"format": FORMAT, "settings": settings, "curves": curves}

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that state it, as :func:`designer.evaluate` takes them."""
        if (spec := self.spec) is None:
            return {}
        settings = {"images" if key == "train" else key: value for key, value in spec.scenes}
        settings["seed"] = spec.seed
        for key in ("border", "bands", "weights", "lamps", "signals"):
            settings[key] = getattr(spec.score, key)
        settings["requirements"] = spec.requirements or None

        defaults = dict(Spec().sensor) | dict(Spec().score)
        axes = dict(spec.sensor) | {key: getattr(spec.score, key) for key in SCORE_AXES}
        settings |= {key: list(axis) for key, axis in axes.items() if axis != defaults[key]}
        return {key: value for key, value in settings.items() if value is not None}

    def left_by(self, typed: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings that these flags neither give nor contradict."""
        replaced = set(typed)
        for flag in typed:
            replaced.update(_REPLACES.get(flag, ()))
        return {key: value for key, value in self.settings.items() if key not in replaced}

    def with_limit_of(self, metrics: Mapping[str, float]) -> Self:
        """Add the ``max_snr10`` of a run's metrics. It is one design's key, so the sweep's spec lacks it."""
        if self.spec is None or MAX_SNR10 not in metrics:
            return self
        requirements = self.spec.requirements | {MAX_SNR10: float(metrics[MAX_SNR10])}
        return type(self)(self.spec.model_copy(update={"requirements": requirements}))


def _origin(source: Any) -> Any:
    return source.origin if isinstance(source, CurveFile) else source
