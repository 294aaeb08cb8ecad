"""What probing needs to know of E = G Q Gᵀ − I: the diagonals of E and E², and its strongest entries.

Each row of E is formed, used and forgotten, so the memory is O(n).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel, subroutine
from ..compiled.lanes import largest, load, multiply_add, store, zeros
from ..compiled.machine import Mapper
from ..matrices.csr import Csr, csr_arrays, row_ranges
from ..matrices.operand import Operand

# A share of the squares left of the diagonal. It is no simple fraction, lest entries tie with it.
_STRONG_SHARE = 0.0031
_MOST_STRONG = int(1 / _STRONG_SHARE)
_ROUNDING = 1e-20  # a smaller square of an entry of E is noise
_WIDTH = (0,) * 16
_WORK_AN_ENTRY = 200  # multiplications for each stored entry, past which E is too dense to be worth forming


class Moments(NamedTuple):
    diagonals: np.ndarray  # of E and of E², as two columns
    strong: sp.csr_array  # the largest squares of entries left of the diagonal
    weakest: np.ndarray  # for each row, a bound on the squares that `strong` leaves out


class _Rows(NamedTuple):
    """The same for a run of rows, in the arrays that the kernel fills."""

    diagonal: np.ndarray
    squares: np.ndarray  # what these rows and their mirror images add to the diagonal of E², up to the last
    places: np.ndarray  # of the strong entries: the row, counted from the first of the run, and the column
    strengths: np.ndarray
    filled: np.ndarray  # one number: how many there are
    weakest: np.ndarray


class _Strip(NamedTuple):
    """Sixteen rows, one a lane. After stage s, column columns[s, m] is values[s, m], and `slot` finds m."""

    slot: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    lanes: np.ndarray  # scratch, of one row


def moments_of(operand: Operand, each: Mapper = map) -> Moments | None:
    """None if E is out of reach."""
    if operand.sparse_factor is None or operand.kind == "operator":
        return None
    return _dense_moments(operand, each) if operand.kind == "dense" else _sparse_moments(operand, each)


def _dense_moments(operand: Operand, each: Mapper) -> Moments:
    n, Q, G = operand.n, operand.matrix, operand.sparse_factor
    assert G is not None

    def rows(span: tuple[int, int]) -> Moments:
        E = (G @ (G[slice(*span)] @ Q).T).T
        diagonal = np.arange(len(E)), np.arange(*span)
        E[diagonal] -= 1
        squares = np.tril(np.square(E), span[0] - 1)
        weakest = np.maximum(_STRONG_SHARE * squares.sum(axis=1), _ROUNDING)
        diagonals = np.column_stack([E[diagonal], np.einsum("ij,ij->i", E, E)])
        return Moments(diagonals, sp.csr_array(squares * (squares > weakest[:, None])), weakest)

    diagonals, strong, weakest = zip(*each(rows, row_ranges(n, min(128, 2**22 // n))), strict=True)
    return Moments(np.concatenate(diagonals), sp.vstack(strong, "csr", np.float32), np.concatenate(weakest))


def _sparse_moments(operand: Operand, each: Mapper) -> Moments | None:
    n, Q, G = operand.n, operand.matrix, operand.sparse_factor
    assert G is not None
    chain = (csr_arrays(G), csr_arrays(Q), csr_arrays(operand.factor_transposed))
    is_lower = bool((np.maximum.reduceat(G.indices, G.indptr[:-1]) <= np.arange(n)).all())
    work_a_row = (Q.nnz + G.nnz) / n
    length = max(256, min(n // 4 + 1, int(1_000_000 / work_a_row)))

    def rows(span: tuple[int, int]) -> tuple[_Rows, sp.csr_array] | None:
        # NumPy's arrays are lazy: only the pages that these rows touch are ever made.
        (start, stop), lanes = span, len(_WIDTH)
        size = stop - start
        strip = _Strip(
            np.zeros(n, np.uint32),
            np.empty((2, n + 1), np.uint32),
            np.empty((2, n + 1, lanes)),
            np.empty(lanes),
        )
        found = _Rows(
            np.empty(size),
            np.zeros(stop),
            np.empty((size * _MOST_STRONG, 2), np.int32),
            np.empty(size * _MOST_STRONG, np.float32),
            np.zeros(1, np.int64),
            np.empty(size),
        )
        if not _sparse_rows(
            chain, is_lower, start, stop, strip, found, int(_WORK_AN_ENTRY * work_a_row * length)
        ):
            return None
        used = slice(found.filled[0])
        strong = sp.coo_array((found.strengths[used], tuple(found.places[used].T)), shape=(size, n))
        strong.has_canonical_format = True  # nothing needs the columns sorted
        return found, strong.tocsr()

    diagonals, strong, weakest = np.zeros((n, 2)), [], np.empty(n)
    for (start, stop), result in zip(row_ranges(n, length), each(rows, row_ranges(n, length)), strict=True):
        if result is None:
            return None
        diagonals[start:stop, 0], weakest[start:stop] = result[0].diagonal, result[0].weakest
        diagonals[:stop, 1] += result[0].squares
        strong.append(result[1])
    return Moments(diagonals, sp.vstack(strong, "csr"), weakest)


@kernel
def _sparse_rows(
    chain: tuple[Csr, Csr, Csr],
    is_lower: bool,
    start: int,
    stop: int,
    strip: _Strip,
    found: _Rows,
    budget: int,
) -> bool:
    """Fill `found` for these rows. False if that takes more multiplications than the budget.

    Neighbouring rows meet much the same columns, so a strip of them goes through G, Q and Gᵀ together.
    """
    slot, columns, values, _ = strip
    one, nothing = np.uint64(1), zeros(values, _WIDTH)
    for first in range(start, stop, len(_WIDTH)):
        last = min(stop, first + len(_WIDTH))
        count = np.uint64(last - first + 1)  # slot 0 means "none"
        for m in range(1, last - first + 1):
            store(values[0], m, nothing)
            columns[0, m], values[0, m, m - 1] = first + m - 1, 1.0
        for stage in range(3):
            indptr, indices, data = chain[stage]
            in_columns, out_columns = columns[stage % 2], columns[1 - stage % 2]
            in_values, out_values = values[stage % 2], values[1 - stage % 2]
            limit = last if stage == 2 or (stage == 1 and is_lower) else len(slot)  # Q and Gᵀ are sorted
            made = one
            for m in range(one, count):
                k, column = in_columns[m], load(in_values, m, _WIDTH)
                budget -= indptr[k + 1] - indptr[k]
                for e in range(np.uint64(indptr[k]), np.uint64(indptr[k + 1])):
                    j = indices[e]
                    if j >= limit:
                        break
                    at = np.uint64(slot[j])
                    if at == 0:
                        slot[j], out_columns[made] = made, j
                        store(out_values, made, multiply_add(data[e], column, nothing))
                        made += one
                    else:
                        store(out_values, at, multiply_add(data[e], column, load(out_values, at, _WIDTH)))
            count = made
            for m in range(one, count):
                slot[out_columns[m]] = 0
        _record(columns[1], values[1], np.int64(count), first, last, start, strip.lanes, found)
        if budget < 0:
            return False
    return True


@subroutine
def _record(
    columns: np.ndarray,
    M: np.ndarray,
    count: int,
    first: int,
    last: int,
    start: int,
    lanes: np.ndarray,
    found: _Rows,
) -> None:
    """Take what is wanted from a strip of M's lower triangle, and leave the squares of its entries."""
    row_squares = nothing = zeros(M, _WIDTH)
    for m in range(1, count):
        j = np.int64(columns[m])
        if j >= first:
            excess = found.diagonal[j - start] = M[m, j - first] - 1
            found.squares[j] += excess * excess
            for lane in range(j - first + 1):
                M[m, lane] = 0
        column = load(M, m, _WIDTH)
        store(M, m, multiply_add(column, column, nothing))
        row_squares = multiply_add(column, column, row_squares)
        mirrored = 0.0
        for lane in range(len(lanes)):
            mirrored += M[m, lane]
        found.squares[j] += mirrored

    store(lanes, 0, row_squares)
    for lane in range(last - first):
        found.squares[first + lane] += lanes[lane]
        found.weakest[first + lane - start] = max(_STRONG_SHARE * lanes[lane], _ROUNDING)
        lanes[lane] = 1 / found.weakest[first + lane - start]
    for m in range(1, count):
        if largest(multiply_add(load(lanes, 0, _WIDTH), load(M, m, _WIDTH), nothing)) > 1:
            for lane in range(last - first):
                if M[m, lane] * lanes[lane] > 1:
                    k = found.filled[0]
                    found.places[k, 0], found.places[k, 1] = first + lane - start, columns[m]
                    found.strengths[k], found.filled[0] = M[m, lane], k + 1
