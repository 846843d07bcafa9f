"""``sweep.json``: what it takes to resume a sweep and read its scores, kept here and in the store."""

import io
import json
import re
import secrets
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ValidationError

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.scenes.identity import SceneId
from cfa.scenes.statistics import Statistics
from designer.planning import plugins
from designer.planning.conditions.design_condition import FORMAT, DesignCondition
from designer.planning.conditions.older_records import older_condition
from designer.planning.conditions.protocol import ScoreProtocol
from designer.planning.scenes.dataset import Dataset, protocol_of
from designer.planning.scenes.seen_scenes import SeenScenes
from designer.planning.sweeps.plan import SweepPlan
from tracking.errors import MissingError
from tracking.location import Location
from tracking.records import SWEEP_ID, StoredSweep
from tracking.store import Store

FILE = "sweep.json"


class Manifest(BaseModel, frozen=True):
    """``protocols`` has an entry for each condition's label, in the order of the plan's groups.

    ``stated`` has each condition's settings, and ``curves`` the numbers of their files. 0.3.0 had neither.
    ``training_scenes`` identifies each scene that the sweep designed on. 0.4.0 had only ``scenes_hash``.
    """

    format: Literal["cfa-sweep/1"] = "cfa-sweep/1"
    sweep_id: str
    version: str
    spec: dict[str, Any]
    scenes_hash: str
    patterns_hash: str
    expected_runs: int
    protocols: dict[str, dict[str, Any]]
    workspace: str | None = None
    stated: list[dict[str, Any]] = []
    curves: dict[str, dict[str, Any]] = {}
    training_scenes: tuple[SceneId, ...] | None = None
    # The fingerprint of each plug-in that was given from Python, by its name.
    lent_plugins: dict[str, str] = {}

    @classmethod
    def of(cls, sweep_id: str, plan: SweepPlan, dataset: Dataset, location: Location) -> Self:
        conditions = [group.condition for group in plan.groups]
        records = [condition.stated.record for condition in conditions]
        return cls(
            sweep_id=sweep_id,
            version=version("cfa-designer"),
            spec=plan.spec.model_dump(mode="json"),
            scenes_hash=dataset.digest,
            patterns_hash=plan.digest,
            expected_runs=plan.size,
            protocols={c.label: protocol_of(plan.spec, dataset, c) for c in conditions},
            stated=[record["settings"] for record in records],
            curves={path: table for record in records for path, table in record["curves"].items()},
            training_scenes=SeenScenes.training_scenes_of(dataset).ids,
            lent_plugins=plugins.lent_fingerprints(),
            workspace=location.workspace or "default",
        )

    @classmethod
    def decode(cls, content: bytes) -> Self:
        try:
            return cls.model_validate_json(content)
        except ValidationError:
            raise InputError(
                f"this sweep's {FILE} is damaged, or from a later version of cfa-designer."
            ) from None

    @classmethod
    def fetch(cls, store: Store, sweep: StoredSweep) -> Self:
        """Return the store's manifest or, if it has lost it, this machine's copy."""
        try:
            return cls.decode(store.sweep_file(sweep, FILE))
        except MissingError:
            if local := cls.kept_here(store.location, sweep.sweep_id):
                return local
            raise MissingError(
                f"sweep {sweep.sweep_id} has lost its {FILE}, and this machine has no copy. "
                "Resume it on the machine that ran it, or start a new sweep."
            ) from None

    @classmethod
    def kept_here(cls, location: Location, sweep_id: str) -> Self | None:
        path = sweep_folder(location, sweep_id) / FILE
        return cls.decode(path.read_bytes()) if SWEEP_ID.fullmatch(sweep_id) and path.is_file() else None

    def encode(self) -> bytes:
        return json.dumps(self.model_dump(), indent=2, ensure_ascii=False).encode()

    def check_same_plugins(self) -> None:
        """Refuse to continue a sweep unless the plug-ins that it was given from Python are lent again."""
        lent = plugins.lent_fingerprints()
        names = ", ".join(self.lent_plugins)
        way_out = f'In Python, call designer.resume("{self.sweep_id}", plugins=[{names}]).'
        for name, fingerprint in self.lent_plugins.items():
            if name not in lent:
                raise InputError(
                    f"cannot resume {self.sweep_id} without {name}, which is not installed. {way_out}"
                )
            if lent[name] != fingerprint:
                raise InputError(
                    f"cannot resume {self.sweep_id}: {name} has changed. Give the same class, or an instance "
                    "with the same settings, as it was started with. Or start a new sweep."
                )

    def check_same_inputs(self, now: "Manifest") -> None:
        """Refuse to continue a sweep with anything that would give other candidates."""
        for changed, what in (
            (self.scenes_hash != now.scenes_hash, "its scenes have changed"),
            (self.patterns_hash != now.patterns_hash, "its curve, palette or baseline files have changed"),
            (_release(self.version) > _release(now.version), f"a later version, {self.version}, started it"),
            (self.workspace not in (None, now.workspace), f'it is in the workspace "{self.workspace}"'),
        ):
            if changed:
                raise InputError(
                    f"cannot resume {self.sweep_id}: {what}. Restore that, or start a new sweep."
                )

    @property
    def designed_on(self) -> SeenScenes:
        return SeenScenes(self.training_scenes, self.scenes_hash)

    def protocol(self, group: int) -> dict[str, Any]:
        return list(self.protocols.values())[group]

    def condition(self, group: int) -> DesignCondition:
        if self.stated:
            return DesignCondition.from_record(
                {"format": FORMAT, "settings": self.stated[group], "curves": self.curves}
            )
        return older_condition(*list(self.protocols.items())[group], self.spec)

    def training_model(self, store: Store, sweep: StoredSweep, group: int) -> ErrorModel:
        """Return the model that fits a demosaicker under a condition, from the store alone."""
        protocol = ScoreProtocol.read(self.protocol(group))
        content = store.sweep_file(sweep, _statistics_file(group))
        with np.load(io.BytesIO(content)) as saved:
            statistics = Statistics(saved["correlation"], saved["mean"])
            light = Light.from_arrays(saved) if "photons" in saved else None
        sensor = Sensor.from_record(self.protocol(group), light, protocol.channels)
        return ErrorModel(statistics, sensor, protocol.margin)


def statistics_files(plan: SweepPlan, dataset: Dataset) -> dict[str, bytes]:
    """Return each condition's training statistics and light, so that an export needs no scenes."""
    files = {}
    for index, group in enumerate(plan.groups):
        content = io.BytesIO()
        model = dataset.under(group.condition).train
        np.savez(
            content, **vars(model.statistics), **(model.sensor.light.arrays if model.sensor.light else {})
        )
        files[_statistics_file(index)] = content.getvalue()
    return files


def new_sweep_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


def sweep_folder(location: Location, sweep_id: str) -> Path:
    """Return the folder on this machine that holds a sweep's manifest, journal and lock."""
    return location.home / "journals" / sweep_id


def _statistics_file(index: int) -> str:
    return f"statistics-{index}.npz"


def _release(text: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", text)[:3]]
