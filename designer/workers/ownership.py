"""What may be done in a process that runs nothing but us, as a command does and a notebook does not."""

import atexit
import gc
import sys
import threading

_is_ours = False


def take() -> None:
    """Declare this process ours. Searching the libraries for garbage, above all at exit, costs a second."""
    global _is_ours
    _is_ours = True
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def may_fork() -> bool:
    """A forked worker is spared seconds of imports. But it would inherit another thread's locks as they are.

    PyTorch has threads that Python does not count, and a plug-in may have loaded it.
    """
    return (
        _is_ours and sys.platform == "linux" and threading.active_count() == 1 and "torch" not in sys.modules
    )
