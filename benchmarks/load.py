"""A class on one server on loopback: all arrive at once, then all move a slider.

Each visitor has a seed and an m_vec of their own, so that no result is shared. They are websocket clients,
not browsers, which two cores could not hold beside the server. Each fetches the page, speaks its protocol,
and acknowledges frames.
"""

from __future__ import annotations

import argparse
import asyncio
import re
import tempfile
import time
from collections.abc import Awaitable, Iterable
from typing import Any
from urllib.parse import urlencode

import numpy as np
import psutil

from logdet_explorer import logdet
from logdet_explorer.model.links import as_texts
from logdet_explorer.model.store import Store, deflation_winning
from tests.ui.browser import ROOT, listening

from .clients import Client
from .common import hardware, print_table

_DEADLINE_SECONDS = 200
_SESSION_SECONDS = 25  # the server keeps a session for 15 s, in case its visitor returns
TRIALS = {"kernel": deflation_winning(), "grid": {"methods": Store.methods}}  # the page opens on the first


def query_of(opening: dict[str, Any], seed: int) -> str:
    return "?" + urlencode(as_texts(Store, opening | {"seed": seed}))


def _answers(opening: dict[str, Any], runs: Iterable[tuple[int, int]]) -> list[float]:
    """What the library gives for each m_vec and seed."""
    store = Store(**opening)
    Q = store.problem.operand
    return [logdet(Q, "oslq", m_vec=m, seed=seed, depth=30, gamma=store.gamma).value for m, seed in runs]


async def _waits(steps: list[Awaitable[Any]]) -> list[float]:
    started = time.monotonic()

    async def timed(step: Awaitable[Any]) -> float:
        await step
        return time.monotonic() - started

    waits = await asyncio.gather(*map(timed, steps))
    return [float(np.median(waits)), max(waits)]


async def class_of(address: str, opening: dict[str, Any], seeds: range, measure: Any) -> list[float]:
    """The median and longest wait for every method's result on opening, and again after a slider."""
    budgets = range(31, 31 + len(seeds))
    first = _answers(opening, ((30, seed) for seed in seeds))
    moved = _answers(opening, zip(budgets, seeds, strict=True))
    clients = [Client(len(opening["methods"])) for _ in seeds]
    async with asyncio.timeout(_DEADLINE_SECONDS):
        arrivals = zip(clients, seeds, first, strict=True)
        row = await _waits([c.open(address, query_of(opening, seed), value) for c, seed, value in arrivals])
        await asyncio.sleep(1.5)
        row += await _waits([c.slide(m, value) for c, m, value in zip(clients, budgets, moved, strict=True)])
    row.append(measure())
    for client in clients:
        client.socket.close()
    return row


def _megabytes(server: psutil.Process) -> float:
    return sum(process.memory_info().rss for process in (server, *server.children(recursive=True))) / 1e6


def classes(trial: str, visitors: int, count: int) -> list[list[Any]]:
    """One visitor, and then classes in turn, on one server."""
    command, rows = ("logdet_explorer", "serve", "--no-browser", "--port", "{port}"), []
    opening = TRIALS[trial]
    with tempfile.TemporaryFile("w+") as log, listening(*command, log=log, cwd=ROOT) as (address, process):
        server = psutil.Process(process.pid)
        asyncio.run(class_of(address, opening, range(1), float))  # the lecturer tries it before the class
        time.sleep(5)
        for turn, size in enumerate([1, *[visitors] * count], start=1):
            seeds = range(100 * turn, 100 * turn + size)
            row = asyncio.run(class_of(address, opening, seeds, lambda: _megabytes(server)))
            time.sleep(_SESSION_SECONDS)
            rows.append([trial, size, *row, _megabytes(server)])
        log.seek(0)
        # A visitor who leaves mid-frame closes a socket under the server, which is no fault.
        if re.search(r"^[\w.]*(?<!Closed)(Error|Exception)\b", text := log.read(), re.MULTILINE):
            raise SystemExit(text)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=30, choices=range(1, 61), metavar="1..60")
    parser.add_argument("--classes", type=int, default=3, choices=range(1, 11), metavar="1..10")
    parser.add_argument("--only", choices=list(TRIALS))
    options = parser.parse_args()
    print(hardware())
    chosen = [options.only] if options.only else TRIALS
    rows = [row for trial in chosen for row in classes(trial, options.visitors, options.classes)]
    waits = ["Opening, median (s)", "Longest (s)", "Slider, median (s)", "Longest (s)"]
    print_table("Classes in turn", ["Example", "Visitors", *waits, "MB with them", "MB after"], rows)


if __name__ == "__main__":
    main()
