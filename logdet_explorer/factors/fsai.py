"""The factorised sparse approximate inverse (FSAI): a lower triangle G with G Q Gᵀ ≈ I.

For row i with pattern J (ending in i), solve Q[J, J] y = e_last and set G[i, J] = y / √y_last. Then
G Q Gᵀ has a unit diagonal, and −2 Σ log Gᵢᵢ is an upper bound on log det Q.

Reference: Kolotilina and Yeremin for FSAI; Janna and Ferronato for growing the pattern by the gradient.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..compiled.blas import serial_blas
from ..compiled.kernel import kernel, subroutine
from ..compiled.lanes import load, multiply_add, store, zeros
from ..compiled.machine import Mapper
from ..matrices.csr import Csr, csr_arrays, row_ranges, scaled
from ..matrices.errors import NOT_DEFINITE_ADVICE, MatrixError
from ..matrices.preconditioner import Preconditioner

DENSE_ROW = 64
_WIDTH = (0,) * 24  # the longest pattern: it fits the vector registers
_ROUNDS = 4  # times that a row's pattern grows
_HUB = 1000  # longer rows offer no candidates: they would make the set-up quadratic
_TIE = 1e-9  # candidates that differ by a smaller share go in the order met, so that rounding does not choose
_SMALLEST_PIVOT = 1e-11
_TRUSTED_PIVOT = 1e-5  # after a smaller one, rounding alone can make a block look indefinite


def sparse_row_size(matrix: sp.csr_array) -> int:
    """Off-diagonal entries in a row of G: enough to matter, for a set-up that costs about one SLQ run."""
    n = matrix.shape[0]
    return int(min(n - 1, np.clip(9 + 0.3 * matrix.nnz / n, 12, len(_WIDTH))))


def fsai(matrix: sp.csr_array | np.ndarray, each: Mapper = map) -> Preconditioner:
    """The FSAI preconditioner of a checked sparse or dense matrix."""
    return _as_preconditioner(
        _sparse_factor(matrix, each) if sp.issparse(matrix) else _dense_factor(matrix, each)
    )


def _as_preconditioner(G: sp.csr_array) -> Preconditioner:
    return Preconditioner(G, float(-2 * np.log(G.diagonal()).sum()), "fsai")


def _indefinite(row: int) -> MatrixError:
    return MatrixError(
        f"The matrix is indefinite or singular, not positive definite: so is the block at row {row}. "
        + NOT_DEFINITE_ADVICE
    )


def _sparse_factor(matrix: sp.csr_array, each: Mapper) -> sp.csr_array:
    n, size = matrix.shape[0], sparse_row_size(matrix)
    weights = matrix.diagonal() ** -0.5
    csr = csr_arrays(scaled(matrix, weights))
    columns, values = np.empty((n, size + 1), np.int32), np.empty((n, size + 1))

    def rows(span: tuple[int, int]) -> int:
        return int(_adaptive_rows(csr, weights, *span, np.zeros(n, np.uint32), columns, values))

    for failed in each(rows, row_ranges(n, max(128, min(n // 8, 4_000_000 // (size + 1) ** 2)))):
        if failed >= 0:
            raise _indefinite(failed)
    return _from_padded_rows(columns, values)


def _from_padded_rows(columns: np.ndarray, values: np.ndarray) -> sp.csr_array:
    n, size = columns.shape
    indptr = np.arange(0, n * size + 1, size, dtype=np.int32 if n * size < 2**31 else np.int64)
    G = sp.csr_array((values.ravel(), columns.ravel(), indptr), shape=(n, n))
    G.eliminate_zeros()
    return G


@kernel
def _adaptive_rows(
    csr: Csr,
    weights: np.ndarray,
    start: int,
    stop: int,
    number: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
) -> int:
    """Fill rows `start` to `stop` of G. Returns a row that shows Q to be indefinite, or −1.

    `csr` is Q scaled by `weights` to a unit diagonal. Row i is g = eᵢ − y, where y minimises ψ = gᵀQg over
    the pattern, which grows where the gradient Q g is largest. The columns that a row meets get a short
    local `number`.
    """
    indptr, indices, data = csr
    size, one, lanes = columns.shape[1] - 1, np.uint64(1), len(_WIDTH)
    room = (size + 1) * _HUB + 2
    column, place = np.empty(room, np.uint32), np.empty(room, np.int32)  # place in the pattern; −1 if none
    own, gradient = np.empty(room), np.empty(room)  # row i of Q, and Q g
    local_start = np.empty(size + 1, np.uint64)  # the pattern's rows of Q, in local numbers
    local_start[0] = 0
    local_number, local_value = np.empty(room, np.uint32), np.empty(room)
    pattern, y, solved = np.empty(size, np.uint32), np.empty(lanes), np.empty(lanes)
    # Of the Cholesky factor of Q[J, J].
    inverse, transposed = (
        np.empty((lanes, lanes)),
        np.empty((lanes, lanes)),
    )
    batch = -(-size // _ROUNDS)
    best, best_size = np.empty(batch + 1, np.uint32), np.empty(batch + 1)
    nothing = zeros(y, _WIDTH)

    for i in range(start, stop):
        met, held, psi, weakest = one, 0, 1.0, 1.0
        store(y, 0, nothing)
        for k in range(np.uint64(indptr[i]), np.uint64(min(indptr[i + 1], indptr[i] + _HUB))):
            j = indices[k]
            if j >= i:
                break
            number[j], column[met], place[met], own[met] = met, j, -1, data[k]
            met += one
        is_hub = met > _HUB

        while held < size:
            for m in range(met):
                gradient[m] = own[m]
            for p in range(held):
                factor = y[p]
                for e in range(local_start[p], local_start[p + 1]):
                    gradient[local_number[e]] -= factor * local_value[e]
            wanted, found, threshold = min(batch, size - held), 0, 1e-8 * np.sqrt(psi)
            for m in range(one, met):
                strength = abs(gradient[m])
                if strength > threshold and place[m] == -1:
                    at = found
                    while at > 0 and best_size[at - 1] * (1 + _TIE) < strength:
                        best[at], best_size[at] = best[at - 1], best_size[at - 1]
                        at -= 1
                    best[at], best_size[at] = m, strength
                    found = min(found + 1, wanted)
                    if found == wanted:
                        threshold = best_size[wanted - 1] * (1 + _TIE)
            if found == 0:
                break

            for b in range(found):  # border the factor with one more column
                chosen, end = best[b], local_start[held]
                j, solution = column[chosen], nothing
                residual = _entry(csr, i, j) if is_hub else own[chosen]
                if indptr[j + 1] - indptr[j] <= _HUB:
                    for k in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
                        other, entry = indices[k], data[k]
                        if other >= i:
                            break
                        if number[other] == 0:
                            number[other], column[met], place[met], own[met] = met, other, -1, 0.0
                            met += one
                        local_number[end], local_value[end] = number[other], entry
                        end += one
                        p = place[number[other]]
                        if p >= 0:
                            residual -= entry * y[p]
                            solution = multiply_add(entry, load(transposed, p, _WIDTH), solution)
                else:
                    for p in range(held):
                        entry = _entry(csr, np.int64(j), pattern[p])
                        residual -= entry * y[p]
                        solution = multiply_add(entry, load(transposed, p, _WIDTH), solution)
                store(solved, 0, solution)

                pivot, direction = 1.0, nothing
                for p in range(held):
                    pivot -= solved[p] * solved[p]
                    direction = multiply_add(-solved[p], load(inverse, p, _WIDTH), direction)
                lowered = psi - residual * residual / pivot if pivot > _SMALLEST_PIVOT else pivot
                if lowered < -1e-3 and min(weakest, abs(pivot)) > _TRUSTED_PIVOT:
                    return i
                if not lowered > _SMALLEST_PIVOT:  # too near singular to use: leave it to Lanczos
                    place[chosen] = -2
                    continue
                scale = 1 / np.sqrt(pivot)
                store(y, 0, multiply_add(residual / pivot, direction, load(y, 0, _WIDTH)))
                store(inverse, held, multiply_add(scale, direction, nothing))
                store(transposed, held, nothing)
                y[held], inverse[held, held] = residual / pivot, scale
                for p in range(held + 1):
                    transposed[p, held] = inverse[held, p]
                pattern[held], place[chosen], psi = j, held, lowered
                held, weakest = held + 1, min(weakest, pivot)
                local_start[held] = end

        scale = 1 / np.sqrt(psi)
        for p in range(size + 1):
            columns[i, p] = pattern[p] if p < held else i
            values[i, p] = -scale * y[p] * weights[pattern[p]] if p < held else 0.0
        values[i, held] = scale * weights[i]
        for m in range(one, met):
            number[column[m]] = 0
    return -1


@subroutine
def _entry(csr: Csr, i: int, j: int) -> float:
    """Q[i, j], by bisection."""
    indptr, indices, data = csr
    low, high = indptr[i], indptr[i + 1]
    while low < high:
        middle = (low + high) >> 1
        if indices[middle] < j:
            low = middle + 1
        else:
            high = middle
    return data[low] if low < indptr[i + 1] and indices[low] == j else 0.0


def _dense_factor(matrix: np.ndarray, each: Mapper) -> sp.csr_array:
    """Each row takes its strongest neighbours among those before it in a fixed random order.

    A random order mixes near and far neighbours, which screens a kernel far better than a sorted one.
    """
    n = len(matrix)
    size = min(DENSE_ROW, n - 1)
    weights = matrix.diagonal() ** -0.5
    turn = np.random.default_rng(0).permutation(n)
    favour = weights * (1 + _TIE * turn / n)  # settles ties
    columns, values = np.empty((n, size + 1), np.int32), np.empty((n, size + 1))

    def rows(span: tuple[int, int]) -> None:
        i = np.arange(*span)
        strength = np.where(turn < turn[i, None], np.abs(matrix[i]) * favour, -1.0)
        J = np.column_stack([np.argpartition(-strength, max(0, size - 1), axis=1)[:, :size], i])
        used = np.take_along_axis(strength, J, axis=1) >= 0
        used[:, -1] = True
        columns[i], values[i] = J, _rows_on_pattern(matrix, weights, J, used)

    list(each(rows, row_ranges(n, min(128, 2**22 // n))))
    return _from_padded_rows(columns, values)


def refilled_fsai(
    matrix: sp.csr_array | np.ndarray, earlier: sp.csr_array, each: Mapper = map
) -> Preconditioner:
    """On the pattern of an earlier G."""
    n, weights, lengths = matrix.shape[0], matrix.diagonal() ** -0.5, np.diff(earlier.indptr)
    used = np.arange(lengths.max()) >= lengths.max() - lengths[:, None]
    columns, values = np.zeros(used.shape, np.int32), np.empty(used.shape)
    own_rows = np.repeat(np.arange(n), lengths)
    columns[used] = earlier.indices[np.lexsort((earlier.indices == own_rows, own_rows))]  # the diagonal last

    def rows(span: tuple[int, int]) -> None:
        values[slice(*span)] = _rows_on_pattern(matrix, weights, columns[slice(*span)], used[slice(*span)])

    list(each(rows, row_ranges(n, 2**19 // used.shape[1] ** 2)))
    return _as_preconditioner(_from_padded_rows(columns, values))


def _rows_on_pattern(matrix: Any, weights: np.ndarray, J: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Rows of G. Each row of J lists the columns of one, and ends in its diagonal."""
    scales, size = weights[J] * used, J.shape[1]
    places = np.broadcast_arrays(J[:, :, None], J[:, None, :])
    blocks = matrix[tuple(side.ravel() for side in places)].reshape(-1, size, size)
    blocks *= scales[:, :, None]
    blocks *= scales[:, None, :]
    blocks[:, range(size), range(size)] = 1
    try:
        with serial_blas():
            return _last_inverse_rows(np.linalg.cholesky(blocks)) * scales
    except np.linalg.LinAlgError:
        raise _indefinite(int(J[np.linalg.eigvalsh(blocks)[:, 0].argmin(), -1])) from None


@kernel
def _last_inverse_rows(factors: np.ndarray) -> np.ndarray:
    """The last row of the inverse of each lower triangle, which is y / √y_last."""
    count, size, _ = factors.shape
    rows = np.zeros((count, size))
    for b in range(count):
        rows[b, -1] = 1
        for p in range(size - 1, -1, -1):
            rows[b, p] /= factors[b, p, p]
            for q in range(p):
                rows[b, q] -= rows[b, p] * factors[b, p, q]
    return rows
