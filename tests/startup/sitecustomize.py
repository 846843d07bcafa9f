"""Runs first in each Python that the tests start: workers, MLflow's server and commands, Dask.

There are hundreds, and each would spend a quarter of its start and exit searching its libraries for garbage.
"""

import atexit
import gc
import os
import sys
import time

import preloaded

gc.set_threshold(100_000)
atexit.register(gc.freeze)


def hold_mlflow(event, arguments):
    """Make a store as slow to open as a test wants: MLflow's import waits until a file exists.

    An import hook would hold Python's import lock, and so stop the other threads' imports too.
    """
    if event == "import" and arguments[0] == "mlflow":
        while not os.access(GATE, os.F_OK):
            time.sleep(0.02)


if GATE := os.environ.get("CFA_TEST_MLFLOW_GATE"):
    sys.addaudithook(hold_mlflow)
elif os.environ.get(preloaded.ADDRESS):
    preloaded.hand_over()
