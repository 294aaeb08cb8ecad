"""The code that a room scans to join a class."""

from __future__ import annotations

import functools

import segno
from markupsafe import Markup

from ..markup import tag


@functools.cache
def join_code(address: str) -> Markup:
    """A popover, which the browser opens for the presenter."""
    picture = segno.make_qr(address).svg_data_uri(light="white", omitsize=True)
    closes = {"popovertarget": "join", "popovertargetaction": "hide"}
    return tag(
        "div",
        tag("h2", "Scan to join"),
        tag("img", src=picture, alt=f"The QR code of {address}"),
        tag("p", address),
        tag("button", "Close", **closes),
        " ",
        tag("button", "Clear every vote", data_local="begin_again", **closes),
        id="join",
        popover=True,
        role="dialog",
        aria_label="Join the class",
    )
