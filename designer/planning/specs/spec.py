"""A sweep's spec: its sections and their keys. A list is an axis of the sweep."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cfa.camera.stock_curves import is_stock
from cfa.demosaicking.network.budget import BLOCKS, STEPS, STEPS_FROM_TRUNK, WIDTH, Budget
from cfa.demosaicking.window import MAX_MARGIN
from cfa.errors import InputError, unknown
from cfa.files import check_path, confine, split_column
from cfa.formats.images.contents import Reading
from cfa.formats.layout_file import is_layout_file
from cfa.formats.tables.curve_source import CurveFile
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import is_four_letters, is_letters
from cfa.patterns.tiles import RGB, Channels
from cfa.scenes.samples import NAMES
from designer.planning.specs.fields import Axis, CurveSetting, Name, Names, as_list
from designer.planning.specs.python_values import as_text
from designer.planning.specs.requirement_settings import NONE, LimitSettings, in_force, with_required
from designer.planning.specs.scene_settings import SceneSettings
from designer.planning.specs.sensor_settings import Lights, SensorSettings, is_curve_file, is_light_name
from objectives.settings import Settings


class ScoreSettings(Settings):
    margin: Axis[Annotated[int, Field(ge=0, le=MAX_MARGIN)]] = (8,)
    border: int = Field(default=10, ge=0)
    chroma_weight: Axis[Annotated[float, Field(ge=0)] | None] = (None,)
    nir_weight: Axis[Annotated[float, Field(ge=0, le=1)] | None] = (None,)
    bands: Names | None = None
    weights: tuple[tuple[float, ...], ...] | None = None
    tolerance: float = Field(default=0.02, ge=0, le=0.5)
    baselines: Names | None = None
    perceptual: bool = True
    lamps: Lights = None
    signals: CurveSetting | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_keys(cls, given: Any) -> Any:
        """The specs that release 0.4.0 stored have two keys of the adaptive demosaicker, always as null."""
        if not isinstance(given, Mapping):
            return given
        return {
            key: value for key, value in given.items() if key not in ("kernel", "bits") or value is not None
        }

    @property
    def span(self) -> tuple[float, float] | None:
        """The first and last wavelength, if ``bands`` is a range."""
        if not any(":" in band for band in self.bands or ()):
            return None
        ends = re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:nm)?:(\d+(?:\.\d+)?) ?(?:nm)?", ",".join(self.bands or ()))
        if not ends or float(ends[1]) >= float(ends[2]):
            raise InputError(
                "score.bands: a range stands alone, from its first nm to its last, as in 460:600."
            )
        return float(ends[1]), float(ends[2])


class NetworkSettings(Settings):
    """``rivals`` is how many of the best baselines get a network, besides the winner and Bayer."""

    steps: int | None = Field(default=None, ge=1, le=1_000_000)
    width: int = Field(default=WIDTH, ge=8, le=256)
    blocks: int = Field(default=BLOCKS, ge=1, le=16)
    rivals: int = Field(default=1, ge=0, le=8)
    from_scratch: bool = False
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"

    def budget(self, outputs: Channels) -> Budget:
        """The trunk fits colour networks of the default size."""
        from_trunk = not self.from_scratch and (outputs, self.width, self.blocks) == (RGB, WIDTH, BLOCKS)
        return Budget(
            self.steps or (STEPS_FROM_TRUNK if from_trunk else STEPS), self.width, self.blocks, from_trunk
        )

    def protocol(self, outputs: Channels) -> dict[str, Any]:
        return {f"network_{key}": value for key, value in vars(self.budget(outputs)).items()}


def _switch(value: Any) -> Any:
    """Read ``network = true`` as a table of defaults."""
    return {} if value is True else None if value is False else value


_SECTIONS: dict[str, type[Settings]] = {
    "scenes": SceneSettings,
    "sensor": SensorSettings,
    "score": ScoreSettings,
}
# A flag replaces what the spec says of the same thing in another way.
REPLACES = {
    "noise": ("electrons", "read_noise", "full_well"),
    "electrons": ("noise", "shot"),
    "exposure": ("full_well",),
    "full_well": ("exposure",),
}
SCORE_AXES = ("margin", "chroma_weight", "nir_weight")
_LIGHT_LEVEL = {"noise", "shot", "electrons", "exposure", "full_well"}
SECTION_OF = {key: name for name, section in _SECTIONS.items() for key in section.model_fields}


class Spec(Settings):
    """Each ``design`` table is checked by its objective and search, in :func:`expand_designs`."""

    format: Literal["cfa-spec/1"] = "cfa-spec/1"
    name: Name = "sweep"
    seed: int = Field(default=0, ge=0, lt=2**32)
    scenes: SceneSettings = SceneSettings()
    sensor: SensorSettings = SensorSettings()
    more_sensors: tuple[SensorSettings, ...] = Field(default=(), max_length=8)
    score: ScoreSettings = ScoreSettings()
    requirements: Annotated[LimitSettings, BeforeValidator(lambda given: with_required({}, given))] = Field(
        {}
    )
    network: NetworkSettings | None = None
    design: Annotated[tuple[dict[str, Any], ...], BeforeValidator(as_list)] = ()

    @model_validator(mode="before")
    @classmethod
    def _check_places(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            tables = {"": given} | {name: given.get(name) for name in _SECTIONS}
            for name, table in tables.items():
                for key in table if isinstance(table, Mapping) else ():
                    if SECTION_OF.get(key, name) != name:
                        raise InputError(f'"{key}" belongs in [{SECTION_OF[key]}].')
            return {**given, "network": _switch(given.get("network"))}
        return given

    @classmethod
    def stored(cls, document: Mapping[str, Any]) -> Self:
        """Read a sweep's or a job's own copy. One with no ``folds`` key means what it did in 0.1.0."""
        spec = cls.parse(document)
        if "folds" in spec.scenes.model_fields_set:
            return spec
        names = spec.score.baselines
        rows = names and [
            f"{name}/" if is_four_letters(name) and name.upper() != "RGGB" else name for name in names
        ]
        return spec.overridden({"folds": 0, "baselines": rows})

    @property
    def reading(self) -> Reading:
        clips = self.sensor.over_exposure != (None,)
        return replace(self.scenes.reading, span=self.score.span, keeps_highlights=clips)

    @property
    def for_each_sensor(self) -> list[Self]:
        """This spec with each of its sensor tables alone."""
        tables = (self.sensor, *self.more_sensors)
        return [self.model_copy(update={"sensor": table, "more_sensors": ()}) for table in tables]

    def overridden(self, settings: Mapping[str, Any]) -> Self:
        """Set keys by their bare names, as flags do. Keys of no section go into every design."""
        document = self.model_dump()
        if settings.keys() & _LIGHT_LEVEL:
            document["more_sensors"] = ()
        replaced = {key for flag in settings.keys() & REPLACES.keys() for key in REPLACES[flag]}
        document["sensor"] = {key: value for key, value in document["sensor"].items() if key not in replaced}
        if "network" in settings and not (settings["network"] is True and self.network):
            document["network"] = _switch(settings["network"])
        if "max_snr10" in settings and "snr10" in in_force(self.requirements, False):
            document["requirements"]["snr10"] = NONE
        for key, value in settings.items():
            key, value = "train" if key == "images" else key, as_text(key, value)
            if key in SECTION_OF:
                more = document["more_sensors"] if SECTION_OF[key] == "sensor" else ()
                for table in (document[SECTION_OF[key]], *more):
                    table[key] = value
            elif key in ("name", "seed"):
                document[key] = value
            elif key in ("require", "requirements"):
                document["requirements"] = with_required(document["requirements"], value or ())
            elif key == "network":
                continue
            elif key in NetworkSettings.model_fields and isinstance(document["network"], dict):
                document["network"] = document["network"] | {key: value}
            elif not self.design:
                raise unknown("setting", key, [*SECTION_OF, "images", "seed"])
            else:
                document["design"] = [{**table, key: value} for table in document["design"]]
        return self.parse(document)

    def in_linear_light(self) -> Self:
        """Return this spec with ``linear`` on wherever it was left open."""

        def settled(table: SensorSettings) -> SensorSettings:
            is_open = table.linear == (None,) and not (any(table.electrons) or any(table.illuminant))
            return table.model_copy(update={"linear": (True,)}) if is_open else table

        return self.model_copy(
            update={"sensor": settled(self.sensor), "more_sensors": tuple(map(settled, self.more_sensors))}
        )

    def anchored(self, base: Path, confined: bool = False) -> Self:
        """Make every path absolute, from ``base``. If ``confined``, refuse one that leads out of it."""

        def anchor(text: Any, is_name: bool) -> Any:
            if not isinstance(text, str) or is_name:
                return text
            check_path(text)
            path = base.absolute() / (text if confined else Path(text).expanduser())
            confine(split_column(path)[0], base if confined else None)
            return str(confine(path, base if confined else None))

        def filters(text: Any, is_name: bool) -> Any:
            path = anchor(text, is_name)
            for file in Path(path).iterdir() if confined and not is_name and Path(path).is_dir() else ():
                confine(file, base)
            return path

        def folder(text: str | None) -> Any:
            if text and text.casefold() == "same" and not (base / text).exists():
                return "same"
            return anchor(text, text == "same" or (text in NAMES and not (base / text).exists()))

        def curves(text: str | CurveFile | None) -> Any:
            return anchor(text, isinstance(text, str) and is_stock(text) and not (base / text).is_file())

        def lamps(names: Sequence[str | CurveFile] | None) -> Any:
            return names and [anchor(one, is_light_name(one)) for one in names]

        document = self.model_dump()
        document["score"] |= {"lamps": lamps(self.score.lamps), "signals": curves(self.score.signals)}
        document["scenes"] |= {"train": folder(self.scenes.train), "test": folder(self.scenes.test)}
        if lamp := self.scenes.scene_light:
            document["scenes"]["scene_light"] = anchor(lamp, is_light_name(lamp))
        for sensor in (document["sensor"], *document["more_sensors"]):
            sensor["illuminant"] = [*map(lamps, sensor["illuminant"])]
            sensor |= {key: [anchor(path, False) for path in sensor[key]] for key in ("qe", "dyes")}
            sensor["crosstalk"] = [anchor(each, not is_curve_file(each)) for each in sensor["crosstalk"]]
            sensor["cut_filter"] = [*map(curves, sensor["cut_filter"])]
        if self.score.baselines:
            document["score"]["baselines"] = [
                anchor(b, not _is_pattern_file(b)) for b in self.score.baselines
            ]
        for table in document["design"]:
            if "palette" in table:
                table["palette"] = [
                    filters(p, is_letters(str(p)) or not p) for p in as_list(table["palette"])
                ]
            if "colourants" in table:
                table["colourants"] = [filters(path, not path) for path in as_list(table["colourants"])]
            if "layout" in table:
                table["layout"] = [
                    anchor(one, not is_layout_file(str(one))) for one in as_list(table["layout"])
                ]
        return self.parse(document)


def _is_pattern_file(text: str) -> bool:
    return text not in CATALOGUE and "." in text
