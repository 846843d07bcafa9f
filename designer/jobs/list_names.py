"""Everything that can be named: patterns, each kind of plug-in, demosaickers and presets."""

from typing import Any

from cfa.camera.real_cameras import NIKON
from cfa.errors import InputError
from cfa.patterns.catalogue import CATALOGUE
from designer.planning import plugins
from designer.planning.pattern_lookup import brief
from designer.planning.specs.spec_files import PRESETS, preset_names
from designer.scoring.demosaickers.kinds import KINDS


def inventory() -> dict[str, list[dict[str, Any]]]:
    """Return what ``cfa list`` shows: under each heading, the names with their descriptions."""
    return {
        "patterns": _patterns(),
        "objectives": _plugins("objective"),
        "searches": _plugins("search"),
        "families": _plugins("family"),
        "requirements": _plugins("requirement"),
        "demosaickers": [{"name": name, "description": _summary(kind)} for name, kind in KINDS.items()],
        "presets": [{"name": name, "description": _preset_summary(name)} for name in preset_names()],
    }


def _patterns() -> list[dict[str, Any]]:
    entries = []
    for name, pattern in CATALOGUE.items():
        entries.append({"name": name, "description": f"{brief(pattern)} on {', '.join(pattern.channels)}"})
    entries.append(
        {"name": NIKON, "description": "RG/GB with that camera's measured curves, under an illuminant"}
    )
    return entries


def _preset_summary(name: str) -> str:
    """Return the comment on the first line of a preset's file."""
    lines = (PRESETS / f"{name}.toml").read_text("utf-8").splitlines()
    return lines[0].lstrip("# ")


def _summary(described: type) -> str:
    """Return the first line of a class's docstring."""
    return (described.__doc__ or "").partition("\n")[0]


def _plugins(kind: str) -> list[dict[str, Any]]:
    return [_plugin(kind, name) for name in plugins.names(kind)]


def _plugin(kind: str, name: str) -> dict[str, Any]:
    """Describe a plug-in and list its settings. One that fails to load is described by its error."""
    try:
        plugin_class = plugins.load(kind, name)
    except InputError as error:
        return {"name": name, "description": str(error), "settings": []}
    return {
        "name": name,
        "description": _summary(plugin_class),
        "settings": list(getattr(plugin_class, "model_fields", ())),
    }
