"""The classes of rows that probing uses: how many, which rows, and what is known of each.

A row's conflict is the sum of its squared entries in E = G Q Gᵀ − I that lie within its own class. Only such
entries make variance.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..cholesky.preconditioner import CompleteCholesky
from ..compiled.machine import Mapper
from ..matrices.operand import Operand, remembered
from .colouring import colour, series_weights, with_chains
from .ichol import IncompleteCholesky
from .moments import Moments, moments_of
from .vecchia import Vecchia

MOST_CLASSES = 64  # colouring holds one number a row and class
_LEAST_ROWS = 32  # in a class
_BLIND_SWEEPS = 3  # six probes agree on a sign once in 32 times
_DANGEROUS_CONFLICT = 0.1  # an entry of 0.3 in E: near a tiny eigenvalue, the logarithm magnifies it tenfold


class Classes(NamedTuple):
    colours: np.ndarray  # each row's class
    sizes: np.ndarray  # each class's rows
    moments: np.ndarray | None  # each class's traces of E and E², as far as those are in reach

    @property
    def are_coloured(self) -> bool:
        """By the entries of E."""
        return self.moments is not None and self.moments.shape[1] == 2


def classes_for(
    M: Operand, probes: int, each: Mapper, checkpoint: Callable[[], None], colouring: bool = True
) -> Classes:
    """As many classes as the probes allow, but none tiny.

    In a tiny class one entry makes most of the error, and two probes agree on its sign half of the time,
    which would hide it from the variance. Unless E shows otherwise, any class may be like that: then we are
    blind, and take fewer classes with more probes each.
    """

    def count(least_sweeps: int) -> int:
        sweeps = max(-(-probes // (2 * MOST_CLASSES)), least_sweeps)
        return max(1, min(probes // (2 * sweeps), max(3, M.n // _LEAST_ROWS)))

    if isinstance(M.preconditioner, IncompleteCholesky | CompleteCholesky):
        return one_class(M.n)  # it shows no entries of E to colour by
    if isinstance(M.preconditioner, Vecchia):
        return _in_turn(M.matrix.tiles.order, count(_BLIND_SWEEPS))
    classes, is_safe = _coloured(M, count(1), colouring, each=each, checkpoint=checkpoint)
    return (
        classes
        if is_safe
        else _coloured(M, count(_BLIND_SWEEPS), colouring, each=each, checkpoint=checkpoint)[0]
    )


def _in_turn(order: np.ndarray, count: int) -> Classes:
    """For a factor that gives E a diagonal of zeros, and shows no more of it."""
    colours = (np.argsort(order) % count).astype(np.uint8)
    return Classes(colours, np.bincount(colours, minlength=count), np.zeros((count, 1)))


def one_class(n: int) -> Classes:
    """For plain probes."""
    return Classes(np.zeros(n, np.uint8), np.array([n]), None)


@remembered
def _coloured(
    M: Operand, count: int, colouring: bool, *, each: Mapper, checkpoint: Callable[[], None]
) -> tuple[Classes, bool]:
    """So many classes, and whether E shows that no conflict is dangerous."""
    moments, weights = _couplings(M, each=each)
    if colouring and weights is not None:
        colours = colour(weights, count, checkpoint)
    else:  # with no entries to go by, the rows take the colours in turn
        turns = np.arange(M.n) if colouring else np.random.default_rng(0).permutation(M.n)
        colours = (turns % count).astype(np.uint8)
    is_safe = moments is not None and _worst_conflict(moments, colours) < _DANGEROUS_CONFLICT
    return with_colours(colours, count, moments), is_safe


def with_colours(colours: np.ndarray, count: int, moments: Moments | None) -> Classes:
    sizes = np.bincount(colours, minlength=count)
    if moments is None:
        return Classes(colours, sizes, None)
    return Classes(
        colours, sizes, np.column_stack([np.bincount(colours, row, count) for row in moments.diagonals.T])
    )


@remembered
def _couplings(M: Operand, *, each: Mapper) -> tuple[Moments | None, sp.csr_array | None]:
    """What is known of E, and the weights to colour by."""
    moments, G = moments_of(M, each), M.sparse_factor
    if M.kind == "sparse" and G is not None and (moments is None or G.nnz == M.n):
        return moments, series_weights(M.matrix)  # with a diagonal G, E sees only one step
    return moments, None if moments is None else with_chains(moments.strong)


def _worst_conflict(moments: Moments, colours: np.ndarray) -> float:
    """An entry that is not listed as strong may be in the class too."""
    strong = moments.strong
    within = np.flatnonzero(colours[strong.indices] == np.repeat(colours, np.diff(strong.indptr)))
    rows = np.searchsorted(strong.indptr, within, side="right") - 1
    return float((np.bincount(rows, strong.data[within], len(colours)) + moments.weakest).max())
