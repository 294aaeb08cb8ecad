"""Spreading visitors over several processes, since one Python draws and estimates on one core at a time.

The first process accepts every connection. It answers requests for pages and scripts itself, and hands each
websocket, which is a visitor's whole stay, to the next process in turn. That needs no fork, so it works on
any system.
"""

from __future__ import annotations

import logging
import multiprocessing
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable
from multiprocessing import reduction
from typing import Any

from tornado.ioloop import IOLoop

from .internals import adopt

_WEBSOCKET = b"GET /ws"
_QUIET_SECONDS = 60  # after which a connection that has asked for nothing is left to the server
_log = logging.getLogger(__name__)


class Doorman:
    def __init__(self, server: Any) -> None:
        self._server, self._loop = server, server.io_loop
        self._pipes: deque[Any] = deque([None])  # to the processes that are ready; None is this one

    def admit(self, connection: socket.socket, _: Any) -> None:
        """For `tornado.netutil.add_accept_handler`."""

        def direct(*_: Any) -> None:
            self._loop.remove_handler(connection)
            self._loop.remove_timeout(timer)
            self._direct(connection)

        connection.setblocking(False)
        timer = self._loop.call_later(_QUIET_SECONDS, direct)
        self._loop.add_handler(connection, direct, IOLoop.READ)

    def hire(self, serve: Callable[[Any], None]) -> None:
        """Start a process that runs `serve(pipe)`, which calls `take_visitors`. Returns once it is ready."""
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        context.Process(target=serve, args=(theirs,), daemon=True).start()
        theirs.close()
        try:
            ours.recv()
        except EOFError:
            _log.error("A further process could not start, so the others will serve its visitors.")
        else:
            self._loop.add_callback(self._pipes.append, ours)

    def _direct(self, connection: socket.socket) -> None:
        try:
            if not (_asks_for_websocket(connection) and self._hand_on(connection)):
                adopt(self._server, connection)
        except OSError as error:
            _log.debug("A visitor left before they were answered: %s", error)
            connection.close()

    def _hand_on(self, connection: socket.socket) -> bool:
        """Whether another process has taken it."""
        pipe = self._pipes[0]
        self._pipes.rotate(-1)
        if pipe is None:
            return False
        try:
            _send(pipe, connection)
        except (OSError, RuntimeError):  # the second is macOS's missing receipt
            _log.error("A process has ended, so the others will serve its visitors.")
            self._pipes.remove(pipe)
            return False
        connection.close()
        return True


def _asks_for_websocket(connection: socket.socket) -> bool:
    try:
        return connection.recv(len(_WEBSOCKET), socket.MSG_PEEK) == _WEBSOCKET
    except BlockingIOError:  # it has asked for nothing yet
        return False


def _send(pipe: Any, connection: socket.socket) -> None:
    if sys.platform == "win32":
        pipe.send(connection)
    else:  # a pickled socket would be fetched through a file in the temporary folder, which systems clean
        reduction.send_handle(pipe, connection.fileno(), None)


def _receive(pipe: Any) -> socket.socket:
    if sys.platform == "win32":
        return pipe.recv()
    return socket.socket(fileno=reduction.recv_handle(pipe))


def take_visitors(server: Any, pipe: Any) -> None:
    """In a further process: answer the connections that come down the pipe, until the first process ends."""

    def receive() -> None:
        try:
            while True:
                server.io_loop.add_callback(adopt, server, _receive(pipe))
        except (EOFError, OSError):
            server.io_loop.add_callback(server.io_loop.stop)

    pipe.send("ready")
    threading.Thread(target=receive, name="logdet-door", daemon=True).start()
