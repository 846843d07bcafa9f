"""The Python API of cfa-designer. The command line and the HTTP service are shells over it.

The names in ``__all__`` are public. They load on first use, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
