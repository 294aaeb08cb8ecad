"""A differentiable log det for PyTorch, under autograd and `torch.func`. The work is done on the CPU."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
import torch

from .adapting import FIRST_ORDER_ONLY, LogdetOfEntries
from .plans import Plan

__all__ = ["logdet"]


def logdet(
    entries: torch.Tensor, pattern: Any = None, *, plan: Plan | None = None, **settings: Any
) -> torch.Tensor:
    """log det Q as a scalar tensor, whose gradient in each entry of Q is that entry of Q⁻¹.

    Entries in half precision give a float32 value. For a stack of matrices, use `torch.vmap`.

    Parameters
    ----------
    entries
        A symmetric positive definite matrix, dense or sparse; or, with `pattern`, its stored values. One that
        is nearly symmetric stands for its symmetric part, with a warning if that changes the value.
    pattern
        A SciPy CSR, CSC or COO matrix with both triangles, whose `data` the values stand in for.
    plan
        From `logdet_explorer.plan`. It makes the value smooth, and each call cheaper.
    **settings
        Without a plan, those of `logdet_explorer.logdet`.
    """
    if not isinstance(entries, torch.Tensor):
        raise TypeError(f"entries must be a tensor, not {type(entries).__name__}. Try its to_dense().")
    if entries.layout != torch.strided:
        if pattern is not None:
            raise ValueError("A sparse tensor has its own pattern, so none can be given beside it.")
        entries, pattern = _values_and_pattern(entries)
    precision = torch.finfo(entries.dtype) if entries.is_floating_point() else None
    function = LogdetOfEntries(tuple(entries.shape), precision, pattern, plan, settings)
    dtype = torch.float64 if entries.dtype == torch.float64 else torch.float32
    return _value(entries.to(dtype, copy=True), function)  # the caller may change their own before `backward`


def _values_and_pattern(sparse: torch.Tensor) -> tuple[torch.Tensor, sp.coo_array]:
    if sparse.layout not in (torch.sparse_coo, torch.sparse_csr) or sparse.dense_dim() or sparse.ndim != 2:
        raise ValueError("Give one sparse matrix in the COO or CSR layout, with no dense dimension.")
    sparse = sparse.to_sparse_coo().coalesce()
    try:
        places = sparse.indices().cpu().numpy()
    except RuntimeError as error:
        raise ValueError(
            "The places of this sparse tensor cannot be read, as happens under torch.func. Give its values, "
            "with a SciPy sparse matrix as their pattern."
        ) from error
    return sparse.values(), sp.coo_array((np.ones(places.shape[1]), places), shape=tuple(sparse.shape))


@torch.compiler.disable
def _value(entries: torch.Tensor, function: LogdetOfEntries) -> torch.Tensor:
    return _Logdet.apply(entries, function, _is_tracked(entries))[0]


def _is_tracked(entries: torch.Tensor) -> bool:
    return entries.requires_grad and torch.is_grad_enabled()


class _Logdet(torch.autograd.Function):
    """The value, and the gradient if it is known to be wanted, since the two share a factor."""

    @staticmethod
    def forward(
        entries: torch.Tensor, function: LogdetOfEntries, needs_gradient: bool
    ) -> tuple[torch.Tensor, torch.Tensor]:
        value, gradient = function(entries.detach().cpu().numpy(), needs_gradient)
        return entries.new_tensor(value), entries.new_tensor(gradient)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: tuple[torch.Tensor, torch.Tensor]) -> None:
        (entries, context.function, _), (_, gradient) = inputs, output
        context.mark_non_differentiable(gradient)
        context.set_materialize_grads(False)
        context.save_for_backward(entries, gradient)
        context.save_for_forward(entries, gradient)

    @staticmethod
    def backward(context: Any, of_value: Any, _: Any) -> tuple[torch.Tensor | None, None, None]:
        return None if of_value is None else of_value * _gradient(context), None, None

    @staticmethod
    def jvp(context: Any, tangent: torch.Tensor, *_: Any) -> tuple[torch.Tensor, None]:
        return (_gradient(context) * tangent).sum(), None

    @staticmethod
    def vmap(
        info: Any, axes: tuple[Any, ...], stack: torch.Tensor, function: LogdetOfEntries, needs_gradient: bool
    ) -> tuple[tuple[torch.Tensor, ...], tuple[int, int]]:
        stack = stack.movedim(axes[0], 0)
        if not len(stack):
            return (stack.new_empty(0), torch.empty_like(stack)), (0, 0)
        found = [_Logdet.apply(entries, function, needs_gradient or _is_tracked(stack)) for entries in stack]
        return tuple(torch.stack(parts) for parts in zip(*found, strict=True)), (0, 0)


def _gradient(context: Any) -> torch.Tensor:
    entries, gradient = context.saved_tensors
    if gradient.shape != entries.shape:  # forward mode gives no sign beforehand that it will be wanted
        gradient = _Logdet.apply(entries.detach(), context.function, True)[1]
    return _LastDerivative.apply(gradient, entries)


class _LastDerivative(torch.autograd.Function):
    """Ties the gradient to the entries, so that a second derivative is refused and not taken for zero."""

    generate_vmap_rule = True

    @staticmethod
    def forward(gradient: torch.Tensor, entries: torch.Tensor) -> torch.Tensor:
        return gradient.clone()

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: torch.Tensor) -> None:
        """Nothing is saved."""

    @staticmethod
    def backward(context: Any, *_: Any) -> NoReturn:
        raise NotImplementedError(FIRST_ORDER_ONLY)

    @staticmethod
    def jvp(context: Any, *_: Any) -> NoReturn:
        raise NotImplementedError(FIRST_ORDER_ONLY)
