"""Runs first in each Python that the tests start: workers, MLflow's server and commands, Dask.

There are hundreds, and each would spend a quarter of its start and exit searching its libraries for garbage.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
