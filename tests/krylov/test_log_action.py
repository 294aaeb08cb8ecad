import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, log_action, logdet
from logdet_explorer.krylov import log_action as module
from tests.allowances import allows_warning
from tests.truth import Counting, dense_log, grid, with_spectrum

Q, _ = grid(12, shift=0.1)
V = np.random.default_rng(0).standard_normal((144, 19))


def algorithm_1(Q, v, gamma, m_max):
    """The paper's listing, line for line."""
    V, H = np.zeros((len(v), m_max + 1)), np.zeros((m_max + 1, m_max))
    V[:, 0] = v / np.linalg.norm(v)
    for m in range(m_max):
        w = Q @ V[:, m] / gamma
        for j in range(max(0, m - 1), m + 1):
            H[j, m] = V[:, j] @ w
            w = w - H[j, m] * V[:, j]
        H[m + 1, m] = np.linalg.norm(w)
        V[:, m + 1] = w / H[m + 1, m]
    return np.linalg.norm(v) * V[:, :m_max] @ scipy.linalg.logm(H[:m_max])[:, 0] + np.log(gamma) * v


@pytest.mark.parametrize("form", [lambda Q: Q, lambda Q: Q.toarray(), aslinearoperator])
@pytest.mark.parametrize("reorthogonalize", [False, True])
def test_agrees_with_the_dense_logarithm(form, reorthogonalize):
    Y = log_action(form(Q), V, depth=80, reorthogonalize=reorthogonalize)
    np.testing.assert_allclose(Y, dense_log(Q) @ V, atol=1e-10)


@allows_warning("The error may be as large as")
@pytest.mark.parametrize("depth", [1, 2, 5, 15])
def test_agrees_with_a_literal_algorithm_1_before_it_converges(depth):
    np.testing.assert_allclose(
        log_action(Q, V[:, 0], depth, 0.9), algorithm_1(Q, V[:, 0], 0.9, depth), atol=1e-11
    )


@pytest.mark.parametrize("gamma", [1e-9, 1.0, 1e9])
def test_gamma_changes_only_rounding(gamma):
    np.testing.assert_allclose(log_action(Q, V[:, 0], 8, gamma), log_action(Q, V[:, 0], 8), atol=1e-12)


@pytest.mark.parametrize("tol", [1e-3, 1e-8])
def test_tol_bounds_the_error_and_saves_products(tol):
    operator, v = Counting(Q), V[:, 0]
    error = np.linalg.norm(log_action(operator, v, depth=500, tol=tol) - dense_log(Q) @ v)
    assert error <= tol * np.linalg.norm(v)
    assert operator.count < 100


def test_warns_when_the_depth_ends_before_tol():
    with pytest.warns(AccuracyWarning, match="Raise depth"):
        log_action(Q, V[:, 0], depth=3, tol=1e-10)


def test_a_basis_too_large_to_keep_is_replayed_to_the_same_numbers(monkeypatch):
    kept = log_action(Q, V, depth=None, tol=1e-6)
    monkeypatch.setattr(module, "BASIS_BYTES", 50_000)
    np.testing.assert_array_equal(log_action(Q, V, depth=None, tol=1e-6), kept)
    operator = Counting(Q)
    assert logdet(operator, "osa-iop", depth=50).matvecs == operator.count


def test_zero_and_extreme_vectors():
    assert not log_action(Q, np.zeros(144)).any()
    np.testing.assert_allclose(log_action(Q, 1e200 * V[:, 0]) / 1e200, log_action(Q, V[:, 0]), atol=1e-12)


@pytest.mark.parametrize("bad", [{"v": V[:5]}, {"v": V * np.nan}, {"v": V * 1j}, {"depth": 0}, {"gamma": -1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        log_action(Q, **{"v": V, **bad})


def test_iop_loses_orthogonality_and_full_arnoldi_does_not():
    outliers = with_spectrum(np.r_[np.linspace(1, 2, 140), 10, 100, 1e3, 1e4])
    assert module.orthogonality_loss(outliers, V[:, 0], 30).max() > 0.1
    assert module.orthogonality_loss(outliers, V[:, 0], 30, reorthogonalize=True).max() < 1e-13
    assert logdet(outliers, "osa-iop", depth=30).orthogonality_loss.max() > 0.1
    assert logdet(outliers, "slq", depth=30, reorthogonalize=True).orthogonality_loss.max() < 1e-13


def test_a_rough_result_is_not_returned_in_silence():
    hard = with_spectrum(np.geomspace(1e-6, 1, 144))
    with pytest.warns(AccuracyWarning, match="Raise depth"):
        log_action(hard, V[:, 0])
    with pytest.warns(AccuracyWarning, match="Rounding"):
        log_action(np.diag(np.repeat([1e-11, 1.0], 72)), V[:, 0], depth=None)
