"""tr(Q⁻¹ dQ) and the entries of Q⁻¹, against dense inverses and closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, MatrixError, gallery, inverse_diagonal, logdet
from logdet_explorer.matrices.operand import as_operand
from tests.pace import slow_except
from tests.steering import use_fronts
from tests.truth import (
    STOCHASTIC,
    Counting,
    dense,
    free_grid,
    grid,
    penalty,
    random_graph,
    random_sparse,
    rbf,
)

CUBE = gallery.laplacian_3d(9, 0.05)
ROUGH_FACTOR = {"method": "probing", "preconditioner": "ichol", "drop_tol": 0.02}


def derivatives_of(Q, seed=0):
    n, random = Q.shape[0], np.random.default_rng(seed)
    D = sp.diags_array(random.random(n))
    return [sp.eye_array(n), D @ Q @ D, sp.random_array((n, n), density=min(1, 2 / n), rng=random)]


def traces(inverse, derivatives):
    return np.array([np.trace(inverse @ dense(dQ)).real for dQ in derivatives])


def hits(results, truth):
    return np.mean(
        [(r.gradient_interval[:, 0] <= truth) & (truth <= r.gradient_interval[:, 1]) for r in results]
    )


@pytest.mark.parametrize("kind", ["band", "fronts"])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 300), st.integers(0, 10**6), st.sampled_from([1e-12, 1.0, 1e12]))
def test_it_is_exact_when_the_method_is(kind, n, seed, scale):
    Q = scale * random_sparse(n, seed)
    derivatives, inverse = derivatives_of(Q, seed), np.linalg.inv(dense(Q))
    truth = traces(inverse, derivatives)
    with pytest.MonkeyPatch.context() as patch:
        if kind == "fronts":
            use_fronts(patch)
        for form in (sp.csr_array, dense, aslinearoperator):
            result = logdet(form(Q), "exact", derivatives=[form(derivatives[0]), *derivatives[1:]])
            assert hits([result], truth) == 1 and not result.gradient_stderr.any()
            assert (
                np.ptp(result.gradient_interval, axis=1) <= 1e-7 * traces(abs(inverse), map(abs, derivatives))
            ).all()
        found = inverse_diagonal(Q, "exact", pattern=True)
    np.testing.assert_allclose(scale * found.entries.toarray(), scale * inverse * (dense(Q) != 0), atol=1e-9)
    np.testing.assert_allclose(found.values, inverse.diagonal())


def test_a_closed_form_and_a_complete_incomplete_factor():
    result = logdet(gallery.laplacian_2d(40, 0.1), "probing", derivatives=[sp.eye_array(1600)])
    assert result.gradient[0] == pytest.approx(
        (1 / gallery.eigenvalues(gallery.laplacian_2d, 40, 0.1)).sum(), rel=1e-12
    )
    assert result.gradient.shape == (1,) and result.gradient_interval.shape == (1, 2)


CASES = {
    "incomplete factor": (CUBE, sp.csr_array, ROUGH_FACTOR),
    "incomplete factor, operators": (CUBE, aslinearoperator, ROUGH_FACTOR),
    "one small eigenvalue": (
        random_graph(500, 0, 12)[0] + 1e-4 * sp.eye_array(500),
        sp.csr_array,
        ROUGH_FACTOR,
    ),
    "classes": (gallery.laplacian_3d(9, 1.0), sp.csr_array, {"method": "probing", "preconditioner": "fsai"}),
    "no preconditioner": (grid(20, 0.1)[0], sp.csr_array, {"method": "slq"}),
    "kernel": (gallery.matern_kernel(300), dense, {"method": "probing"}),
    "kernel, operators": (
        aslinearoperator(gallery.matern_kernel(300)),
        aslinearoperator,
        {"method": "probing"},
    ),
}


@pytest.mark.parametrize("case", slow_except(CASES, "incomplete factor", "no preconditioner"))
def test_the_intervals_hold_and_are_not_merely_wide(case):
    Q, form, options = CASES[case]
    entries = Q @ np.eye(Q.shape[0])
    derivatives = derivatives_of(entries)
    truth, operand = traces(np.linalg.inv(entries), derivatives), as_operand(Q)
    given_as = [form(dQ) for dQ in derivatives]
    results = [logdet(operand, derivatives=given_as, seed=seed, **options) for seed in range(30)]
    errors = np.sqrt(np.mean([(r.gradient - truth) ** 2 for r in results], axis=0))
    assert hits(results, truth) >= 0.87  # a true 95% falls below that in under one set in a hundred
    assert (
        np.median([np.ptp(r.gradient_interval, axis=1) / 2 for r in results], axis=0) < 4.5 * errors
    ).all()


@pytest.mark.parametrize("method", STOCHASTIC)
def test_every_method_gives_one_and_keeps_its_value(method):
    Q = grid(10, 0.5)[0]
    result, truth = logdet(Q, method, derivatives=[sp.eye_array(100), Q]), np.trace(np.linalg.inv(dense(Q)))
    assert result.value == logdet(Q, method).value
    assert abs(result.gradient[0] - truth) <= np.ptp(result.gradient_interval[0])
    assert result.gradient[1] == pytest.approx(100)


def test_the_preconditioner_and_the_classes_each_cut_the_variance():
    Q = gallery.laplacian_3d(12, 1.0)

    def variance(**options):
        runs = (logdet(Q, derivatives=[sp.eye_array(12**3)], seed=seed, **options) for seed in range(5))
        return np.mean([run.gradient_stderr[0] ** 2 for run in runs])

    unpreconditioned = {"method": "probing", "preconditioner": "none"}
    assert variance(**unpreconditioned, colouring=False) > 4 * variance(**unpreconditioned)
    assert variance(method="slq") > 10 * variance(method="slq", preconditioner="fsai")
    assert variance(method="slq") > 100 * variance(**ROUGH_FACTOR | {"drop_tol": 1e-3})


def test_the_error_of_the_solves_is_in_the_interval():
    """Signs see no noise on a diagonal matrix, so the solves' error is all that there is."""
    d = np.geomspace(1e-3, 1, 400)
    result = logdet(sp.diags_array(d), "slq", derivatives=[sp.eye_array(400)])
    assert hits([result], [(1 / d).sum()]) == 1
    with pytest.warns(AccuracyWarning, match="solves"):
        assert not logdet(sp.diags_array(d), "slq", max_depth=3, derivatives=[sp.eye_array(400)]).converged


@pytest.mark.parametrize("form", [sp.csr_array, dense, aslinearoperator])
def test_with_a_null_space(form):
    L = sp.block_diag([random_graph(40, 1, 2.0)[0], free_grid(5, 2)[0]], "csr")
    derivatives, inverse = derivatives_of(L), np.linalg.pinv(dense(L), hermitian=True)
    result = logdet(form(L), null_space="auto", derivatives=[L, *map(form, derivatives)])
    np.testing.assert_allclose(
        result.gradient, [65 - result.nullity, *traces(inverse, derivatives)], atol=1e-7
    )
    np.testing.assert_allclose(
        inverse_diagonal(form(L), null_space="auto").values, inverse.diagonal(), atol=1e-8
    )


def test_an_intrinsic_field_by_probes():
    L = free_grid(10, 3)[0]
    inverse, derivatives = np.linalg.pinv(dense(L), hermitian=True), derivatives_of(L)
    result = logdet(L, null_space="auto", derivatives=derivatives, **ROUGH_FACTOR)
    assert (
        abs(result.gradient - traces(inverse, derivatives)) < np.ptp(result.gradient_interval, axis=1)
    ).all()
    found = inverse_diagonal(L, null_space="auto", **ROUGH_FACTOR)
    assert np.sqrt(np.mean((found.values / inverse.diagonal() - 1) ** 2)) < 0.03


def test_a_hermitian_matrix():
    B = np.random.default_rng(0).standard_normal((12, 20, 2)) @ [1, 1j]
    H, dH = B @ B.conj().T, B[:, :3] @ B[:, :3].conj().T
    assert logdet(H, derivatives=[dH, np.eye(12)]).gradient == pytest.approx(
        traces(np.linalg.inv(H), [dH, np.eye(12)])
    )
    np.testing.assert_allclose(
        inverse_diagonal(sp.csr_array(H), pattern=True).entries.toarray(), np.linalg.inv(H)
    )


@pytest.mark.parametrize(
    ("Q", "options", "most"),
    [
        (CUBE, ROUGH_FACTOR, 0.02),
        (CUBE, {"method": "probing", "preconditioner": "fsai"}, 0.04),
        (aslinearoperator(rbf(600)), {}, 1e-4),
    ],
)
def test_estimated_entries_have_honest_standard_errors(Q, options, most):
    inverse, places = np.linalg.inv(Q @ np.eye(Q.shape[0])), sp.eye_array(Q.shape[0], k=1)
    found = inverse_diagonal(Q, pattern=places, **options)
    errors = np.r_[found.values - inverse.diagonal(), found.entries.diagonal(1) - inverse.diagonal(1)]
    stderr = np.r_[found.stderr, found.entries_stderr.diagonal(-1)]
    assert np.linalg.norm(found.values - inverse.diagonal()) < most * np.linalg.norm(inverse.diagonal())
    assert most < 1e-3 or 0.75 < np.linalg.norm(errors) / np.linalg.norm(stderr) < 1.3


@pytest.mark.parametrize(
    ("derivatives", "cause"),
    [
        (CUBE, "a list"),
        ([np.eye(3)], r"derivatives\[0\] has 3 rows"),
        ([CUBE, CUBE * np.nan], r"derivatives\[1\].*NaN"),
    ],
)
def test_a_bad_derivative_is_named(derivatives, cause):
    with pytest.raises((ValueError, MatrixError), match=cause):
        logdet(CUBE, derivatives=derivatives)


@pytest.mark.parametrize("form", [sp.csr_array, dense, aslinearoperator])
def test_a_derivative_of_low_rank_needs_no_probes(form):
    n, inverse = CUBE.shape[0], np.linalg.inv(dense(CUBE))
    pair = sp.csr_array(([1.0, 1.0], ([0, 400], [400, 0])), shape=(n, n))
    derivatives = [pair, sp.eye_array(n, format="csr"), sp.csr_array(np.ones((n, n)) / n), 0 * pair]
    truth = [(dQ * inverse).sum() for dQ in derivatives]
    result = logdet(CUBE, "slq", derivatives=list(map(form, derivatives)))
    assert list(result.gradient_stderr > 0) == [False, True, False, False]
    assert (np.abs(result.gradient - truth) <= np.ptp(result.gradient_interval, axis=1)).all()
    assert np.ptp(result.gradient_interval[2]) < 1e-4 * truth[2]


def test_negative_variances_get_a_warning():
    D = sp.diags_array(10 ** np.random.default_rng(0).uniform(-1, 1, 900))
    with pytest.warns(AccuracyWarning, match="negative"):
        found = inverse_diagonal(
            aslinearoperator(D @ grid(30, 0.1)[0] @ D), "probing", preconditioner="none", m_vec=32
        )
    assert not found.converged and (found.values > 0).all() and (found.interval >= 0).all()


@pytest.mark.parametrize("kind", ["band", "fronts"])
@pytest.mark.parametrize(("steps", "side", "rho"), [(10, 12, 0.9), (6, 15, 0.5), (20, 8, 0.99)])
def test_entries_of_the_factor_may_cancel(steps, side, rho, kind, monkeypatch):
    """As they do in the Kronecker product of a field and a time series."""
    if kind == "fronts":
        use_fronts(monkeypatch)
    B = np.eye(steps) - rho * np.eye(steps, k=-1)
    B[0, 0] = np.sqrt(1 - rho**2)
    space = grid(side)[0]
    truth = np.kron(np.full(steps, 1 / (1 - rho**2)), np.linalg.inv(dense(space)).diagonal())
    found = inverse_diagonal(sp.kron(sp.csr_array(B.T @ B), space, "csr"), "exact")
    assert ((found.interval[:, 0] <= truth) & (truth <= found.interval[:, 1])).all()
    assert (np.ptp(found.interval, axis=1) < 1e-8 * truth).all()


@pytest.mark.parametrize("rest", [1e-12, 1e-9, 1e-6])
def test_the_small_directions_of_a_derivative_count(rest):
    years = np.linspace(1, 2, 300)
    Q = np.outer(years, years) + rest * (rbf(300) + np.eye(300))
    result = logdet(aslinearoperator(Q), "probing", derivatives=[Q], confidence=0.999, m_vec=32)
    assert hits([result], [300]) == 1


@pytest.mark.parametrize(("weight", "least"), [(2.0**40, 1.8), (2.0**44, 0)])  # the first slope is about 2
def test_the_rounding_of_an_exact_gradient_follows_its_own_sensitivity(weight, least):
    K, n = penalty(1500, 2)[0], 1500
    Q = sp.eye_array(n) + weight * K
    inner = scipy.linalg.eigvals_banded(np.outer([6.0, -4, 1], np.ones(n - 2)), lower=True)
    result = logdet(Q, derivatives=[sp.eye_array(n), Q])
    assert hits([result], [2 + (1 / (1 + weight * inner)).sum(), n]) == 1
    assert result.gradient_interval[:, 0].min() > least


@pytest.mark.parametrize("options", [ROUGH_FACTOR, {"method": "probing", "preconditioner": "fsai"}], ids=str)
def test_the_intervals_of_variances_hold_where_most_have_no_noise(options):
    """Far from all the others, a point of a tapered covariance has only the error of the solves."""
    points = np.random.default_rng(0).random((500, 2)) ** 3 * 3
    r = np.minimum(1, np.linalg.norm(points[:, None] - points, axis=2) / 0.15)
    Q = sp.csr_array((1 - r) ** 4 * (4 * r + 1) + 0.05 * np.eye(500))
    truth = np.linalg.inv(dense(Q)).diagonal()
    found = [inverse_diagonal(Q, seed=seed, **options) for seed in range(5)]
    assert np.mean([(f.interval[:, 0] <= truth) & (truth <= f.interval[:, 1]) for f in found]) >= 0.95
    assert np.mean([abs(f.values - truth) > 5 * f.stderr for f in found]) < 0.002
    assert np.median(np.ptp(found[0].interval, axis=1) / truth) < 0.05


def test_the_default_reads_an_operator_whose_probes_would_cost_more():
    noise = 10 ** np.random.default_rng(0).uniform(-4, 0, 700)
    hard, easy = Counting(rbf(700, 0) + np.diag(noise)), Counting(rbf(700))
    assert logdet(hard).method == "exact" and logdet(easy).method == "probing"
    assert easy.count < 700 < hard.count < 1.6 * 700


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("chain", slow_except([0, 1e-3], 0))
def test_a_strong_pair_of_rows_is_not_missed_when_the_probes_of_its_class_agree(form, chain):
    n = 480
    for seed in range(40):
        Q = sp.diags_array([chain, 1.0, chain], offsets=[-1, 0, 1], shape=(n, n)).tolil()
        Q[0, 10 + seed] = Q[10 + seed, 0] = 0.99
        result = logdet(Q, "probing", preconditioner="fsai", derivatives=[form(sp.eye_array(n))], seed=seed)
        truth = np.trace(np.linalg.inv(Q.toarray()))
        remainder = (
            1e-6 * chain * truth
        )  # what the factor leaves of the chain has faint pairs, which can hide
        assert abs(result.gradient[0] - truth) < 1.5 * np.ptp(result.gradient_interval) + remainder


@pytest.mark.parametrize("preconditioner", ["jacobi", "none"])
@pytest.mark.parametrize("coupling", [1e-7, 1e-4])
def test_couplings_too_weak_to_hold_up_a_solve_still_make_their_gradient(coupling, preconditioner):
    """They join different classes, so the probes' spread says nothing of what the solves leave out."""
    n = 400
    C = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n), format="csr")
    eigenvalues = 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    truth = -np.sum(coupling * eigenvalues**2 / (1 + coupling * eigenvalues))
    result = logdet(sp.eye_array(n) + coupling * C, "probing", preconditioner=preconditioner, derivatives=[C])
    low, high = result.gradient_interval[0]
    assert low <= truth <= high < low + 1e-5 * abs(truth)
