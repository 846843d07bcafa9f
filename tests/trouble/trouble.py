"""A search whose tasks misbehave on cue."""

import os
import signal
import time
from functools import partial
from pathlib import Path

import numpy as np

from search import Candidate, Search, Task


class Trouble(Search):
    """``script`` has a word for each task. A task that holds goes on when the file ``go`` exists."""

    script: str
    folder: str

    def suits(self, objective, space):
        return True

    def size(self, objective, space):
        return len(self.script.split())

    def plan(self, objective, space, seed):
        yield [Task(f"{n} {word}", partial(self._act, n, word)) for n, word in enumerate(self.script.split())]

    def _act(self, number, word, problem):
        tried = Path(self.folder, f"tried-{number}")
        is_first_try = not tried.exists()
        with tried.open("a") as tally:
            tally.write("x")
        if word == "raise":
            raise ZeroDivisionError("as scripted")
        if word == "die" or (word == "die-once" and is_first_try):
            os.kill(os.getpid(), signal.SIGKILL)
        while word == "hold" and not Path(self.folder, "go").exists():
            time.sleep(0.05)
        tile = problem.space.sample(np.random.default_rng(number))
        return Candidate(tile, float("nan") if word == "nan" else problem.loss(tile))
