"""Arnoldi-IOP-LOG: Algorithm 1 of Mbingui, Tambue and Karambal."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..compiled.kernel import kernel
from ..matrices.csr import row_ranges
from ..matrices.errors import AccuracyWarning
from ..matrices.operand import Operand, as_operand
from ..matrices.real_form import joined_parts, split_parts
from .depth import Checkpoint, DepthRule, Lane, run_to_depth
from .quadrature import Tridiagonal
from .recurrence import BLOCK, as_block, basis_loss, start_recurrence

# A block's basis is kept up to this size. Past it the recurrence is run a second time instead, which
# doubles the products and keeps memory at O(n × block).
BASIS_BYTES = 2**28
_ADAPTIVE_LIMIT, _ADAPTIVE_TOL = 1000, 1e-10
_ROUGH_BOUND = 0.1  # with no `tol`, a larger bound on the error draws a warning


class Actions(NamedTuple):
    Y: np.ndarray  # log(Q/γ) times each start vector
    lanes: list[Lane]
    orthogonality_loss: np.ndarray  # of the first vector's basis; empty if that was not kept


def log_action(
    Q: Any,
    v: Any,
    depth: int | None = 30,
    gamma: float | None = None,
    *,
    tol: float | None = None,
    reorthogonalize: bool = False,
) -> np.ndarray:
    """log(Q) v, from products with Q alone.

    Parameters
    ----------
    Q
        As for `logdet`.
    v
        A vector, or a matrix whose columns are the vectors.
    depth
        The most Krylov steps. None goes on until `tol` (1e-10 unless given) is met, for at most 1000.
    gamma
        The scaling in log(Q) v = log(γ) v + log(Q/γ) v. It changes the result only by rounding.
    tol
        Stop once the bound on the error is below tol·‖v‖. If `depth` ends the run first, a warning says so.
        Without `tol`, the warning comes if the bound is above 0.1·‖v‖.
    reorthogonalize
        Use full Arnoldi instead of length-2 incomplete orthogonalisation.

    Examples
    --------
    >>> log_action(np.diag([1.0, math.e]), [1.0, 1.0]).round(12) + 0.0
    array([0., 1.])
    """
    if depth is not None and not (isinstance(depth, Integral) and depth >= 1):
        raise ValueError(f"depth must be an integer of at least 1 or None, not {depth!r}.")
    for name, value in (("gamma", gamma), ("tol", tol)):
        if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
            raise ValueError(f"{name} must be a positive, finite number or None, not {value!r}.")
    operand = as_operand(Q)
    columns = _checked_columns(v, operand)
    tol = tol or (_ADAPTIVE_TOL if depth is None else None)
    rule = DepthRule(int(depth or _ADAPTIVE_LIMIT), tol, action=True, reorthogonalize=reorthogonalize)
    result, lanes = column_actions(operand, columns, rule, gamma or operand.scale)
    forms = [lane.form for lane in lanes if lane.T.weight]
    bound = max((form.action_errors[-1] for form in forms), default=0.0)
    rounding = max((form.rounding for form in forms), default=0.0)
    if tol is not None and rounding > max(bound, 100 * tol):  # the allowance is a generous one
        message = f"Rounding may leave an error of {rounding:.2g}·‖v‖, above tol: Q is too ill conditioned."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    elif bound > (tol or _ROUGH_BOUND):
        message = f"The error may be as large as {bound:.2g}·‖v‖ after {rule.limit} steps. Raise depth."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return (joined_parts(result) if operand.reduction.is_complex else result).reshape(np.shape(v))


def column_actions(
    operand: Operand,
    columns: np.ndarray,
    rule: DepthRule,
    gamma: float,
    checkpoint: Checkpoint = lambda: None,
) -> tuple[np.ndarray, list[Lane]]:
    """log(Q) times any number of columns, and the Krylov run of each."""
    sizes, log_gamma = np.abs(columns).max(axis=0, initial=np.finfo(float).tiny), math.log(gamma)
    result, lanes = np.empty_like(columns), []
    for start, stop in row_ranges(columns.shape[1], BLOCK):
        V = columns[:, start:stop] / sizes[start:stop]
        actions = block_actions(
            operand, functools.partial(as_block, V), stop - start, rule, log_gamma, checkpoint
        )
        result[:, start:stop] = (actions.Y + log_gamma * V) * sizes[start:stop]  # line 25
        lanes += actions.lanes
    return result, lanes


def orthogonality_loss(Q: Any, v: Any, depth: int, reorthogonalize: bool = False) -> np.ndarray:
    """max |vᵢᵀvⱼ| over i < j, after each step j from the vector `v`."""
    operand = as_operand(Q)
    block = as_block(np.reshape(v, (operand.n, -1))[:, :1])
    recurrence = start_recurrence(operand, block, 1, depth, reorthogonalize)
    basis: list[np.ndarray] = []

    def keep_basis() -> None:
        V, scales = recurrence.latest()
        basis.append(V[:, 0] * scales[0])

    run_to_depth(recurrence, DepthRule(depth), lambda: None, keep_basis)
    return basis_loss(np.array(basis))


def block_actions(
    operand: Operand,
    make_block: Callable[[], np.ndarray],
    count: int,
    rule: DepthRule,
    log_gamma: float,
    checkpoint: Checkpoint = lambda: None,
) -> Actions:
    """‖v‖ V log(T/γ) e₁ for each of the first `count` columns v of `make_block()`."""
    recurrence = start_recurrence(operand, make_block(), count, rule.limit, rule.reorthogonalize)
    capacity = BASIS_BYTES // (8 * operand.n * count)
    if rule.tol is None and rule.limit > capacity:
        capacity = 0  # it would only be thrown away
    basis: list[tuple[np.ndarray, np.ndarray]] = []

    def keep_basis() -> None:
        if recurrence.depth <= capacity:
            V, scales = recurrence.latest()
            basis.append((V[:, :count].copy(), scales))
        else:
            basis.clear()

    lanes = run_to_depth(recurrence, rule, checkpoint, keep_basis)  # lines 6-22
    depth, steps = recurrence.depth, recurrence.steps
    coefficients = np.zeros((depth, count))
    for i, lane in enumerate(lanes):
        if lane.T.weight:
            coefficients[: steps[i], i] = math.sqrt(lane.T.weight) * _small_action(lane.T, rule, log_gamma)

    if len(basis) == depth:
        Y = np.zeros((operand.n, count))
        loss = basis_loss(np.array([V[:, 0] * scales[0] for V, scales in basis[: steps[0]]]))
        for (V, scales), row in zip(basis, coefficients, strict=True):
            _add_columns(Y, V, row * scales)
        return Actions(Y, lanes, loss)

    Y = combined(operand, make_block(), coefficients, steps, checkpoint, rule.reorthogonalize)
    return Actions(Y, [lane._replace(matvecs=2 * lane.matvecs) for lane in lanes], np.empty(0))


def combined(
    operand: Operand,
    block: np.ndarray,
    coefficients: np.ndarray,
    steps: np.ndarray,
    checkpoint: Checkpoint,
    reorthogonalize: bool = False,
) -> np.ndarray:
    """Each lane's Lanczos vectors, made again, times its column of coefficients."""
    depth, count = coefficients.shape
    recurrence = start_recurrence(operand, block, count, depth, reorthogonalize)
    Y = np.zeros((operand.n, count))
    for j, row in enumerate(coefficients):
        checkpoint()
        recurrence.active[:count] &= steps[:count] > j
        recurrence.advance(j + 1)
        V, scales = recurrence.latest()
        _add_columns(Y, V, row * scales)
    return Y


def _small_action(T: Tridiagonal, rule: DepthRule, log_gamma: float) -> np.ndarray:
    """log(T/γ) e₁"""
    if rule.approximation is not None and not T.is_exhausted:
        return rule.approximation.action(T) - log_gamma * np.eye(1, len(T.alpha))[0]
    ritz, U = T.eigenpairs()  # line 24
    return U @ ((np.log(ritz) - log_gamma) * U[0])


@kernel
def _add_columns(Y: np.ndarray, V: np.ndarray, factors: np.ndarray) -> None:
    for i in range(len(Y)):
        for lane in range(len(factors)):
            Y[i, lane] += factors[lane] * V[i, lane]


def _checked_columns(v: Any, operand: Operand) -> np.ndarray:
    array, n, is_complex = np.asarray(v), operand.given_n, operand.reduction.is_complex
    if array.dtype.kind not in "biuf" + "c" * is_complex or not np.isfinite(array).all():
        raise ValueError(f"v must hold {'' if is_complex else 'real, '}finite numbers.")
    if array.ndim not in (1, 2) or len(array) != n:
        raise ValueError(f"v must have {n} rows, as the matrix has; its shape is {array.shape}.")
    return (split_parts(array) if is_complex else array).astype(np.float64).reshape(operand.n, -1)
