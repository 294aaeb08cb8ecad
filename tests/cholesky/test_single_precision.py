import numpy as np
import pytest
import scipy.sparse as sp

from logdet_explorer import MatrixError, logdet, plan
from logdet_explorer.matrices.operand import as_operand
from tests.steering import use_fronts
from tests.truth import grid, holds

SINGLE = {"method": "probing", "preconditioner": "cholesky32"}
LINE, LINE_TRUTH = grid(60)[0] @ grid(60)[0], 2 * grid(60)[1]


@pytest.fixture(autouse=True)
def fronts(monkeypatch):
    use_fronts(monkeypatch)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_a_few_probes_correct_the_factors_own_value(scale):
    Q, truth = as_operand(scale * LINE), LINE_TRUTH + 3600 * np.log(scale)
    results = [logdet(Q, m_vec=16, seed=seed, **SINGLE) for seed in range(60)]
    assert {result.preconditioner for result in results} == {"cholesky32"}
    assert np.mean([holds(result, truth) for result in results]) >= 0.88
    assert np.median([result.half_width for result in results]) < 0.05


def test_double_takes_over_where_single_cannot_resolve_the_matrix():
    Q, truth = grid(60)
    result = logdet(Q @ Q @ Q @ Q, **SINGLE)
    assert result.preconditioner == "cholesky"
    assert holds(result, 4 * truth)


@pytest.mark.parametrize("seed", range(8))
def test_rounding_never_makes_a_singular_matrix_look_definite(seed):
    W = sp.triu(grid(30)[0], 1).tocsr()
    W.data = np.random.default_rng(seed).uniform(0.5, 2, W.nnz)
    D = sp.diags_array(np.random.default_rng(seed).choice([-1.0, 1.0], 900))  # the rows no longer sum to zero
    with pytest.raises(MatrixError, match="singular"):
        logdet(D @ sp.csgraph.laplacian(W + W.T) @ D, **SINGLE)


def test_a_plan_refills_it():
    p = plan(LINE, **SINGLE)
    result = p.logdet(2 * LINE)
    assert result.preconditioner == "cholesky32"
    assert abs(result.value - LINE_TRUTH - 3600 * np.log(2)) < 2 * result.half_width < 0.2
