"""Serving the page from the command line."""

from __future__ import annotations

import functools
import gc
import logging
import threading
import webbrowser
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import panel as pn
from bokeh.settings import settings
from tornado.netutil import add_accept_handler, bind_sockets

from ...compiled.blas import limit_blas
from ...compiled.machine import usable_cores
from ...lessons.classroom import Classroom
from ...model.host import Host
from ...model.live import LiveRun
from ...model.problem import Problem
from ...model.store import Store, deflation_winning
from ...model.turns import QUEUE
from ...readers import MatrixFile
from ..page.explorer import Explorer
from ..plots import live
from ..plots.elements import holoviews
from ..plots.feeding import figure_json
from .class_routes import class_routes
from .doorman import Doorman, take_visitors
from .origins import allowed_origins, bracketed, public_address

TITLE = "log det explorer"
_LESSONS = "/?tab=lessons"
_LOOPBACK = ("127.0.0.1", "localhost", "::1", "[::1]")
_MOST_PROCESSES, _PROCESSES_AT_HOME = 8, 2  # each takes about 300 MB
_ENTRIES_TO_COPY = 2_000_000  # a larger matrix is not copied to other processes: its kernels use threads


@dataclass(frozen=True)
class _Site:
    """What every process serves."""

    file: MatrixFile | None
    host: Host
    origins: list[str]
    cores: int  # of each process

    @functools.cached_property
    def problem(self) -> Problem | None:
        return None if self.file is None else Problem.from_file(self.file, self.file.name)

    def open(self, classroom: Classroom | None = None) -> Any:
        """A Bokeh server that listens nowhere, and answers the connections that it is given."""
        # Bokeh's own option refuses an IPv6 address, which this setting takes.
        settings.allowed_ws_origin = self.origins
        QUEUE.use_cores(self.cores)
        limit_blas(self.cores)  # idle BLAS threads spin, on cores that other processes need
        server = pn.serve(
            lambda: Explorer(self.problem, host=self.host),
            address="127.0.0.1",
            location=False,
            start=False,
            show=False,
            verbose=False,
            title=TITLE,
            check_unused_sessions_milliseconds=5000,
            extra_patterns=class_routes(classroom) if classroom else [],
        )
        server.start()
        server.unlisten()
        return server

    def start_opening(self) -> LiveRun:
        """The opening example. Visitors share its result for as long as it is kept."""
        opening = LiveRun(Store(self.host, **deflation_winning()))
        opening.active = True
        holoviews()  # before any visitor: Panel and Bokeh would meet it half imported on another thread
        return opening

    def rehearse(self, opening: LiveRun) -> None:
        """Do what the first visitor would wait for."""
        for chart in live.CHARTS.values():
            figure_json(chart)
        opening.finish()
        if opening.error:
            logging.getLogger(__name__).error("The opening example failed: %s", opening.error)
        gc.freeze()  # each full collection would otherwise walk every object of every library


def serve(
    file: MatrixFile | None = None,
    *,
    host: Host | None = None,
    address: str = "127.0.0.1",
    port: int = 5006,
    origins: Sequence[str] = (),
    show: bool = True,
    processes: int | None = 1,
    is_class: bool = False,
) -> None:
    """Serve until interrupted. `origins` are the other names, as "name:port", that visitors reach it by.

    `processes=None` chooses how many. More than one needs the `__main__` guard that multiprocessing does.
    A class has a presenter, whose link is printed, and takes the room's votes.
    """
    processes = processes or _process_count(file, is_at_home=address in _LOOPBACK and not origins)
    names = allowed_origins(address, port, [*origins, *settings.allowed_ws_origin()])
    host = host or Host()
    classroom = Classroom(host.lessons) if is_class else None
    if is_class:
        host = replace(host, class_address=public_address(address, port, origins) + _LESSONS)
    site = _Site(file, host, names, max(1, usable_cores() // processes))
    elsewhere = functools.partial(_serve_elsewhere, _Site(site.file, site.host, site.origins, site.cores))
    if site.problem is not None:
        _ = site.problem.operand  # refuse a bad matrix now, not on each visitor's page
    sockets = bind_sockets(port, address.strip("[]"))
    server = site.open(classroom)
    doorman, opening = Doorman(server), site.start_opening()
    for listening in sockets:
        server.io_loop.add_callback(add_accept_handler, listening, doorman.admit)

    def get_ready() -> None:
        site.rehearse(opening)
        for _ in range(processes - 1):
            doorman.hire(elsewhere)

    threading.Thread(target=get_ready, name="logdet-rehearsal", daemon=True).start()
    url = f"http://{'localhost' if address in ('0.0.0.0', '::') else bracketed(address)}:{port}"
    print(f"The explorer is at {url}. Press Ctrl-C to stop it.", flush=True)
    if classroom is not None:
        url += f"{_LESSONS}&projector=true#presenter={classroom.presenter_key}"
        print(f"Students join at {host.class_address}")
        print(f"The presenter's link, which is for you alone, is {url}", flush=True)
        if address in _LOOPBACK and not origins:
            print("Only this machine can join. For a room, give --address and --origin.", flush=True)
    if show:
        server.io_loop.add_callback(webbrowser.open, url)
    server.io_loop.start()


def _process_count(file: MatrixFile | None, is_at_home: bool) -> int:
    if file is not None and file.matrix.size > _ENTRIES_TO_COPY:
        return 1
    return min(usable_cores(), _PROCESSES_AT_HOME if is_at_home else _MOST_PROCESSES)


def _serve_elsewhere(site: _Site, pipe: Any) -> None:
    server, opening = site.open(), site.start_opening()
    site.rehearse(opening)
    take_visitors(server, pipe)
    server.io_loop.start()
