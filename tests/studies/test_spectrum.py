import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import gallery, logdet
from logdet_explorer.runs.vectors import SKETCH, probe_vectors
from logdet_explorer.studies import gamma_sweep, logdet_curve, spectrum
from tests.allowances import allows_bias


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_density_from_products_alone_matches_the_true_one(scale):
    values = scale * gallery.eigenvalues(gallery.laplacian_2d, 30)
    found = spectrum(aslinearoperator(scale * gallery.laplacian_2d(30)))
    at, true = np.geomspace(values[0], values[-1], 100), spectrum(np.diag(values)).exact
    error = found.estimated.density(at, 0.1) - true.density(at, 0.1)
    assert found.exact is None and np.abs(error).max() < 0.05 * true.density(at, 0.1).max()
    assert found.ends == pytest.approx((values[0], values[-1]), rel=0.1, abs=0)
    assert found.estimated.by_rank(np.array([225])) == pytest.approx(values[-225], rel=0.05, abs=0)


def test_the_captured_share_is_that_of_a_dense_projection():
    Q = gallery.algebraic_decay(100, 100)
    found, L = spectrum(Q, m_vec=15, gamma=1.0), scipy.linalg.logm(Q)
    S = probe_vectors(100, range(5), 0, stream=SKETCH)
    for method, Y in (("oslq", Q @ S), ("osa-iop", L @ S)):
        share = np.sum((L @ np.linalg.qr(Y)[0]) ** 2) / np.sum(L**2)
        assert found.captured(method) == pytest.approx(share, rel=1e-6)
        top, bottom = found.captured_near(method, np.array([100.0, 1.0]))
        assert top > 0.5 > 0.1 > bottom


def test_iop_loses_orthogonality_and_keeps_its_accuracy():
    found = spectrum(gallery.algebraic_decay(200), depth=60)
    assert found.orthogonality["iop"].max() > 0.1 and found.orthogonality["arnoldi"].max() < 1e-13
    assert found.action_gap < 1e-6


def test_a_matrix_smaller_than_the_budget_is_seen_exactly():
    Q = gallery.with_spectrum([1, 2, 5])
    assert spectrum(Q).estimated.by_rank(np.arange(1, 4)) == pytest.approx([5, 2, 1])
    assert logdet_curve(Q, [0, 1]).values == pytest.approx(np.log([10, 36]))


def test_gamma_matters_to_a_deflated_estimator_and_not_to_slq():
    Q = gallery.identity_plus_low_rank(100, rank=4)
    sweep = gamma_sweep(Q, ["slq", "osa-iop"], gammas=[1, 30], seeds=4, m_vec=15)
    assert sweep.rms("osa-iop")[0] < 1e-4 * sweep.rms("osa-iop")[1]
    error = logdet(Q, "slq", m_vec=15, gamma=30, seed=2).value - np.linalg.slogdet(Q)[1]
    assert sweep.errors["slq"][2] == pytest.approx([error, error])


@allows_bias
def test_the_shift_curve_costs_one_run_and_covers_the_truth():
    Q, shifts = gallery.gmrf(15), np.array([0, 0.01, 1, 100])
    truth = np.log(gallery.eigenvalues(gallery.gmrf, 15)[:, None] + shifts).sum(axis=0)
    curves = [logdet_curve(Q, shifts, depth=15, m_vec=12, seed=seed) for seed in range(40)]
    assert np.mean([(c.low <= truth) & (truth <= c.high) for c in curves], axis=0).min() >= 0.85
    assert curves[0].matvecs == 12 * 15
    direct = logdet(Q + np.eye(225), "slq", depth=15, m_vec=12)
    assert curves[0].values[2] == pytest.approx(direct.value)
    assert curves[0].high[2] == pytest.approx(direct.interval[1])


def test_a_negative_shift_is_refused():
    with pytest.raises(ValueError, match="negative"):
        logdet_curve(np.eye(3), [-1])
