"""The exact traces of E and E² on each class of rows, for E = G Q Gᵀ − I.

Each row of E is formed, used and forgotten, so the memory is O(n). On the way it shows whether the row is
strongly coupled to its own class.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiled.kernel import kernel
from ..compiled.lanes import load, multiply_add, store, zeros
from ..compiled.machine import Mapper
from ..matrices.csr import Csr, csr_arrays, row_ranges
from ..matrices.operand import Operand

NOTABLE_CLASH = 0.01  # a row with less stays in its class
_WIDTH = (0,) * 16
_WORK_AN_ENTRY = 200  # multiplications for each stored entry, past which E is too dense to be worth forming


class Moments(NamedTuple):
    sums: np.ndarray  # of the diagonals of E and of E² over each class, as two columns
    clashes: np.ndarray  # for each row i, Σ Eᵢⱼ² over the earlier rows j of its class
    quietest: np.ndarray  # for each row, the class in which that sum would be least


def class_moments(operand: Operand, colours: np.ndarray, classes: int, each: Mapper = map) -> Moments | None:
    """None if E is out of reach."""
    n, Q, G = operand.n, operand.matrix, operand.sparse_factor
    if G is None or operand.kind == "operator":
        return None
    advice = np.empty(n), np.empty_like(colours)

    def dense_rows(span: tuple[int, int]) -> np.ndarray:
        rows = slice(*span)
        E = G @ (G[rows] @ Q).T
        diagonal = np.arange(*span), np.arange(E.shape[1])
        E[diagonal] -= 1
        earlier = np.square(E) * (np.arange(n)[:, None] < diagonal[0])
        couplings = np.array([earlier[colours == c].sum(axis=0) for c in range(classes)])
        _advise(couplings, *span, colours, *advice)
        sums = (E[diagonal], np.einsum("ij,ij->j", E, E))
        return np.column_stack([np.bincount(colours[rows], weights, classes) for weights in sums])

    if operand.kind == "dense":
        return Moments(np.sum(list(each(dense_rows, row_ranges(n, min(128, 2**22 // n)))), axis=0), *advice)

    chain = (csr_arrays(G), csr_arrays(Q), csr_arrays(operand.factor_transposed))
    is_lower = bool((np.maximum.reduceat(G.indices, G.indptr[:-1]) <= np.arange(n)).all())
    work_a_row = (Q.nnz + G.nnz) / n
    rows = max(256, min(n // 4 + 1, int(1_000_000 / work_a_row)))

    def sparse_rows(span: tuple[int, int]) -> np.ndarray | None:
        # NumPy's arrays are lazy: only the pages that these rows touch are ever made.
        shape = (2, n + 1)
        scratch = (np.zeros(n, np.uint32), np.empty(shape, np.uint32), np.empty((*shape, len(_WIDTH))))
        budget = int(_WORK_AN_ENTRY * work_a_row * rows)
        sums = np.zeros((classes, 2))
        is_whole = _sparse_rows(chain, is_lower, *span, colours, sums, *scratch, budget, *advice)
        return sums if is_whole else None

    total = np.zeros((classes, 2))
    for moments in each(sparse_rows, row_ranges(n, rows)):
        if moments is None:
            return None
        total += moments
    return Moments(total, *advice)


@kernel
def _sparse_rows(
    chain: tuple[Csr, Csr, Csr],
    is_lower: bool,
    start: int,
    stop: int,
    colours: np.ndarray,
    moments: np.ndarray,
    slot: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    budget: int,
    clashes: np.ndarray,
    quietest: np.ndarray,
) -> bool:
    """Add these rows and their mirror images to the moments. False if that takes more than the budget.

    Neighbouring rows meet much the same columns, so a strip of them goes through G, Q and Gᵀ together, one
    row a lane. Column columns[s, m] of the strip is values[s, m], and `slot` finds m from the column.
    """
    lanes, classes, one = len(_WIDTH), len(moments), np.uint64(1)
    couplings = np.empty((classes, lanes))
    row_squares, nothing = np.empty(lanes), zeros(values, _WIDTH)
    for first in range(start, stop, lanes):
        last = min(stop, first + lanes)
        count = np.uint64(last - first + 1)  # slot 0 means "none"
        for m in range(1, last - first + 1):
            store(values[0], m, nothing)
            columns[0, m], values[0, m, m - 1] = first + m - 1, 1.0
        for stage in range(3):
            indptr, indices, data = chain[stage]
            in_columns, out_columns = columns[stage % 2], columns[1 - stage % 2]
            in_values, out_values = values[stage % 2], values[1 - stage % 2]
            limit = last if stage == 2 or (stage == 1 and is_lower) else len(colours)  # Q and Gᵀ are sorted
            made = one
            for m in range(one, count):
                k, strip = in_columns[m], load(in_values, m, _WIDTH)
                budget -= indptr[k + 1] - indptr[k]
                for e in range(np.uint64(indptr[k]), np.uint64(indptr[k + 1])):
                    j = indices[e]
                    if j >= limit:
                        break
                    at = np.uint64(slot[j])
                    if at == 0:
                        slot[j], out_columns[made] = made, j
                        store(out_values, made, multiply_add(data[e], strip, nothing))
                        made += one
                    else:
                        store(out_values, at, multiply_add(data[e], strip, load(out_values, at, _WIDTH)))
            count = made
            for m in range(one, count):
                slot[out_columns[m]] = 0

        squares, E = nothing, values[1]
        for c in range(classes):
            store(couplings, c, nothing)
        for m in range(one, count):
            j = columns[1, m]
            if j >= first:
                E[m, j - first] -= 1
                moments[colours[j], 0] += E[m, j - first]
            column = load(E, m, _WIDTH)
            squares = multiply_add(column, column, squares)
            if j < first:
                c = colours[j]
                store(couplings, c, multiply_add(column, column, load(couplings, c, _WIDTH)))
        for c in range(classes):  # the mirror images
            mirrored = 0.0
            for lane in range(lanes):
                mirrored += couplings[c, lane]
            moments[c, 1] += mirrored
        for m in range(one, count):
            j = np.int64(columns[1, m])
            if j >= first:
                for lane in range(j - first + 1, last - first):
                    couplings[colours[j], lane] += E[m, lane] * E[m, lane]
        _advise(couplings, first, last, colours, clashes, quietest)
        store(row_squares, 0, squares)
        for i in range(first, last):
            moments[colours[i], 1] += row_squares[i - first]
        if budget < 0:
            return False
    return True


@kernel
def _advise(
    couplings: np.ndarray,
    start: int,
    stop: int,
    colours: np.ndarray,
    clashes: np.ndarray,
    quietest: np.ndarray,
) -> None:
    """`couplings` has a row a class, and a column for each row of the matrix from `start`."""
    classes = len(couplings)
    for i in range(start, stop):
        best = int(colours[i])
        clashes[i] = couplings[best, i - start]
        if clashes[i] > NOTABLE_CLASH:
            for step in range(classes):
                c = (i + step) % classes  # ties go round, so that rows do not all move to one class
                if couplings[c, i - start] < couplings[best, i - start]:
                    best = c
        quietest[i] = best
