"""What a sweep's folder on this machine tells about it: whether it runs, and whether the store has it yet.

The searches start while the store is still opening, which takes seconds, or minutes on a slow disk.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from cfa.errors import InputError
from cfa.files import write_whole
from designer.judging.verdict import Standing
from designer.planning.sweeps.manifest import Manifest, sweep_folder
from designer.reporting.results import Results
from tracking.location import Location
from tracking.records import Status

JOURNAL = "journal.jsonl"

Stage = Literal["opening", "cancelled", "stored"]

_OPENING = "opening.json"
# Whoever tries the lock takes this one first, so that a look at the lock never passes for a running sweep.
_LOCK, _TURN = "lock", "lock-turn"
# A process that has just been killed holds its lock until the system has cleared it away.
_SECONDS_TO_DIE = 2


class _Opening(BaseModel, frozen=True):
    """How far the store's opening got. Release 0.2.0 and earlier kept no such note.

    ``database`` is a SQLite file's name: those in one folder share their sweeps' folders.
    """

    format: Literal["cfa-opening/1"] = "cfa-opening/1"
    stage: Stage = "opening"
    database: str | None = None


@dataclass(frozen=True)
class LocalSweep:
    """An unfinished sweep. If it ``was_stored`` and the store lacks it, a user has removed it."""

    manifest: Manifest
    status: Status
    was_stored: bool

    @property
    def sweep_id(self) -> str:
        return self.manifest.sweep_id

    @property
    def name(self) -> str:
        return str(self.manifest.spec["name"])

    @property
    def advice(self) -> str:
        """Say why the store does not have it, and what to do."""
        if self.status == "running":
            return f"sweep {self.sweep_id} is running, and is still opening the store. Try again in a moment."
        return (
            f"sweep {self.sweep_id} stopped before the store had it. What it finished is kept on this "
            f"machine. To continue: cfa sweep --resume {self.sweep_id}"
        )

    def results(self) -> Results:
        """Return its results so far. They have no runs, since it is the store that gives a run its id."""
        standings = [Standing(label, protocol, [], []) for label, protocol in self.manifest.protocols.items()]
        return Results(self.sweep_id, self.name, self.status, [], standings, self.manifest.expected_runs)


def local_sweeps(location: Location) -> list[LocalSweep]:
    """Return the unfinished sweeps, newest first. A finished one has no journal.

    Call this before asking the store, or a sweep that arrives there in between is found in neither.
    """
    journals = sorted(sweep_folder(location, "").glob(f"*/{JOURNAL}"), reverse=True)
    return [sweep for path in journals if (sweep := _read(location, path.parent))]


def note_stage(location: Location, sweep_id: str, stage: Stage) -> None:
    note = _Opening(stage=stage, database=_database_name(location))
    write_whole(sweep_folder(location, sweep_id) / _OPENING, note.model_dump_json().encode())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a sweep's lock, which the system releases however this process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / _TURN):
            held = FileLock(folder / _LOCK).acquire(timeout=_SECONDS_TO_DIE)
    except Timeout:
        raise InputError(f"{folder.name} is still running in another process. Stop it first.") from None
    with held:
        yield


def _read(location: Location, folder: Path) -> LocalSweep | None:
    try:
        manifest = Manifest.kept_here(location, folder.name)
    except (InputError, OSError):  # One damaged folder must not keep every other sweep from being read.
        return None
    if manifest is None or manifest.workspace not in (None, location.workspace or "default"):
        return None
    is_running, opening = _is_locked(folder), _Opening()
    with suppress(OSError, ValidationError):
        opening = _Opening.model_validate_json((folder / _OPENING).read_bytes())
    if opening.database not in (None, _database_name(location)):
        return None
    status: Status = "running" if is_running else "cancelled" if opening.stage == "cancelled" else "failed"
    return LocalSweep(manifest, status, opening.stage == "stored")


def _is_locked(folder: Path) -> bool:
    try:
        with FileLock(folder / _TURN), FileLock(folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # A store that may only be read.
        return False


def _database_name(location: Location) -> str | None:
    return location.database.name if location.database else None
