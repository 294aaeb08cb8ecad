"""Opening the user's file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..readers import SeveralMatrices, open_source, read_matrix
from .job import Job
from .other_answers import advises_a_reading
from .problem import Problem
from .store import OWN
from .task import Work
from .turns import Ticket


class Choice(NamedTuple):
    """A file with several matrices, waiting for the user to pick one."""

    message: str
    candidates: tuple[str, ...]


class Refused(NamedTuple):
    """A matrix that was read, and then failed its checks."""

    problem: Problem


class FileRequest(NamedTuple):
    """A file, and what the user says of it, which `load_matrix` explains."""

    name: str
    content: bytes | None = None  # of an upload, which is kept so that it can be read in another way
    variable: str | None = None
    format: str | None = None
    symmetric: bool | None = None
    binary: bool = False


class Opener(Job):
    """Reads and checks a file. Only a good one replaces the store's matrix."""

    candidates: tuple[str, ...] = ()  # the matrices of the last file, if it held several
    _request: FileRequest | None = None

    def open(self, name: str, content: bytes | None = None, variable: str | None = None) -> None:
        """An uploaded file, or without `content` a path or collection name, if the host allows it."""
        self.candidates = ()
        self._start(FileRequest(name, content, variable))

    @property
    def request(self) -> FileRequest | None:
        """The file that the user is concerned with: one that is on its way, was refused, or is on show."""
        store, latest = self.store, self.latest
        is_pending = self.running or self.error or isinstance(latest, Choice)
        shown = store.own if store.example == OWN else None
        if is_pending or (shown is not None and shown is latest):
            return self._request
        if shown is not None and shown.file is not None and store.host.trusted:  # as in Explorer(path)
            return FileRequest(shown.file, variable=shown.variable, **shown.stated)
        return None

    def read_again(self, **changes: Any) -> None:
        """With other fields of its `request`."""
        if request := self.request:
            self._start(request._replace(**changes))

    def pick(self, variable: str) -> None:
        if variable:
            self.read_again(variable=variable)

    def _start(self, request: FileRequest) -> None:
        self._request = request
        if self.active:
            self.restart()
        self.active = True

    def key(self) -> None:
        """A file is its visitor's alone."""

    def work(self) -> Work:
        assert self._request is not None
        options, host = self._request._asdict(), self.store.host
        name, content = options.pop("name"), options.pop("content")

        def read(ticket: Ticket) -> Iterator[Problem | Choice | Refused]:
            try:
                if content is None:
                    file = open_source(host.resolve(name), limits=host.limits, **options)
                else:
                    file = read_matrix(content, name=name, limits=host.limits, **options)
            except SeveralMatrices as error:
                yield Choice(f"{name} holds several matrices. Choose one.", tuple(error.candidates))
                return
            except ValueError as error:
                raise ValueError(f"{name} was not loaded. {error}") from None
            problem = Problem.from_file(file, name)
            try:
                _ = problem.spectrum  # checks the matrix
            except ValueError as error:
                yield Refused(problem)
                sentences = [file.fitted(str(error)), *filter(advises_a_reading, file.notices)]
                raise ValueError(f"{name} was not loaded. {' '.join(sentences)}") from None
            yield problem

        return read

    def poll(self) -> bool:
        changed = super().poll()
        if isinstance(self.latest, Choice) and not self.stale:
            self.candidates = self.latest.candidates
        if (
            changed
            and isinstance(self.latest, Problem)
            and not self.stale
            and self.latest is not self.store.own
        ):
            self.store.use(self.latest)
        return changed
