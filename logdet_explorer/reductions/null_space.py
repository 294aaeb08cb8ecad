"""Finding the null space of a semidefinite matrix. Its dimension is judged, or stated by the user."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..krylov.depth import Checkpoint
from ..matrices.csr import scaled
from ..matrices.entry_rounding import EntryRounding, entry_rounding
from ..matrices.errors import BASIS_ADVICE, MatrixError
from ..matrices.operand import EPSILON, Operand
from ..matrices.operators import entries_of
from ..matrices.reduction import STATED, NullSpace
from .graph_parts import Parts, has_one_lowest_mode, has_positive_couplings, has_weak_links, parts_of
from .lowest_modes import lowest_modes
from .nullity import (
    LARGEST_ZERO,
    Judgement,
    Noise,
    as_stated,
    is_resolved,
    judged,
    likely_counts,
    may_be_resolved,
    objection,
    require_semidefinite,
)

_LARGEST_ROUNDED_ZERO = 0.02  # of a unit diagonal: a larger eigenvalue could not stand apart from the others
_POWER_STEPS = 8
_READ_ORDER = 3000  # up to which n products are fewer than the search of an operator would take


class Scaled(NamedTuple):
    """A = W Q W, with a unit diagonal. An operator is only divided by its mean eigenvalue."""

    A: Any
    weights: np.ndarray  # the diagonal of W


class Searched(NamedTuple):
    """The lowest modes of one connected part."""

    rows: np.ndarray
    values: np.ndarray
    vectors: np.ndarray  # of Q, and not of the scaled matrix
    noise: Noise
    judgement: Judgement | None
    most_zeros: float  # that its structure allows


def unit_scaled(Q: Operand) -> Scaled:
    if Q.kind == "operator":
        return Scaled(Q.matrix / Q.scale, np.full(Q.n, Q.scale**-0.5))
    weights = Q.matrix.diagonal() ** -0.5
    A = scaled(Q.matrix, weights) if Q.kind == "sparse" else Q.matrix * weights * weights[:, None]
    return Scaled(A, weights)


def rounding_of(Q: Operand) -> EntryRounding | None:
    return None if Q.kind == "operator" else entry_rounding(Q.matrix, Q.entry_epsilon)


def noise_of(Q: Operand, A: Any, rounding: EntryRounding | None) -> Noise:
    """For A, which is Q as `unit_scaled` gives it."""
    if Q.kind == "operator":  # the errors of inexact products mostly average out
        return Noise(max(2 * EPSILON, Q.epsilon / 16) * _norm_by_products(A))
    arithmetic = EPSILON * float(abs(A).sum(axis=1).max())
    if rounding is None:
        return Noise(arithmetic)
    longest = np.diff(A.indptr).max() if Q.kind == "sparse" else Q.n
    largest = 8 * math.sqrt(longest) * float(rounding.deviations(Q.matrix.diagonal()).max())
    return Noise(
        arithmetic, min(largest, _LARGEST_ROUNDED_ZERO) / LARGEST_ZERO, rounding.words, rounding.is_sure
    )


def _norm_by_products(A: Any) -> float:
    x = np.random.default_rng(0).standard_normal((A.shape[0], 1))
    for _ in range(_POWER_STEPS):
        x = A @ (x / np.linalg.norm(x))
    return float(np.linalg.norm(x))


class NullSearch:
    """Each connected part is settled by its row sums if it can be, and otherwise by its lowest modes.

    `zero_rows` stand in Q as positive numbers alone on the diagonal.
    """

    def __init__(
        self, Q: Operand, zero_rows: np.ndarray, checkpoint: Checkpoint, rounding: EntryRounding | None
    ) -> None:
        self._Q, self._checkpoint, self._rounding = Q, checkpoint, rounding
        self._copies = 1 + Q.reduction.is_complex  # of each eigenvalue, in the real form
        parts = parts_of(Q)
        is_zero = np.bincount(parts.of_rows, zero_rows) > 0
        self._parts = Parts(parts.of_rows, parts.is_laplacian | is_zero, parts.is_definite & ~is_zero)
        self._is_proved = self._parts.is_laplacian | self._parts.is_definite
        is_in_doubt = ~self._is_proved
        if self._is_proved.any():
            is_weak = has_weak_links(Q, parts)
            # A coupling too small for the row sums to show may be positive, and then they prove nothing.
            self._is_proved &= ~(is_weak & parts.is_laplacian & has_positive_couplings(Q, parts))
            is_in_doubt |= is_weak
        self.searched = {part: self._search(part, rows) for part, rows in parts.rows(is_in_doubt)}

    @property
    def counts(self) -> np.ndarray | None:
        """The nullity of each part, if that is clear in all of them."""
        counts = self._parts.is_laplacian.astype(np.int64)
        for part, found in self.searched.items():
            if found.judgement is None or found.judgement.nullity > found.most_zeros:
                return None
            counts[part] = found.judgement.nullity
        return None if counts.sum() % self._copies else counts

    def as_judged(self) -> NullSpace:
        counts = self.counts
        if counts is None:
            raise self._unclear()
        judgements = [found.judgement for found in self.searched.values() if found.judgement]
        if not judgements:
            is_singular = counts.any()
            reason = "rows sum to zero, as in a graph Laplacian" if is_singular else "the diagonal dominates"
            return self._null_space(counts)._replace(reason=reason)
        closest = min(judgements, key=lambda one: (not one.is_close, not one.nullity, one.gap))
        return self._null_space(counts)._replace(reason=str(closest), is_close=closest.is_close)

    def as_stated(self, nullity: int) -> NullSpace:
        counts, total = self.counts, nullity * self._copies
        if counts is not None and counts.sum() == total:
            return self.as_judged()._replace(is_close=False)
        complaint = f"The nullity cannot be {nullity}"
        if total >= self._Q.n:
            raise MatrixError(f"{complaint}: the matrix has {self._Q.given_n:,} rows, and is not zero.")
        # With no other doubt, a further zero is to be sought among the parts that seemed settled.
        if not self.searched:
            is_sizeable = np.bincount(self._parts.of_rows) > 1
            self.searched = {part: self._search(part, rows) for part, rows in self._parts.rows(is_sizeable)}
        wanted = total - self.settled_zeros
        if wanted < 0:
            least = self.settled_zeros // self._copies
            raise MatrixError(f"{complaint}: the matrix is singular in at least {least:,} directions.")
        for part, found in self.searched.items():
            if len(found.values) < min(wanted + 2, len(found.rows)):
                self.searched[part] = self._search(part, found.rows, wanted)
        values, owners, noise = self._merged()
        if wanted >= len(values):
            raise MatrixError(f"{complaint}: the matrix has too many eigenvalues that are not zero.")
        if (cause := objection(values, noise, wanted)) is not None:
            clear = "" if counts is None else f" It appears to be {counts.sum() // self._copies}."
            raise MatrixError(f"{complaint}: {cause}.{clear}")
        counts = self._parts.is_laplacian.astype(np.int64)
        counts[list(self.searched)] = 0
        counts += np.bincount(owners[:wanted], minlength=len(counts))
        return self._null_space(counts)._replace(reason=f"{STATED}; {as_stated(values, noise, wanted)}")

    def _search(self, part: int, rows: np.ndarray, least: int = 0) -> Searched:
        self._checkpoint()
        Q = self._Q
        if len(rows) < Q.n:
            Q = Operand(Q.matrix[rows][:, rows], None, 1.0)
        A, weights = unit_scaled(Q)
        noise = noise_of(Q, A, None if self._is_proved[part] else self._rounding)
        if Q.kind == "operator" and Q.n <= _READ_ORDER:
            A = entries_of(A.dot, Q.n)
            A = A / 2 + A.T / 2
        values, vectors = lowest_modes(A, noise, self._checkpoint, least)
        require_semidefinite(values[0], noise)
        most: float
        if self._is_proved[part]:
            most = int(self._parts.is_laplacian[part])
            judgement = as_stated(values, noise, most) if is_resolved(values[most], noise) else None
        else:
            judgement = judged(values, noise)
            has_entries = isinstance(A, np.ndarray) or sp.issparse(A)
            is_simple = judgement and judgement.nullity > 1 and has_entries and has_one_lowest_mode(A)
            most = 1 if is_simple else math.inf
        return Searched(rows, values, weights[:, None] * vectors, noise, judgement, most)

    @property
    def settled_zeros(self) -> int:
        """In the parts that were not searched."""
        return int(np.delete(self._parts.is_laplacian, list(self.searched)).sum())

    def _merged(self) -> tuple[np.ndarray, np.ndarray, Noise]:
        """The eigenvalues of all the searched parts, the part of each, and the greatest of their noises."""
        found = self.searched.values()
        values = np.concatenate([[], *(one.values for one in found)])
        owners = np.repeat(np.array(list(self.searched), int), [len(one.values) for one in found])
        order = np.argsort(values)
        noise = Noise(
            max((one.noise.arithmetic for one in found), default=EPSILON),
            max((one.noise.entries for one in found), default=0.0),
        )
        return values[order], owners[order], noise

    def _unclear(self) -> MatrixError:
        values, _, noise = self._merged()
        totals = (count + self.settled_zeros for count in likely_counts(values, noise))
        options = [f"null_space={total // self._copies}" for total in totals if not total % self._copies]
        is_weakly_linked = any(one.most_zeros < math.inf for one in self.searched.values())
        if is_weakly_linked and all(
            one.judgement or one.most_zeros < math.inf for one in self.searched.values()
        ):
            cause = "it hangs together by links so weak that the precision cannot resolve them"
        else:
            cause = "the precision cannot resolve one clear gap between its zeros and its other eigenvalues"
        smallest = ", ".join(f"{value:.1g}" for value in values[:6])
        message = f"The matrix has no clear null space: {cause}. Scaled, the smallest are {smallest}."
        if self._rounding is not None:
            message += (
                f" Its entries {self._rounding.words}: if they were rounded, save them with more digits."
            )
        if options:
            message += f" If you know the nullity, state it, as {' or '.join(options)}."
        elif may_be_resolved(values, noise):
            message += f" {BASIS_ADVICE}"
        return MatrixError(message)

    def _null_space(self, counts: np.ndarray) -> NullSpace:
        parts, is_laplacian, _ = self._parts
        packed = np.zeros((self._Q.n, counts.max()))
        is_constant = is_laplacian & (counts == 1)
        packed[:, :1] = (is_constant / np.sqrt(np.bincount(parts)))[parts, None]
        for part, found in self.searched.items():
            if not is_constant[part]:
                packed[found.rows, : counts[part]] = orthonormal(found.vectors[:, : counts[part]])
        return NullSpace(parts, packed, counts)


def orthonormal(vectors: np.ndarray) -> np.ndarray:
    """With the same span. The largest rows go first, or Householder's QR would lose the small ones."""
    order = np.argsort(-np.abs(vectors).max(axis=1, initial=0), kind="stable")
    basis = np.empty_like(vectors)
    basis[order] = scipy.linalg.qr(vectors[order], mode="economic", pivoting=True)[0]
    return basis
