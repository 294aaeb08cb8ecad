"""Several methods on one matrix, over one or more seeds, beside the exact value."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..estimators.api import finish, stream
from ..matrices.operand import as_operand
from ..runs.snapshot import Snapshot, round_to_uncertainty
from ..runs.tables import html_records


@dataclass(frozen=True)
class MethodRuns:
    """One method's results, a seed each. The summaries are medians over the seeds."""

    method: str
    results: tuple[Snapshot, ...]
    exact: float | None

    def median(self, field: str) -> float:
        """The median of a field of the results, such as "value" or "seconds"."""
        return float(np.median([getattr(result, field) for result in self.results]))

    @property
    def error(self) -> float | None:
        """|estimate − exact|, if the exact value is known."""
        if self.exact is None:
            return None
        return float(np.median([abs(result.value - self.exact) for result in self.results]))

    @property
    def relative_error(self) -> float | None:
        """`error` over |exact|, unless that is zero or unknown."""
        return None if self.error is None or not self.exact else self.error / abs(self.exact)

    @property
    def covered(self) -> int | None:
        """How many of the intervals hold the exact value."""
        if self.exact is None:
            return None
        return sum(result.interval[0] <= self.exact <= result.interval[1] for result in self.results)

    def _repr_html_(self) -> str:
        record = {
            "method": self.method,
            "log det": round_to_uncertainty(self.median("value"), self.median("half_width")),
        }
        record |= {
            "half-width": f"{self.median('half_width'):.3g}",
            "products": f"{self.median('matvecs'):,.0f}",
        }
        if self.exact is not None:
            record |= {
                "error": f"{self.error:.3g}",
                "intervals that hold": f"{self.covered} of {len(self.results)}",
            }
        return html_records([record], f"Medians over {len(self.results)} seeds" * (len(self.results) > 1))


def compare(
    Q: Any,
    methods: Mapping[str, Mapping[str, Any]],
    seeds: Sequence[int] = (0,),
    exact: float | None = None,
    on_run: Callable[[], object] = lambda: None,
) -> Iterator[MethodRuns]:
    """Run each of `methods`, a name with its keywords for `logdet`, once a seed; then call `on_run`.

    Every run pays for its own bounds and preconditioner, so that the times can be compared.
    """
    operand = as_operand(Q)
    for method, settings in methods.items():
        stream(operand, method, **settings).close()  # refuse a bad setting before any work
    for method, settings in methods.items():
        results = []
        for seed in seeds:
            results.append(finish(operand.afresh(), method, None, **{**settings, "seed": seed}))
            on_run()
        yield MethodRuns(method, tuple(results), exact)


def warm_up(methods: Mapping[str, Mapping[str, Any]]) -> None:
    """Load the compiled kernels on a small matrix, so that the first method's time does not include that."""
    small = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(200, 200))
    # Fewer vectors would make narrow blocks, whose kernels most runs never need.
    cheap = {"m_vec": 30, "depth": 5, "atol": None, "rtol": None, "lambda_min": None}
    list(compare(small, {method: {**settings, **cheap} for method, settings in methods.items()}))
