"""The methods that the paper cites, each against its own definition on a dense matrix."""

import numpy as np
import pytest
import scipy.linalg

from logdet_explorer import logdet
from logdet_explorer.estimators.chebyshev import ChebyshevSeries
from logdet_explorer.estimators.contour import ContourRule
from logdet_explorer.estimators.leja import LejaPolynomial
from logdet_explorer.krylov.block_lanczos import BlockLanczos
from logdet_explorer.krylov.spectral_interval import pilot_run, working_interval
from logdet_explorer.matrices.operand import as_operand
from logdet_explorer.runs.vectors import SKETCH, probe_vectors
from tests.allowances import allows_bias, allows_missed_target
from tests.truth import dense_log, grid, holds, with_spectrum

Q, TRUTH = grid(16, shift=0.05)
N, L, (EIGENVALUES, U) = 256, dense_log(Q), np.linalg.eigh(Q.toarray())
ENDS = working_interval(pilot_run(as_operand(Q)))


def forms(Z, F):
    return np.einsum("ij,ij->j", Z, F @ Z)


@pytest.mark.parametrize(
    ("function", "size"), [(ChebyshevSeries, 300), (LejaPolynomial, 300), (ContourRule, 24)]
)
@pytest.mark.parametrize("scale", [1.0, 1e-12, 1e12])
def test_each_function_converges_to_the_logarithm(function, size, scale):
    x = scale * np.geomspace(1, 300, 200)
    rough, fine = (np.abs(function(x[0], x[-1]).at(x, k) - np.log(x)).max() for k in (size // 6, size))
    assert fine < 1e-12 < 1e-5 < rough


def test_chebyshev_gives_the_numbers_of_its_three_term_recurrence():
    (a, b), Z = ENDS, probe_vectors(N, range(4), 0)
    Y, r = (2 * Q.toarray() - (a + b) * np.eye(N)) / (b - a), (np.sqrt(b / a) - 1) / (np.sqrt(b / a) + 1)
    total, previous, current = 2 * np.log((np.sqrt(a) + np.sqrt(b)) / 2) * Z, Z, Y @ Z
    for k in range(1, 13):
        total += 2 * (-1) ** (k + 1) * r**k / k * current
        previous, current = current, 2 * Y @ current - previous
    np.testing.assert_allclose(
        logdet(Q, "chebyshev", m_vec=4, depth=6).samples, (Z * total).sum(axis=0), atol=1e-9
    )


def test_leja_is_hutch_plus_plus_on_its_polynomial():
    sketching, probing = (U * (LejaPolynomial(*ENDS).at(EIGENVALUES, k) - np.log(0.3)) @ U.T for k in (7, 8))
    A = np.linalg.qr(sketching @ probe_vectors(N, range(4), 0, stream=SKETCH))[0]
    Z = probe_vectors(N, range(4), 0)
    expected = N * np.log(0.3) + forms(A, probing).sum() + forms(Z - A @ (A.T @ Z), probing).mean()
    assert logdet(Q, "leja", m_vec=12, depth=8, gamma=0.3).value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", ["chebyshev", "contour"])
def test_each_probe_agrees_with_a_dense_logarithm(method):
    expected = forms(probe_vectors(N, range(5), 0), L)
    np.testing.assert_allclose(logdet(Q, method, m_vec=5, depth=150).samples, expected, atol=1e-8)


def test_leja_agrees_with_a_dense_logarithm():
    deep = {"m_vec": 12, "depth": 250, "gamma": 0.3}
    assert logdet(Q, "leja", **deep).value == pytest.approx(logdet(Q, "osa-iop", **deep).value, abs=1e-7)


def test_bolt_agrees_with_a_dense_logarithm():
    V = np.linalg.qr(probe_vectors(N, range(6), 0, "gaussian"))[0]
    np.testing.assert_allclose(logdet(Q, "bolt", m_vec=6, depth=40).samples, N * forms(V, L), atol=1e-7)


def test_krylov_aware_agrees_with_a_dense_logarithm():
    V = np.linalg.qr(probe_vectors(N, range(2), 0, "gaussian", SKETCH))[0]
    for _ in range(30):
        V = np.linalg.qr(np.column_stack([V, Q @ V[:, -2:]]))[0]
    Z = probe_vectors(N, range(8), 0, "gaussian")
    Z -= V @ (V.T @ Z)
    expected = forms(V, L).sum() + (N - 62) * (forms(Z, L) / np.square(Z).sum(axis=0)).mean()
    result = logdet(Q, "krylov-aware", m_vec=12, depth=70)
    assert result.value == pytest.approx(expected, abs=1e-6)
    assert result.matvecs == 2 * (30 + 70) + 8 * 70


@pytest.mark.parametrize("steps", [2, 5, 12])
@pytest.mark.parametrize(
    "matrix", [Q, grid(16)[0], with_spectrum(np.r_[np.ones(246), np.geomspace(1e-5, 1e4, 10)])]
)
def test_the_block_rules_enclose_each_form(matrix, steps):
    process = BlockLanczos(as_operand(matrix), np.linalg.qr(probe_vectors(N, range(3), 0))[0], kept=2)
    process.advance(steps, lambda: None)
    truths, gauss = forms(process.basis, dense_log(matrix)), scipy.linalg.logm(process.matrix().toarray())
    for i, form in enumerate(process.log_forms(blocks=2)):
        assert form.value == pytest.approx(gauss[i, i], abs=1e-6)
        assert form.value - form.bracket - form.rounding <= truths[i] <= form.value + form.rounding


@allows_bias
@pytest.mark.parametrize("method", ["chebyshev", "leja", "contour"])
@pytest.mark.parametrize("depth", [10, 60])
def test_the_interval_holds_when_the_pilot_run_misses_the_smallest_eigenvalues(method, depth):
    eigenvalues = np.geomspace(1e-9, 1, 300)
    matrix = with_spectrum(eigenvalues)
    assert working_interval(pilot_run(as_operand(matrix)))[0] > 1e-6
    result = logdet(matrix, method, depth=depth)
    assert holds(result, np.log(eigenvalues).sum()) and not result.converged


@allows_missed_target
def test_bolt_takes_more_probes_than_a_small_matrix_has_rows():
    matrix, truth = grid(3, shift=0.5)
    assert holds(logdet(matrix, "bolt", m_vec=4, atol=0.05), truth)
