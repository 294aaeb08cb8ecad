import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import Preconditioner, gallery, logdet
from logdet_explorer.factors.classes import classes_for
from logdet_explorer.factors.fsai import fsai
from logdet_explorer.factors.moments import moments_of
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
def test_moments_equal_dense_ones(Q):
    operand = as_operand(Q)
    upper = Preconditioner(fsai(operand.matrix).G.T, logdet=0.0)
    for P in (fsai(operand.matrix), jacobi(Q), upper):
        moments, E = moments_of(operand.preconditioned(P)), transformed(Q, P) - np.eye(operand.n)
        expected = np.column_stack([E.diagonal(), (E * E).sum(axis=1)])
        np.testing.assert_allclose(moments.diagonals, expected, rtol=1e-8, atol=1e-9)
        squares, strong = np.tril(E * E, -1), moments.strong.toarray()
        np.testing.assert_allclose(strong, squares * (strong > 0), rtol=1e-5, atol=1e-15)
        assert (squares * (strong == 0) <= 1.001 * moments.weakest[:, None] + 1e-15).all()
        assert strong.sum() > 0.7 * squares.sum()


def test_a_matrix_too_dense_for_moments_is_still_probed():
    n = 40_000
    rows = sp.csr_array((np.full(n - 1, 0.5), (np.arange(1, n), np.zeros(n - 1, int))), shape=(n, n))
    star = rows + rows.T + sp.diags_array(np.r_[n, np.ones(n - 1)])
    M = as_operand(star).preconditioned(fsai(sp.csr_array(star)))
    assert moments_of(M) is None
    assert logdet(star, "probing", preconditioner="fsai").value == pytest.approx(
        np.log(n - (n - 1) / 4), abs=0.2
    )


@pytest.mark.parametrize(
    ("Q", "build", "least_gain"),
    [
        (grid(24, shift=0.05)[0], fsai, 2.8),
        (gallery.laplacian_3d(9), fsai, 3.5),
        (random_sparse(700, 0), fsai, 2.8),
        (grid(24)[0], jacobi, 18),
        (gallery.laplacian_3d(9), jacobi, 30),
    ],
)
def test_colouring_cuts_the_exact_variance(Q, build, least_gain):
    operand = as_operand(Q)
    P = build(operand.matrix)
    squares = np.square(dense_log(transformed(Q, P)))
    np.fill_diagonal(squares, 0)
    classes = classes_for(operand.preconditioned(P), 30, map, lambda: None)
    within = squares[classes.colours[:, None] == classes.colours].sum()
    assert least_gain * len(classes.sizes) * within < squares.sum()  # random classes gain nothing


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
