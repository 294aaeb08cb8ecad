import numpy as np
import pytest
import scipy.sparse as sp
from logdet_explorer.factors.exact_cost import is_quicker_exactly

from logdet_explorer import MatrixError, logdet
from logdet_explorer.cholesky.fill import cost_in_order, postordered
from logdet_explorer.factors import exact_cost, factorisation
from logdet_explorer.matrices.operand import as_operand
from tests.conftest import extra_missing
from tests.truth import dense_logdet, grid, holds, random_sparse, rbf


@pytest.fixture(params=["superlu", "cholmod"], autouse=True)
def backend(request, monkeypatch):
    if request.param == "superlu":
        monkeypatch.setattr(factorisation, "_sksparse", lambda: None)
    elif factorisation._sksparse() is None:
        extra_missing("scikit-sparse is not installed")


def test_matches_closed_forms_and_dense_cholesky():
    Q, truth = grid(40)
    result = logdet(Q, "exact")
    assert holds(result, truth)
    assert result.half_width < 1e-9
    scaled = random_sparse(200, 0, spread=20)
    assert logdet(scaled, "exact").value == pytest.approx(dense_logdet(scaled), abs=1e-9)


@pytest.mark.parametrize("side", [6, 60])
def test_refuses_what_is_not_positive_definite(side):
    Q, _ = grid(side)
    lowest = 4 - 4 * np.cos(np.pi / (side + 1))
    for shift in (1.5 * lowest, lowest):
        with pytest.raises(MatrixError, match="singular"):
            logdet(Q - shift * sp.eye_array(side**2), "exact")


@pytest.mark.parametrize("Q", [grid(60)[0], rbf(300)])
def test_refuses_a_factor_that_would_not_fit(Q, monkeypatch):
    monkeypatch.setattr(factorisation, "free_memory", lambda: 500_000)
    with pytest.raises(MatrixError, match=r"would not fit.*probing"):
        logdet(Q, "exact")


def test_accepts_a_factor_that_fits_only_in_a_good_order(monkeypatch):
    Q, truth = grid(60)
    monkeypatch.setattr(factorisation, "free_memory", lambda: 6_000_000)
    assert logdet(Q, "exact").value == pytest.approx(truth)


@pytest.mark.parametrize("seed", range(6))
def test_the_symbolic_count_is_exact_and_a_postorder_keeps_it(seed):
    Q = as_operand(sp.block_diag([random_sparse(70, seed), random_sparse(10, seed)])).matrix
    order = np.random.default_rng(seed).permutation(80)
    Q.data = np.random.default_rng(0).uniform(0.5, 1, Q.nnz)  # so that nothing cancels
    counts = np.count_nonzero(np.linalg.cholesky((Q + Q.T + 99 * np.eye(80))[np.ix_(order, order)]), axis=0)
    for equivalent in (order, postordered(Q, order)):
        assert cost_in_order(Q, equivalent) == (counts.sum(), (counts**2).sum())


def test_affordability_is_checked_in_the_order_that_would_be_used(monkeypatch):
    mesh, _ = grid(100)
    monkeypatch.setattr(exact_cost, "_seconds", lambda Q, cost: cost.flops)
    assert is_quicker_exactly(as_operand(mesh), 3e7)  # too few for a banded factor
    random = np.random.default_rng(0)
    rows = np.repeat(np.arange(9900), 6)
    links = sp.csr_array((np.ones(len(rows)), (rows, rows + random.integers(1, 100, len(rows)))), mesh.shape)
    tangle = sp.csr_array(
        links + links.T + 50 * sp.eye_array(10_000)
    )  # as narrow, but with no small separators
    assert not is_quicker_exactly(as_operand(tangle), 3e7)
    monkeypatch.setattr(exact_cost, "free_memory", lambda: 2e6)
    assert not is_quicker_exactly(as_operand(mesh), 3e7)


def test_a_large_tree_is_seen_to_be_affordable():
    n = 150_000
    parents = (np.random.default_rng(0).random(n - 1) * np.arange(1, n)).astype(int)
    edges = sp.csr_array((np.ones(n - 1), (np.arange(1, n), parents)), shape=(n, n))
    Q = sp.csr_array(sp.csgraph.laplacian(edges + edges.T) + sp.eye_array(n))
    assert logdet(Q).method == "exact"
