"""`race`, and its result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..gallery.arguments import count, positive
from ..matrices.errors import MatrixError
from ..matrices.operand import as_operand
from ..runs.tables import html_table
from ..studies.running import true_logdet
from .attempts import Function, name_of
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
        name_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
        rows = (
            "   ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]) for name, *cells in table
        )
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
    Q: Any, *estimators: Function, m: int = 48, k: int = 15, gamma: float = 1.0, seeds: int = 50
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

    Examples
    --------
    >>> from logdet_explorer import gallery
    >>> [one.name for one in race(gallery.laplacian_2d(10), m=6, seeds=2).standings]
    ['SLQ', 'OSLQ', 'OSA-IOP']
    """
    if callable(Q) and not hasattr(Q, "shape"):
        raise TypeError("race takes the matrix first, and then your functions.")
    m, k, gamma = count("m", m, 3), count("k", k), positive("gamma", gamma)
    seeds, operand = count("seeds", seeds, 2), as_operand(Q)
    if operand.reduction.is_complex:
        raise MatrixError("race takes a real matrix, as the exercises do.")
    named = zip(_distinct_names(estimators), estimators, strict=True)
    entrants = [theirs(name, function, operand, k, gamma) for name, function in named]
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


def _distinct_names(estimators: Sequence[Function]) -> list[str]:
    """Two lambdas, or two drafts of one function, need a row and a legend entry each."""
    names = [f"your {name_of(function)}" for function in estimators]
    return [
        f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, start=1)
    ]
