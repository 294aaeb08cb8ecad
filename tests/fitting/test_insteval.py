"""lme4's InstEval, beside MixedModels.jl's published fit of y ~ dept * service + (1 | s) + (1 | d)."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize

from logdet_explorer import plan


def indicators(labels):
    levels, index = np.unique(labels, axis=0, return_inverse=True)
    return sp.eye_array(len(levels), format="csr")[index.ravel()]


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 1e-3), ("probing", 1.0)])
def test_the_published_deviance_and_variances(method, tolerance, test_data):
    ratings = np.load(test_data / "fitting/insteval.npz")
    y, n = ratings["y"].astype(float), len(ratings["y"])
    X = indicators(np.column_stack([ratings["dept"], ratings["service"]]))
    blocks = [indicators(ratings[name]) for name in "sd"]
    Z, sizes = sp.hstack(blocks, format="csr"), np.array([block.shape[1] for block in blocks])
    factor = np.repeat([0, 1], sizes)
    columns = sp.hstack([X, y[:, None]], format="csr")
    gram, crossed, plain = Z.T @ Z, (Z.T @ columns).toarray(), (columns.T @ columns).toarray()
    start = np.log([0.0076, 1.9])  # of each variance over the residual one, ten times off
    p = plan(gram + sp.diags_array(np.exp(-start)[factor]), method, renew=True)
    squares = []

    def deviance(logs):
        penalties = np.exp(-logs)[factor]
        f = p.at(gram + sp.diags_array(penalties))
        solved = f.solve(crossed, rtol=1e-10)
        schur = plain - crossed.T @ solved
        mixture = np.r_[-np.linalg.solve(schur[:-1, :-1], schur[:-1, -1]), 1]
        squares.append(mixture @ schur @ mixture)
        result = f.logdet([sp.diags_array(-penalties * (factor == k)) for k in (0, 1)])
        value = result.value + sizes @ logs + n * (1 + np.log(2 * np.pi * squares[-1] / n))
        pulls = np.bincount(factor, penalties * np.square(solved @ mixture))
        return value / n, (result.gradient + sizes - n * pulls / squares[-1]) / n

    best = minimize(deviance, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "gtol": 1e-7})
    assert n * deviance(best.x)[0] == pytest.approx(237585.5534, abs=tolerance)
    assert squares[-1] / n * np.r_[np.exp(best.x), 1] == pytest.approx([0.1054, 0.2584, 1.3847], abs=1e-4)
