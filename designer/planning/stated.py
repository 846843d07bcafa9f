"""The condition that a camera was made for, and the one rule by which typed flags override it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from cfa.camera.stock_curves import TRAFFIC_LIGHTS, is_stock, stock_curves
from cfa.formats.tables.reader import read_as_stored
from cfa.formats.tables.table import HeldFile, Table
from cfa.formats.tables.units import POWER, Unit
from designer.planning.sensor_settings import CURVE_FILES
from designer.planning.spec import REPLACES

FORMAT = "cfa-condition/1"
FILE_KEYS = ("illuminant", "scene_light", "lamps", "signals", "crosstalk", *CURVE_FILES)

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
class Stated:
    """A condition as the keywords that state it. An axis has one point, and a file holds its numbers."""

    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        if record["format"] != FORMAT:
            raise ValueError(f'not in the format "{FORMAT}"')
        files = {path: HeldFile.of(path, Table.from_record(each)) for path, each in record["curves"].items()}

        def restored(value: Any) -> Any:
            return [*map(restored, value)] if isinstance(value, list) else files.get(value, value)

        return cls(
            {key: restored(each) if key in FILE_KEYS else each for key, each in record["settings"].items()}
        )

    @property
    def record(self) -> dict[str, Any]:
        def files(value: Any) -> list[HeldFile]:
            if isinstance(value, list | tuple):
                return [file for each in value for file in files(each)]
            return [value] if isinstance(value, HeldFile) else []

        curves = {str(file): file.table.record for file in files([*self.settings.values()])}
        return {"format": FORMAT, "settings": dict(self.settings), "curves": curves}

    def left_by(self, typed: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings that these flags neither give nor contradict."""
        replaced = {*typed, *(key for flag in typed for key in _REPLACES.get(flag, ()))}
        return {key: value for key, value in self.settings.items() if key not in replaced}


def held(source: Any) -> Any:
    """Read the curve files, whose paths are absolute, and the stock curves in a value of ``FILE_KEYS``."""
    if isinstance(source, tuple):
        return tuple(map(held, source))
    if not isinstance(source, str) or isinstance(source, HeldFile):
        return source
    if is_stock(source):
        curves = stock_curves(source)
        rows, values = tuple(f"{nm:g}" for nm in curves.wavelengths), curves.values.T
        units = dict.fromkeys(curves.names if source == TRAFFIC_LIGHTS else (), Unit(POWER))
        return HeldFile.of(source, Table("nm", rows, curves.names, values, values < 0, units))
    return HeldFile.of(source, read_as_stored(source)) if Path(source).is_absolute() else source
