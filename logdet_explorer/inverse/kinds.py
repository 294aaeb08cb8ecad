"""What the kinds of inverse share. Each has `entries(sums)`, and `traces(derivatives)`."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..intervals.estimate import Estimate
from ..matrices.operators import product

_PLACES_A_CHUNK = 2**13


class Sums(NamedTuple):
    """Weighted sums of the inverse's entries. Each takes the next few places, and no other takes those."""

    rows: np.ndarray
    columns: np.ndarray
    weights: sp.csr_array  # a row a sum, and a column a place

    @classmethod
    def singly(cls, rows: np.ndarray, columns: np.ndarray) -> Sums:
        return cls(rows, columns, sp.eye_array(len(rows), format="csr"))

    @classmethod
    def of_forms(cls, A: sp.csr_array) -> Sums:
        """aᵀQ⁻¹a for each row a, from each of its entries with itself and with those before it."""
        partners = np.arange(A.nnz) - np.repeat(A.indptr[:-1], np.diff(A.indptr)) + 1
        ends = np.r_[0, np.cumsum(partners)]
        later = np.repeat(np.arange(A.nnz), partners)
        earlier = later - (np.arange(ends[-1]) - ends[later])
        products = A.data[later] * A.data[earlier] * np.where(later == earlier, 1, 2)
        weights = sp.csr_array((products, np.arange(ends[-1]), ends[A.indptr]), (A.shape[0], ends[-1]))
        return cls(A.indices[later], A.indices[earlier], weights)

    def of(self, terms: np.ndarray) -> np.ndarray:
        """From a term, or a row of terms, a place."""
        return self.weights @ terms

    def bound(self, errors: np.ndarray) -> np.ndarray:
        return abs(self.weights) @ errors

    def only(self, is_kept: np.ndarray) -> Sums:
        weights = self.weights.copy()
        weights.data *= is_kept
        return self._replace(weights=weights)

    def chunks(self) -> list[Sums]:
        starts = self.weights.indptr
        cuts = np.unique(np.searchsorted(starts, np.arange(0, starts[-1] + 1, _PLACES_A_CHUNK)))
        chunks = []
        for first, stop in itertools.pairwise([*cuts[cuts < len(starts) - 1], len(starts) - 1]):
            places = slice(starts[first], starts[stop])
            chunks.append(Sums(self.rows[places], self.columns[places], self.weights[first:stop, places]))
        return chunks


class Trace(NamedTuple):
    """`deviations` has, for each set of probes, numbers whose products give covariances with other traces."""

    estimate: Estimate
    deviations: Mapping[str, np.ndarray] = MappingProxyType({})


def covariance_of(traces: list[Trace]) -> np.ndarray:
    """Of their sampling errors. One set of probes may have been tallied singly for some, and by lane."""
    products = np.zeros((len(traces),) * 2)
    for source in {source for trace in traces for source in trace.deviations}:
        members = [k for k, trace in enumerate(traces) if source in trace.deviations]
        rows = [traces[k].deviations[source] for k in members]
        groups = min(map(len, rows))
        stacked = np.array([row.reshape(-1, groups).sum(axis=0) for row in rows])
        products[np.ix_(members, members)] += stacked @ stacked.T
    lengths = np.sqrt(products.diagonal())
    scales = np.sqrt([trace.estimate.variance for trace in traces]) / np.where(lengths > 0, lengths, 1)
    return products * np.outer(scales, scales)


class Entries(NamedTuple):
    values: np.ndarray
    stderr: np.ndarray  # zero where an entry is exact but for rounding
    half_widths: np.ndarray


def sampled_entries(values: np.ndarray, stderr: np.ndarray, bounds: np.ndarray, unit: Estimate) -> Entries:
    """`bounds` are on the errors that are not random, and `unit` is an entry with a standard error of one."""
    return Entries(values, np.hypot(stderr, bounds / 2), unit.sampling_error * stderr + bounds)


def times(dQ: Any, X: np.ndarray) -> np.ndarray:
    return product(dQ, X) if isinstance(dQ, LinearOperator) else dQ @ X


def folded(dQ: sp.csr_array) -> sp.coo_array:
    """The lower triangle with the upper added to it, which has the same trace against a symmetric matrix."""
    lower = sp.tril(dQ, format="coo")
    lower.data = lower.data * np.where(lower.row == lower.col, 1, 2)
    return lower
