"""Plain stand-ins for the characters that an output's encoding lacks, as when Windows redirects it."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "cfa-plain-text"
_STAND_INS = {
    "Δ": "d",
    "−": "-",
    "⁻": "-",
    "–": "-",
    "—": "-",
    "×": "x",
    "·": "|",
    "±": "+-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "→": "->",
    "★": "*",
    "✗": "!",
    "µ": "u",
    "μ": "u",
}


def write_plainly_if_needed() -> None:
    """Let standard output and standard error write a stand-in for any character that they cannot encode."""
    codecs.register_error(_HANDLER, _stand_ins)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not codecs.lookup(stream.encoding).name.startswith("utf"):
            stream.reconfigure(errors=_HANDLER)


def _stand_ins(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(map(in_ascii, characters)), error.end


def in_ascii(character: str) -> str:
    r"""Return a character's stand-in, or else its escape.

    >>> print(*map(in_ascii, "Δσ₂é漢"))
    d sigma 2 e \u6f22
    """
    if character in _STAND_INS:
        return _STAND_INS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.rpartition(" ")[2].lower()
    without_marks = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (without_marks or character.encode("ascii", "backslashreplace")).decode()
