"""A nullity is a judgement: made where it is clear, refused where it is not, or stated by the user."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, MatrixError, logdet
from tests.truth import dense, free_grid, holds, log_pdet, penalty, random_graph, with_spectrum

FORMS = pytest.mark.parametrize("form", [sp.csr_array, dense, aslinearoperator])


def polynomials(n, count):
    return np.vander(np.linspace(-1, 1, n), count)


@pytest.mark.parametrize("scale", [2.0**-40, 1.0, 2.0**40])
@pytest.mark.parametrize(("n", "order"), [(4000, 2), (400, 3), (140, 4)])
def test_a_penalty_keeps_its_small_eigenvalues(n, order, scale):
    K, truth = penalty(n, order)
    for null_space in ("auto", order, polynomials(n, order)):
        result = logdet(scale * K, null_space=null_space)
        assert result.nullity == order and holds(result, truth + (n - order) * math.log(scale))
        assert result.half_width < 0.1


def test_the_result_says_what_was_decided_and_a_close_decision_gets_a_notice():
    plain, close = (logdet(penalty(n, 2)[0], null_space="auto") for n in (50, 4000))
    assert (
        "times larger" in plain.nullity_reason and plain.nullity_reason in repr(plain) and not plain.notices
    )
    assert close.converged and close.nullity_reason in close.notices[0]
    assert "graph Laplacian" in logdet(free_grid(5, 2)[0], null_space="auto").nullity_reason


def test_a_whole_basis_goes_as_far_as_double_precision_does():
    K, truth = penalty(10_000, 2)
    assert holds(logdet(K, null_space=polynomials(10_000, 2)), truth)
    with pytest.raises(MatrixError, match="cannot resolve") as refusal:
        logdet(penalty(30_000, 2)[0], null_space=polynomials(30_000, 2))
    assert "auto" not in str(refusal.value)


@pytest.mark.parametrize(("n", "order"), [(5000, 2), (500, 3)])
def test_a_count_or_a_basis_that_is_one_off_is_refused(n, order):
    K, _ = penalty(n, order)
    for cause, null_space in [
        (f"still singular.*appears to be {order}", order - 1),
        (f"not zero.*appears to be {order}", order + 1),
        ("only a part", polynomials(n, order - 1)),
        ("not a null space", polynomials(n, order + 1)),
    ]:
        with pytest.raises(MatrixError, match=cause):
            logdet(K, null_space=null_space)


@pytest.mark.parametrize("null_space", [-1, True, 1.5, "2"])
def test_a_count_must_be_a_whole_number(null_space):
    with pytest.raises(ValueError, match="the nullity"):
        logdet(np.eye(3), null_space=null_space)


@FORMS
def test_a_stated_nullity_is_shared_among_the_parts(form):
    Q = sp.block_diag([penalty(9, 2)[0], free_grid(3, 2)[0], np.zeros((1, 1)), np.eye(2)], "csr")
    assert logdet(form(Q), null_space=4).value == pytest.approx(log_pdet(Q, 4))
    for wrong in (0, 3, 5, 21):
        with pytest.raises(MatrixError, match=f"cannot be {wrong}"):
            logdet(form(Q), null_space=wrong)


def two_graphs(link):
    """Joined by one edge, with the pseudo-determinant that Kirchhoff's theorem gives."""
    L, truth = free_grid(6, 2)
    W = sp.block_diag([sp.diags_array(L.diagonal()) - L] * 2, "lil")
    W[0, 36] = W[36, 0] = link
    return laplacian(sp.csr_array(W)), 2 * (truth - math.log(36)) + math.log(72 * link)


@FORMS
@pytest.mark.parametrize("is_normalised", [False, True])
def test_a_weak_link_is_never_counted_as_a_second_zero(form, is_normalised):
    def given(L):
        D = sp.diags_array(L.diagonal() ** (-0.5 * is_normalised))
        return form(D @ L @ D)

    L, truth = two_graphs(1e-9)
    result = logdet(given(L), null_space="auto")
    assert result.nullity == 1 and (is_normalised or holds(result, truth))
    with pytest.raises(MatrixError, match="links so weak"):
        logdet(given(two_graphs(1e-18)[0]), "slq", null_space="auto")


@FORMS
def test_what_is_taken_for_a_zero_is_counted_in_the_interval(form):
    eigenvalues = np.r_[1e-9, -2e-14, np.geomspace(1e-4, 1, 58)]
    result = logdet(form(with_spectrum(eigenvalues)), null_space=2)
    assert holds(result, np.log(eigenvalues[2:]).sum()) and result.half_width < 1e-3


def test_the_error_of_a_rough_basis_is_counted_in_the_interval():
    K, truth = penalty(600, 2)
    bent = polynomials(600, 2) + 1e-3 * np.linspace(-1, 1, 600)[:, None] ** 8
    result = logdet(K, null_space=bent)
    assert abs(result.value - truth) > 1e-4 and holds(result, truth)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("weight", [0.1, 1 / 3, 7.3e11])
def test_a_stencil_that_was_once_in_single_precision_is_known_to_be_rounded(weight, dtype):
    K, truth = penalty(24, 2)
    result = logdet((weight * K).astype(np.float32).astype(dtype), null_space="auto")
    assert result.nullity == 2 and result.value == pytest.approx(truth + 22 * math.log(weight), abs=0.01)


def test_the_weights_of_a_long_path_are_enough_in_single_precision():
    weights = np.random.default_rng(0).uniform(1, 2, 50_000)
    L = laplacian(sp.diags_array([weights, weights], offsets=[-1, 1])).astype(np.float32)
    result = logdet(L, null_space="auto")
    assert holds(result, np.log(weights).sum() + math.log(50_001)) and result.half_width < 0.02


def test_short_decimals_keep_a_small_eigenvalue_or_are_refused():
    L, _ = random_graph(400, 0, 20)
    W = sp.csr_array(np.round(dense(sp.diags_array(L.diagonal()) - L), 2))
    grounded = laplacian(W) + sp.diags_array(0.02 * np.eye(1, 400)[0])
    assert holds(logdet(grounded, null_space="auto"), np.linalg.slogdet(dense(grounded))[1])

    decimals = with_spectrum(np.r_[3e-4, np.linspace(1, 3, 11)]).round(3)
    eigenvalues = np.linalg.eigvalsh(decimals)
    assert 0 < eigenvalues[0] < 1e-3
    with pytest.raises(MatrixError, match="null_space=0 or null_space=1"):
        logdet(decimals, null_space="auto")
    assert holds(logdet(decimals, null_space=1), np.log(eigenvalues[1:]).sum())


def test_a_slight_asymmetry_is_bounded():
    S = with_spectrum(np.r_[1e-10, 1e-10, np.ones(8)])
    U = np.linalg.eigh(S)[1]
    K = np.outer(U[:, 0], U[:, 1]) - np.outer(U[:, 1], U[:, 0])
    result = logdet(S + 1e-11 * K)
    assert holds(result, math.log(1.01e-20)) and abs(result.value - math.log(1.01e-20)) > 0.009
    with pytest.warns(AccuracyWarning, match="not quite symmetric"):
        logdet(S + 1e-9 * K)
