"""An operand as the kernels read it: a chain of sparse factors, and the rounding that their product makes."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ..compiled.kernel import kernel
from ..matrices.csr import Csr, csr_arrays, read_only
from ..matrices.operand import Operand, remembered
from . import kernels

_ALIGNMENT = 8  # times √n, since the roundings of n rows seldom agree


def is_compiled(operand: Operand) -> bool:
    """Whether the compiled kernel can apply this operand."""
    P = operand.preconditioner
    return operand.kind == "sparse" and (P is None or P.triangle is not None or sp.issparse(P.G))


def entries_a_step(operand: Operand) -> int:
    """The matrix entries that one compiled product reads."""
    P = operand.preconditioner
    in_factor = 0 if P is None else P.G.nnz if P.triangle is None else len(P.triangle.L[2])
    return int(operand.matrix.nnz + 2 * in_factor)


@remembered
def chain_of(operand: Operand, dtype: np.dtype) -> tuple[kernels.Chain, Csr | None]:
    """The first two arguments of `kernels.advance`."""
    Q, P, gain = operand.matrix, operand.preconditioner, 1 / operand.scale
    last_columns = Q.indices[Q.indptr[1:] - 1].astype(np.int64)
    reach = (
        np.maximum.accumulate(np.maximum.reduceat(last_columns, np.arange(0, operand.n, kernels.TILE))) + 1
    )
    if P is not None and P.triangle is not None:
        L, A, identity = (
            _narrowed(csr, 1.0, dtype)
            for csr in (*P.triangle, csr_arrays(sp.eye_array(operand.n, format="csr")))
        )
        return kernels.Chain(A, identity, identity, reach, gain), L
    # Entries are brought near one before they are narrowed to single precision.
    root = 2.0 ** round(np.log2(Q.data.max()) / 2) if dtype == np.float32 else 1.0
    entries = _narrowed(csr_arrays(Q), root**-2, dtype)
    if P is None:
        return kernels.Chain(entries, entries, entries, reach, gain * root**2), None
    G, G_transposed = (
        _narrowed(csr_arrays(matrix), root, dtype) for matrix in (P.G, operand.factor_transposed)
    )
    return kernels.Chain(entries, G, G_transposed, reach, gain), None


def _narrowed(csr: Csr, scale: float, dtype: np.dtype) -> Csr:
    indptr, indices, data = csr
    if dtype != data.dtype:
        data = np.multiply(data, scale, out=np.empty(len(data), dtype))
    return read_only(indptr), read_only(indices), read_only(data)


@remembered
def rounding_growth(operand: Operand) -> float:
    """How much cancellation in G Q Gᵀ x magnifies rounding: the mean of Σⱼ Gᵢⱼ² Qⱼⱼ."""
    P = operand.preconditioner
    if P is None:
        return 1.0
    if sp.issparse(P.G) and operand.has_entries:
        return max(1.0, _weighted_squares(csr_arrays(P.G), operand.matrix.diagonal()) / operand.n)
    return P.rounding_growth


def alignment(operand: Operand) -> float:
    """How many times that mean a chosen vector meets, if it lies where a factor's growth is greatest."""
    P = operand.preconditioner
    has_factor = P is not None and (P.triangle is not None or sp.issparse(P.G))
    return min(operand.n, _ALIGNMENT * math.sqrt(operand.n)) if has_factor else 1.0


@kernel
def _weighted_squares(G: Csr, weights: np.ndarray) -> float:
    _, indices, data = G
    total = 0.0
    for k in range(len(data)):
        total += data[k] * data[k] * weights[indices[k]]
    return total
