"""The condition that a camera was made for, and the one rule by which typed flags override it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import TypeAdapter

from cfa.formats.tables.curve_source import CurveFile
from cfa.formats.tables.table import Table
from cfa.scores.checks import MAX_SNR10
from designer.planning.specs.curve_files import FILE_KEYS, curve_files_in, map_sources
from designer.planning.specs.fields import origin_if_curve_file
from designer.planning.specs.requirement_settings import LimitSettings, drops_every_limit
from designer.planning.specs.score_settings import SCORE_AXES, SPREAD_KEYS
from designer.planning.specs.spec import KEYS_REPLACED_BY, Spec

FORMAT = "cfa-condition/1"

_LIMITS_ADAPTER = TypeAdapter(LimitSettings)
# For a typed flag, the camera's stored settings that it sets aside, besides the one of its own name.
_SETTINGS_REPLACED_BY = KEYS_REPLACED_BY | {
    "shot": KEYS_REPLACED_BY["noise"],
    "images": ("test", "folds", "white_level", "variable", "band_axis", "band_order", "scene_light"),
    "test": ("folds",),
    "folds": ("test",),
    "weights": ("weights", "chroma_weight", "nir_weight"),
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
        kept = {
            "scenes": spec.scenes,
            "sensor": sensor,
            "score": score,
            "seed": spec.seed,
            "requirements": spec.requirements,
        }
        return cls(Spec().model_copy(update=kept))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Build a condition from stored keywords, which are validated as if they were typed."""
        keywords = dict(settings)
        # The requirements' names are not looked up: a plug-in need not be installed until it is checked.
        requirements = _LIMITS_ADAPTER.validate_python(keywords.pop("requirements", {}))
        spec = Spec().overridden(keywords)
        return cls(spec.model_copy(update={"requirements": requirements}))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Build a condition from the JSON that :attr:`record` gives, without opening any curve file."""
        if record["format"] != FORMAT:
            raise ValueError(f'not in the format "{FORMAT}"')
        files = {
            path: CurveFile(path, Table.from_record(table), is_inherited=True)
            for path, table in record["curves"].items()
        }
        settings = dict(record["settings"])
        if not settings:
            return cls()
        for key in settings.keys() & FILE_KEYS:
            settings[key] = map_sources(settings[key], lambda source: files.get(source, source))
        return cls.from_settings(settings)

    @property
    def record(self) -> dict[str, Any]:
        """The condition as JSON holds it. The settings name their files, and ``curves`` has the numbers."""
        settings = self.settings
        for key in settings.keys() & FILE_KEYS:
            settings[key] = map_sources(settings[key], origin_if_curve_file)
        files = curve_files_in(self.spec) if self.spec else []
        curves = {file.origin: file.table.record for file in files}
        return {"format": FORMAT, "settings": settings, "curves": curves}

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that state this condition, as :func:`designer.evaluate` takes them.

        Keys that are None are left out, and so are axes that have their default value.
        """
        spec = self.spec
        if spec is None:
            return {}
        settings = {}
        for key, value in spec.scenes:
            keyword = "images" if key == "train" else key
            settings[keyword] = value
        settings["seed"] = spec.seed
        for key in ("border", "bands", "weights", "lamps", "signals", "min_yield", *SPREAD_KEYS):
            settings[key] = getattr(spec.score, key)
        settings["requirements"] = spec.requirements or None

        default_axes = dict(Spec().sensor) | dict(Spec().score)
        axes = dict(spec.sensor) | {key: getattr(spec.score, key) for key in SCORE_AXES}
        for key, axis in axes.items():
            if axis != default_axes[key]:
                settings[key] = list(axis)
        return {key: value for key, value in settings.items() if value is not None}

    def left_by(self, typed: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings that still apply after some typed flags: those neither given nor contradicted.

        For example, a typed ``electrons`` sets aside the camera's ``electrons``, ``noise`` and ``shot``.
        """
        replaced = set(typed)
        for flag in typed:
            replaced.update(_SETTINGS_REPLACED_BY.get(flag, ()))
        if drops_every_limit(typed):
            replaced.add("min_yield")
        return {key: value for key, value in self.settings.items() if key not in replaced}

    def with_limit_of(self, metrics: Mapping[str, float]) -> Self:
        """Return this condition with the ``max_snr10`` that a run logged, if any, among its requirements.

        That limit may be a key of one design, and then the sweep's conditions do not have it.
        """
        if self.spec is None or MAX_SNR10 not in metrics:
            return self
        requirements = self.spec.requirements | {MAX_SNR10: float(metrics[MAX_SNR10])}
        return type(self)(self.spec.model_copy(update={"requirements": requirements}))
