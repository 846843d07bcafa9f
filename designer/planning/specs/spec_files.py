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
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def parse_document(text: str, is_json: bool) -> Any:
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {error}.") from None


def read_spec(source: str | Path) -> Spec:
    """Read a spec file or a preset. A file's paths are relative to it, and its name is the default name."""
    path = Path(source)
    if not path.is_file():
        if str(source) not in preset_names():
            raise (
                InputError(f"{source}: no such file.")
                if path.suffix
                else unknown("preset", str(source), preset_names())
            )
        path = PRESETS / f"{source}.toml"
    text = read_text(path)
    try:
        document = parse_document(text, path.suffix.lower() == ".json")
        named = {"name": path.stem[:100]} | document if isinstance(document, dict) else document
        return Spec.parse(named).anchored(path.parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
