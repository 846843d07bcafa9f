"""Keeping a URI's password out of everything that is shown."""

import re
from urllib.parse import unquote

# In both expressions the group "password" is the password, and "removable" is what goes when it is left out.
# Not urlsplit: SQLAlchemy accepts passwords with characters, such as / and #, that end a URL's authority.
_BEFORE_HOST = re.compile(r"^[\w+]+://[^:/@]*(?P<removable>:(?P<password>.*))@")
_IN_QUERY = re.compile(
    r"(?:[?&;]|%3B)(?:\w*password|passwd|pwd)(?:=|%3D)(?P<removable>(?P<password>(?:(?!%3B)[^&;])*))",
    re.IGNORECASE,
)
_PASSWORD_PLACES = (_BEFORE_HOST, _IN_QUERY)


def without_password(uri: str) -> str:
    """Return the URI with its passwords left out.

    >>> without_password("postgresql://ann:s3/cret@db/runs?sslpassword=x&port=1")
    'postgresql://ann@db/runs?sslpassword=&port=1'
    """
    return _replace_group(uri, "removable", "")


def masked(uri: str) -> str:
    """Return the URI with the word PASSWORD where the user is to type each password.

    >>> masked("https://ann:secret@host")
    'https://ann:PASSWORD@host'
    """
    return _replace_group(uri, "password", "PASSWORD")


def scrubbed(text: str, uri: str) -> str:
    """Return another program's message with the URI's passwords starred out, quoted or not.

    >>> scrubbed("p@ss was refused", "postgresql://ann:p%40ss@db/runs")
    '*** was refused'
    """
    for place in _PASSWORD_PLACES:
        for match in place.finditer(uri):
            password = match["password"]
            if password:
                text = text.replace(password, "***")
                text = text.replace(unquote(password), "***")
    return text


def _replace_group(uri: str, group: str, replacement: str) -> str:
    for place in _PASSWORD_PLACES:
        matches = list(place.finditer(uri))
        for match in reversed(matches):  # From the end, so that the earlier matches keep their positions.
            uri = uri[: match.start(group)] + replacement + uri[match.end(group) :]
    return uri
