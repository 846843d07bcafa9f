"""A sweep's spec: its sections, and the ways in which flags and scenes change it.

A key that takes a list is an *axis*, and the sweep runs every combination of the axes' values.
A *document* is a spec as plain dictionaries, as TOML or JSON holds it, before it is validated.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cfa.demosaicking.network.budget import BLOCKS, STEPS, STEPS_FROM_TRUNK, WIDTH, Budget
from cfa.errors import InputError, inform, unknown
from cfa.formats.images.contents import Reading
from cfa.patterns.palette import is_four_letters
from cfa.patterns.tiles import RGB, Channels
from designer.planning.specs.anchoring import PathAnchor
from designer.planning.specs.fields import Name, as_list
from designer.planning.specs.python_values import as_text
from designer.planning.specs.requirement_settings import (
    NONE,
    LimitSettings,
    drops_every_limit,
    in_force,
    with_required,
)
from designer.planning.specs.scene_settings import SceneSettings
from designer.planning.specs.score_settings import ScoreSettings
from designer.planning.specs.sensor_settings import SensorSettings
from objectives.settings import Settings

_SECTIONS: dict[str, type[Settings]] = {
    "scenes": SceneSettings,
    "sensor": SensorSettings,
    "score": ScoreSettings,
}
# The section in which each key belongs: "noise" is in "sensor".
SECTION_OF = {key: name for name, section in _SECTIONS.items() for key in section.model_fields}

# For a flag, the sensor keys that state the same thing in another way. The flag removes them from the spec.
KEYS_REPLACED_BY = {
    "noise": ("electrons", "read_noise", "full_well"),
    "electrons": ("noise", "shot"),
    "exposure": ("full_well",),
    "full_well": ("exposure",),
}
# A flag that sets the amount of light leaves a spec with only its first sensor table.
_LIGHT_LEVEL_KEYS = {"noise", "shot", "electrons", "exposure", "full_well"}


class NetworkSettings(Settings):
    """A spec's ``[network]``: the neural demosaickers that are trained to check a sweep's finalists.

    Attributes
    ----------
    steps
        The number of training steps. None gives the default, which depends on where training starts.
    width, blocks
        The network's size.
    rivals
        How many of the best baselines get a network, besides the winner and Bayer.
    from_scratch
        Whether to start from random weights even where the pretrained trunk would fit.
    device
        Where PyTorch trains.
    """

    steps: int | None = Field(default=None, ge=1, le=1_000_000)
    width: int = Field(default=WIDTH, ge=8, le=256)
    blocks: int = Field(default=BLOCKS, ge=1, le=16)
    rivals: int = Field(default=1, ge=0, le=8)
    from_scratch: bool = False
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"

    def budget(self, outputs: Channels) -> Budget:
        """Return the size and the training steps of a network that reconstructs these channels.

        Training starts from the pretrained trunk if it can: that fits RGB networks of the default size.
        """
        trunk_fits = outputs == RGB and self.width == WIDTH and self.blocks == BLOCKS
        from_trunk = trunk_fits and not self.from_scratch
        default_steps = STEPS_FROM_TRUNK if from_trunk else STEPS
        return Budget(self.steps or default_steps, self.width, self.blocks, from_trunk)

    def protocol(self, outputs: Channels) -> dict[str, Any]:
        """Return the budget as entries of a score's protocol, such as ``network_steps``."""
        return {f"network_{key}": value for key, value in vars(self.budget(outputs)).items()}


def _network_table(value: Any) -> Any:
    """Read ``network = true`` as a table of defaults, and ``false`` as no table."""
    if value is True:
        return {}
    if value is False:
        return None
    return value


def _parse_requirements(given: Any) -> LimitSettings:
    return with_required({}, given)


class Spec(Settings):
    """All the settings of one sweep, validated.

    Attributes
    ----------
    scenes, sensor, score
        The sections that make the conditions under which patterns are ranked.
    more_sensors
        Further ``[sensor]`` tables, each of which makes conditions of its own.
    requirements
        The limit on each named figure.
    network
        The settings of the neural demosaickers, or None to train none.
    design
        The ``[[design]]`` tables. Their keys depend on each one's objective and search, so they are checked
        later, by :func:`designer.planning.sweeps.designs.expand_designs`.
    """

    format: Literal["cfa-spec/1"] = "cfa-spec/1"
    name: Name = "sweep"
    seed: int = Field(default=0, ge=0, lt=2**32)
    scenes: SceneSettings = SceneSettings()
    sensor: SensorSettings = SensorSettings()
    more_sensors: tuple[SensorSettings, ...] = Field(default=(), max_length=8)
    score: ScoreSettings = ScoreSettings()
    requirements: Annotated[LimitSettings, BeforeValidator(_parse_requirements)] = Field({})
    network: NetworkSettings | None = None
    design: Annotated[tuple[dict[str, Any], ...], BeforeValidator(as_list)] = ()

    @model_validator(mode="before")
    @classmethod
    def _prepare_document(cls, given: Any) -> Any:
        """Refuse a key that stands in the wrong section, and read ``network = true``."""
        if not isinstance(given, Mapping):
            return given
        _refuse_misplaced_keys(given, section=None)
        for section in _SECTIONS:
            table = given.get(section)
            if isinstance(table, Mapping):
                _refuse_misplaced_keys(table, section)
        return {**given, "network": _network_table(given.get("network"))}

    @classmethod
    def stored(cls, document: Mapping[str, Any]) -> Self:
        """Read the spec that a sweep or a job stored, with the meaning that it had then.

        A document with no ``folds`` key is from release 0.1.0. That release had no folds, and read a
        baseline of four letters as one row, where it is now a 2×2 tile.
        """
        spec = cls.parse(document)
        if "folds" in spec.scenes.model_fields_set:
            return spec
        baselines = None
        if spec.score.baselines is not None:
            baselines = [_four_letters_as_row(name) for name in spec.score.baselines]
        return spec.overridden({"folds": 0, "baselines": baselines})

    @property
    def reading(self) -> Reading:
        """How to read the scenes' files, with what ``[score]`` and ``[sensor]`` ask of them."""
        is_over_exposed = self.sensor.over_exposure != (None,)
        return replace(self.scenes.reading, span=self.score.span, keeps_highlights=is_over_exposed)

    @property
    def for_each_sensor(self) -> list[Self]:
        """One copy of this spec for each of its sensor tables, with that table as its only sensor."""
        tables = (self.sensor, *self.more_sensors)
        return [self.model_copy(update={"sensor": table, "more_sensors": ()}) for table in tables]

    def overridden(self, settings: Mapping[str, Any]) -> Self:
        """Return this spec with some keys set by their bare names, as flags set them.

        Each key goes to its section, and a key of no section goes into every ``[[design]]`` table.
        What a key contradicts is removed: ``electrons`` replaces the spec's ``noise``.

        >>> Spec().overridden({"noise": [0, 4]}).sensor.noise
        ((0.0,), (4.0,))
        """
        document = self.model_dump()
        self._remove_replaced_keys(document, settings)

        # The network's table must exist before keys such as "steps" can go into it.
        if "network" in settings:
            is_on_already = settings["network"] is True and self.network is not None
            if not is_on_already:
                document["network"] = _network_table(settings["network"])

        for flag, value in settings.items():
            key = "train" if flag == "images" else flag
            _set_key(document, key, as_text(flag, value))
        return self.parse(document)

    def _remove_replaced_keys(self, document: dict[str, Any], settings: Mapping[str, Any]) -> None:
        """Remove from this spec's document whatever ``settings`` state in another way."""
        if settings.keys() & _LIGHT_LEVEL_KEYS:
            document["more_sensors"] = ()
        for flag in settings:
            for key in KEYS_REPLACED_BY.get(flag, ()):
                document["sensor"].pop(key, None)
        loses_full_well = any(self.sensor.full_well) and "full_well" not in {*document["sensor"], *settings}
        if loses_full_well and document["requirements"].pop("dynamic_range", NONE) != NONE:
            inform("The limit on dynamic_range is dropped, since your flags replace the full well.")
        if drops_every_limit(settings):
            document["score"]["min_yield"] = None
        if "max_snr10" in settings and "snr10" in in_force(self.requirements, has_signals=False):
            document["requirements"]["snr10"] = NONE

    def in_linear_light(self) -> Self:
        """Return this spec with ``linear`` on in each sensor table where no key decides it."""
        sensor = _linear_unless_decided(self.sensor)
        more_sensors = tuple(_linear_unless_decided(table) for table in self.more_sensors)
        return self.model_copy(update={"sensor": sensor, "more_sensors": more_sensors})

    def anchored(self, base: Path, confined: bool = False) -> Self:
        """Return this spec with every path absolute. Names, such as D65 or bayer, stay as they are.

        Parameters
        ----------
        base
            The folder from which relative paths start.
        confined
            Whether to refuse a path that leads out of ``base``.
        """
        anchor = PathAnchor(base, confined)
        document = self.model_dump()
        document["score"]["lamps"] = anchor.lamps(self.score.lamps)
        document["score"]["signals"] = anchor.curve(self.score.signals)
        document["scenes"]["train"] = anchor.scenes(self.scenes.train)
        document["scenes"]["test"] = anchor.scenes(self.scenes.test)
        if self.scenes.scene_light:
            document["scenes"]["scene_light"] = anchor.lamp(self.scenes.scene_light)
        document["sensor"] = anchor.sensor_table(document["sensor"])
        document["more_sensors"] = [anchor.sensor_table(table) for table in document["more_sensors"]]
        if self.score.baselines:
            document["score"]["baselines"] = [anchor.baseline(name) for name in self.score.baselines]
        document["design"] = [anchor.design_table(table) for table in document["design"]]
        return self.parse(document)


def _refuse_misplaced_keys(table: Mapping[str, Any], section: str | None) -> None:
    """Refuse a key of another section. ``section`` is None for the document's top level."""
    for key in table:
        if key in SECTION_OF and SECTION_OF[key] != section:
            raise InputError(f'"{key}" belongs in [{SECTION_OF[key]}].')


def _set_key(document: dict[str, Any], key: str, value: Any) -> None:
    """Put one setting into the table or tables of a document where it belongs."""
    if key in SECTION_OF:
        section = SECTION_OF[key]
        document[section][key] = value
        if section == "sensor":
            for table in document["more_sensors"]:
                table[key] = value
    elif key in ("name", "seed"):
        document[key] = value
    elif key in ("require", "requirements"):
        document["requirements"] = with_required(document["requirements"], value or ())
    elif key == "network":
        pass  # Spec.overridden has set it, before any other key.
    elif key in NetworkSettings.model_fields and isinstance(document["network"], dict):
        document["network"] = document["network"] | {key: value}
    elif document["design"]:
        document["design"] = [{**table, key: value} for table in document["design"]]
    else:
        raise unknown("setting", key, [*SECTION_OF, "images", "seed"])


def _four_letters_as_row(baseline: str) -> str:
    """Add the slash that marks four letters as one row. RGGB is left alone, and is Bayer."""
    if is_four_letters(baseline) and baseline.upper() != "RGGB":
        return f"{baseline}/"
    return baseline


def _linear_unless_decided(sensor: SensorSettings) -> SensorSettings:
    is_decided = sensor.linear != (None,) or any(sensor.electrons) or any(sensor.illuminant)
    return sensor if is_decided else sensor.model_copy(update={"linear": (True,)})
