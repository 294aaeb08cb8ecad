"""The entries of A⁻¹ at chosen places, from a sparse Cholesky factor, for a few times the factor's cost.

For a run of columns J whose entries below it lie in the rows R, with Y = L_RJ L_JJ⁻¹ and Z = A⁻¹:
Z_RJ = −Z_RR Y, and Z_JJ = (L_JJ L_JJᵀ)⁻¹ − Yᵀ Z_RJ. Z_RR lies within what a later run has found.

Reference: Takahashi, Fagan and Chen, *Formation of a sparse bus impedance matrix and its application to short
circuit study*.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dtrtri

from .fill import Forest, forest_of

_SMALL = 48  # columns: a subtree with no more is taken whole, as if it were dense


class Selected(NamedTuple):
    values: np.ndarray
    sizes: np.ndarray  # of the terms that each was summed from, which may have cancelled


def selected_inverse(
    L: sp.csc_array, rows: np.ndarray, columns: np.ndarray, checkpoint: Callable[[], None]
) -> Selected:
    """(L Lᵀ)⁻¹ at each (row, column). Places outside the pattern of L cost fill."""
    L = _without_zeros(L.copy())
    forest = forest_of(L)
    if (np.diff(forest.postorder) < 0).any():
        L, position = _without_zeros(L[:, forest.postorder][forest.postorder]), np.argsort(forest.postorder)
        rows, columns, forest = position[rows], position[columns], forest_of(L)
    # Between two trees the inverse is zero, and asking for it would fill them in.
    trees = np.cumsum(np.r_[0, forest.parents[:-1] == L.shape[0]])
    found, is_joined = np.zeros((2, len(rows))), trees[rows] == trees[columns]
    rows, columns = np.maximum(rows, columns)[is_joined], np.minimum(rows, columns)[is_joined]
    found[:, is_joined] = _takahashi(L, _runs_of_columns(L, forest), rows, columns, checkpoint)
    return Selected(*found)


def _takahashi(
    L: sp.csc_array, starts: list[int], rows: np.ndarray, columns: np.ndarray, checkpoint: Callable[[], None]
) -> Selected:
    """At places on or under the diagonal. The runs of columns begin at `starts`."""
    by_column = np.argsort(columns, kind="stable")
    wanted = np.split(by_column, np.searchsorted(columns[by_column], starts[1:-1]))
    below, children = _rows_below(L, starts, [rows[places] for places in wanted])

    found, place, reach = np.empty(len(rows)), np.empty(L.shape[0], np.int64), np.empty(L.shape[0])
    inherited = {run: np.empty((0, 0)) for run, R in enumerate(below) if not len(R)}
    for run in reversed(range(len(below))):
        checkpoint()
        first, last, R = starts[run], starts[run + 1], below[run]
        width, stored = last - first, slice(L.indptr[first], L.indptr[last])
        place[first:last], place[R] = np.arange(width), np.arange(width, width + len(R))
        panel = np.zeros((width + len(R), width))
        panel[place[L.indices[stored]], np.repeat(np.arange(width), np.diff(L.indptr[first : last + 1]))] = (
            L.data[stored]
        )
        inverse = dtrtri(panel[:width], lower=True)[0]
        Y, Z_RR = panel[width:] @ inverse, inherited.pop(run)
        panel[width:] = -(Z_RR @ Y)
        panel[:width] = inverse.T @ inverse - Y.T @ panel[width:]
        reach[first:last] = np.sqrt(np.abs(Z_RR.diagonal())) @ np.abs(Y) + np.sqrt(np.abs(panel.diagonal()))
        found[wanted[run]] = panel[place[rows[wanted[run]]], columns[wanted[run]] - first]
        for child in children[run]:
            inherited[child] = _part(panel, Z_RR, place[below[child]])
    return Selected(found, reach[rows] * reach[columns])


def _without_zeros(L: sp.csc_array) -> sp.csc_array:
    L.eliminate_zeros()
    L.sort_indices()
    return L


def _runs_of_columns(L: sp.csc_array, forest: Forest) -> list[int]:
    """Where each starts, and n. Any cut is right; in a good one, a run's columns share most of their rows."""
    parents, n = forest.parents, L.shape[0]
    is_small = np.append(forest.sizes <= _SMALL, False)
    tops = parents.copy()  # the first ancestor that is not small
    while (is_lower := is_small[tops]).any():
        tops[is_lower] = tops[tops[is_lower]]
    counts, is_small = np.diff(L.indptr), is_small[:-1]
    is_chain = (parents[:-1] == np.arange(1, n)) & (counts[1:] - counts[:-1] < 8 + counts[1:] // 10)
    follows = np.where(is_small[1:], is_small[:-1] & (tops[1:] == tops[:-1]), is_chain)
    edges = [0, *(np.flatnonzero(~follows) + 1).tolist(), n]
    runs = (range(a, b, max(2 * _SMALL, int(counts[a]))) for a, b in itertools.pairwise(edges))
    return [*itertools.chain(*runs), n]


def _rows_below(
    L: sp.csc_array, starts: list[int], wanted: list[np.ndarray]
) -> tuple[list[np.ndarray], list[list[int]]]:
    """R for each run; and its children, the runs whose R begins among its columns."""
    below: list[np.ndarray] = []
    children: list[list[int]] = [[] for _ in wanted]
    run_of, is_met = np.repeat(np.arange(len(wanted)), np.diff(starts)), np.zeros(L.shape[0], bool)
    for run, (first, last) in enumerate(itertools.pairwise(starts)):
        met = np.concatenate(
            [L.indices[L.indptr[first] : L.indptr[last]], wanted[run], *(below[c] for c in children[run])]
        )
        if len(met) > len(is_met) - last:  # then marking is quicker than sorting
            is_met[last:], is_met[met] = False, True
            below.append(last + np.flatnonzero(is_met[last:]))
        else:
            below.append(np.unique(met[met >= last]))
        if len(below[run]):
            children[run_of[below[run][0]]].append(run)
    return below, children


def _part(panel: np.ndarray, Z_RR: np.ndarray, places: np.ndarray) -> np.ndarray:
    """These ascending rows and columns of [[Z_JJ, Z_RJᵀ], [Z_RJ, Z_RR]]."""
    width, part = panel.shape[1], np.empty((len(places),) * 2)
    split = int(np.searchsorted(places, width))
    later = places[split:] - width
    part[:, :split] = panel[places[:, None], places[:split]]
    part[:split, split:] = part[split:, :split].T
    part[split:, split:] = Z_RR[later[:, None], later]
    return part
