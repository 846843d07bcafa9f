"""What people call the standard lamps. A review's JSON keeps their short names."""

import re

_KINDS = {
    r"A": "tungsten",
    r"D\d\d": "daylight",
    r"FL?\d[\d.]*": "fluorescent",
    r"HP\d": "discharge",
    r"LED-[BV]H?\d": "white LED",
    r"\d+K": "black body",
}


def plain_name(lamp: str) -> str:
    """Return a standard lamp's name with its kind. Any other text is returned as it is.

    >>> plain_name("A"), plain_name("FL11"), plain_name("street.csv")
    ('A (tungsten)', 'FL11 (fluorescent)', 'street.csv')
    """
    for names, kind in _KINDS.items():
        if re.fullmatch(names, lamp, re.IGNORECASE):
            return f"{lamp} ({kind})"
    return lamp
