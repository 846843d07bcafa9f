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
from tracking.errors import ElsewhereError, MissingError
from tracking.location import Location
from tracking.records import SWEEP_ID, StoredSweep
from tracking.store import Store

FILE = "sweep.json"


class Manifest(BaseModel, frozen=True):
    """The contents of ``sweep.json``: what it takes to resume a sweep, and to read its scores.

    Attributes
    ----------
    version
        The release of cfa-designer that started the sweep.
    spec
        The sweep's spec, with its paths absolute.
    scenes_hash, patterns_hash
        Digests of the scenes' pixels, and of the curves, palettes and baselines. Resuming needs the same.
    protocols
        How each condition's scores are measured, by its label and in the order of the plan's groups.
    workspace
        The MLflow workspace that holds the sweep, if that was recorded.
    stated, curves
        Each condition's settings, and the numbers of the curve files that they name. 0.3.0 had neither.
    training_scenes
        Identifies each scene that the sweep designed on. 0.4.0 had only ``scenes_hash``.
    lent_plugins
        The fingerprint of each plug-in that was given from Python, by its name.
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
    lent_plugins: dict[str, str] = {}

    @classmethod
    def of(cls, sweep_id: str, plan: SweepPlan, dataset: Dataset, location: Location) -> Self:
        """Return the manifest of a sweep that is about to run this plan on this dataset."""
        conditions = [group.condition for group in plan.groups]
        records = [condition.stated.record for condition in conditions]
        curves = {}
        for record in records:
            curves.update(record["curves"])
        protocols = {condition.label: protocol_of(plan.spec, dataset, condition) for condition in conditions}
        return cls(
            sweep_id=sweep_id,
            version=version("cfa-designer"),
            spec=plan.spec.model_dump(mode="json"),
            scenes_hash=dataset.digest,
            patterns_hash=plan.digest,
            expected_runs=plan.size,
            protocols=protocols,
            stated=[record["settings"] for record in records],
            curves=curves,
            training_scenes=SeenScenes.training_scenes_of(dataset).ids,
            lent_plugins=plugins.lent_fingerprints(),
            workspace=location.workspace or "default",
        )

    @classmethod
    def decode(cls, content: bytes) -> Self:
        """Read the bytes of a ``sweep.json``."""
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
        except MissingError as error:
            if local_copy := cls.kept_here(store.location, sweep.sweep_id):
                return local_copy
            if isinstance(error, ElsewhereError):
                raise
            raise MissingError(
                f"sweep {sweep.sweep_id} has lost its {FILE}, and this machine has no copy. "
                "Resume it on the machine that ran it, or start a new sweep."
            ) from None

    @classmethod
    def kept_here(cls, location: Location, sweep_id: str) -> Self | None:
        """Return this machine's copy of a sweep's manifest, or None if it has none."""
        path = sweep_folder(location, sweep_id) / FILE
        if not SWEEP_ID.fullmatch(sweep_id) or not path.is_file():
            return None
        return cls.decode(path.read_bytes())

    def encode(self) -> bytes:
        """Return the bytes of ``sweep.json``."""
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
        """Refuse to resume this sweep if ``now``, the manifest made afresh, would give other candidates."""
        if self.scenes_hash != now.scenes_hash:
            reason = "its scenes have changed"
        elif self.patterns_hash != now.patterns_hash:
            reason = "its curve, palette or baseline files have changed"
        elif _release_numbers(self.version) > _release_numbers(now.version):
            reason = f"a later version, {self.version}, started it"
        elif self.workspace not in (None, now.workspace):
            reason = f'it is in the workspace "{self.workspace}"'
        else:
            return
        raise InputError(f"cannot resume {self.sweep_id}: {reason}. Restore that, or start a new sweep.")

    @property
    def designed_on(self) -> SeenScenes:
        """The scenes on which the sweep designed its filters."""
        return SeenScenes(self.training_scenes, self.scenes_hash)

    def protocol(self, group: int) -> dict[str, Any]:
        """Return the protocol of the condition with this index among the plan's groups."""
        return list(self.protocols.values())[group]

    def condition(self, group: int) -> DesignCondition:
        """Return the settings of the condition with this index among the plan's groups."""
        if self.stated:
            record = {"format": FORMAT, "settings": self.stated[group], "curves": self.curves}
            return DesignCondition.from_record(record)
        label, protocol = list(self.protocols.items())[group]
        return older_condition(label, protocol, self.spec)

    def training_model(self, store: Store, sweep: StoredSweep, group: int) -> ErrorModel:
        """Return the error model that fits demosaickers under one group's condition, without its scenes."""
        protocol = ScoreProtocol.read(self.protocol(group))
        content = store.sweep_file(sweep, _statistics_file_name(group))
        with np.load(io.BytesIO(content)) as saved:
            statistics = Statistics(saved["correlation"], saved["mean"])
            light = Light.from_arrays(saved) if "photons" in saved else None
        sensor = Sensor.from_record(self.protocol(group), light, protocol.channels)
        return ErrorModel(statistics, sensor, protocol.margin)


def statistics_files(plan: SweepPlan, dataset: Dataset) -> dict[str, bytes]:
    """Return each condition's training statistics and light as a named file, so exports need no scenes."""
    files = {}
    for index, group in enumerate(plan.groups):
        model = dataset.under(group.condition).train
        arrays = dict(vars(model.statistics))
        if model.sensor.light:
            arrays.update(model.sensor.light.arrays)
        content = io.BytesIO()
        np.savez(content, **arrays)
        files[_statistics_file_name(index)] = content.getvalue()
    return files


def new_sweep_id() -> str:
    """Return an id from the local time and six random digits, such as ``20250131-142500-9f3a1c``."""
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


def sweep_folder(location: Location, sweep_id: str) -> Path:
    """Return the folder on this machine that holds a sweep's manifest, journal and lock."""
    return location.home / "journals" / sweep_id


def _statistics_file_name(index: int) -> str:
    return f"statistics-{index}.npz"


def _release_numbers(version_text: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version_text)[:3]]
