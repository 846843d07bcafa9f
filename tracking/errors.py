"""The errors of a store, and the translation of other libraries' exceptions into them."""

from collections.abc import Iterator
from contextlib import contextmanager
from http.client import IncompleteRead

from cfa.errors import InputError, first_line
from tracking.passwords import scrubbed

_LONGEST_CAUSE = 200
# MLflow's codes for a request that would fail however often it is repeated.
_REFUSALS = ("INVALID_PARAMETER_VALUE", "BAD_REQUEST", "PERMISSION_DENIED")


class TrackingError(RuntimeError):
    """The store cannot be reached or written."""


class RefusedError(TrackingError):
    """The store works, but will not take this value, such as a tag that is too long for its version."""


class MissingError(InputError):
    """A part of a sweep has been deleted from the store."""


class ElsewhereError(MissingError):
    """A sweep's files are in a local folder of the machine that ran it."""


@contextmanager
def blaming_store(name: str, uri: str) -> Iterator[None]:
    """Turn the exceptions of MLflow, SQLAlchemy, database drivers and the network into ``TrackingError``.

    Python's own exceptions, such as a ``KeyError``, are bugs, and pass unchanged.

    Parameters
    ----------
    name
        What the message calls the store.
    uri
        The store's URI. Any password in it is kept out of the message and the traceback.
    """
    try:
        yield
    except (InputError, TrackingError):
        raise
    except Exception as error:
        if _is_bug(error):
            raise
        cause = scrubbed(_cause_in_words(error), uri)[:_LONGEST_CAUSE].rstrip(".")
        message = f"cannot use the store at {name}: {cause}."
        has_password = scrubbed(uri, uri) != uri
        error_class = RefusedError if getattr(error, "error_code", None) in _REFUSALS else TrackingError
        if has_password:
            raise error_class(message) from None
        raise error_class(message) from error


def _is_bug(error: Exception) -> bool:
    is_built_in = type(error).__module__ == "builtins"
    return is_built_in and not isinstance(error, OSError | ImportError)


def _cause_in_words(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f'it needs the Python package "{error.name}"'
    if _is_unanswered(error):
        return "the server does not answer"
    return first_line(error)


def _is_unanswered(error: BaseException | None) -> bool:
    """Return whether a request got no connection, or one that ended before the answer did.

    MLflow wraps what the network raises, so the whole chain of exceptions is searched.
    """
    if error is None:
        return False
    was_cut_off = isinstance(error, ConnectionResetError | IncompleteRead)
    could_not_connect = "ConnectionPool(" in str(error)
    return was_cut_off or could_not_connect or _is_unanswered(error.__context__)
