"""`max_seconds`: ending a run with the best result that it had when its time was up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from .decisions import Stop
from .notices import bias_notice, target_notice
from .run import Run
from .snapshot import Snapshot

_LEAST_PROBES = 8  # for an interval that can be trusted
_ADVICE = "Raise max_seconds (now {:g})."


class OutOfTime(Exception):
    """Ends the building of a factor."""


def within_time(run: Run, snapshots: Iterator[Snapshot]) -> Iterator[Snapshot]:
    """The same snapshots, until the time is up and one of them has an interval.

    Only the latest of each set of probes can be the result. The narrowest of all would be too narrow by luck.
    """
    candidates: list[Snapshot] = []
    previous = None
    for snapshot in snapshots:
        is_late = run.seconds_left <= 0
        if snapshot.done and not is_late:
            yield snapshot
            return
        if snapshot.done or _has_interval(snapshot):
            # A late probe may have been cut short, so it does not displace what came before it.
            if candidates and candidates[-1] is previous and not is_late:
                candidates.pop()
            candidates.append(snapshot)
        if is_late and candidates:
            break
        previous = snapshot
        yield snapshot
    best = min(candidates, key=lambda candidate: candidate.half_width)
    yield best if best.converged else _out_of_time(best, snapshot, run)


def _has_interval(snapshot: Snapshot) -> bool:
    has_probes = len(snapshot.tridiagonals) >= min(snapshot.settings.m_vec, _LEAST_PROBES)
    return has_probes and math.isfinite(snapshot.half_width)


def _out_of_time(best: Snapshot, latest: Snapshot, run: Run) -> Snapshot:
    if best.phase == "exact":
        return best
    advice = _ADVICE.format(best.settings.max_seconds)
    target = best.settings.target(best.value)
    is_met = target is not None and best.half_width <= target
    shortfalls = []
    if best.bias_width > best.sampling_error and not is_met:
        shortfalls.append(bias_notice(best.bias_width, advice))
    if target is not None and not is_met:
        shortfalls.append(target_notice(best.half_width, target, advice))
    return replace(
        best,
        done=True,
        converged=not shortfalls,
        notices=(*shortfalls, *run.report.notices),
        decisions=(*run.report.decisions, Stop.MAX_SECONDS.decision),
        matvecs=latest.matvecs,
        seconds=latest.seconds,
        probes=latest.probes,
        planned_probes=latest.probes,
    )
