"""Visitors without a browser. They read Bokeh's messages as JSON, and build none of its models."""

from __future__ import annotations

import json
import re
import uuid
from collections.abc import Iterator
from typing import Any

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_TIMEOUT_SECONDS = 300


class Client:
    """A visitor to a page that shows so many `methods`."""

    def __init__(self, methods: int) -> None:
        self._methods = methods

    async def open(self, address: str, query: str, value: float) -> None:
        """Until every method has finished, and one shows this value."""
        http = AsyncHTTPClient(force_instance=True)
        page = await http.fetch(f"{address}/{query}", request_timeout=_TIMEOUT_SECONDS)
        http.close()
        (token,) = re.findall(r'"token":\s*"([^"]+)"', page.body.decode())
        request = HTTPRequest(address.replace("http", "ws") + "/ws", request_timeout=_TIMEOUT_SECONDS)
        self.socket = await websocket_connect(request, subprotocols=["bokeh", token], max_message_size=2**26)
        await self._receive()
        await self._send("PULL-DOC-REQ", {})
        models = list(_models(json.loads(await self._receive())))
        await self._event("document_ready", {})
        await self._start(models)
        await self._until_shown(value)

    async def slide(self, m_vec: int, value: float) -> None:
        await self._tell({"action": "m_vec", "value": m_vec, "count": 1})
        await self._until_shown(value)

    async def _start(self, models: list[dict[str, Any]]) -> None:
        self._screen = next(model["id"] for model in models if "esm" in model["attributes"])
        await self._tell({"hello": True})

    async def _acknowledge(self, content: str) -> None:
        if '\\"pictures\\":' in content:
            await self._tell({"painted": True})

    async def _until_shown(self, value: float) -> None:
        while True:
            content = await self._receive()
            await self._acknowledge(content)
            if "notice error" in content:
                raise RuntimeError(f"The page showed an error: {content[:500]}")
            if repr(value) in content and len(re.findall(r'data-done=\\+"1', content)) == self._methods:
                return

    async def _tell(self, message: dict[str, Any]) -> None:
        await self._event("data_event", {"model": {"id": self._screen}, "data": json.dumps(message)})

    async def _event(self, name: str, values: dict[str, Any]) -> None:
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": list(values.items())}}
        await self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}]}
        )

    async def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": uuid.uuid4().hex, "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))

    async def _receive(self) -> str:
        header, _, content = [await self.socket.read_message() for _ in range(3)]
        for _ in range(2 * json.loads(header).get("num_buffers", 0)):
            await self.socket.read_message()
        return content


def _models(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and "id" in node and "attributes" in node:
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _models(child)
