"""Cutting the tree of fronts into tasks, and running those on threads.

A task is a run of small fronts, or one large front whose panels the threads share. Either way a front goes
through the same stages and steps, so no bit depends on the tasks or on the number of threads.

A front's stages are its opening, one for each panel, and its closing. A panel's steps are its beginning, one
for each earlier panel that it takes a product from, and its end.
"""

from __future__ import annotations

import heapq
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ..compiled.blas import serial_blas
from ..compiled.kernel import kernel
from ..compiled.workers import Workers
from .supernodes import front_work

OPENING, EVERY = -1, 2**30
# Work is counted in the time of a flop.
_LARGE = 3e8  # a front's own: a few milliseconds, which is worth sharing
_LEAST_TASK, _MOST_TASK, _TASKS = 3e7, 2e9, 64
_STEPS_A_CALL = 8  # between chances to cancel


class Job(NamedTuple):
    """One call of a kernel: these steps of these stages of these fronts. No range includes its stop."""

    first_front: int
    stop_front: int
    first_stage: int = OPENING
    stop_stage: int = EVERY
    first_step: int = 0
    stop_step: int = EVERY


class Tasks(NamedTuple):
    starts: np.ndarray  # the first front of each, and the number of fronts
    is_large: np.ndarray
    work: np.ndarray
    links: np.ndarray  # pairs of a task, and a later one that has the parent of one of its fronts


def tasks_of(table: np.ndarray) -> Tasks:
    work = front_work.py_func(table["pivots"].astype(float), table["size"].astype(float))
    is_first = np.zeros(len(table), bool)
    grain = min(max(work.sum() / _TASKS, _LEAST_TASK), _MOST_TASK)
    _group_fronts(table["parent"].copy(), work, work > _LARGE, grain, work.copy(), is_first)
    starts, task = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    above = task[table["parent"][:-1]]
    codes = np.unique((task[:-1] * len(starts) + above)[task[:-1] != above])
    links = np.column_stack(np.divmod(codes, len(starts)))
    return Tasks(np.append(starts, len(table)), work[starts] > _LARGE, np.add.reduceat(work, starts), links)


@kernel
def _group_fronts(
    parents: np.ndarray,
    work: np.ndarray,
    is_large: np.ndarray,
    grain: float,
    subtree_work: np.ndarray,
    is_first: np.ndarray,
) -> None:
    """A light subtree stays whole. It, or a heavy front, joins the task before it if there is room.

    It must also be related to that task, or both must be free to start, or tasks would wait for nothing.
    """
    root = len(parents) - 1
    for f in range(root):
        subtree_work[parents[f]] += max(subtree_work[f], 2 * grain * is_large[f])
    start, held, is_free = 0, np.inf, True
    for f in range(root + 1):
        is_light = subtree_work[f] <= grain and not is_large[f]
        if is_light and f < root and subtree_work[parents[f]] <= grain and not is_large[parents[f]]:
            continue
        added = np.inf if is_large[f] else subtree_work[f] if is_light else work[f]
        is_related = parents[start - 1] == f or parents[start - 1] == parents[f]
        if held + added <= grain and (is_related or (is_free and is_light)):
            held, is_free = held + added, is_free and is_light
        else:
            is_first[start], held, is_free = True, added, is_light
        start = f + 1


def run_tasks(
    tasks: Tasks,
    sources_of: Callable[[int], list[int]],
    new_worker: Callable[[], Callable[[Job], None]],
    workers: Workers,
    from_root: bool = False,
) -> None:
    """`sources_of` a front gives, for each of its panels, how many first ones it takes products from.

    No thread is still at work when this returns or raises.
    """
    queue = _Queue(tasks, sources_of, from_root)

    def work() -> None:
        try:
            with serial_blas():
                do = new_worker()
                while taken := queue.take():
                    workers.checkpoint()
                    do(taken[1])
                    workers.report_progress(queue.finish(*taken))
        finally:
            queue.close()

    helpers = workers.count - 1 if len(tasks.work) > 1 else 0
    with ThreadPoolExecutor(max(helpers, 1), "logdet-front") as pool:
        futures = [pool.submit(work) for _ in range(helpers)]
        work()
    for future in futures:
        future.result()


class _SharedFront:
    """How far the panels of a large front have come."""

    def __init__(self, sources: list[int]) -> None:
        self.sources = sources
        self.is_done = [False] * len(sources)
        self.done = 0  # the first so many are
        self.stalled: list[tuple[int, int]] = []  # a panel, and the step that it cannot take yet

    def steps_open(self, panel: int) -> int:
        """The first step that must wait."""
        return self.done + 1 if self.done < self.sources[panel] else self.sources[panel] + 2


class _Queue:
    """It hands out the earliest work that is ready, which keeps few updates waiting in memory."""

    def __init__(self, tasks: Tasks, sources_of: Callable[[int], list[int]], from_root: bool) -> None:
        self._tasks, self._sources_of, self._sign = tasks, sources_of, -1 if from_root else 1
        self._followers: list[list[int]] = [[] for _ in tasks.work]
        self._awaited = [0] * len(tasks.work)
        for earlier, later in tasks.links[:, :: self._sign].tolist():
            self._followers[earlier].append(later)
            self._awaited[later] += 1
        self._ready: list[tuple[int, int, int]] = []  # a task's rank, a stage and a step
        self._shared: dict[int, _SharedFront] = {}
        self._changed = threading.Condition()
        self._tasks_left, self._work_done, self._work = len(tasks.work), 0.0, float(tasks.work.sum())
        for task, awaited in enumerate(self._awaited):
            if not awaited:
                self._offer(task, OPENING)

    def close(self) -> None:
        with self._changed:
            self._tasks_left = 0
            self._changed.notify_all()

    def take(self) -> tuple[int, Job] | None:
        """Waits for a job, and gives it with its task. None when there will be no more."""
        with self._changed:
            self._changed.wait_for(lambda: self._ready or self._tasks_left <= 0)
            if self._tasks_left <= 0:
                return None
            rank, stage, step = heapq.heappop(self._ready)
            task = self._sign * rank
            first, last = self._tasks.starts[task : task + 2].tolist()
            if not self._tasks.is_large[task]:
                return task, Job(first, last)
            if not self._is_panel(task, stage):
                return task, Job(first, last, stage, stage + 1)
            stop = min(self._shared[task].steps_open(stage), step + _STEPS_A_CALL)
            return task, Job(first, last, stage, stage + 1, step, stop)

    def finish(self, task: int, job: Job) -> float:
        """Gives the share of the work that is done."""
        with self._changed:
            if self._is_panel(task, job.first_stage):
                self._finish_steps(task, job.first_stage, job.stop_step)
            elif job.stop_stage == OPENING + 1:
                self._shared[task] = front = _SharedFront(self._sources_of(job.first_front))
                for panel in range(len(front.sources)):
                    self._offer(task, panel)
            else:
                self._finish_task(task)
            self._changed.notify_all()
            return self._work_done / self._work

    def _is_panel(self, task: int, stage: int) -> bool:
        return stage != OPENING and stage < len(self._shared[task].sources)

    def _offer(self, task: int, stage: int, step: int = 0) -> None:
        heapq.heappush(self._ready, (self._sign * task, stage, step))

    def _finish_steps(self, task: int, panel: int, next_step: int) -> None:
        front = self._shared[task]
        if next_step < front.sources[panel] + 2:
            front.stalled.append((panel, next_step))
        else:
            front.is_done[panel] = True
            self._work_done += self._tasks.work[task] / len(front.sources)
            while front.done < len(front.sources) and front.is_done[front.done]:
                front.done += 1
        stalled, front.stalled = front.stalled, []
        for waiting, step in stalled:
            if step < front.steps_open(waiting):
                self._offer(task, waiting, step)
            else:
                front.stalled.append((waiting, step))
        if front.done == len(front.sources):
            self._offer(task, front.done)

    def _finish_task(self, task: int) -> None:
        self._tasks_left -= 1
        if self._shared.pop(task, None) is None:
            self._work_done += self._tasks.work[task]
        for follower in self._followers[task]:
            self._awaited[follower] -= 1
            if not self._awaited[follower]:
                self._offer(follower, OPENING)
