"""Our packages have everyday names, and a user's own ``search.py`` is found before ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]


@contextmanager
def naming_clashes(*packages: str) -> Iterator[None]:
    """If the imports within fail, and something else has taken the name of one of ``packages``, say what.

    Nothing is refused beforehand: a program that never needs the hidden package works.
    """
    try:
        yield
    except Exception as error:
        for package in packages:
            if other := _in_place_of(package):
                raise ImportError(
                    f'{other} hides cfa-designer\'s package "{package}". '
                    f"Rename it, for example to my_{other.name}."
                ) from error
        raise


def _in_place_of(package: str) -> Path | None:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return None
    found = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
    return None if found.resolve() == _HOME / package else found
