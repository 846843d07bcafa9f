"""Shortcuts that are safe only if the whole process is ours: in the ``cfa`` command, but not a notebook."""

import atexit
import gc
import sys
import threading

_is_ours = False


def take() -> None:
    """Declare that this process runs nothing else. That allows forking, and makes garbage collection rare.

    Searching the libraries for garbage, above all at exit, costs a second.
    """
    global _is_ours
    _is_ours = True
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def may_fork() -> bool:
    """Return whether workers can safely be forked from this process now.

    A forked worker is spared seconds of imports. But it would inherit another thread's locks as they are.
    """
    # PyTorch has threads that Python does not count, and a plug-in may have loaded it.
    has_one_thread = threading.active_count() == 1 and "torch" not in sys.modules
    return _is_ours and sys.platform == "linux" and has_one_thread
