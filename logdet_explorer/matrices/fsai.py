"""The factorised sparse approximate inverse (FSAI): a lower triangle G with G Q Gᵀ ≈ I.

For row i with pattern J (ending in i), solve Q[J, J] y = e_last and set G[i, J] = y / √y_last. Then
G Q Gᵀ has a unit diagonal, and −2 Σ log Gᵢᵢ is an upper bound on log det Q.

Reference: Kolotilina and Yeremin for FSAI; Janna and Ferronato for growing the pattern by the gradient.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .checks import SHIFT_ADVICE
from .csr import Csr, csr_arrays, row_ranges
from .errors import MatrixError
from .machine import Mapper, kernel, serial_blas
from .preconditioner import Preconditioner

DENSE_ROW = 64
_ROUNDS = 4  # times that a row's pattern grows
_HUB = 1000  # longer rows offer no candidates: they would make the set-up quadratic
_SMALLEST_PIVOT = 1e-11


def sparse_row_size(matrix: sp.csr_array) -> int:
    """Off-diagonal entries in a row of G: enough to matter, for a set-up that costs about one SLQ run."""
    n = matrix.shape[0]
    return int(min(n - 1, np.clip(8 + matrix.nnz / n, 12, 48)))


def fsai(matrix: sp.csr_array | np.ndarray, each: Mapper = map) -> Preconditioner:
    """The FSAI preconditioner of a checked sparse or dense matrix."""
    G = _sparse_factor(matrix, each) if sp.issparse(matrix) else _dense_factor(matrix, each)
    return Preconditioner(G, float(-2 * np.log(G.diagonal()).sum()), "fsai")


def _indefinite(row: int) -> MatrixError:
    return MatrixError(
        f"The matrix is indefinite or singular, not positive definite: so is the small block around row {row}. "
        + SHIFT_ADVICE
    )


def _sparse_factor(matrix: sp.csr_array, each: Mapper) -> sp.csr_array:
    n, size = matrix.shape[0], sparse_row_size(matrix)
    csr, weights = csr_arrays(matrix), matrix.diagonal() ** -0.5
    columns, values = np.empty((n, size + 1), np.int32), np.empty((n, size + 1))

    def rows(span: tuple[int, int]) -> int:
        return int(_adaptive_rows(csr, weights, *span, columns, values))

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
    csr: Csr, weights: np.ndarray, start: int, stop: int, columns: np.ndarray, values: np.ndarray
) -> int:
    """Fill rows `start` to `stop` of G. Returns a row that shows Q to be indefinite, or −1.

    With Q scaled to a unit diagonal, row i is g = eᵢ − y, where y minimises ψ = gᵀQg over the pattern.
    The pattern grows where the gradient Q g is largest. Columns that a row has met get short local numbers.
    """
    indptr, indices, data = csr
    size = columns.shape[1] - 1
    room = (size + 1) * min(_HUB, (indptr[1:] - indptr[:-1]).max() if stop < 4096 else _HUB) + 2
    number = np.zeros(stop, np.uint32)  # of each column; 0 if not met
    column, place = np.empty(room, np.uint32), np.empty(room, np.int32)  # place in the pattern; −1 if none
    own, gradient = np.empty(room), np.empty(room)  # row i of Q, and Q g
    local_start = np.zeros(size + 1, np.uint64)  # the pattern's rows of Q, in local numbers
    local_number, local_value = np.empty(room, np.uint32), np.empty(room)
    pattern, y = np.empty(size, np.uint32), np.empty(size)
    inverse = np.zeros((size, size))  # of the Cholesky factor of Q[J, J]
    solved, fresh = np.empty(size), np.empty(size)
    batch = -(-size // _ROUNDS)
    best, best_size = np.empty(batch + 1, np.uint32), np.empty(batch + 1)

    for i in range(start, stop):
        met, held, psi = 1, 0, 1.0
        for k in range(indptr[i], min(indptr[i + 1], indptr[i] + _HUB)):
            j = indices[k]
            if j >= i:
                break
            number[j], column[met], place[met], own[met] = met, j, -1, data[k] * weights[j] * weights[i]
            met += 1
        is_hub = met > _HUB

        while held < size:
            gradient[:met] = own[:met]
            for p in range(held):
                factor = y[p]
                for e in range(local_start[p], local_start[p + 1]):
                    gradient[local_number[e]] -= factor * local_value[e]
            wanted, found, threshold = min(batch, size - held), 0, 1e-8 * np.sqrt(psi)
            for m in range(1, met):
                strength = abs(gradient[m])
                if strength > threshold and place[m] == -1:
                    at = found
                    while at > 0 and best_size[at - 1] < strength:
                        best[at], best_size[at] = best[at - 1], best_size[at - 1]
                        at -= 1
                    best[at], best_size[at] = m, strength
                    found = min(found + 1, wanted)
                    if found == wanted:
                        threshold = best_size[wanted - 1]
            if found == 0:
                break

            for m in best[:found]:
                j, end = column[m], local_start[held]
                solved[:held] = 0
                residual = _entry(csr, i, j) * weights[i] * weights[j] if is_hub else own[m]
                if indptr[j + 1] - indptr[j] <= _HUB:
                    for k in range(indptr[j], indptr[j + 1]):
                        other = indices[k]
                        if other >= i:
                            break
                        if number[other] == 0:
                            number[other], column[met], place[met], own[met] = met, other, -1, 0.0
                            met += 1
                        entry, p = data[k] * weights[j] * weights[other], place[number[other]]
                        local_number[end], local_value[end] = number[other], entry
                        end += np.uint64(1)
                        if p >= 0:
                            residual -= entry * y[p]
                            for q in range(np.uint64(p), np.uint64(held)):
                                solved[q] += entry * inverse[q, p]
                else:
                    for p in range(held):
                        entry = _entry(csr, j, pattern[p]) * weights[j] * weights[pattern[p]]
                        residual -= entry * y[p]
                        for q in range(np.uint64(p), np.uint64(held)):
                            solved[q] += entry * inverse[q, p]

                pivot = 1.0
                fresh[:held] = 0
                for p in range(held):
                    factor = solved[p]
                    if factor != 0:
                        pivot -= factor * factor
                        for q in range(np.uint64(p + 1)):
                            fresh[q] -= factor * inverse[p, q]
                lowered = psi - residual * residual / pivot if pivot > _SMALLEST_PIVOT else pivot
                if lowered < -1e-3:
                    return i
                if not lowered > _SMALLEST_PIVOT:  # too near singular to use: leave it to Lanczos
                    place[m] = -2
                    continue
                scale = 1 / np.sqrt(pivot)
                fresh[held], y[held] = 1.0, 0.0
                for q in range(np.uint64(held + 1)):
                    inverse[held, q] = scale * fresh[q]
                    y[q] += residual / pivot * fresh[q]
                pattern[held], place[m], psi = j, held, lowered
                held += 1
                local_start[held] = end

        scale = 1 / np.sqrt(psi)
        for p in range(held):
            columns[i, p], values[i, p] = pattern[p], -scale * y[p] * weights[pattern[p]]
        columns[i, held:], values[i, held:] = i, 0.0
        values[i, held] = scale * weights[i]
        for m in range(1, met):
            number[column[m]] = 0
    return -1


@kernel
def _entry(csr: Csr, i: int, j: int) -> float:
    indptr, indices, data = csr
    k = indptr[i] + np.searchsorted(indices[indptr[i] : indptr[i + 1]], j)
    return data[k] if k < indptr[i + 1] and indices[k] == j else 0.0


def _dense_factor(matrix: np.ndarray, each: Mapper) -> sp.csr_array:
    """Each row takes its strongest neighbours among those before it in a fixed random order.

    A random order mixes near and far neighbours, which screens a kernel far better than a sorted one.
    """
    n = len(matrix)
    size = min(DENSE_ROW, n - 1)
    weights = matrix.diagonal() ** -0.5
    turn = np.random.default_rng(0).permutation(n)
    columns, values = np.empty((n, size + 1), np.int32), np.empty((n, size + 1))

    def rows(span: tuple[int, int]) -> None:
        i = np.arange(*span)
        strength = np.where(turn < turn[i, None], np.abs(matrix[i]) * weights, -1.0)
        J = np.column_stack([np.argpartition(-strength, max(0, size - 1), axis=1)[:, :size], i])
        used = np.take_along_axis(strength, J, axis=1) >= 0
        used[:, -1] = True
        scales = weights[J] * used
        blocks = matrix[J[:, :, None], J[:, None, :]] * scales[:, :, None] * scales[:, None, :]
        blocks[:, range(size + 1), range(size + 1)] = 1
        try:
            with serial_blas():
                factors = np.linalg.cholesky(blocks)
        except np.linalg.LinAlgError:
            raise _indefinite(int(i[np.linalg.eigvalsh(blocks)[:, 0].argmin()])) from None
        columns[i], values[i] = J, _last_inverse_rows(factors) * scales

    list(each(rows, row_ranges(n, min(128, 2**22 // n))))
    return _from_padded_rows(columns, values)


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
