"""A differentiable log det for PyTorch. It works on the CPU, one matrix at a time, in reverse mode."""

from __future__ import annotations

from typing import Any

import torch

from ..matrices.foreign import from_other_library
from .adapting import LogdetOfEntries
from .plans import Plan

__all__ = ["logdet"]


def logdet(
    entries: torch.Tensor, pattern: Any = None, *, plan: Plan | None = None, **settings: Any
) -> torch.Tensor:
    """log det Q as a scalar tensor, whose gradient in each entry of Q is that entry of Q⁻¹.

    Parameters
    ----------
    entries
        A symmetric positive definite matrix, dense or sparse; or, with `pattern`, its stored values.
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
        if entries.layout not in (torch.sparse_coo, torch.sparse_csr) or entries.dense_dim():
            raise ValueError("Give a sparse tensor in the COO or CSR layout, with no dense dimension.")
        entries = entries.to_sparse_coo().coalesce()
        entries, pattern = entries.values(), from_other_library(entries)
    function = LogdetOfEntries(pattern, plan, settings)
    function.check(tuple(entries.shape), entries.is_floating_point())
    return _apply(entries, function, entries.requires_grad and torch.is_grad_enabled())


@torch.compiler.disable
def _apply(entries: torch.Tensor, function: LogdetOfEntries, needs_gradient: bool) -> torch.Tensor:
    return _Logdet.apply(entries, function, needs_gradient)[0]


class _Logdet(torch.autograd.Function):
    @staticmethod
    def forward(
        entries: torch.Tensor, function: LogdetOfEntries, needs_gradient: bool
    ) -> tuple[torch.Tensor, torch.Tensor]:
        wide = entries if entries.dtype == torch.float64 else entries.float()
        value, gradient = function(wide.detach().cpu().numpy(), needs_gradient)
        return entries.new_tensor(value), entries.new_tensor(gradient)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: tuple[torch.Tensor, torch.Tensor]) -> None:
        context.save_for_backward(output[1])
        context.set_materialize_grads(False)

    @staticmethod
    def backward(context: Any, of_value: Any, of_gradient: Any) -> tuple[torch.Tensor | None, None, None]:
        if of_gradient is not None:
            raise NotImplementedError("logdet has first derivatives only.")
        return None if of_value is None else of_value * context.saved_tensors[0], None, None
