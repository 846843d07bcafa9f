"""The Python API of cfa-designer. The command line and the HTTP service are shells over it.

The names in ``__all__`` are public. They load on first use, so that the command line starts quickly.
"""

from importlib.util import find_spec
from typing import Any

import lazy_loader

try:
    from cfa.name_clashes import naming_clashes
except Exception as error:  # What explains the other clashes cannot explain its own.
    if not (_other := find_spec("cfa")):
        raise
    raise ImportError(
        f'{_other.origin} hides cfa-designer\'s package "cfa". Rename it, for example to my_cfa.py.'
    ) from error

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        return _load(name)
    with naming_clashes("objectives", "search", "tracking"):
        return _load(name)
