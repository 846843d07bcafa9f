"""A clear error for when a user's file hides one of our packages.

Our packages have everyday names, and Python finds a user's own ``search.py`` before our ``search``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

_INSTALL_FOLDER = Path(__file__).resolve().parents[1]


@contextmanager
def naming_clashes(*packages: str) -> Iterator[None]:
    """Wrap some imports. If they fail while a user's file hides one of ``packages``, the error says so.

    Nothing is refused beforehand: a program that never needs the hidden package works.
    """
    try:
        yield
    except Exception as error:
        for package in packages:
            hiding_path = _path_hiding(package)
            if hiding_path:
                raise ImportError(
                    f'{hiding_path} hides cfa-designer\'s package "{package}". '
                    f"Rename it, for example to my_{hiding_path.name}."
                ) from error
        raise


def _path_hiding(package: str) -> Path | None:
    """Return the file or folder that Python imports under a package's name, unless that is ours."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return None
    imported = Path(spec.origin)
    if spec.submodule_search_locations:  # A package's origin is its __init__.py.
        imported = imported.parent
    is_ours = imported.resolve() == _INSTALL_FOLDER / package
    return None if is_ours else imported
