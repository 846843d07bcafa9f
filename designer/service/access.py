"""Deciding from a request's headers whether it may use the service."""

import ipaddress
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import HTTPException


def is_loopback(host: str | None) -> bool:
    """Return whether a host is ``localhost``, or an address that only this machine can reach."""
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    """The service's rules of access.

    On loopback the danger is a web page in the user's own browser, so Host and Origin are checked. Elsewhere
    it is anyone on the network, and the token keeps them out.

    on_loopback: whether the service listens only to this machine.
    token: the bearer token that requests must carry, or None if they need none.
    """

    on_loopback: bool
    token: str | None

    def check(self, headers: Mapping[str, str], needs_token: bool) -> None:
        """Raise an HTTPException for a foreign Host or Origin (403), or a missing or wrong token (401).

        ``needs_token`` is False for a route that is open without the token.
        """
        if self.on_loopback:
            _check_host_and_origin(headers)
        if self.token and needs_token and not _has_bearer_token(headers, self.token):
            raise HTTPException(
                401,
                "the token is missing or wrong. Send Authorization: Bearer TOKEN.",
                {"WWW-Authenticate": "Bearer"},
            )


def _check_host_and_origin(headers: Mapping[str, str]) -> None:
    """Refuse a request that is not addressed to loopback, or that comes from another site's page."""
    host_port = _loopback_port(f"http://{headers.get('host', '')}")
    if host_port is None:
        raise HTTPException(403, "a foreign Host header. Call the service as 127.0.0.1 or localhost.")
    origin = headers.get("origin")
    if origin is not None and _loopback_port(origin) != host_port:
        raise HTTPException(403, "a foreign Origin header. Other sites' pages cannot use the service.")


def _has_bearer_token(headers: Mapping[str, str], token: str) -> bool:
    scheme, _, given_token = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        return False
    return secrets.compare_digest(given_token.strip().encode(), token.encode())


def _loopback_port(url: str) -> int | None:
    """Return a loopback URL's port. None if the URL is malformed, names another host, or has a user name."""
    try:
        parts = urlsplit(url)
        if not is_loopback(parts.hostname) or parts.username is not None:
            return None
        return parts.port or 80
    except ValueError:
        return None
