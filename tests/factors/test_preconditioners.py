import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import Preconditioner, logdet
from logdet_explorer.factors.colouring import colour
from logdet_explorer.factors.fsai import fsai
from logdet_explorer.factors.moments import NOTABLE_CLASH, class_moments
from logdet_explorer.factors.nystrom import nystrom
from logdet_explorer.matrices.operand import as_operand
from logdet_explorer.matrices.preconditioner import jacobi
from tests.truth import dense, dense_log, dense_logdet, grid, random_sparse, rbf


def arrow(n, hub):
    """One full row and column, long enough to be treated as a hub."""
    Q = sp.lil_array(sp.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)))
    Q[hub, :], Q[:, hub] = 0.5, 0.5
    Q[hub, hub] = n
    return sp.csr_array(Q)


MATRICES = [grid(14)[0], random_sparse(150, 0, spread=6), rbf(130), arrow(1200, 0), arrow(1200, 1199)]


def transformed(Q, P):
    G = P.G @ np.eye(Q.shape[0])
    return G @ dense(Q) @ G.T


@pytest.mark.parametrize("Q", MATRICES)
def test_fsai_gives_a_unit_diagonal_and_an_upper_bound(Q):
    P = fsai(as_operand(Q).matrix)
    M = transformed(Q, P)
    np.testing.assert_allclose(M.diagonal(), 1, atol=1e-8)
    assert P.logdet + dense_logdet(M) == pytest.approx(dense_logdet(Q), abs=1e-7)
    assert dense_logdet(Q) - 1e-7 <= P.logdet < jacobi(Q).logdet


@pytest.mark.parametrize("Q", [rbf(130), grid(14)[0], np.eye(40) + 1, np.array([[2.0]])])
@pytest.mark.parametrize("form", [lambda Q: Q, aslinearoperator])
def test_nystrom_knows_its_determinant(Q, form):
    P, _ = nystrom(as_operand(form(Q)))
    assert P.logdet + dense_logdet(transformed(Q, P)) == pytest.approx(dense_logdet(Q), abs=1e-7)


@pytest.mark.parametrize("Q", MATRICES[:3])
def test_class_moments_equal_dense_traces(Q):
    operand = as_operand(Q)
    upper = Preconditioner(fsai(operand.matrix).G.T, logdet=0.0)
    for P in (fsai(operand.matrix), jacobi(Q), upper):
        M = operand.preconditioned(P)
        colours, E = colour(M, 20), transformed(Q, P) - np.eye(operand.n)
        expected = np.column_stack([np.bincount(colours, d) for d in (E.diagonal(), (E * E).sum(axis=1))])
        moments = class_moments(M, colours, 20)
        np.testing.assert_allclose(moments.sums, expected, rtol=1e-8, atol=1e-9)
        couplings, rows = np.tril(E * E, -1) @ np.eye(20)[colours], np.arange(operand.n)
        np.testing.assert_allclose(moments.clashes, couplings[rows, colours], atol=1e-9)
        least = np.where(moments.clashes > NOTABLE_CLASH, couplings.min(axis=1), moments.clashes)
        np.testing.assert_allclose(couplings[rows, moments.quietest], least, atol=1e-9)


def test_a_matrix_too_dense_for_moments_is_still_probed():
    n = 40_000
    rows = sp.csr_array((np.full(n - 1, 0.5), (np.arange(1, n), np.zeros(n - 1, int))), shape=(n, n))
    star = rows + rows.T + sp.diags_array(np.r_[n, np.ones(n - 1)])
    M = as_operand(star).preconditioned(fsai(sp.csr_array(star)))
    assert class_moments(M, colour(M, 15), 15) is None
    assert logdet(star, "probing").value == pytest.approx(np.log(n - (n - 1) / 4), abs=0.2)


def test_colouring_leaves_less_within_classes_than_chance():
    Q, _ = grid(24, shift=0.05)
    P = fsai(Q)
    L = dense_log(transformed(Q, P))
    np.fill_diagonal(L, 0)
    colours = colour(as_operand(Q).preconditioned(P), 15)
    assert np.square(L)[colours[:, None] == colours].sum() < 0.85 * np.square(L).sum() / 15


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_a_supplied_preconditioner(form):
    Q, truth = grid(8)
    P = Preconditioner(form(np.linalg.inv(np.linalg.cholesky(Q.toarray()))), truth)
    result = logdet(Q, "probing", preconditioner=P)
    assert (result.value, result.preconditioner) == (pytest.approx(truth, abs=1e-9), "supplied")


def test_an_unusable_preconditioner_is_refused():
    Q, _ = grid(8)
    with pytest.raises(ValueError, match="Give the preconditioner's logdet"):
        Preconditioner(Q)
    with pytest.raises(ValueError, match="shape"):
        logdet(Q, "slq", preconditioner=Preconditioner(np.eye(3)))
    with pytest.raises(ValueError, match="needs the matrix's entries"):
        logdet(aslinearoperator(Q), "slq", preconditioner="fsai")
