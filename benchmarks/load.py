"""Thirty visitors on one server on loopback, each moving a slider at the same moment.

The visitors are Bokeh clients, not browsers, which two cores could not hold beside the server. Each speaks
the page's protocol, and acknowledges frames as a browser does.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import re
import tempfile
import time
from typing import Any

import numpy as np
import psutil
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from logdet_explorer import logdet
from logdet_explorer.model.store import Store
from tests.ui.browser import listening

from .common import hardware, print_table

_DEADLINE_SECONDS = 180


class Client:
    """Reads Bokeh's messages as JSON, without building its models."""

    async def connect(self, address: str) -> None:
        protocols = ["bokeh", generate_jwt_token(generate_session_id(), expiration=600)]
        request = HTTPRequest(address.replace("http", "ws") + "/ws", request_timeout=_DEADLINE_SECONDS)
        self.socket = await websocket_connect(request, subprotocols=protocols, max_message_size=2**26)
        await self._receive()
        await self._send("PULL-DOC-REQ", {})
        models = list(_models(json.loads(await self._receive())))
        self.slider = next(m["id"] for m in models if "m_vec" in str(m["attributes"].get("title")))
        self.sent, self.painted = (
            next(m["id"] for m in models if name in m["attributes"].get("css_classes", ()))
            for name in ("sent", "painted")
        )
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map", "entries": []}}
        await self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]}
        )

    async def set(self, model: str, value: int) -> None:
        event = {"kind": "ModelChanged", "model": {"id": model}, "attr": "value", "new": value}
        await self._send("PATCH-DOC", {"events": [event]})

    async def until_shown(self, value: float) -> None:
        """Until the results table holds this final estimate."""
        while True:
            content = await self._receive()
            for event in json.loads(content).get("events", ()):
                if event.get("model", {}).get("id") == self.sent:
                    await self.set(self.painted, event["new"])
            if re.search(r"notice error", content):
                raise RuntimeError(f"The page showed an error: {content[:500]}")
            if repr(value) in content:
                return

    async def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": generate_session_id(), "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))

    async def _receive(self) -> str:
        header, _, content = [await self.socket.read_message() for _ in range(3)]
        for _ in range(2 * json.loads(header).get("num_buffers", 0)):
            await self.socket.read_message()
        return content


def _models(node: Any) -> Any:
    if isinstance(node, dict) and "id" in node and "attributes" in node:
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _models(child)


def _answer(m_vec: int) -> float:
    return logdet(Store().problem.operand, "probing", **Store(m_vec=m_vec).keywords()).value


async def class_of(address: str, size: int) -> list[float]:
    """The median and longest wait to open the page, and then for a new result."""

    async def timed(*steps: Any) -> float:
        started = time.monotonic()
        for step in steps:
            await step
        return time.monotonic() - started

    clients, opening, answers = (
        [Client() for _ in range(size)],
        _answer(30),
        {m: _answer(m) for m in range(31, 31 + size)},
    )
    async with asyncio.timeout(_DEADLINE_SECONDS):
        opened = await asyncio.gather(*(timed(c.connect(address), c.until_shown(opening)) for c in clients))
        moves = (
            timed(c.set(c.slider, m), c.until_shown(answers[m]))
            for c, m in zip(clients, answers, strict=True)
        )
        moved = await asyncio.gather(*moves)
    for client in clients:
        client.socket.close()
    return [float(summary(waits)) for waits in (opened, moved) for summary in (np.median, np.max)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=30, choices=range(1, 61), metavar="1..60")
    visitors = parser.parse_args().visitors
    print(hardware())
    command = ("logdet_explorer", "serve", "--no-browser", "--port", "{port}")
    with tempfile.TemporaryFile("w+") as log, listening(*command, log=log) as (address, process):
        server, rows = psutil.Process(process.pid), []
        for size in (1, visitors, visitors):
            waits, peak = asyncio.run(class_of(address, size)), server.memory_info().rss / 1e6
            time.sleep(25)  # the server keeps a session for 15 s, in case its visitor returns
            rows.append([size, *waits, peak, server.memory_info().rss / 1e6, server.num_threads()])
        log.seek(0)
        # A visitor who leaves mid-frame closes a socket under the server, which is no fault.
        if re.search(r"^[\w.]*(?<!Closed)(Error|Exception)\b", text := log.read(), re.MULTILINE):
            raise SystemExit(text)
    waits = ["Opening, median (s)", "Longest (s)", "Slider, median (s)", "Longest (s)"]
    print_table(
        "Classes in turn on one server",
        ["Visitors", *waits, "MB with them", "MB after", "Threads after"],
        rows,
    )


if __name__ == "__main__":
    main()
