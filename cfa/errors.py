"""How the product tells a user that something is wrong."""

import difflib
import importlib
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

_IS_QUIET = ContextVar("is_quiet", default=False)
_HIDES_NOTES = ContextVar("hides_notes", default=False)


class InputError(ValueError):
    """The error for bad input: a wrong argument, setting or file, and not a fault of the program.

    It is a ``ValueError``.

    Parameters
    ----------
    message : str
        One line that names the thing, the cause and the way out.

    Examples
    --------
    >>> from cfa import InputError, Pattern
    >>> try:
    ...     Pattern.from_letters("RG/GX")
    ... except InputError as error:
    ...     print(error)
    "RG/GX" has the letter X. Use R, G, B, C, M, Y, W, I.
    """


class CfaWarning(UserWarning):
    """The warning for input that works, but may not mean what the user thinks.

    It is a ``UserWarning``, so the ``warnings`` module can silence it, or raise it as an error.

    Parameters
    ----------
    message : str
        What was assumed or looks wrong.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=CfaWarning):
    ...     warn("the 31 bands are taken as 400 to 700 nm.")
    Traceback (most recent call last):
    cfa.errors.CfaWarning: the 31 bands are taken as 400 to 700 nm.
    """


def warn(message: str) -> None:
    """Issue a :class:`CfaWarning`."""
    if not _IS_QUIET.get():
        warnings.warn(message, CfaWarning, stacklevel=2)


def inform(message: str) -> None:
    """Say something that is no cause for concern. A program sees it in the logger ``cfa``, at INFO."""
    if not (_IS_QUIET.get() or _HIDES_NOTES.get()):
        logging.getLogger("cfa").info(message)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence :func:`warn` and :func:`inform` in this thread, while stored input is read a second time."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


@contextmanager
def without_notes() -> Iterator[None]:
    """Silence :func:`inform` in this thread. Warnings are still given."""
    token = _HIDES_NOTES.set(True)
    try:
        yield
    finally:
        _HIDES_NOTES.reset(token)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among ``known``. It suggests the nearest, or lists them all.

    >>> print(unknown("pattern", "bayre", ["bayer", "cmy"]))
    unknown pattern "bayre". Did you mean "bayer"?
    """
    typed = name.lower()
    spellings = {choice.lower(): choice for choice in sorted(known)}
    close_matches = difflib.get_close_matches(typed, spellings, n=len(spellings) or 1)
    if close_matches:
        # Two letters that were swapped are the likeliest slip.
        anagrams = [match for match in close_matches if sorted(match) == sorted(typed)]
        nearest = (anagrams or close_matches)[0]
        hint = f'Did you mean "{spellings[nearest]}"?'
    else:
        hint = f"Choose from: {', '.join(spellings.values())}."
    return InputError(f'unknown {kind} "{name}". {hint}')


def first_line(error: BaseException) -> str:
    """Return the first line of an exception's message, or its type's name if it has no message."""
    lines = str(error).strip().splitlines()
    return lines[0] if lines else type(error).__name__


def missing_extra(purpose: str, extra: str) -> InputError:
    """Return the error that says which optional ``extra`` to install for a ``purpose``."""
    return InputError(
        f'{purpose} needs the "{extra}" extra. In the cfa-designer checkout, run: pip install ".[{extra}]"'
    )


def import_extra(module: str, purpose: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an InputError that says how to install it.

    Parameters
    ----------
    module
        The module's full name.
    purpose
        What needs it. The error's message begins with these words.
    extra
        The extra of cfa-designer that installs it.
    """
    try:
        return importlib.import_module(module)
    except ImportError:
        raise missing_extra(purpose, extra) from None
