"""The local file that gets each result before MLflow does, so a crash or outage loses none."""

import json
import threading
from pathlib import Path
from typing import Self

from designer.workers.work import Record


class Journal:
    """Results by key, one line of JSON each. Only their places in the file are held in memory.

    Opening it reads the results that are there already, or makes the file. Its format is versioned with the
    sweep's manifest.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("a+b", buffering=0)
        self._lock = threading.Lock()
        self._start_and_length: dict[str, tuple[int, int]] = {}
        self._end = 0
        with path.open("rb") as lines:
            for line in lines:
                try:
                    end_of_line = line.index(b"\n")
                    key = json.loads(line[:end_of_line])["key"]
                    self._index_next_line(key, len(line))
                except (ValueError, KeyError, TypeError):
                    break  # A line that a crash tore. It and what follows are computed again.
        self._file.truncate(self._end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __contains__(self, key: str) -> bool:
        return key in self._start_and_length

    def __getitem__(self, key: str) -> Record:
        start, length = self._start_and_length[key]
        with self._lock:
            self._file.seek(start)
            record: Record = json.loads(self._file.read(length))
        del record["key"]
        return record

    def append(self, key: str, record: Record) -> None:
        """Write a result at the end of the file. Arrays in it become lists."""
        text = json.dumps({"key": key, **record}, default=lambda array: array.tolist())
        line = text.encode() + b"\n"
        with self._lock:
            unwritten = line
            while unwritten:  # An unbuffered file may take only a part at a time.
                count = self._file.write(unwritten)
                unwritten = unwritten[count:]
            self._index_next_line(key, len(line))

    def _index_next_line(self, key: str, length: int) -> None:
        self._start_and_length[key] = (self._end, length)
        self._end += length


class OptionalJournal:
    """A journal that work can go on without, since it only saves time when stopped work is run again.

    If it is given None, it keeps nothing. After a failed write, as on a full disk, it keeps nothing more.
    """

    def __init__(self, journal: Journal | None) -> None:
        self._journal = journal
        self._is_writable = True

    def __contains__(self, key: str) -> bool:
        return self._journal is not None and key in self._journal

    def __getitem__(self, key: str) -> Record:
        if self._journal is None:
            raise KeyError(key)
        return self._journal[key]

    def append(self, key: str, record: Record) -> None:
        if self._journal is None or not self._is_writable:
            return
        try:
            self._journal.append(key, record)
        except OSError:
            self._is_writable = False  # The last line may be torn, and none after it would be read.
