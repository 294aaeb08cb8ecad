"""The estimators in a race, ours and the student's, behind one call that counts products with Q."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..estimators.api import finish
from ..estimators.registry import METHODS
from ..krylov.depth import DepthRule
from ..krylov.log_action import column_actions
from ..matrices.operand import Operand
from .attempts import Function, as_number, call, name_of, require_finite
from .causes import Cause, Rejection
from .products import ProductsOnly

_ARGUMENTS = ("Q", "L", "m", "k", "gamma", "rng")


class Outcome(NamedTuple):
    value: float
    products: int


class Entrant(NamedTuple):
    name: str
    run: Callable[[int, int], Outcome]  # from m and a seed
    step: int  # its m is a multiple of this
    method: str | None = None  # None for a student's


def ours(method: str, operand: Operand, k: int, gamma: float) -> Entrant:
    def run(m: int, seed: int) -> Outcome:
        result = finish(operand, method, None, m_vec=m, depth=k, gamma=gamma, seed=seed)
        # The products that vetted an operator are no part of any method.
        return Outcome(result.value, result.matvecs - operand.check_matvecs)

    return Entrant(METHODS[method].label, run, 1, method)


def theirs(name: str, function: Function, operand: Operand, k: int, gamma: float) -> Entrant:
    wanted = _arguments_of(function)

    def run(m: int, seed: int) -> Outcome:
        products = 0

        def times_matrix(X: np.ndarray) -> np.ndarray:
            nonlocal products
            products += X.shape[1]
            return operand.matmat(X)

        def times_logarithm(X: np.ndarray) -> np.ndarray:
            nonlocal products
            Y, lanes = column_actions(operand, X, DepthRule(k, action=True), gamma)
            products += sum(lane.matvecs for lane in lanes)
            return Y

        Q, L = ProductsOnly(operand.n, times_matrix), ProductsOnly(operand.n, times_logarithm)
        offered = dict(zip(_ARGUMENTS, (Q, L, m, k, gamma, np.random.default_rng(seed)), strict=True))
        returned = call(function, **{argument: offered[argument] for argument in wanted})
        value = as_number(returned, products > 0)
        require_finite(value)
        if not products:
            raise Rejection(Cause.TOO_FEW_PROBES, f"It returns {value:.6g} without a single product.")
        return Outcome(value, products)

    return Entrant(name, run, 3)  # deflation splits m in three


def _arguments_of(function: Function) -> list[str]:
    if not callable(function):
        raise TypeError(f"race takes a matrix and then functions, not a {type(function).__name__}.")
    parameters = inspect.signature(function).parameters
    needed = {name for name, parameter in parameters.items() if parameter.default is parameter.empty}
    if not needed <= set(_ARGUMENTS) or "m" not in parameters or not {"Q", "L"} & set(parameters):
        raise TypeError(
            f"{name_of(function)}({', '.join(parameters)}) cannot race. An estimator of log det Q takes "
            "Q or L, and m, and may also take k, gamma and rng, under those names."
        )
    return [name for name in _ARGUMENTS if name in parameters]
