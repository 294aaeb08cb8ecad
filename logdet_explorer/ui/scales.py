"""The range and the scale of each setting's slider, which the page and the stock widgets share."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..gallery import EXAMPLES
from ..model.store import SERVED_CAPS, Store

LOG_STEPS = 100
PRECONDITIONER_NAMES = {
    None: "Probing only",
    "fsai": "FSAI",
    "ichol": "Incomplete Cholesky",
    "cholesky32": "Cholesky in single precision",
    "nystrom": "Nyström",
}
_GAMMA_WITH_PRECONDITIONER = (0.01, 10.0)  # G Q Gᵀ has its eigenvalues around one
_GAMMA_UNTIL_KNOWN = (0.1, 10.0)


class Scale(NamedTuple):
    """Whole numbers from `low` to `high`, or `LOG_STEPS` even ratios."""

    low: float
    high: float
    is_log: bool = False

    @property
    def steps(self) -> range:
        return range(LOG_STEPS + 1) if self.is_log else range(int(self.low), int(self.high) + 1)

    def value_at(self, step: int) -> float:
        if not self.is_log:
            return step
        return float(f"{self.low * (self.high / self.low) ** (step / LOG_STEPS):.3g}")

    def step_of(self, value: float) -> int:
        """The nearest."""
        within = min(max(value, self.low), self.high)
        if not self.is_log:
            return round(within)
        return round(LOG_STEPS * math.log(within / self.low) / math.log(self.high / self.low))


def log_scale(ends: tuple[float, float]) -> Scale:
    return Scale(*ends, is_log=True)


_FIXED = {
    "m_vec": Scale(3, SERVED_CAPS["m_vec"]),
    "depth": Scale(1, 150),
    "rank": Scale(1, SERVED_CAPS["rank"]),
    "atol": Scale(1e-3, 100, is_log=True),
    "rtol": Scale(1e-6, 0.1, is_log=True),
    "tol": Scale(1e-10, 1, is_log=True),
    "drop_tol": Scale(1e-6, 0.1, is_log=True),
}


def scale_of(store: Store, name: str) -> Scale:
    """That of an example's size and conditioning, and of γ, follows the matrix."""
    if name in ("size", "condition"):
        low, _, high = getattr(EXAMPLES.get(store.example, EXAMPLES["laplacian-2d"]), name)
        return Scale(low, high, is_log=True)
    return Scale(*_gamma_ends(store), is_log=True) if name == "gamma" else _FIXED[name]


def _gamma_ends(store: Store) -> tuple[float, float]:
    if store.preconditioner not in (None, "none"):
        return _GAMMA_WITH_PRECONDITIONER
    spectrum = store.problem.if_known("spectrum")
    low, high = spectrum[:2] if spectrum else _GAMMA_UNTIL_KNOWN
    return (low, high) if high > 1.1 * low else (low / 2, 2 * high)


def short(value: float) -> str:
    """As a slider's label writes it."""
    is_whole = isinstance(value, int) or 1000 <= value < 1e6
    return f"{value:,.0f}" if is_whole else f"{value:.3g}"
