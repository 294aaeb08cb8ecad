"""What an estimator knows after each probe."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..krylov.quadrature import Tridiagonal
from .decisions import Decision
from .settings import Settings
from .tables import html_records


def _empty() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """The state of a run. The last one, with `done` set, is the result.

    Attributes
    ----------
    method
        The method that ran; never "auto".
    settings
        The settings of the call, with the seed that was used.
    n
        The order of the matrix.
    phase
        "sketch", "subspace" or "residual" (the random probes); "exact" for a factorisation.
    value
        The estimate of log det Q. Until the random probes start it is a rough figure, with an
        infinite interval. It is never NaN.
    stderr
        The standard error of `value` from sampling; infinite until two probes can be compared.
    sampling_error
        Half-width of the interval for the sampling error alone: Student's, widened if the probes are skewed.
    bias
        (low, high): what the finite Krylov depth and rounding may add to `value`. Gauss quadrature
        overestimates a logarithm, so with that rule nearly all of this bracket lies below zero.
    truncation
        The part of that bracket's length which more depth would remove.
    matvecs
        Products of Q with a vector so far, sketching and set-up included.
    converged
        True when the run is done, the bias does not dominate, and any `atol` or `rtol` is met.
    done
        True on the last snapshot.
    probes, planned_probes
        Vectors finished in all phases, and how many are planned. A run may raise its plan.
    samples
        One estimate of log det Q from each random probe so far, since the run last changed course.
    depth
        The most Krylov steps that any vector took.
    residuals
        For the latest vector, scaled to unit length: its Gauss/Gauss-Radau bracket after each step.
    sketch_residuals
        For a sketch of the logarithm: the error bound of Algorithm 1 after each step. Otherwise empty.
    tolerance
        The residual below which the bias is small beside the sampling error (or `tol`, if given).
    orthogonality_loss
        max |vᵢᵀvⱼ|, i < j, after each step j of one vector. Empty unless the run held a Krylov basis.
    tridiagonals
        The Lanczos matrix of each random probe so far.
    gamma
        The trace estimator ran on log(Q/gamma).
    preconditioner
        The name of the preconditioner used, if any.
    seconds
        Wall time since the run began, less any time that the caller kept it waiting.
    notices
        Sentences for the user: what limits the result, and what to change.
    decisions
        Sentences: what the run chose and why and, last, why it stopped. Each has a `name` for programs.
    nullity
        With `null_space`, its dimension. `value` is then the logarithm of the pseudo-determinant.
    nullity_reason
        With `null_space`, why the nullity was taken to be that, and how clear the gap was.
    sign
        That of the determinant. From `slogdet` it may be −1, 0, a complex phase, or None if it is unknown.
    gradient, gradient_stderr, gradient_interval
        For each of the k `derivatives`, tr(Q⁻¹ dQ), its standard error, and its interval as a row of a
        k × 2 array. The interval includes the error of the solves.
    gradient_covariance
        The k × k covariance of the gradient's sampling errors, which share their probes.
    information, information_interval
        With `information`, the k × k array of tr(Q⁻¹ dQᵢ Q⁻¹ dQⱼ), and its intervals as a k × k × 2 array.
        Half of it is the Fisher information of a Gaussian whose covariance, or precision, is Q.
    """

    method: str
    settings: Settings
    n: int
    phase: str
    value: float
    stderr: float = math.inf
    sampling_error: float = math.inf
    bias: tuple[float, float] = (0.0, 0.0)
    matvecs: int = 0
    converged: bool = False
    done: bool = False
    probes: int = 0
    planned_probes: int = 0
    samples: np.ndarray = field(default_factory=_empty)
    depth: int = 0
    residuals: np.ndarray = field(default_factory=_empty)
    sketch_residuals: np.ndarray = field(default_factory=_empty)
    tolerance: float | None = None
    orthogonality_loss: np.ndarray = field(default_factory=_empty)
    tridiagonals: tuple[Tridiagonal, ...] = ()
    gamma: float = 1.0
    preconditioner: str | None = None
    seconds: float = 0.0
    notices: tuple[str, ...] = ()
    nullity: int = 0
    sign: complex | None = 1.0
    gradient: np.ndarray = field(default_factory=_empty)
    gradient_stderr: np.ndarray = field(default_factory=_empty)
    gradient_interval: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    nullity_reason: str = ""
    decisions: tuple[Decision, ...] = ()
    truncation: float = 0.0
    gradient_covariance: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    information: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    information_interval: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 2)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.2 pickled fewer fields, and no correlations between the gradient's errors."""
        defaults = vars(Snapshot("", state["settings"], 0, "", 0.0))
        covariance = np.diag(np.square(state.get("gradient_stderr", ())))
        vars(self).update(defaults | {"gradient_covariance": covariance} | state)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def quantity(self) -> str:
        """What `value` is: "log det", "log pdet" for a pseudo-determinant, or "log |det|"."""
        return "log pdet" if self.nullity else "log det" if self.sign == 1 else "log |det|"

    @property
    def interval(self) -> tuple[float, float]:
        """The interval for log det Q, at `settings.confidence`: sampling error and bias together."""
        low, high = self.bias
        return self.value + low - self.sampling_error, self.value + high + self.sampling_error

    @property
    def level(self) -> str:
        """The interval's confidence, such as "95%"."""
        return as_percentage(self.settings.confidence)

    @property
    def half_width(self) -> float:
        """Half the length of `interval`."""
        return self.sampling_error + self.bias_width / 2

    @property
    def bias_width(self) -> float:
        """The length of the `bias` bracket."""
        return self.bias[1] - self.bias[0]

    @property
    def variance(self) -> float:
        """The variance of `value` from sampling."""
        return self.stderr**2

    @property
    def seed(self) -> int | None:
        """The seed that repeats this run."""
        return self.settings.seed

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return "\n".join([*(f"{name:<16}{text}" for name, text in self._summary().items()), *self.notices])

    def _repr_html_(self) -> str:
        return Results({self.method: self})._repr_html_()

    def _summary(self) -> dict[str, str]:
        low, high = (round_to_uncertainty(end, self.half_width) for end in self.interval)
        method = f"{self.method} ({self.preconditioner})" if self.preconditioner else self.method
        rows = {
            self.quantity: round_to_uncertainty(self.value, self.half_width),
            f"{self.level} interval": f"[{low}, {high}]",
            "sampling error": f"±{self.sampling_error:.3g}",
            "bias bracket": f"[{self.bias[0]:.3g}, {self.bias[1]:.3g}]",
            "method": method,
            "products": f"{self.matvecs:,} ({self.probes} vectors, depth {self.depth})",
            "time": f"{self.seconds:.3g} s",
            "converged": ("yes" if self.converged else "no") if self.done else f"running ({self.phase})",
        }
        if self.phase == "exact":
            rows = {name: rows[name] for name in (self.quantity, "method", "time")}
            rows["rounding"] = f"±{self.half_width:.2g}"
            rows |= {} if self.converged else {"converged": "no"}
        if self.nullity or self.nullity_reason:
            rows["nullity"] = f"{self.nullity:,}"
        if self.nullity_reason:
            rows["why"] = self.nullity_reason
        if self.sign != 1:
            rows["sign"] = "unknown" if self.sign is None else f"{self.sign:.10g}"
        for k, (value, ends) in enumerate(zip(self.gradient, self.gradient_interval, strict=True)):
            value, low, high = (round_to_uncertainty(x, np.ptp(ends) / 2) for x in (value, *ends))
            rows[f"gradient[{k}]"] = f"{value} in [{low}, {high}]"
        return rows


class Results(dict[str, Snapshot]):
    """Results by name. A notebook shows them as one table."""

    def _repr_html_(self) -> str:
        records = [{"method": ""} | result._summary() for result in self.values()]
        return html_records(
            records, notes=[f"{name}: {text}" for name, r in self.items() for text in r.notices]
        )


def as_percentage(share: float) -> str:
    return f"{100 * share:.10g}%"


def round_to_uncertainty(value: float, uncertainty: float) -> str:
    """`value` written to the second significant digit of `uncertainty`, and to at most 13 digits."""
    if not math.isfinite(value) or not math.isfinite(uncertainty):
        return f"{value:.6g}"
    resolution = max(uncertainty, 1e-11 * abs(value))
    decimals = 1 - math.floor(math.log10(resolution)) if resolution > 0 else 0
    return f"{value:z.{min(max(decimals, 0), 12)}f}"
