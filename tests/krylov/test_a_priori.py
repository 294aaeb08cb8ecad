import numpy as np
import pytest

from logdet_explorer import log_action, logdet
from logdet_explorer.krylov import a_priori
from logdet_explorer.runs.vectors import probe_vectors
from tests.allowances import allows_bias, allows_one_probe, allows_warning
from tests.pace import slow_except
from tests.truth import dense_log, with_spectrum


@allows_one_probe
@allows_warning("The error may be as large as")
@pytest.mark.parametrize("condition", [2, 100, 1e4])
@pytest.mark.parametrize("scale", [1e-12, 1.0])
def test_the_lemmas_bound_observed_errors(condition, scale):
    low, high = scale, scale * condition
    Q = with_spectrum(low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 200)) ** 2)
    v = probe_vectors(200, [0], seed=0)[:, 0] / np.sqrt(200)
    truth = dense_log(Q) @ v
    for depth in (1, 3, 6, 20):
        action_error = np.linalg.norm(log_action(Q, v, depth) - truth)
        form_error = abs(logdet(Q, "slq", m_vec=1, depth=depth).value / 200 - v @ truth)
        assert action_error <= a_priori.action_bound(low, high, depth) + 1e-12
        assert form_error <= a_priori.quadrature_bound(low, high, depth) + 1e-12


def test_the_bounds_fall_at_the_rate_of_the_largest_ellipse():
    rho = 11 / 9  # for κ = 100
    first, second = a_priori.quadrature_bound(1, 100, [50, 51])
    assert first / second == pytest.approx(rho**2, rel=0.02)
    assert a_priori.action_bound(1, 100, 100) < 1e-6
    assert a_priori.action_bound(3, 3, 1) == 0


@allows_bias
@pytest.mark.parametrize("depth", slow_except([3, 40], 3))
def test_the_total_error_propositions_hold_over_seeds(depth):
    eigenvalues = 2 + 100 / np.arange(1, 151) ** 2
    Q, truth, low, high = with_spectrum(eigenvalues), np.log(eigenvalues).sum(), eigenvalues.min(), 102
    for method, bound, gamma in [
        ("osa-iop", a_priori.osa_iop_error_bound, low),
        ("oslq", a_priori.oslq_error_bound, 1.0),
    ]:
        allowed = bound(150, low, high, depth, 30, truth - 150 * np.log(gamma))
        runs = [logdet(Q, method, depth=depth, gamma=gamma, sketch="gaussian", seed=s) for s in range(20)]
        assert max(abs(run.value - truth) for run in runs) <= allowed
        assert depth == 3 or allowed < truth
