"""Anchoring a spec's paths: making them absolute, while names such as D65 or bayer stay as they are.

Many keys take either a name or a path, and each kind of key has its own rule for telling them apart. Those
rules are all here. Once a spec is anchored, a text is a file only if it is an absolute path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfa.camera.stock_curves import is_stock
from cfa.files import check_path, confine
from cfa.formats.layout_file import is_layout_file
from cfa.formats.tables.curve_source import CurveFile, split_source
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import is_letters
from cfa.scenes.samples import NAMES
from designer.planning.specs.fields import as_list
from designer.planning.specs.sensor_settings import is_curve_file, is_light_name


@dataclass(frozen=True)
class PathAnchor:
    """Makes each kind of setting absolute, if it is a path.

    Attributes
    ----------
    base
        The folder from which relative paths start.
    confined
        Whether a path that leads out of ``base`` is refused. If so, ``~`` is not expanded either.
    """

    base: Path
    confined: bool

    def path(self, value: Any) -> Any:
        """Return a text as an absolute path. Other values, such as None or a CurveFile, pass unchanged."""
        if not isinstance(value, str):
            return value
        check_path(value)
        root = self.base if self.confined else None
        typed_path = Path(value) if self.confined else Path(value).expanduser()
        path = self.base.absolute() / typed_path
        # In FILE:COLUMN@QUANTITY, the file alone must lie inside the root too.
        file = split_source(path).path
        confine(file, root)
        return str(confine(path, root))

    def scenes(self, source: str | None) -> Any:
        """Anchor a path to scenes. ``same`` and the built-in sets are names, unless a folder has that name.

        In lower case, ``same`` is always the name.
        """
        if source is None or source == "same":
            return source
        if source.casefold() == "same" and not (self.base / source).exists():
            return "same"
        if source in NAMES and not (self.base / source).exists():
            return source
        return self.path(source)

    def curve(self, source: str | CurveFile | None) -> Any:
        """Anchor a curve file. A built-in curve is a name, unless a file has that name."""
        if isinstance(source, str) and is_stock(source) and not (self.base / source).is_file():
            return source
        return self.path(source)

    def lamp(self, source: str | CurveFile) -> Any:
        """Anchor a lamp's file. A name such as D65 stays."""
        return source if is_light_name(source) else self.path(source)

    def lamps(self, sources: Sequence[str | CurveFile] | None) -> Any:
        """Anchor each lamp of a list, if there is a list."""
        if not sources:
            return sources
        return [self.lamp(source) for source in sources]

    def baseline(self, source: str) -> Any:
        """Anchor a pattern file, which is known by its dot. Catalogue names and letter grids stay."""
        is_file = source not in CATALOGUE and "." in source
        return self.path(source) if is_file else source

    def sensor_table(self, table: dict[str, Any]) -> dict[str, Any]:
        """Return a ``[sensor]`` table with the files on each of its axes anchored."""
        return table | {
            "illuminant": [self.lamps(lamps) for lamps in table["illuminant"]],
            "qe": [self.path(source) for source in table["qe"]],
            "dyes": [self.path(source) for source in table["dyes"]],
            "crosstalk": [self._crosstalk(crosstalk) for crosstalk in table["crosstalk"]],
            "cut_filter": [self.curve(source) for source in table["cut_filter"]],
        }

    def design_table(self, table: dict[str, Any]) -> dict[str, Any]:
        """Return a ``[[design]]`` table with its palette, colourants and layout files anchored."""
        anchored = dict(table)
        if "palette" in table:
            anchored["palette"] = [self._palette(source) for source in as_list(table["palette"])]
        if "colourants" in table:
            anchored["colourants"] = [self._filter_files(source) for source in as_list(table["colourants"])]
        if "layout" in table:
            anchored["layout"] = [self._layout(source) for source in as_list(table["layout"])]
        return anchored

    def _crosstalk(self, crosstalk: Any) -> Any:
        return self.path(crosstalk) if is_curve_file(crosstalk) else crosstalk

    def _layout(self, source: Any) -> Any:
        return self.path(source) if is_layout_file(str(source)) else source

    def _palette(self, source: Any) -> Any:
        return source if is_letters(str(source)) else self._filter_files(source)

    def _filter_files(self, source: Any) -> Any:
        """Anchor a file of filters or a folder of such files, each of which could link out of ``base``."""
        if not source:
            return source
        path = self.path(source)
        if self.confined and Path(path).is_dir():
            for file in Path(path).iterdir():
                confine(file, self.base)
        return path
