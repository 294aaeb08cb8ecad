import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import MatrixError, gallery, logdet
from logdet_explorer.cholesky.fill import cost_in_order
from logdet_explorer.compiled.workers import Workers
from logdet_explorer.factors import drop_tolerance
from logdet_explorer.factors import ichol as module
from logdet_explorer.factors.ichol import ichol, reordered
from logdet_explorer.factors.ordering import fill_reducing_order
from logdet_explorer.matrices.operand import as_operand
from tests.allowances import allows_bias
from tests.truth import STOCHASTIC, dense, dense_logdet, grid, high_contrast, holds, random_sparse, rbf

PLATE = grid(15)[0] @ grid(15)[0]  # not an M-matrix, so its pivots can fail
MATRICES = [
    grid(14)[0],
    random_sparse(150, 0, spread=12),
    PLATE,
    high_contrast(6, 0.2),
    rbf(50),
    np.array([[2.0]]),
]


def transformed(Q, P):
    G = P.G @ np.eye(Q.shape[0])
    np.testing.assert_allclose(P.G.T @ np.eye(Q.shape[0]), G.T, rtol=1e-7, atol=1e-9 * np.abs(G).max())
    return G @ dense(Q) @ G.T


@pytest.mark.parametrize("tolerance", [0, 1e-3, 0.05, 0.99])
@pytest.mark.parametrize("Q", MATRICES)
def test_the_determinant_splits_exactly_whatever_is_dropped(Q, tolerance):
    P = ichol(reordered(as_operand(Q)), tolerance)
    M = transformed(Q, P)
    assert P.logdet + dense_logdet(M) == pytest.approx(dense_logdet(Q), abs=1e-6)
    if tolerance == 0:
        np.testing.assert_allclose(M, np.eye(len(M)), atol=1e-7)
    assert 0 < P.lower_bound(np.linalg.eigvalsh(dense(Q))[0].clip(1e-12)) <= np.linalg.eigvalsh(M)[0] * 1.001


def test_the_tolerance_is_a_dial():
    Q = gallery.laplacian_3d(12)
    truth = logdet(Q, "exact").value
    results = [logdet(Q, "probing", preconditioner="ichol", drop_tol=t) for t in (0.5, 0.03, 1e-3, 1e-5, 0)]
    widths = np.array([result.half_width for result in results])
    assert (widths[1:] < widths[:-1] / 2).all()
    assert widths[-1] < 1e-8
    assert all(abs(result.value - truth) < 2 * result.half_width for result in results)


def test_a_failed_pivot_is_cured_by_a_shift():
    matrix = reordered(as_operand(PLATE))
    assert ichol(matrix, 0.01, may_shift=False) is None
    assert 0 < ichol(matrix, 0.01).shift < 0.2


@pytest.mark.parametrize("drop_tol", [None, 0, 0.01])
@pytest.mark.parametrize("excess", [1.0, 1.01, 3])
def test_a_shift_does_not_hide_a_matrix_that_is_not_definite(excess, drop_tol):
    Q = grid(20)[0] - excess * (4 - 4 * np.cos(np.pi / 21)) * sp.eye_array(400)
    with pytest.raises(MatrixError, match=r"indefinite|singular"):
        logdet(Q, "probing", preconditioner="ichol", drop_tol=drop_tol)


@pytest.mark.parametrize("drop_tol", [None, 1e-13, 1e-9])
def test_a_nearly_exact_factor_does_not_hide_a_null_vector(drop_tol):
    Q = grid(12)[0]
    free = Q - sp.diags_array(Q.sum(axis=1))
    for seed in range(20):
        D = sp.diags_array(np.random.default_rng(seed).uniform(0.5, 2, 144))  # so that no row sums to zero
        with pytest.raises(MatrixError, match="singular"):
            logdet(D @ free @ D, "probing", preconditioner="ichol", drop_tol=drop_tol)


@allows_bias
@pytest.mark.parametrize("method", STOCHASTIC)
def test_the_compiled_solves_agree_with_the_plain_recurrence(method):
    settings = {"preconditioner": "ichol", "drop_tol": 0.05, "depth": 6}
    compiled, plain = (logdet(PLATE, method, reorthogonalize=flag, **settings) for flag in (False, True))
    assert compiled.value == pytest.approx(plain.value, abs=1e-7)
    assert logdet(PLATE, method, precision="single", **settings).value == pytest.approx(plain.value, abs=0.01)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_it_is_free_of_scale(scale):
    Q = gallery.laplacian_3d(16)
    plain, scaled = logdet(Q, "probing"), logdet(scale * Q, "probing")
    assert plain.preconditioner == "ichol"
    assert scaled.value - Q.shape[0] * np.log(scale) == pytest.approx(plain.value, abs=1e-8)


def test_the_factor_stays_within_the_memory(monkeypatch):
    Q = gallery.laplacian_3d(16)
    roomy = drop_tolerance.default_factor(as_operand(Q), Workers(1, None))
    monkeypatch.setattr(module, "free_memory", lambda: 4 * 12 * roomy.entries / 3)
    assert drop_tolerance.default_factor(as_operand(Q), Workers(1, None)).entries <= roomy.entries / 3
    assert holds(logdet(Q, "probing", confidence=0.999), logdet(Q, "exact").value)
    with pytest.raises(MatrixError, match=r"would not fit.*drop_tol"):
        logdet(Q, "probing", preconditioner="ichol", drop_tol=1e-12)


def test_orders_suit_surfaces_solids_and_full_rows():
    surface, solid = as_operand(grid(260)[0]).matrix, as_operand(gallery.laplacian_3d(37)).matrix
    order, is_band = fill_reducing_order(surface, lambda: None)
    assert not is_band
    assert cost_in_order(surface, order).entries < 40 * len(order)  # a band has 170 a row
    assert fill_reducing_order(solid, lambda: None).is_band
    full = np.full((1, 100**2), 1e-3)
    bordered = as_operand(sp.block_array([[np.eye(1), full], [full.T, grid(100)[0]]])).matrix
    order, _ = fill_reducing_order(bordered, lambda: None)
    assert (order[-1], len(set(order))) == (0, 100**2 + 1)


def test_fsai_is_kept_where_it_wins_and_at_a_fixed_depth():
    Q = gallery.laplacian_3d(10)
    assert logdet(Q + 30 * sp.eye_array(1000), "probing").preconditioner == "fsai"
    assert logdet(Q, "probing", depth=20).preconditioner == "fsai"
    assert logdet(Q, "slq", preconditioner="auto").preconditioner == "fsai"


def test_misuse_is_named():
    Q, _ = grid(8)
    with pytest.raises(ValueError, match="needs the matrix's entries"):
        logdet(aslinearoperator(Q), "slq", preconditioner="ichol")
    with pytest.raises(ValueError, match="preconditioner='ichol'"):
        logdet(Q, drop_tol=0.1)
    with pytest.raises(ValueError, match="drop_tol must be"):
        logdet(Q, preconditioner="ichol", drop_tol=-1)
