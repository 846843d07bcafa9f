"""A sweep's spec: its sections and their keys. A list is an axis of the sweep."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from cfa.camera.exposure import ExposureName
from cfa.camera.optics import MAX_CROSSTALK
from cfa.camera.stock_curves import is_stock
from cfa.camera.target import TARGETS
from cfa.demosaicking.network.budget import BLOCKS, STEPS, STEPS_FROM_TRUNK, WIDTH, Budget
from cfa.demosaicking.window import MAX_MARGIN
from cfa.errors import InputError, unknown
from cfa.files import check_path, confine, split_column
from cfa.formats.images.contents import Reading
from cfa.formats.layout_file import is_layout_file
from cfa.formats.tables.table import HeldFile
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import is_four_letters, is_letters
from cfa.patterns.tiles import RGB, Channels
from cfa.scenes.samples import NAMES
from designer.planning.fields import Axis, Name, Names, Source, as_list
from designer.planning.objects import as_text
from designer.planning.requirement_settings import NONE, Limits, in_force, with_required
from designer.planning.scene_settings import Scenes
from objectives.settings import Settings

MAX_CELL = 8


def _levels(value: Any) -> list[Any]:
    """Read one point of the noise or binning axis: a level, or several at once as a list or as ``0+4+12``."""
    return value.split("+") if isinstance(value, str) else as_list(value)


def _range_of_light(value: Any) -> Any:
    """Read one point of the electrons axis: an amount, or several at once as a list or as ``100+1000``."""
    return (
        re.split(r"(?<![eE])\+", value)
        if isinstance(value, str)
        else None
        if value is None
        else as_list(value)
    )


def _lights(value: Any) -> list[Any] | None:
    """Read one point of the illuminant axis: a light, or several at once as a list or as ``A+D65``."""
    if isinstance(value, str) and all(_is_light_name(part) or Path(part).suffix for part in value.split("+")):
        return value.split("+")
    return None if value is None else as_list(value)


def _is_light_name(text: str) -> bool:
    return re.fullmatch(r"[\w -]+(\.\d+)?", text) is not None


def is_curve_file(crosstalk: float | str) -> bool:
    return isinstance(crosstalk, str) and not re.fullmatch(r"[-+\d.e: ]*", crosstalk)


def _crosstalk(value: Any) -> float | str:
    """Read one point of the crosstalk axis: a share, those at 400 and 700 nm, or a curve file."""
    if is_curve_file(value) and value.lower() not in ("nan", "inf"):
        return cast(str, value)
    with suppress(TypeError, ValueError):
        first, *last = shares = [
            float(each) for each in (value.split(":") if isinstance(value, str) else [value])
        ]
        if len(last) < 2 and all(0 <= share <= MAX_CROSSTALK for share in shares):
            return f"{first:g}:{last[0]:g}" if last and last != [first] else first
    raise InputError(
        f"must be a share from 0 to {MAX_CROSSTALK}, two such as 0.05:0.25, or a curve file, "
        f"not {value!r:.60}."
    )


def _target(name: str) -> str:
    if name.lower() not in TARGETS:
        raise unknown("target", name, TARGETS)
    return name.lower()


def _kernel(side: int) -> int:
    if side not in range(1, 10, 2):
        raise InputError(f"must be 3, 5, 7 or 9, not {side}.")
    return side


Levels = Annotated[
    tuple[Annotated[float, Field(ge=0, le=255)], ...],
    BeforeValidator(_levels),
    Field(min_length=1, max_length=16),
]
Electrons = Annotated[
    Annotated[
        tuple[Annotated[float, Field(ge=1, le=1e9)], ...],
        Field(min_length=1, max_length=16),
        AfterValidator(lambda amounts: tuple(sorted(set(amounts)))),
    ]
    | None,
    BeforeValidator(_range_of_light),
]
Modes = Annotated[
    tuple[Annotated[int, Field(ge=1, le=MAX_CELL)], ...],
    BeforeValidator(_levels),
    Field(min_length=1),
    AfterValidator(lambda modes: tuple(sorted(set(modes)))),
]
Lights = Annotated[
    Annotated[tuple[Source, ...], Field(min_length=1, max_length=8)] | None, BeforeValidator(_lights)
]


CURVE_FILES = ("qe", "cut_filter", "dyes")
_NEEDS = {"read_noise": "electrons", "full_well": "electrons", "f_number": "pitch"} | dict.fromkeys(
    (*CURVE_FILES, "target"), "illuminant"
)


class Sensors(Settings):
    """``linear`` and ``exposure`` are None where they are left to the other keys."""

    noise: Axis[Levels] = ((0.0,),)
    shot: Axis[Annotated[float, Field(ge=0, le=255)]] = (0.0,)
    crosstalk: Axis[Annotated[float | str, PlainValidator(_crosstalk)]] = (0.0,)
    blur: Axis[Annotated[float, Field(ge=0, le=3)]] = (0.0,)
    f_number: Axis[Annotated[float, Field(ge=0.5, le=64)] | None] = (None,)
    pitch: Axis[Annotated[float, Field(ge=0.1, le=100)] | None] = (None,)
    axial_colour: Axis[Annotated[float, Field(ge=0)]] = (0.0,)
    lateral_colour: Axis[Annotated[float, Field(ge=0)]] = (0.0,)
    linear: Axis[bool | None] = (None,)
    exposure: Axis[ExposureName | None] = (None,)
    electrons: Axis[Electrons] = (None,)
    full_well: Axis[Annotated[float, Field(ge=1, le=1e9)] | None] = (None,)
    over_exposure: Axis[Annotated[float, Field(ge=0, le=16)] | None] = (None,)
    read_noise: Axis[Annotated[float, Field(ge=0, le=1000)]] = (0.0,)
    illuminant: Axis[Lights] = (None,)
    cell: Axis[Annotated[int, Field(ge=1, le=MAX_CELL)]] = (1,)
    binning: Axis[Modes] = ((1,),)
    qe: Axis[Source | None] = (None,)
    cut_filter: Axis[Source | None] = (None,)
    dyes: Axis[Source | None] = (None,)
    target: Axis[Annotated[str, AfterValidator(_target)] | None] = (None,)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for key in ("electrons", "illuminant", "pitch"):
            if None in getattr(self, key) and any(getattr(self, key)):
                raise InputError(f"{key} must be given for every point of its axis, or for none.")
        if any(self.electrons) and (any(map(any, self.noise)) or any(self.shot)):
            given = "shot" if any(self.shot) else "noise"
            raise InputError(
                f"electrons contradicts {given}, which follows from it. Give read_noise in electrons."
            )
        if any(self.full_well) and any(self.exposure):
            raise InputError("full_well contradicts exposure, since the well then sets it. Leave one out.")
        for key, needed in _NEEDS.items():
            if any(getattr(self, key)) and not any(getattr(self, needed)):
                raise InputError(f"{key} has no meaning without {needed}. Add --{needed}.")
        if self.over_exposure != (None,) and None in self.full_well:
            raise InputError("over_exposure has no meaning without a well to clip at. Add --full-well.")
        return self


class Score(Settings):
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
    signals: Source | None = None
    kernel: Annotated[int, AfterValidator(_kernel)] | None = None
    bits: int | None = Field(default=None, ge=8, le=16)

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


class Training(Settings):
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


def _switch(value: Any) -> Any:
    """Read ``network = true`` as a table of defaults."""
    return {} if value is True else None if value is False else value


_SECTIONS: dict[str, type[Settings]] = {"scenes": Scenes, "sensor": Sensors, "score": Score}
# A flag replaces what the spec says of the same thing in another way.
REPLACES = {
    "noise": ("electrons", "read_noise", "full_well"),
    "electrons": ("noise", "shot"),
    "exposure": ("full_well",),
    "full_well": ("exposure",),
}
_LIGHT_LEVEL = {"noise", "shot", "electrons", "exposure", "full_well"}
SECTION_OF = {key: name for name, section in _SECTIONS.items() for key in section.model_fields}


class Spec(Settings):
    """Each ``design`` table is checked by its objective and search, in :mod:`designer.planning.designs`."""

    format: Literal["cfa-spec/1"] = "cfa-spec/1"
    name: Name = "sweep"
    seed: int = Field(default=0, ge=0, lt=2**32)
    scenes: Scenes = Scenes()
    sensor: Sensors = Sensors()
    more_sensors: tuple[Sensors, ...] = Field(default=(), max_length=8)
    score: Score = Score()
    requirements: Annotated[Limits, BeforeValidator(lambda given: with_required({}, given))] = Field({})
    network: Training | None = None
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
            elif key in Training.model_fields and isinstance(document["network"], dict):
                document["network"] = document["network"] | {key: value}
            elif not self.design:
                raise unknown("setting", key, [*SECTION_OF, "images", "seed"])
            else:
                document["design"] = [{**table, key: value} for table in document["design"]]
        return self.parse(document)

    def in_linear_light(self) -> Self:
        """Return this spec with ``linear`` on wherever it was left open."""

        def settled(table: Sensors) -> Sensors:
            is_open = table.linear == (None,) and not (any(table.electrons) or any(table.illuminant))
            return table.model_copy(update={"linear": (True,)}) if is_open else table

        return self.model_copy(
            update={"sensor": settled(self.sensor), "more_sensors": tuple(map(settled, self.more_sensors))}
        )

    def anchored(self, base: Path, confined: bool = False) -> Self:
        """Make every path absolute, from ``base``. If ``confined``, refuse one that leads out of it."""

        def anchor(text: Any, is_name: bool) -> Any:
            if not isinstance(text, str) or isinstance(text, HeldFile) or is_name:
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

        def curves(text: str | None) -> Any:
            return anchor(text, text is not None and is_stock(text) and not (base / text).is_file())

        def lamps(names: Sequence[str] | None) -> Any:
            return names and [anchor(one, _is_light_name(one)) for one in names]

        document = self.model_dump()
        document["score"] |= {"lamps": lamps(self.score.lamps), "signals": curves(self.score.signals)}
        document["scenes"] |= {"train": folder(self.scenes.train), "test": folder(self.scenes.test)}
        if lamp := self.scenes.scene_light:
            document["scenes"]["scene_light"] = anchor(lamp, _is_light_name(lamp))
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


def refuse_integers(spec: Spec, allowed: Sequence[str] = ()) -> None:
    for key in ("kernel", "bits"):
        if getattr(spec.score, key) and key not in allowed:
            raise InputError(f"{key} has no meaning without --demosaicker adaptive.")


def _is_pattern_file(text: str) -> bool:
    return text not in CATALOGUE and "." in text
