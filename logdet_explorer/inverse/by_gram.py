"""The inverse under any preconditioner, or none: GᵀG ≈ Q⁻¹ serves as a control variate.

A probe z gives u = Gᵀz and v = GᵀM⁻¹z. The mean of vᵀ dQ u is tr(Q⁻¹ dQ), and that of uᵀ dQ u is tr(G dQ Gᵀ).
The second is known exactly if G and dQ show their entries, and otherwise from many probes that need no solve.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..covariances.stationary import Stationary
from ..factors.nystrom import LowRankUpdate
from ..intervals.estimate import Estimate
from ..intervals.strata import Strata
from ..krylov.chain import rounding_growth
from ..krylov.recurrence import BLOCK
from ..matrices.csr import row_ranges
from ..matrices.operators import ReadableOperator, dots
from ..runs.run import Run
from .kinds import Entries, Sums, Trace, sampled_entries, times
from .probes import STREAM, Probes

_CONSTANT = 1e-8  # the relative spread under which a control variate is only rounding
_CHEAP_PROBES = 8  # for each that is solved
_PLAUSIBLE = 3  # standard errors
_OVERLAP = 4  # zᵀr / ‖r‖. It is zero in exact arithmetic, and like a normal variate after a long solve


class GramInverse:
    def __init__(self, run: Run, probes: Probes) -> None:
        M = run.operand
        self._run, self._probes, self._strata = run, probes, Strata(probes.classes.tolist())
        self._U, self._V = M.times_G_transposed(probes.Z), M.times_G_transposed(probes.W)
        self._G = sp.eye_array(M.n, format="csr") if M.preconditioner is None else M.preconditioner.G
        self._scale = M.scale  # of M, so that GᵀG / scale is near Q⁻¹

    def traces(self, derivatives: list[Any]) -> list[Trace]:
        return [
            self._trace(dQ, known)
            for dQ, known in zip(derivatives, self._gram_traces(derivatives), strict=True)
        ]

    def _trace(self, dQ: Any, gram_trace: Trace) -> Trace:
        known = gram_trace.estimate
        probes, strata, product = self._probes, self._strata, times(dQ, self._U)
        wanted, control = dots(self._V, product), dots(self._U, product)
        if probes.deflated:  # which leaves the probes unequal in length
            lengths = dots(probes.Z, probes.Z)[probes.random]
            for terms in (wanted, control):
                terms[probes.random] = _at_mean_length(
                    terms[probes.random], lengths, len(product) - probes.deflated
                )
        f = strata.deviations(wanted[probes.random])
        spread = float(strata.variances_of_means(control[probes.random]).sum())
        slope = self._slope(f, control, spread, known)
        corrected = wanted - slope * control
        variance, freedom = strata.uncertainty_of_sum(strata.variances_of_means(corrected[probes.random]))
        variance *= strata.spare_probes / max(1, strata.spare_probes - 2)  # for the fitted slope
        variance += self._unseen_variance(control, spread, known, slope)
        # A residual r moves the mean by at most ‖r‖ ‖Q⁻¹dQ‖_F.
        # The variance shows all of that norm but its diagonal, and what joins one class to another.
        dMZ = self._run.operand.times_G(product)
        diagonal = (self._V * product)[:, probes.random].mean(axis=1) * strata.seen
        squares = (
            strata.seen * float(f @ f) / strata.spare_probes / 2
            + len(diagonal) * diagonal.var()
            + (_OVERLAP * diagonal.mean()) ** 2
            + self._squares_between_classes(dMZ)
        )
        norm, inside = math.sqrt(squares), float(np.abs(wanted[: probes.deflated]).sum())
        noise = 16 * self._run.operand.epsilon * rounding_growth(self._run.operand)
        summing = noise * math.sqrt(len(diagonal)) * float(np.abs(diagonal).sum())
        # Terms that cancel within each row still feel the rounding of whole vectors.
        lengths = np.linalg.norm(probes.W, axis=0) * np.linalg.norm(dMZ, axis=0)
        probed = Estimate(
            float(corrected[: probes.deflated].sum() + strata.means(corrected[probes.random]).sum()),
            variance,
            freedom,
            rounding=summing + noise * float(lengths.max()) + probes.rounding * (norm + inside),
            slack=probes.residual * norm + probes.basis_residual * inside,
            skewness=probes.skewness / math.sqrt(len(f)),
        )
        taken_out = slope * known.value
        put_back = Estimate(
            taken_out, slope**2 * known.variance, known.freedom, rounding=noise * abs(taken_out)
        )
        deviations = {source: slope * cheap for source, cheap in gram_trace.deviations.items()}
        deviations["solved"] = strata.deviations_of_sum(corrected[probes.random])
        return Trace(probed.plus(put_back), deviations)

    def _squares_between_classes(self, dMZ: np.ndarray) -> float:
        """Of the entries of M⁻¹dM. M⁻¹ is taken at its mean, which saves a solve."""
        probes, strata = self._probes, self._strata
        if strata.seen == 1:
            return 0.0
        outside = np.where(probes.Z == 0, probes.mean_inverse * dMZ, 0)
        return float(strata.means(dots(outside, outside)).sum())

    def _slope(self, f: np.ndarray, control: np.ndarray, spread: float, known: Estimate) -> float:
        """That leaves the least variance in the deviations `f`, when the control's mean has an error too."""
        probes, strata = self._probes, self._strata
        x = strata.deviations(control[probes.random])
        varies = spread > (_CONSTANT * float(np.abs(control).max())) ** 2
        is_drawn_otherwise = known.variance > 0 and isinstance(self._G, LowRankUpdate)
        if strata.seen == 1 or is_drawn_otherwise:
            return float(f @ x / (x @ x)) * spread / (spread + known.variance) if varies else 0.0
        # The few probes of a class often agree by chance, so their spread cannot be relied on.
        slope = f @ x / (x @ x) if varies else probes.mean_inverse
        return float(slope) * (_CHEAP_PROBES / (_CHEAP_PROBES + 1) if known.variance else 1)

    def _unseen_variance(self, control: np.ndarray, spread: float, known: Estimate, slope: float) -> float:
        """When a class's probes agree on a strong pair of rows, only the control's known mean shows it.

        The slope removes that error as far as M⁻¹ is slope · I.
        """
        probes, strata = self._probes, self._strata
        if strata.seen == 1:
            return 0.0
        error = float(strata.means(control).sum()) - known.value
        unseen = error**2 - _PLAUSIBLE**2 * (spread + known.variance)
        if unseen <= 0:
            return 0.0
        return unseen * float(np.linalg.norm(probes.W - slope * probes.Z) / np.linalg.norm(probes.Z)) ** 2

    def _gram_traces(self, derivatives: list[Any]) -> list[Trace]:
        """tr(G dQ Gᵀ), for each."""
        if isinstance(self._G, LowRankUpdate):
            return [self._low_rank_trace(self._G, dQ) for dQ in derivatives]
        exact = [self._exact_gram_trace(dQ) for dQ in derivatives]
        hidden = [dQ for dQ, trace in zip(derivatives, exact, strict=True) if trace is None]
        probed = iter(self._probed_gram_traces(hidden))
        return [next(probed) if trace is None else Trace(Estimate(trace, 0.0)) for trace in exact]

    def _exact_gram_trace(self, dQ: Any) -> float | None:
        G = self._G
        if type(dQ) is Stationary and sp.issparse(G):
            return dQ.gram_trace(G, self._run.workers)
        if isinstance(dQ, LinearOperator) or isinstance(G, LinearOperator):
            return None
        parts = (G[slice(*span)] for span in row_ranges(G.shape[0], 2**13))
        return sum(float((part * (part @ dQ)).sum()) for part in parts)

    def _low_rank_trace(self, G: LowRankUpdate, dQ: Any) -> Trace:
        """GᵀG is c²I and a low-rank part. An operator's own trace is probed outside that part."""
        product = times(dQ, G.V)
        low_rank = float(np.vdot(2 * G.c * G.W + G.V @ (G.W.T @ G.W), product))
        if isinstance(dQ, ReadableOperator) or not isinstance(dQ, LinearOperator):
            return Trace(Estimate(low_rank + G.c**2 * float(dQ.diagonal().sum()), 0.0))
        lengths, forms = self._cheap_forms([dQ], lambda Z, _: Z - G.V @ (G.V.T @ Z), 2)
        forms = _at_mean_length(forms, lengths, len(G.V) - G.V.shape[1])
        outside = _sum_of_means(forms, Strata([0] * len(forms)))
        own_trace = outside.estimate._replace(value=outside.estimate.value + float(np.vdot(G.V, product)))
        estimate = own_trace.times(G.c**2).plus(Estimate(low_rank, 0.0))
        return Trace(estimate, {"cheap": G.c**2 * outside.deviations["cheap"]})

    def _probed_gram_traces(self, derivatives: list[Any]) -> list[Trace]:
        """By further probes, on the classes of the solved ones."""
        if not derivatives:
            return []
        strata, solved = Strata(np.tile(self._probes.classes, _CHEAP_PROBES).tolist()), self._probes.Z

        def spread(Z: np.ndarray, indices: range) -> np.ndarray:
            if strata.seen > 1:
                Z = Z * (solved.take(indices, axis=1, mode="wrap") != 0)
            return self._run.operand.times_G_transposed(Z)

        _, *forms = self._cheap_forms(derivatives, spread, _CHEAP_PROBES)
        return [_sum_of_means(f, strata) for f in forms]

    def _cheap_forms(
        self, derivatives: list[Any], spread: Callable[[np.ndarray, range], np.ndarray], ratio: int
    ) -> np.ndarray:
        """A row of uᵀu and one of each uᵀ dQ u, for u = spread(z). They are `ratio` for each solved probe."""
        signs, rows = self._run.random_vectors(STREAM + 1, "rademacher"), []
        for span in row_ranges(ratio * len(self._probes.classes), BLOCK):
            self._run.workers.checkpoint()
            U = spread(signs.columns(range(*span)), range(*span))
            rows.append([dots(U, U), *(dots(U, times(dQ, U)) for dQ in derivatives)])
        return np.hstack(rows)

    def entries(self, sums: Sums) -> Entries:
        """From plain probes."""
        probes, gram, U = self._probes, self._gram(), self._U
        V = self._V if gram is None else self._V - U / self._scale

        def of_chunk(chunk: Sums) -> tuple[np.ndarray, np.ndarray]:
            i, j = chunk.rows, chunk.columns
            terms = chunk.of((V[i] * U[j] + U[i] * V[j]) / 2)
            random = terms[:, probes.random]
            values = terms[:, : probes.deflated].sum(axis=1) + random.mean(axis=1)
            if gram is not None:
                values += chunk.of(gram(i, j)) / self._scale
            return values, random.std(axis=1, ddof=1) / math.sqrt(random.shape[1])

        values, stderr = np.hstack(list(self._run.workers.map(of_chunk, sums.chunks())))
        of_U, of_V = self._column_lengths(self._U), self._column_lengths(self._V)
        sizes = sums.bound(of_V[sums.rows] * of_U[sums.columns] + of_U[sums.rows] * of_V[sums.columns]) / 2
        unit = probes.unit_estimate(len(probes.classes) - 1, self._run.settings.confidence)
        return sampled_entries(values, stderr, probes.relative_error * sizes, unit)

    def _column_lengths(self, X: np.ndarray) -> np.ndarray:
        """Of the matrix whose transpose made X from the probes."""
        inside, random = X[:, : self._probes.deflated], X[:, self._probes.random]
        return np.sqrt(dots(inside.T, inside.T) + dots(random.T, random.T) / random.shape[1])

    def whole(self) -> np.ndarray:
        """Every entry, from plain probes."""
        M, probes = self._run.operand, self._probes
        shares = np.r_[np.ones(probes.deflated), np.full(len(probes.classes), 1 / len(probes.classes))]
        missed = (self._V - self._U / self._scale) * shares @ self._U.T
        return M.times_G_transposed(M.times_G(np.eye(M.n))) / self._scale + (missed + missed.T) / 2

    def _gram(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
        """The entries of GᵀG, if they are in reach."""
        G = self._G
        if isinstance(G, LowRankUpdate):
            Y = G.c * G.W + G.V @ (G.W.T @ G.W) / 2
            return lambda i, j: G.c**2 * (i == j) + dots(Y[i].T, G.V[j].T) + dots(G.V[i].T, Y[j].T)
        if isinstance(G, LinearOperator):
            return None
        by_columns = sp.csr_array(G.T) if sp.issparse(G) else G.T
        return lambda i, j: (by_columns[i] * by_columns[j]).sum(axis=1)


def _sum_of_means(cheap: np.ndarray, strata: Strata) -> Trace:
    variance, freedom = strata.uncertainty_of_sum(strata.variances_of_means(cheap))
    estimate = Estimate(float(strata.means(cheap).sum()), variance, freedom)
    return Trace(estimate, {"cheap": strata.deviations_of_sum(cheap)})


def _at_mean_length(forms: np.ndarray, lengths: np.ndarray, mean: float) -> np.ndarray:
    """With the probes' squared lengths as a control variate."""
    return forms - forms.sum() / lengths.sum() * (lengths - mean)
