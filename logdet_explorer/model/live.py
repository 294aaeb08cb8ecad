"""The live run: the chosen methods side by side, replayed at a pace that people can follow."""

from __future__ import annotations

import itertools
import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Any

import param

from ..compiled.ahead import LANCZOS_FIRST, PROBING_FIRST, compile_ahead
from ..compiled.cache import is_first_start
from ..estimators.api import stream
from ..krylov import kernels
from ..runs.snapshot import Snapshot
from ..studies.comparison import warm_up
from .answer import Answer
from .job import Job
from .problem import Problem
from .store import EVERYTHING, Store
from .task import Work
from .turns import Ticket

PACES = {"slow": 2.0, "medium": 8.0, "fast": 30.0, "instant": math.inf}  # vectors a second
_PATIENCE_SECONDS = 1.5  # for a frame that nobody may be looking at
_ROWS_FOR_EARLY_TRUTH = 5000


@dataclass(frozen=True, eq=False)
class Frame:
    """Each method's snapshots so far."""

    problem: Problem
    histories: dict[str, tuple[Snapshot, ...]]
    truth: float | None = None
    compiling: tuple[str, ...] = ()  # the chosen methods that are yet to start, on a first start
    seen: threading.Event = field(default_factory=threading.Event)  # set by whoever has drawn it

    @property
    def results(self) -> dict[str, Snapshot]:
        return {method: history[-1] for method, history in self.histories.items()}

    @property
    def length(self) -> int:
        return max(map(len, self.histories.values()))

    def first(self, count: int) -> Frame:
        return replace(
            self, histories={method: history[:count] for method, history in self.histories.items()}
        )


_loaded: set[str] = set()


def _load_kernels(method: str) -> None:
    """So that compiling does not count as the method's time."""
    if method not in _loaded:
        warm_up({method: {}})
        _loaded.add(method)


def prepare_kernels() -> None:
    """On a first start, begin compiling now, while the page is still being built."""
    if is_first_start(kernels.advance):
        compile_ahead(LANCZOS_FIRST)


def _race(problem: Problem, methods: list[str], keywords: dict[str, Any], ticket: Ticket) -> Iterator[Frame]:
    """Advance every method by one vector a frame."""
    operand = problem.operand
    truth = problem.truth if operand.n <= _ROWS_FOR_EARLY_TRUTH else None
    histories: dict[str, tuple[Snapshot, ...]] = dict.fromkeys(methods, ())
    with ExitStack() as stack:
        streams = [stream(operand, m, cancel=ticket, workers=ticket.workers, **keywords) for m in methods]
        for snapshots in itertools.zip_longest(*(stack.enter_context(closing(s)) for s in streams)):
            histories = {
                m: (*histories[m], s) if s else histories[m] for m, s in zip(methods, snapshots, strict=True)
            }
            yield Frame(problem, histories, truth)


class LiveRun(Job):
    """The work runs at full speed. Play, pause and step move a cursor over what it has produced."""

    watched = EVERYTHING
    linked = ("pace", "a_priori")

    playing = param.Boolean(True)
    pace: Any = param.Selector(default="fast", objects=list(PACES), doc="How fast the vectors are shown.")
    a_priori = param.Boolean(False, doc="Draw the paper's a priori error bounds over the residuals.")
    shown = param.Parameter(None, doc="The frame as far as the cursor.")

    _cursor = 1.0
    _clock: float | None = None
    _showing: tuple[Frame, int] | None = None

    def __init__(self, store: Store, **params: Any) -> None:
        self.answer = Answer(store)
        super().__init__(store, **params)
        self.answer.listeners.append(self._notify)

    @property
    def is_replaying(self) -> bool:
        """Whether `poll` will have more to show as time passes."""
        return (
            self.playing and self.latest is not None and not self.stale and self._cursor < self.latest.length
        )

    @property
    def at_end(self) -> bool:
        return self.latest is not None and not self.running and self._cursor >= self.latest.length

    def work(self) -> Work:
        store = self.store
        problem, methods, keywords = store.problem, list(dict.fromkeys(store.methods)), store.keywords()

        def frames(ticket: Ticket) -> Iterator[Frame]:
            if not methods:
                raise ValueError("Choose at least one method.")
            problem.forget_if_changed()
            operand = problem.operand
            if is_first_start(kernels.advance):
                compile_ahead(PROBING_FIRST)
            store.require_affordable(operand.n, keywords)
            if operand.kind == "sparse":
                for count, method in enumerate(methods):
                    may_compile = is_first_start(kernels.advance) and method not in _loaded
                    if count and may_compile:  # show the others meanwhile
                        *_, frame = _race(problem, methods[:count], keywords, ticket)
                        yield replace(frame, compiling=tuple(methods[count:]))
                        if count == 1:  # compiling holds the GIL, and would slow the first plots
                            frame.seen.wait(_PATIENCE_SECONDS)
                    _load_kernels(method)
            _ = problem.spectrum, problem.condition  # the page reads them, and must not compute them
            for frame in _race(problem, methods, keywords, ticket):
                yield frame
            yield replace(frame, truth=problem.truth)

        return frames

    def restart(self, *events: Any) -> None:
        # New random vectors are worth watching arrive. Under a slider, the plots should hold still.
        if any(event.name in ("example", "own", "seed") for event in events):
            self._cursor = 1.0
        elif self.at_end:
            self._cursor = math.inf
        super().restart(*events)
        if self.answer.stopped or self.store.problem.is_operator:  # which may have changed
            self.answer.restart()

    def halt(self) -> None:
        """Stop the methods and the answer. `restart` begins both again."""
        self.stop()
        self.answer.stop()

    def _activate(self, *events: Any) -> None:
        self.answer.active = self.active
        super()._activate(*events)

    def play(self) -> None:
        """Go on, or begin again if everything has been shown."""
        if self.at_end:
            self._cursor = 1.0
        self.playing = True

    def pause(self) -> None:
        if self._showing is not None:
            self._cursor = self._showing[1]
        self.playing = False

    def skip_to_end(self) -> None:
        self._cursor = math.inf
        self.poll()

    @property
    def whole(self) -> Frame | None:
        """The frame that `shown` is the start of."""
        return None if self._showing is None else self._showing[0]

    def step(self) -> None:
        """Pause, and show one more vector; after the last, the first."""
        self.pause()
        self._cursor = 1.0 if self.at_end else self._cursor + 1

    def poll(self) -> bool:
        changed = super().poll() | self.answer.poll()
        now = time.monotonic()
        elapsed, self._clock = now - (self._clock or now), now if self.is_replaying else None
        if self.latest is None or self.stale:
            return changed
        if self.is_replaying:
            self._cursor = min(self.latest.length, self._cursor + max(elapsed, 1e-9) * PACES[self.pace])
        showing = self.latest, int(min(self._cursor, self.latest.length))
        if showing == self._showing:
            return changed
        self._showing, self.shown = showing, self.latest.first(showing[1])
        return True
