"""What can be wrong with a store."""

from collections.abc import Iterator
from contextlib import contextmanager
from http.client import IncompleteRead

from cfa.errors import InputError, first_line
from tracking.passwords import scrubbed


class TrackingError(RuntimeError):
    """The store cannot be reached or written."""


class MissingError(InputError):
    """A part of a sweep has been deleted from the store."""


@contextmanager
def blaming_store(name: str, uri: str) -> Iterator[None]:
    """Turn the many exceptions of MLflow, SQLAlchemy, drivers and the network into one.

    Python's own, such as a ``KeyError``, are bugs, and pass.
    """
    try:
        yield
    except (InputError, TrackingError):
        raise
    except Exception as error:
        if type(error).__module__ == "builtins" and not isinstance(error, OSError | ImportError):
            raise
        cause = "the server does not answer" if _is_unanswered(error) else first_line(error)
        if isinstance(error, ModuleNotFoundError):
            cause = f'it needs the Python package "{error.name}"'
        message = f"cannot use the store at {name}: {scrubbed(cause, uri)[:200].rstrip('.')}."
        raise TrackingError(message) from (error if scrubbed(uri, uri) == uri else None)


def _is_unanswered(error: BaseException | None) -> bool:
    """MLflow wraps what the network raises: for no connection, or one that ends before the answer does."""
    if error is None:
        return False
    is_cut = isinstance(error, ConnectionResetError | IncompleteRead)
    return is_cut or "ConnectionPool(" in str(error) or _is_unanswered(error.__context__)
