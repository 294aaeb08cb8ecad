"""The one Panel widget that a page consists of.

Every Panel widget and Bokeh model costs a server milliseconds for each visitor, and a page of stock ones took
a second. So this widget carries messages and nothing else: frames go down, and inputs come up.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from ..browser import SCRIPT, STYLE
from .internals import follow_documents

Message = dict[str, Any]


class Screen(JSComponent):
    """`on_message` is called on any thread."""

    is_served = param.Boolean()
    opening = param.String("{}", doc="A whole frame, for a page that has no server to ask for one.")
    saved_id = param.String(doc="In a notebook, the element that holds a later frame.")

    _esm = SCRIPT + Path(__file__).with_name("screen.js").read_text(encoding="utf-8")
    _stylesheets = [STYLE]  # noqa: RUF012

    def __init__(self, on_message: Callable[[Message], None], **params: Any) -> None:
        super().__init__(margin=0, **params)
        self._on_message = on_message

    def send(self, frame: str) -> None:
        if not self.is_served:
            follow_documents(self)
        self._send_msg(frame)

    def _handle_msg(self, data: str) -> None:
        self._on_message(json.loads(data))
