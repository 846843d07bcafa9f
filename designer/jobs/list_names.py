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
    return {
        "patterns": [
            {"name": name, "description": f"{brief(pattern)} on {', '.join(pattern.channels)}"}
            for name, pattern in CATALOGUE.items()
        ]
        + [{"name": NIKON, "description": "RG/GB with that camera's measured curves, under an illuminant"}],
        "objectives": [_plugin("objective", name) for name in plugins.names("objective")],
        "searches": [_plugin("search", name) for name in plugins.names("search")],
        "families": [_plugin("family", name) for name in plugins.names("family")],
        "requirements": [_plugin("requirement", name) for name in plugins.names("requirement")],
        "demosaickers": [{"name": name, "description": _summary(kind)} for name, kind in KINDS.items()],
        "presets": [
            {
                "name": name,
                "description": (PRESETS / f"{name}.toml").read_text("utf-8").splitlines()[0].lstrip("# "),
            }
            for name in preset_names()
        ],
    }


def _summary(kind: type) -> str:
    return (kind.__doc__ or "").partition("\n")[0]


def _plugin(kind: str, name: str) -> dict[str, Any]:
    try:
        found = plugins.load(kind, name)
    except InputError as error:
        return {"name": name, "description": str(error), "settings": []}
    return {
        "name": name,
        "description": _summary(found),
        "settings": list(getattr(found, "model_fields", ())),
    }
