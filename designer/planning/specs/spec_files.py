"""Reading a spec from TOML or JSON: a user's file, or a preset."""

import json
import tomllib
from pathlib import Path
from typing import Any

from cfa.errors import InputError, unknown
from cfa.files import read_text
from designer.planning.specs.spec import Spec

PRESETS = Path(__file__).with_name("presets")


def preset_names() -> list[str]:
    """Return the names of the specs that come with the package, in alphabetical order."""
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def parse_document(text: str, is_json: bool) -> Any:
    """Parse JSON, or else TOML, into plain values. Bad syntax is an :class:`InputError`."""
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"not valid {language}: {error}.") from None


def read_spec(source: str | Path) -> Spec:
    """Read and validate a spec file, or the preset of that name.

    Paths in the file start from the file's folder, and are absolute in the result. A spec with no ``name``
    is named after its file.
    """
    path = _find_spec_file(source)
    text = read_text(path)
    try:
        document = parse_document(text, is_json=path.suffix.lower() == ".json")
        if isinstance(document, dict):
            document = {"name": path.stem[:100]} | document
        return Spec.parse(document).anchored(path.parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _find_spec_file(source: str | Path) -> Path:
    path = Path(source)
    if path.is_file():
        return path
    if str(source) in preset_names():
        return PRESETS / f"{source}.toml"
    if path.suffix:
        raise InputError(f"{source}: no such file.")
    raise unknown("preset", str(source), preset_names())
