"""The books of a run, and the snapshots and advice drawn from them."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..intervals.estimate import Estimate
from ..krylov.depth import Lane
from ..krylov.quadrature import Tridiagonal
from ..matrices.operand import Operand
from .decisions import Decision, Stop, why_probes_ended
from .notices import ONE_PROBE, bias_notice, target_notice
from .settings import Settings
from .snapshot import Snapshot


class Report:
    """What a run has spent and noticed so far. `started` is on the clock of `time.perf_counter`."""

    def __init__(self, method: str, settings: Settings, operand: Operand, started: float) -> None:
        self.method, self.settings, self.n, self.started = method, settings, operand.given_n, started
        self._reduction = operand.reduction
        self.matvecs = operand.check_matvecs
        self.turn_to(operand)
        self.planned = settings.m_vec
        self.probes = self.depth = self._pilot_matvecs = 0
        self.gamma = 1.0
        self.deflated: list[Tridiagonal] = []  # of the vectors that the probes are kept clear of
        self.decisions: list[Decision] = []
        self._notices: dict[str, None] = {}  # an ordered set
        self._arrays: dict[str, Any] = {}
        if (null_space := operand.reduction.null_space) and null_space.is_close:
            self.notice(f"The nullity was judged to be {operand.reduction.nullity:,}: {null_space.reason}.")

    def turn_to(self, operand: Operand) -> None:
        P = operand.preconditioner
        self.preconditioner = P.name if P else None
        if P and self.settings.preconditioner == "ichol":  # also if it dropped nothing
            self.preconditioner = "ichol"
        self.rough_value = P.logdet if P else operand.n * math.log(operand.mean_eigenvalue)
        self.rough_value += operand.reduction.offset

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(self._notices)

    def notice(self, sentence: str) -> None:
        self._notices[sentence] = None

    def decide(self, decision: Decision) -> None:
        """One that only confirms the last is left out."""
        if decision.name != "probe" or [earlier.name for earlier in self.decisions[-1:]] != ["probe"]:
            self.decisions.append(decision)

    def saw_orthogonality(self, loss: np.ndarray) -> None:
        if len(loss):
            self._arrays["orthogonality_loss"] = loss

    def count_pilot(self, matvecs: int) -> None:
        """It is run once, however often it is consulted."""
        self.matvecs += max(0, matvecs - self._pilot_matvecs)
        self._pilot_matvecs = max(matvecs, self._pilot_matvecs)

    def count(self, lane: Lane | None, action: bool = False) -> None:
        """One more vector is done. `lane` is its Krylov run, if it had one."""
        self.probes += 1
        if lane is not None:
            self.matvecs += lane.matvecs
            self.depth = max(self.depth, len(lane.T.alpha))
            self._arrays["residuals"] = lane.form.brackets
            if action:
                self._arrays["sketch_residuals"] = lane.form.action_errors

    def snapshot(
        self,
        phase: str,
        lane: Lane | None = None,
        estimate: Estimate | None = None,
        samples: np.ndarray | None = None,
        probes: Sequence[Lane] = (),
        *,
        action: bool = False,
        done: bool = False,
    ) -> Snapshot:
        """`count` one more vector, and describe the state."""
        if phase != "exact":
            self.count(lane, action)
        if phase == "subspace" and lane is not None:
            self.deflated.append(lane.T)
        share = self._reduction.share
        estimate = (estimate or Estimate(self.rough_value)).times(share)
        stop = self._stop(phase, estimate) if done else None
        shortfalls = self._shortfalls(estimate) if done else []
        sampling_error = estimate.sampling_error
        return Snapshot(
            self.method,
            self.settings,
            self.n,
            phase,
            estimate.value,
            stderr=math.sqrt(estimate.variance),
            sampling_error=sampling_error,
            bias=estimate.bias,
            truncation=estimate.truncation,
            matvecs=self.matvecs,
            converged=done and not shortfalls,
            done=done,
            probes=self.probes,
            planned_probes=self.planned,
            samples=np.empty(0) if samples is None else share * samples,
            depth=self.depth,
            tolerance=self.settings.tol
            or (sampling_error / self.n if 0 < sampling_error < math.inf else None),
            tridiagonals=tuple(probe.T for probe in probes),
            gamma=self.gamma,
            preconditioner=self.preconditioner,
            seconds=time.perf_counter() - self.started,
            notices=(*shortfalls, *self._notices),
            decisions=(*self.decisions, stop.decision) if stop else tuple(self.decisions),
            nullity=self._reduction.nullity,
            nullity_reason=self._reduction.null_space.reason if self._reduction.null_space else "",
            **self._arrays,
        )

    def _stop(self, phase: str, estimate: Estimate) -> Stop:
        if phase == "exact":
            return Stop.FACTORISED
        return why_probes_ended(estimate, self.settings.target(estimate.value))

    def _shortfalls(self, estimate: Estimate) -> list[str]:
        """Why the result has not converged, and what to change."""
        settings = self.settings
        found: list[str] = []
        if math.isinf(estimate.variance):
            found.append(ONE_PROBE)
        if estimate.bias_dominates or (estimate.may_hide_zeros and settings.precision == "double"):
            detail = f" (±{estimate.sampling_error:.3g}), and more probes cannot remove it"
            found.append(bias_notice(estimate.truncation, f"{self._depth_advice()}.", detail))
        target = settings.target(estimate.value)
        if target is not None and estimate.half_width > target:
            stop = why_probes_ended(estimate, target)
            if stop is Stop.ROUNDING:
                advice = "Rounding allows no better"
            elif stop is Stop.BIAS:
                advice = "The bias is in the way"
            elif settings.atol is None and abs(estimate.value) < 10 * estimate.half_width:
                advice = "log det is near zero, where rtol asks too much: give atol"
            elif self.method == "probing":
                advice = f"Raise max_probes (now {settings.max_probes})"
            else:
                advice = f"Raise max_probes (now {settings.max_probes}), or use method='probing'"
            found.append(target_notice(estimate.half_width, target, f"{advice}."))
        return found

    def _depth_advice(self) -> str:
        settings = self.settings
        if settings.tol is not None and self.depth < settings.depth_limit:
            advice = f"Lower tol (now {settings.tol:g})"
        elif settings.depth is not None:
            advice = f"Raise depth (now {settings.depth}) or let it adapt (depth=None)"
        elif self.depth >= settings.max_depth:
            advice = f"Raise max_depth (now {settings.max_depth})"
        else:
            advice = f"Set a depth above {self.depth}"
        if self.preconditioner:
            return advice
        is_turned_off = settings.preconditioner == "none"
        return f"{advice}, or use " + ("preconditioner='auto'" if is_turned_off else "method='probing'")
