"""The adapters for PyTorch and JAX, wherever those are installed. They return bare numbers."""

import importlib.util

import numpy as np
import scipy.sparse as sp

from tests.sweep.pieces import pick
from tests.sweep.precise import EPSILON
from tests.sweep.questions import KEYWORDS
from tests.sweep.verdicts import Answer, Question, true_cause


def _by_torch(entries, pattern):
    import torch

    from logdet_explorer.fitting.torch import logdet

    gradient, value = torch.func.grad_and_value(lambda x: logdet(x, pattern, workers=1))(
        torch.tensor(entries)
    )
    return value.item(), gradient.numpy()


def _by_jax(entries, pattern):
    import jax

    from logdet_explorer.fitting.jax import logdet

    with jax.enable_x64(entries.dtype == np.float64):
        value, gradient = jax.value_and_grad(lambda x: logdet(x, pattern, workers=1))(entries)
        return float(value), np.asarray(gradient)


def through_an_adapter(case, random):
    """The errors must be those of a factorisation, and of rounding to the entries' own type."""
    host, differentiate = pick(random, ("torch", _by_torch), ("torch", _by_torch), ("jax", _by_jax))
    truth = case.truth_as_definite
    if case.is_complex or case.n > 300 or importlib.util.find_spec(host) is None:
        return None
    pattern = pick(random, None, sp.coo_array(case.entries))
    places = tuple(np.indices(case.entries.shape)) if pattern is None else pattern.coords

    def ask(seed):
        value, gradient = differentiate(case.entries[places], pattern)
        if not truth.is_known:
            return {"adapters": None}
        relative, roots = 64 * EPSILON / truth.smallest + case.epsilon, np.sqrt(truth.inverse.diagonal())
        logs = np.abs(np.log(truth.Q.diagonal())).sum()
        errors = np.r_[
            case.n * relative + case.epsilon * logs, relative * np.outer(roots, roots)[places].ravel()
        ]
        found, right = np.r_[value, gradient.ravel()], np.r_[truth.logdet, truth.inverse[places].ravel()]
        return {"adapters": Answer(found - errors, found + errors, right, 0.0, is_random=False)}

    shown = {"host": host, "with a pattern": pattern is not None}
    return Question("adapters", shown, ask, true_cause(case, truth, is_unscaled=False), KEYWORDS)
