"""The origins from which a browser may open the page's websocket, spelt as Bokeh compares them."""

from __future__ import annotations

from collections.abc import Sequence
from urllib.parse import urlsplit

_HTTPS_PORT = 443
_NO_PORT = 80  # what Bokeh takes an origin without a port for, even if it is https


def allowed_origins(address: str, port: int, others: Sequence[str]) -> list[str]:
    """This machine's names, `address`, and `others`: each "name", "name:port" or a URL."""
    own = ("localhost", "127.0.0.1", "[::1]", bracketed(address))  # a browser tells each from the rest
    origins = [*(f"{name}:{port}" for name in own), *others]
    return list(dict.fromkeys(spelling for origin in origins for spelling in _spellings(origin, port)))


def public_address(address: str, port: int, others: Sequence[str]) -> str:
    """The URL by which other machines reach the server: the first of `others`, or else `address`."""
    origin = next((origin for origin in others if "*" not in origin), None)
    if origin is None and address.strip("[]") in ("0.0.0.0", "::"):
        raise ValueError("A class needs the name that its phones will use. Give it as --origin NAME:PORT.")
    if origin is None:
        return f"http://{bracketed(address)}:{port}"
    if "://" in origin:
        return origin.rstrip("/")
    return f"http://{origin}" if urlsplit(f"//{origin}").port else f"http://{origin}:{port}"


def bracketed(address: str) -> str:
    """An address as it stands in a URL."""
    return f"[{address}]" if ":" in address and not address.startswith("[") else address


def _spellings(origin: str, own_port: int) -> list[str]:
    if origin == "*":
        return [origin]
    try:
        parts = urlsplit(origin if "//" in origin else f"//{origin}")
        name, port = bracketed((parts.hostname or "").encode("idna").decode()), parts.port
    except ValueError:
        name = ""
    if not name:
        raise ValueError(f"{origin!r} is not an origin. Write NAME or NAME:PORT, with an IPv6 address in [].")
    if port not in (None, _NO_PORT, _HTTPS_PORT):
        return [f"{name}:{port}"]
    # A browser leaves out the usual ports. With none given, visitors may also come straight to ours.
    return [name if name.startswith("[") else f"{name}:{_NO_PORT}", f"{name}:{port or own_port}"]
