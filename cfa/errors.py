"""How the product tells a user that something is wrong."""

import difflib
import importlib
import logging
import warnings
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message is one line that names the thing, the cause and the way out."""


class CfaWarning(UserWarning):
    """Input that works, but may not mean what the user thinks."""


def warn(message: str) -> None:
    warnings.warn(message, CfaWarning, stacklevel=2)


def inform(message: str) -> None:
    """Say something that is no cause for concern. A program sees it in the logger ``cfa``, at INFO."""
    logging.getLogger("cfa").info(message)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among ``known``, with the nearest match.

    >>> print(unknown("pattern", "bayre", ["bayer", "cmy"]))
    unknown pattern "bayre". Did you mean "bayer"?
    """
    choices = {choice.lower(): choice for choice in sorted(known)}
    close = difflib.get_close_matches(name.lower(), choices, n=len(choices) or 1)
    # Two letters that were swapped are the likeliest slip.
    nearest = sorted(close, key=lambda choice: sorted(choice) != sorted(name.lower()))
    hint = (
        f'Did you mean "{choices[nearest[0]]}"?'
        if nearest
        else f"Choose from: {', '.join(choices.values())}."
    )
    return InputError(f'unknown {kind} "{name}". {hint}')


def first_line(error: BaseException) -> str:
    """Return a one-line account of an exception from another library."""
    return next(iter(str(error).strip().splitlines()), type(error).__name__)


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(
        f'{purpose} needs the "{extra}" extra. In the cfa-designer checkout, run: pip install ".[{extra}]"'
    )


def import_extra(module: str, purpose: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise missing_extra(purpose, extra) from None
