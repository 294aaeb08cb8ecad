"""`race`, and its result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..gallery.arguments import count, positive
from ..matrices.errors import MatrixError
from ..matrices.operand import as_operand
from ..runs.tables import html_table
from ..studies.running import true_logdet
from .attempts import Function
from .causes import Rejection
from .charts import CHARTS
from .entrants import ours, theirs
from .report import Report
from .standings import Standing, standing_of

_METHODS = ("slq", "oslq", "osa-iop")
_SHARES = (8, 4, 2)  # the smaller budgets are the whole one over these


@dataclass(frozen=True, eq=False, repr=False)
class Race:
    """A notebook shows its table and its plots.

    Attributes
    ----------
    exact
        log det Q.
    budget
        The most products with Q that a run was offered.
    standings
        For each estimator, its `name`, and at each budget its `vectors`, `products` and `estimates`.
    withdrawn
        A report on each function that gave no number.
    """

    exact: float
    budget: int
    standings: tuple[Standing, ...]
    withdrawn: tuple[Report, ...]

    def plot(self) -> Any:
        """The estimates at the whole budget, and the error at each, as a HoloViews layout."""
        from ..ui.plotting import laid_out  # it loads the plotting libraries

        field = self.standings, self.exact
        return laid_out([(chart, picture) for chart in CHARTS if (picture := chart.draw(field))], height=400)

    def __repr__(self) -> str:
        table = self._table()
        width = max(len(row[0]) for row in table)
        rows = (name.ljust(width) + "".join(f"{cell:>18}" for cell in cells) for name, *cells in table)
        return "\n".join([*map(repr, self.withdrawn), self._title(), *rows])

    def _repr_html_(self) -> str:
        head, *rows = self._table()
        reports = "".join(report._repr_html_() for report in self.withdrawn)
        return reports + html_table(head, rows, self._title())

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display({"text/plain": repr(self), "text/html": self._repr_html_()}, raw=True)
        display(self.plot())

    def _title(self) -> str:
        seeds = self.standings[0].estimates.shape[1]
        return f"log det Q = {self.exact:.6g}. {seeds} seeds, with {self.budget:,} products to spend on each"

    def _table(self) -> list[list[str]]:
        rows = [["", "m", "products", "bias", "scatter", "RMS error"]]
        for one in self.standings:
            errors = one.estimates[-1] - self.exact
            scatter = errors.std(ddof=1)
            bias = f"{errors.mean():.3g} ± {scatter / math.sqrt(len(errors)):.2g}"
            cost = [str(one.vectors[-1]), f"{one.products[-1]:,.0f}"]
            rows.append([one.name, *cost, bias, f"{scatter:.3g}", f"{one.rms_errors(self.exact)[-1]:.3g}"])
        return rows


def race(
    Q: Any, *estimators: Function, m: int = 48, k: int = 15, gamma: float = 1.0, seeds: int = 20
) -> Race:
    """Your estimators of log det Q against SLQ, OSLQ and OSA-IOP, for equal numbers of products with Q.

    Parameters
    ----------
    Q
        A real symmetric positive definite matrix, small enough to factorise.
    estimators
        Functions that take `Q` or `L`, and `m`, and any of `k`, `gamma` and `rng`, by those names.
        `L` is log Q, and each of its products costs k with Q.
    m, k
        The budget is m·k products: m vectors at depth k. Each estimator gets as many vectors as fit into it,
        and yours get a multiple of 3. An eighth, a quarter and a half of it are run as well.
    gamma
        The γ of log(Q/γ), the same for all.
    seeds
        The runs of each estimator at each budget.

    Returns
    -------
    Race
        A function that is unwritten, or fails, is reported in it, and the others still race.
    """
    m, k, gamma = count("m", m, 3), count("k", k), positive("gamma", gamma)
    seeds, operand = count("seeds", seeds, 2), as_operand(Q)
    if operand.reduction.is_complex:
        raise MatrixError("race takes a real matrix, as the exercises do.")
    entrants = [theirs(function, operand, k, gamma) for function in estimators]
    entrants += [ours(method, operand, k, gamma) for method in _METHODS]
    exact = true_logdet(operand, None, None)
    budgets = [*sorted({3 * k * (m // (3 * share)) for share in _SHARES} - {0}), m * k]
    standings, withdrawn = [], []
    for entrant in entrants:
        try:
            standings.append(standing_of(entrant, budgets, k, seeds))
        except Rejection as rejection:
            withdrawn.append(Report(entrant.name, (rejection.finding,)))
    return Race(exact, m * k, tuple(standings), tuple(withdrawn))
