"""Keeping a URI's password out of everything that is shown."""

import re
from urllib.parse import unquote

# Not urlsplit: SQLAlchemy accepts passwords with characters, such as / and #, that end a URL's authority.
_BEFORE_HOST = re.compile(r"^[\w+]+://[^:/@]*(?P<whole>:(?P<password>.*))@")
_IN_QUERY = re.compile(
    r"(?:[?&;]|%3B)(?:\w*password|passwd|pwd)(?:=|%3D)(?P<whole>(?P<password>(?:(?!%3B)[^&;])*))",
    re.IGNORECASE,
)


def without_password(uri: str) -> str:
    """
    >>> without_password("postgresql://ann:s3/cret@db/runs?sslpassword=x&port=1")
    'postgresql://ann@db/runs?sslpassword=&port=1'
    """
    return _replaced(uri, "whole", "")


def masked(uri: str) -> str:
    """Return the URI with a mark where its password is to be typed.

    >>> masked("https://ann:secret@host")
    'https://ann:PASSWORD@host'
    """
    return _replaced(uri, "password", "PASSWORD")


def scrubbed(text: str, uri: str) -> str:
    """Remove the URI's passwords from another program's message."""
    for form in (_BEFORE_HOST, _IN_QUERY):
        for found in form.finditer(uri):
            for password in filter(None, (found["password"], unquote(found["password"]))):
                text = text.replace(password, "***")
    return text


def _replaced(uri: str, group: str, mark: str) -> str:
    for form in (_BEFORE_HOST, _IN_QUERY):
        for found in reversed(list(form.finditer(uri))):
            uri = uri[: found.start(group)] + mark + uri[found.end(group) :]
    return uri
