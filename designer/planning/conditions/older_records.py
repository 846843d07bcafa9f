"""The condition of a run or an export of 0.3.0 or earlier, which stored a label, a protocol and paths."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfa.camera.light import LIFTED
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.conditions.protocol import HELD_OUT, OUT_OF_FOLD
from designer.planning.specs.scene_settings import READING_KEYS
from designer.planning.specs.sensor_settings import SensorSettings


def older_condition(
    label: str, protocol: Mapping[str, Any], spec: Mapping[str, Any] | None = None
) -> DesignCondition:
    """Rebuild the condition of a run or an export from what release 0.3.0 or earlier stored.

    Parameters
    ----------
    label
        Such as ``noise=4 linear``. It tells which keys the user gave, but may shorten their values.
    protocol
        The score's protocol. It has the values in full, but the defaults as well.
    spec
        The sweep's stored spec, if there is one. It has the wavelengths and the lamps' paths, which the
        protocols of 0.2.0 lack.
    """
    if spec:
        protocol = _protocol_keys_in_spec(spec) | dict(protocol)
    label_values = dict(re.findall(r"(?:^| )([a-z_]+)=(\S+)", label))
    label_words = label.split()

    settings = _scene_settings(protocol)
    for key in (*SensorSettings.model_fields, "margin"):
        if key not in protocol:
            continue
        is_target_of_cubes = key == "target" and protocol["spectra"] != LIFTED
        if key in label_values or is_target_of_cubes:
            settings[key] = [protocol[key]]
    if "illuminant" in label_values:
        settings["illuminant"] = [_lamp_sources(protocol)]
    if "linear" in label_words:
        settings["linear"] = [True]

    has_band_range = ":" in label_values.get("bands", "")
    has_named_bands = "bands" in label_values and not has_band_range
    if has_band_range:
        settings["bands"] = [label_values["bands"]]
    if "weighted" in label_words or has_named_bands:
        # The label may have cut a list of bands short, but the protocol's matrix has their whole effect.
        settings["weights"] = protocol["weights"]
    else:
        for key in ("chroma_weight", "nir_weight"):
            if key in label_values:
                settings[key] = [float(label_values[key])]
    return DesignCondition.from_settings(settings)


def _protocol_keys_in_spec(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``wavelengths`` and ``illuminant_files``, as a later protocol would have them."""
    lamps: list[str] = []
    for sensor_table in (spec["sensor"], *spec.get("more_sensors", ())):
        for lamps_at_point in sensor_table.get("illuminant", ()):
            lamps.extend(lamps_at_point or ())
    return {"wavelengths": spec["scenes"].get("wavelengths"), "illuminant_files": "\n".join(lamps)}


def _scene_settings(protocol: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that read, split and crop the scenes as the protocol says."""
    settings = {key: protocol[key] for key in READING_KEYS if protocol.get(key) is not None}
    settings["images"] = protocol["scenes"]
    settings["seed"] = protocol["seed"]
    settings["border"] = protocol["border"]
    if protocol["test"] in (HELD_OUT, OUT_OF_FOLD):
        settings["folds"] = protocol.get("folds", 0)
    else:
        settings["test"] = protocol["test"]
    return settings


def _lamp_sources(protocol: Mapping[str, Any]) -> list[str]:
    """Return the path of each lamp in the protocol's ``illuminant``, or its name if it has no file.

    Two files of one name are listed in the order of their lamps.
    """
    paths = protocol.get("illuminant_files", "").splitlines()
    illuminant = protocol["illuminant"]
    # A plus sign separates the lamps, unless it is part of one file's name.
    is_one_file = any(Path(path).name == illuminant for path in paths)
    names = [illuminant] if is_one_file else illuminant.split("+")

    lamps: list[str] = []
    for name in names:
        matches = [path for path in paths if Path(path).name == name] or [name]
        unused_matches = [path for path in matches if path not in lamps]
        lamps.append(unused_matches[0] if unused_matches else matches[0])
    return lamps
