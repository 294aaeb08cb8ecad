"""Classes of rows that are weakly coupled, for probes that are nonzero on one class each.

Such a probe feels only the entries of log(G Q Gᵀ) within its class, and its variance is the sum of their
squares. Given weights that stand in for those squares, each row in turn moves to the class where it meets the
least weight, for a few sweeps.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel
from ..matrices.csr import row_ranges, scaled

_SWEEPS = 4
_TIE = 1e-4  # loads that differ by less than this share are equal, so that rounding does not choose
_GOLDEN = 2_654_435_761  # 2³² over the golden ratio, whose multiples are evenly scattered
_LARGE_SQUARE = 0.0107  # of an entry of E. It is not round, lest entries tie with it
_FURTHEST = 4  # steps through the graph
_PATHS_A_ROW = 400  # past which a further step is not taken


def colour(weights: sp.csr_array, classes: int, checkpoint: Callable[[], None] = lambda: None) -> np.ndarray:
    """The class of each row. `weights` has the entries left of the diagonal."""
    n = weights.shape[0]
    csr = weights.indptr.astype(np.int64), weights.indices.astype(np.int32), weights.data.astype(np.float32)
    colours, sizes = np.zeros(n, np.uint8), np.zeros(classes, np.int64)
    from_later = np.zeros((n, classes), np.float32)
    for sweep in range(_SWEEPS):
        for start, stop in row_ranges(n, 5_000_000 * n // (weights.nnz + classes * n)):
            checkpoint()
            _sweep_rows(csr, start, stop, sweep > 0, colours, sizes, from_later)
    return colours


@kernel
def _sweep_rows(
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    start: int,
    stop: int,
    is_coloured: bool,
    colours: np.ndarray,
    sizes: np.ndarray,
    from_later: np.ndarray,
) -> None:
    """`from_later` has each row's weight with the later rows of each class. Those rows add it."""
    indptr, indices, data = weights
    for i in range(start, stop):
        loads, row = from_later[i], range(np.uint64(indptr[i]), np.uint64(indptr[i + 1]))
        for k in row:
            loads[colours[np.uint32(indices[k])]] += data[k]
        sizes[colours[i]] -= is_coloured
        least = loads[0]
        for c in range(len(sizes)):
            least = min(least, loads[c])
        # Among equals it takes the smallest class, and then any: a fixed choice would form stripes on a grid.
        best, c = -1, (i * _GOLDEN >> 16 & 0xFFFF) * len(sizes) >> 16
        for _ in range(len(sizes)):
            if loads[c] <= (1 + _TIE) * least and (best < 0 or sizes[c] < sizes[best]):
                best = c
            loads[c] = 0
            c = c + 1 if c + 1 < len(sizes) else 0
        colours[i] = best
        sizes[best] += 1
        for k in row:
            from_later[np.uint32(indices[k]), best] += data[k]


def with_chains(squares: sp.csr_array) -> sp.csr_array:
    """Add the pairs that short chains of large entries join.

    Such chains mark a small eigenvalue on a few rows, and its logarithm couples every pair of them.
    """
    large = sp.csr_array(squares * (squares > _LARGE_SQUARE), dtype=float).sqrt().minimum(1)
    if not large.nnz:
        return squares
    links = sp.csr_array(large + large.T)
    chains = sum(itertools.islice(_powers(links), 1, 3), sp.csr_array(links.shape))
    return sp.csr_array(squares + sp.tril(chains, -1).power(2))


def _powers(B: sp.csr_array) -> Iterator[sp.csr_array]:
    """B, B², … for as long as they are affordable."""
    power = B
    yield power
    while np.diff(B.indptr)[power.indices].sum() <= _PATHS_A_ROW * B.shape[0]:
        power = power @ B
        yield power


def series_weights(Q: sp.csr_array) -> sp.csr_array:
    """Weights from Q alone: with B its absolute off-diagonal part, the squares of B + B²/2 + B³/3 + …"""
    n = Q.shape[0]
    B = abs(scaled(Q, Q.diagonal() ** -0.5))
    B = sp.csr_array(sp.tril(B, -1) + sp.triu(B, 1))
    B /= max(1.0, B.sum() / n)
    total = sum(power / step for step, power in zip(range(1, _FURTHEST + 1), _powers(B), strict=False))
    return sp.csr_array(sp.tril(total, -1)).power(2)
