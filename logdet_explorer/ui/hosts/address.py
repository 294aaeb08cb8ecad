"""The browser's address bar: the link that a visitor came by, and the Back and Forward buttons."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import panel as pn

_PUSH = """
window.onpopstate = () => { cb_obj.value_input = `${Date.now()} ${location.search}` }
const link = cb_obj.value.split(" ")[1]
if (link != location.search) history.pushState({}, "", link + location.hash)
"""


def opening_query() -> str:
    """From the session's token, which holds it even if the session is built elsewhere, or built again."""
    arguments = pn.state.session_args.items()
    return urlencode([(key, _text(value)) for key, values in arguments for value in values])


def _text(value: bytes | str) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class Address:
    """Calls `on_visit` with the query that Back or Forward has led to."""

    def __init__(self, on_visit: Callable[[str], None]) -> None:
        self.widget = self._pushed = pn.widgets.TextInput(visible=False)
        self._pushed.jscallback(value=_PUSH)
        self._count = 0  # so that the same query twice is still a change

        def visited(event: Any) -> None:
            on_visit(event.new.partition(" ")[2])

        self.widget.param.watch(visited, "value_input")

    def push(self, query: str) -> None:
        """Add a step to the browser's history."""
        self._count += 1
        self._pushed.value = f"{self._count} {query}"
