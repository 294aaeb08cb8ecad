"""The curve, and how it is put together from probes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...intervals.estimate import student_quantile
from ...matrices.errors import MatrixError
from ...runs.snapshot import round_to_uncertainty
from ...runs.tables import html_table


@dataclass(frozen=True, eq=False, repr=False)
class SpatialCurve:
    """log det(I − ρW) at each ρ.

    Attributes
    ----------
    values, low, high
        The estimates, and the ends of the interval at each ρ alone, bias included.
    slopes, slope_errors
        The derivative in ρ, which is −tr W(I − ρW)⁻¹, and the half-width of its interval.
    method
        "exact", from eigenvalues; "lanczos", if scaling the rows of W makes it symmetric; or else "series".
    depth
        The products for each probe.
    notices, converged
        What limits the result, and whether the bias is small at every ρ.
    """

    rhos: np.ndarray
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray
    slopes: np.ndarray
    slope_errors: np.ndarray
    method: str
    depth: int = 0
    notices: tuple[str, ...] = ()
    converged: bool = True

    def table(self, rho: str = "rho") -> list[list[str]]:
        """Its head, and a row for each ρ. `rho` is how to spell that."""
        rows = [[rho, f"log det(I - {rho} W)", "interval", "slope"]]
        for k, at in enumerate(self.rhos):
            numbers = self.values[k], self.low[k], self.high[k]
            value, low, high = (
                round_to_uncertainty(x, max(1e-9, (numbers[2] - numbers[1]) / 2)) for x in numbers
            )
            rows.append(
                [
                    f"{at:g}",
                    value,
                    f"[{low}, {high}]",
                    round_to_uncertainty(self.slopes[k], max(1e-6, self.slope_errors[k])),
                ]
            )
        return rows

    def as_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def __repr__(self) -> str:
        rows = self.table()
        rows = rows if len(rows) <= 40 else [*rows[:6], ["..."] * 4, *rows[-5:]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([*("  ".join(map(str.rjust, row, widths)) for row in rows), *self.notices])

    def _repr_html_(self) -> str:
        head, *rows = self.table("ρ")
        return html_table(
            head, rows if len(rows) < 40 else [*rows[:5], ["…"] * 4, *rows[-5:]], notes=self.notices
        )


class Sampled(NamedTuple):
    """Each array has a column for each ρ, and first those of the values, then those of the slopes."""

    probes: np.ndarray  # a row for each probe
    below: np.ndarray  # how far under their mean the finite depth may leave the truth
    above: np.ndarray
    controls: np.ndarray  # zᵀWz and zᵀW²z less their means, a row for each probe
    depth: int


def mean_and_error(
    probes: np.ndarray, controls: np.ndarray, confidence: float
) -> tuple[np.ndarray, np.ndarray]:
    """By least squares on the control variates, if there are probes enough."""
    count, sizes = len(probes), controls.std(axis=0)
    is_used = (sizes > 1e-9 * np.abs(controls).max()) & (count >= 8)
    design = np.column_stack([np.ones(count), controls[:, is_used] / sizes[is_used]])
    fit, freedom = np.linalg.pinv(design), count - design.shape[1]
    variances = np.square(probes - design @ (fit @ probes)).sum(axis=0) / freedom * (fit[0] @ fit[0])
    return fit[0] @ probes, student_quantile(freedom, (1 + confidence) / 2) * np.sqrt(variances)


def outside_range(rho: float, end: float, is_exact: bool = True) -> MatrixError:
    """`end` is the reciprocal of the extreme eigenvalue of W on the side of `rho`."""
    return MatrixError(
        f"rho = {rho:g} lies outside the valid range, which ends at {'' if is_exact else 'about '}{end:.6g}: "
        "I - rho W is singular there."
    )
