"""What the estimators do over many seeds."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from logdet_explorer import logdet
from logdet_explorer.estimators.registry import METHODS, PAPER_METHODS
from logdet_explorer.matrices.operand import as_operand
from tests.allowances import allows_bias
from tests.truth import (
    STOCHASTIC,
    dense_log,
    dense_logdet,
    grid,
    high_contrast,
    holds,
    random_sparse,
    rbf,
    with_spectrum,
)


def runs(Q, method, seeds, **settings):
    operand = as_operand(Q)
    return [logdet(operand, method, seed=seed, **settings) for seed in range(seeds)]


def errors(Q, truth, method, seeds, **settings):
    return np.array([run.value - truth for run in runs(Q, method, seeds, **settings)])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("method", "sketch"),
    [(method, "rademacher") for method in STOCHASTIC] + [(m, "gaussian") for m in (*PAPER_METHODS, "xtrace")],
)
@pytest.mark.slow
def test_unbiased_at_converged_depth(method, sketch):
    Q, truth = grid(11, shift=0.05)
    error = errors(Q, truth, method, 100, m_vec=14, depth=30, sketch=sketch, gamma=0.7, rank=2)
    assert abs(error.mean()) < 3.5 * error.std() / np.sqrt(len(error))


@pytest.mark.parametrize("sketch", ["rademacher", "gaussian"])
def test_slq_variance_matches_its_closed_form(sketch):
    Q, _ = grid(10, shift=0.2)
    L = dense_log(Q)
    expected = 2 * (np.sum(L**2) - (sketch == "rademacher") * np.sum(L.diagonal() ** 2))
    result = logdet(Q, "slq", m_vec=99, depth=30, sketch=sketch)
    assert result.variance == pytest.approx(result.samples.var(ddof=1) / 99)
    variances = [run.variance for run in runs(Q, "slq", 40, m_vec=99, depth=30, sketch=sketch)]
    assert np.mean(variances) == pytest.approx(expected / 99, rel=0.08)


@pytest.mark.slow
def test_gamma_is_a_control_variate_for_deflation():
    Q = rbf(300)
    low, high = np.linalg.eigvalsh(Q)[[0, -1]]
    for method, least_gain in [("oslq", 3), ("osa-iop", 100)]:
        at_low, between, at_high = (
            rms(errors(Q, dense_logdet(Q), method, 12, gamma=g, depth=30))
            for g in (low, np.sqrt(low * high), high)
        )
        assert least_gain * at_low < between < at_high


def test_gamma_moves_gaussian_probes_and_not_rademacher_ones():
    Q, _ = grid(10)
    signs, normals = (
        [logdet(Q, "slq", depth=20, gamma=g, sketch=sketch).value for g in (0.1, 10)]
        for sketch in ("rademacher", "gaussian")
    )
    assert signs[0] == pytest.approx(signs[1], abs=1e-10)
    assert abs(normals[0] - normals[1]) > 0.1


@allows_bias
@pytest.mark.parametrize("depth", [4, 20, None])
@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.slow
def test_intervals_hold_the_truth(method, depth):
    matrices = [grid(16)[0], random_sparse(200, 3), with_spectrum(1 + 1e3 / np.arange(1, 101) ** 2)]
    # Probing has no wide bracket to lean on, so it gets the sharper test.
    seeds, least = (
        (150, 0.92) if method == "probing" else (8, 0.83) if METHODS[method].is_rival else (20, 0.87)
    )
    truths = map(dense_logdet, matrices)
    hits = [
        holds(r, t)
        for Q, t in zip(matrices, truths, strict=True)
        for r in runs(Q, method, seeds, depth=depth)
    ]
    assert np.mean(hits) >= least  # a true 95% falls below either in under one set in a hundred


@pytest.mark.parametrize(
    "settings", [{"preconditioner": "fsai"}, {"preconditioner": "ichol", "drop_tol": 0.03}]
)
@pytest.mark.slow
def test_probing_intervals_are_not_merely_wide(settings):
    Q, truth = grid(30)
    results = runs(Q, "probing", 100, **settings)
    assert np.mean([holds(run, truth) for run in results]) >= 0.9
    assert np.median([run.half_width for run in results]) < 3.5 * rms([run.value - truth for run in results])


@pytest.mark.parametrize(("Q", "gain"), [(grid(30)[0], 10), (grid(30, 1.0)[0], 1000), (rbf(300), 1000)])
def test_probing_beats_slq(Q, gain):
    truth = dense_logdet(Q)
    assert gain * rms(errors(Q, truth, "probing", 10)) < rms(errors(Q, truth, "slq", 10, depth=60))


def test_xtrace_beats_hutch_plus_plus_on_a_decaying_spectrum():
    eigenvalues = np.exp(5 * 0.7 ** np.arange(120))
    Q, truth = with_spectrum(eigenvalues), np.log(eigenvalues).sum()
    xtrace, hutchpp = (rms(errors(Q, truth, m, 15, gamma=1.0, depth=30)) for m in ("xtrace", "osa-iop"))
    assert 2 * xtrace < hutchpp


@allows_bias
def test_a_preconditioner_alone_helps_slq():
    D = sp.diags_array(np.geomspace(1, 1e4, 400))
    Q = D @ grid(20)[0] @ D
    plain, jacobi, fsai = (logdet(Q, "slq", depth=30, preconditioner=P) for P in (None, "jacobi", "fsai"))
    assert 2 * fsai.half_width < jacobi.half_width < plain.half_width / 20
    assert (plain.preconditioner, fsai.preconditioner) == (None, "fsai")


@pytest.mark.parametrize("background", [sp.eye_array(484), grid(22, 4.0)[0]])
@pytest.mark.slow
def test_probing_is_honest_when_one_pair_of_rows_makes_the_variance(background):
    # Sixteen coupled rows cannot avoid each other in fifteen classes.
    Q = sp.block_diag([background, np.cov(np.random.default_rng(0).standard_normal((16, 19)))])
    truth = dense_logdet(Q)
    assert np.mean([holds(run, truth) for run in runs(Q, "probing", 60, preconditioner="fsai")]) >= 0.9


def test_probing_is_honest_about_one_strong_pair_in_an_operator():
    Q = np.eye(500)
    Q[0, 15] = Q[15, 0] = 0.99
    results = runs(aslinearoperator(sp.csr_array(Q)), "probing", 60, preconditioner="none")
    assert np.mean([holds(run, np.log(1 - 0.99**2)) for run in results]) >= 0.87


@pytest.mark.slow
def test_probing_separates_rows_that_only_the_preconditioned_matrix_couples():
    Q = high_contrast(18, 0.1)
    truth, results = logdet(Q, "exact").value, runs(Q, "probing", 30, preconditioner="fsai")
    assert np.mean([holds(run, truth) for run in results]) >= 0.85
    assert rms([run.value - truth for run in results]) < 2  # about 9 if they share classes


@pytest.mark.parametrize("declared", [np.float32, np.float64])
def test_the_interval_holds_the_rounding_of_a_single_precision_operator(declared):
    K = rbf(600, 1e-4).astype(np.float32)
    operator = LinearOperator(K.shape, lambda x: K @ x.astype(np.float32), dtype=declared)
    truth = dense_logdet(K)
    assert all(holds(run, truth) for run in runs(operator, "probing", 10))
