"""The condition of a run or an export of 0.3.0 or earlier, which stored a label, a protocol and paths."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfa.camera.light import LIFTED
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.specs.scene_settings import READING_KEYS
from designer.planning.specs.sensor_settings import SensorSettings


def older_condition(
    label: str, protocol: Mapping[str, Any], spec: Mapping[str, Any] | None = None
) -> DesignCondition:
    """The label names the keys that were stated, and the protocol has their values in full.

    A sweep's ``spec`` has the wavelengths and the lamps' paths, which the protocols of 0.2.0 lack.
    """
    if spec:
        tables = [spec["sensor"], *spec.get("more_sensors", ())]
        lamps = [lamp for table in tables for lights in table.get("illuminant", ()) for lamp in lights or ()]
        older = {"wavelengths": spec["scenes"].get("wavelengths"), "illuminant_files": "\n".join(lamps)}
        protocol = older | dict(protocol)
    stated = dict(re.findall(r"(?:^| )([a-z_]+)=(\S+)", label))
    found = {key: protocol[key] for key in READING_KEYS if protocol.get(key) is not None}
    found |= {"images": protocol["scenes"], "seed": protocol["seed"], "border": protocol["border"]}
    is_split = protocol["test"] in ("held out", "out of fold")
    found |= {"folds": protocol.get("folds", 0)} if is_split else {"test": protocol["test"]}
    for key in (*SensorSettings.model_fields, "margin"):
        if key in protocol and (key in stated or (key == "target" and protocol["spectra"] != LIFTED)):
            found[key] = [protocol[key]]
    found |= {"illuminant": [_lamps(protocol)]} if "illuminant" in stated else {}
    found |= {"linear": [True]} if "linear" in label.split() else {}
    found |= {"bands": [stated["bands"]]} if ":" in stated.get("bands", "") else {}
    if "weighted" in label.split() or ("bands" in stated and "bands" not in found):
        return DesignCondition.from_settings(found | {"weights": protocol["weights"]})
    return DesignCondition.from_settings(
        found | {key: [float(stated[key])] for key in ("chroma_weight", "nir_weight") if key in stated}
    )


def _lamps(protocol: Mapping[str, Any]) -> list[str]:
    """Give each name its file. Two files of one name are listed in the order of their lamps."""
    files, names = protocol.get("illuminant_files", "").splitlines(), protocol["illuminant"]
    lamps: list[str] = []
    for name in [names] if names in (Path(file).name for file in files) else names.split("+"):
        own = [file for file in files if Path(file).name == name] or [name]
        lamps.append(next((file for file in own if file not in lamps), own[0]))
    return lamps
