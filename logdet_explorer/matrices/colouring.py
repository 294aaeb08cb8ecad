"""Classes of rows that M = G Q Gᵀ couples weakly, with the exact traces of M − I and (M − I)² on each.

A probe that is nonzero on one class feels only the entries of log M within that class. Row by row, M is
formed, used and forgotten: each row takes the colour that is scarcest around it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .csr import Csr, csr_arrays, row_ranges
from .machine import kernel
from .operand import Operand

_WORK_A_ENTRY = 400  # multiplications a stored entry, past which M is too dense to form
_REACH = 0.7  # how much of a row's surroundings it passes on to its neighbours


class Colouring(NamedTuple):
    classes: int
    colours: np.ndarray  # of each row
    moments: np.ndarray | None  # (classes, 2): sums of the diagonals of M − I and (M − I)², if known


def colour(operand: Operand, classes: int, checkpoint: Callable[[], None] = lambda: None) -> Colouring:
    """Colour a preconditioned operand. With no entries to go by, rows take the colours in turn."""
    n = operand.n
    G = operand.preconditioner.G if operand.preconditioner else sp.eye_array(n) / np.sqrt(operand.scale)
    in_turn = Colouring(classes, (np.arange(n) % classes).astype(np.uint8), None)
    if operand.kind == "operator" or not sp.issparse(G):
        return in_turn
    G = sp.csr_array(G)
    colours, sizes = np.zeros(n, np.uint8), np.zeros(classes, np.int64)
    state = (colours, sizes, np.zeros((classes, 2)), np.zeros((n, classes), np.float32))
    factor, roots = csr_arrays(G), np.sqrt(operand.matrix.diagonal())
    if operand.kind == "dense":
        for start, stop in row_ranges(n, 2**19 // n):
            checkpoint()
            _colour_dense_rows(
                np.ascontiguousarray((G @ (G[start:stop] @ operand.matrix).T).T), start, factor, roots, state
            )
    else:
        chain = (csr_arrays(operand.matrix), factor, csr_arrays(operand.factor_transposed))
        scratch = (np.zeros(n), np.zeros(n), np.empty(n + 1, np.uint32), np.empty(n + 1, np.uint32))
        row, work, budget = 0, 0, _WORK_A_ENTRY * (operand.matrix.nnz + G.nnz)
        while row < n:
            checkpoint()
            row, spent = _colour_sparse_rows(chain, row, roots, state, scratch)
            work += spent
            if work > budget:
                return in_turn
    return Colouring(classes, colours, state[2])


State = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@kernel
def _colour_sparse_rows(
    chain: tuple[Csr, Csr, Csr], start: int, roots: np.ndarray, state: State, scratch: State
) -> tuple[int, int]:
    """Go on from row `start` for a short while. Returns the next row and the multiplications done."""
    (q_start, q_column, q_value), G, (t_start, t_column, t_value) = chain
    g_start, g_column, g_value = G
    half, full, half_columns, full_columns = scratch  # row i of G Q and of M, and where they are nonzero
    crowding, work = np.zeros(len(state[1]), np.float32), 0
    for i in range(start, len(roots)):
        halves = fulls = 0
        for e in range(g_start[i], g_start[i + 1]):
            k, factor = g_column[e], g_value[e]
            for f in range(np.uint64(q_start[k]), np.uint64(q_start[k + 1])):
                j = q_column[f]
                half_columns[halves] = j
                halves += half[j] == 0
                # The tiny term keeps a sum that cancels from being listed twice.
                half[j] = (half[j] + factor * q_value[f]) or 1e-300
            work += q_start[k + 1] - q_start[k]
        for k in half_columns[:halves]:
            factor, half[k] = half[k], 0.0
            if abs(factor) > 1e-15 * roots[k]:  # FSAI makes G Q vanish on its own pattern
                for f in range(np.uint64(t_start[k]), np.uint64(t_start[k + 1])):
                    j = t_column[f]
                    if j > i:
                        break
                    full_columns[fulls] = j
                    fulls += full[j] == 0
                    full[j] = (full[j] + factor * t_value[f]) or 1e-300
                    work += 1
        _colour_row(i, full, full_columns[:fulls], G, roots, state, crowding)
        for j in full_columns[:fulls]:
            full[j] = 0.0
        if work > 20_000_000:
            return i + 1, work
    return len(roots), work


@kernel
def _colour_dense_rows(rows: np.ndarray, start: int, G: Csr, roots: np.ndarray, state: State) -> None:
    crowding, columns = np.zeros(len(state[1]), np.float32), np.arange(len(roots)).astype(np.uint32)
    for r in range(len(rows)):
        _colour_row(start + r, rows[r], columns[: start + r + 1], G, roots, state, crowding)


@kernel
def _colour_row(
    i: int,
    row: np.ndarray,
    columns: np.ndarray,
    G: Csr,
    roots: np.ndarray,
    state: State,
    crowding: np.ndarray,
) -> None:
    """Colour row i, given its entries of M up to the diagonal."""
    colours, sizes, moments, surroundings = state
    g_start, g_column, g_value = G
    classes = len(sizes)
    crowding[:] = 0
    squares = 0.0
    for j in columns:
        if j != i:
            square = row[j] * row[j]
            squares += square
            crowding[colours[j]] += square
            moments[colours[j], 1] += square
    crowding *= np.float32(1 / squares if squares > 1e-30 else 0.0)

    # M vanishes between close neighbours, but log M does not: G says who they are.
    total = 0.0
    for e in range(g_start[i], g_start[i + 1]):
        if g_column[e] < i:
            total += abs(g_value[e]) * roots[g_column[e]]
    for e in range(g_start[i], g_start[i + 1]):
        j = g_column[e]
        if j < i and total > 0:
            share = np.float32(_REACH * abs(g_value[e]) * roots[j] / total)
            for c in range(classes):
                crowding[c] += share * surroundings[j, c]

    best = 0
    for c in range(1, classes):
        if crowding[c] < crowding[best] or (crowding[c] == crowding[best] and sizes[c] < sizes[best]):
            best = c
    colours[i] = best
    sizes[best] += 1
    moments[best, 0] += row[i] - 1
    moments[best, 1] += squares + (row[i] - 1) ** 2
    for c in range(classes):
        surroundings[i, c] = crowding[c] if crowding[c] > 1e-20 else 0.0
    surroundings[i, best] += 1
