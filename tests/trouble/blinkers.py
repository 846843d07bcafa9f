"""For a Dask worker's --preload: it cannot open the scenes, and the first one to train dies of it."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path


def dask_setup(worker):
    def watch(event, arguments):
        if event == "open" and f"{os.sep}photos{os.sep}" in str(arguments[0]):
            raise FileNotFoundError(arguments[0])
        if event == "import" and arguments[0] == "cfa.demosaicking.network.training":
            with suppress(FileExistsError):
                Path("killed-in-training").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
