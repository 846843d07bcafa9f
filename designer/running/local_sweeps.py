"""What a sweep's folder on this machine tells about it: whether it runs, and whether the store has it yet.

The searches start while the store is still opening, which takes seconds, or minutes on a slow disk.
"""

from collections.abc import Iterator
from contextlib import contextmanager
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
# A finished sweep's journal is kept under this name, so that more candidates can be scored without a search.
FINISHED_JOURNAL = "finished.jsonl"

# How far a sweep got towards the store: still opening it, cancelled before it opened, or in it.
Stage = Literal["opening", "cancelled", "stored"]

_OPENING_NOTE = "opening.json"
# The process that runs the sweep holds this lock.
_RUNNING_LOCK = "lock"
# Whoever tries that lock takes this one first, so that a mere look at it never passes for a running sweep.
_TURN_LOCK = "lock-turn"
# A process that has just been killed holds its lock until the system has cleared it away.
_SECONDS_TO_DIE = 2


class _OpeningNote(BaseModel, frozen=True):
    """A file that says how far the store's opening got. Release 0.2.0 and earlier kept no such note.

    ``database`` is the name of the sweep's SQLite file. Databases in one folder share their sweeps' folders.
    """

    format: Literal["cfa-opening/1"] = "cfa-opening/1"
    stage: Stage = "opening"
    database: str | None = None


@dataclass(frozen=True)
class LocalSweep:
    """An unfinished sweep, as its folder on this machine shows it.

    ``was_stored`` says that it reached the store. If the store lacks it even so, a user has removed it.
    """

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
        """A message that says why the store does not have the sweep, and what to do."""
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
    """Return a store's unfinished sweeps on this machine, newest first. A finished one has no journal.

    Call this before asking the store, or a sweep that arrives there in between is found in neither.
    """
    journals = sorted(sweep_folder(location, "").glob(f"*/{JOURNAL}"), reverse=True)
    sweeps = [_read_folder(location, journal.parent) for journal in journals]
    return [sweep for sweep in sweeps if sweep is not None]


def is_in_workspace(manifest: Manifest, location: Location) -> bool:
    """Return whether a sweep belongs to the MLflow workspace in use. One with no record of that does."""
    return manifest.workspace in (None, location.workspace or "default")


def note_stage(location: Location, sweep_id: str, stage: Stage) -> None:
    """Record in a sweep's folder how far it has got towards the store."""
    note = _OpeningNote(stage=stage, database=_database_name(location))
    write_whole(sweep_folder(location, sweep_id) / _OPENING_NOTE, note.model_dump_json().encode())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a sweep's lock, which the system releases however this process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / _TURN_LOCK):
            held_lock = FileLock(folder / _RUNNING_LOCK).acquire(timeout=_SECONDS_TO_DIE)
    except Timeout:
        raise InputError(f"{folder.name} is still running in another process. Stop it first.") from None
    with held_lock:
        yield


def _read_folder(location: Location, folder: Path) -> LocalSweep | None:
    """Return the sweep in a folder, or None if it is damaged, or is of another workspace or database."""
    try:
        manifest = Manifest.kept_here(location, folder.name)
    except (InputError, OSError):  # One damaged folder must not keep every other sweep from being read.
        return None
    if manifest is None or not is_in_workspace(manifest, location):
        return None
    is_running = _is_locked(folder)
    note = _read_opening_note(folder)
    if note.database not in (None, _database_name(location)):
        return None
    status: Status
    if is_running:
        status = "running"
    elif note.stage == "cancelled":
        status = "cancelled"
    else:
        status = "failed"
    return LocalSweep(manifest, status, was_stored=note.stage == "stored")


def _read_opening_note(folder: Path) -> _OpeningNote:
    try:
        return _OpeningNote.model_validate_json((folder / _OPENING_NOTE).read_bytes())
    except (OSError, ValidationError):
        return _OpeningNote()


def _is_locked(folder: Path) -> bool:
    try:
        with FileLock(folder / _TURN_LOCK), FileLock(folder / _RUNNING_LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # A store that may only be read.
        return False


def _database_name(location: Location) -> str | None:
    return location.database.name if location.database else None
