"""Opening the user's file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..readers import SeveralMatrices, open_source, read_matrix
from .job import Job
from .problem import Problem
from .task import Work
from .turns import Ticket


class Choice(NamedTuple):
    """A file with several matrices, waiting for the user to pick one."""

    message: str
    candidates: tuple[str, ...]


class Refused(NamedTuple):
    """A matrix that was read, and then failed its checks."""

    problem: Problem


class Opener(Job):
    """Reads and checks a file. Only a good one replaces the store's matrix."""

    candidates: tuple[str, ...] = ()  # the matrices of the last file, if it held several
    _request: tuple[str, bytes | None, str | None] | None = None

    def open(self, name: str, content: bytes | None = None, variable: str | None = None) -> None:
        """An uploaded file, or without `content` a path or collection name, if the host allows it."""
        self._request = name, content, variable
        if variable is None:
            self.candidates = ()
        if self.active:
            self.restart()
        self.active = True

    @property
    def variable(self) -> str | None:
        """The candidate that was last asked for."""
        return None if self._request is None else self._request[2]

    def pick(self, variable: str) -> None:
        if self._request is not None and variable:
            self.open(*self._request[:2], variable)

    def key(self) -> None:
        """A file is its visitor's alone."""

    def work(self) -> Work:
        assert self._request is not None
        (name, content, variable), host = self._request, self.store.host

        def read(ticket: Ticket) -> Iterator[Problem | Choice | Refused]:
            options: dict[str, Any] = {"variable": variable, "limits": host.limits}
            problem = None
            try:
                if content is None:
                    file = open_source(host.resolve(name), **options)
                else:
                    file = read_matrix(content, name=name, **options)
                problem = Problem.from_file(file, name)
                _ = problem.spectrum  # checks the matrix
            except SeveralMatrices as error:
                yield Choice(f"{name} holds several matrices. Choose one.", tuple(error.candidates))
            except ValueError as error:
                if problem is not None:
                    yield Refused(problem)
                raise ValueError(f"{name} was not loaded. {error}") from None
            else:
                yield problem

        return read

    def poll(self) -> bool:
        changed = super().poll()
        if isinstance(self.latest, Choice) and not self.stale:
            self.candidates = self.latest.candidates
        if changed and isinstance(self.latest, Problem) and self.latest is not self.store.own:
            self.store.use(self.latest)
            if not self.candidates:
                self._request = None  # lets go of the upload
        return changed
