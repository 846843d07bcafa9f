"""Who may use the service."""

import ipaddress
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import HTTPException


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    """On loopback the danger is a web page in the user's own browser; elsewhere, anyone on the network."""

    on_loopback: bool
    token: str | None

    def check(self, headers: Mapping[str, str], needs_token: bool) -> None:
        if self.on_loopback:
            host, origin = _loopback_port(f"http://{headers.get('host', '')}"), headers.get("origin")
            if host is None:
                raise HTTPException(403, "a foreign Host header. Call the service as 127.0.0.1 or localhost.")
            if origin is not None and _loopback_port(origin) != host:
                raise HTTPException(
                    403, "a foreign Origin header. Other sites' pages cannot use the service."
                )
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if (
            self.token
            and needs_token
            and not (
                scheme.lower() == "bearer"
                and secrets.compare_digest(given.strip().encode(), self.token.encode())
            )
        ):
            raise HTTPException(
                401,
                "the token is missing or wrong. Send Authorization: Bearer TOKEN.",
                {"WWW-Authenticate": "Bearer"},
            )


def _loopback_port(url: str) -> int | None:
    try:
        parts = urlsplit(url)
        return (parts.port or 80) if is_loopback(parts.hostname) and parts.username is None else None
    except ValueError:
        return None
