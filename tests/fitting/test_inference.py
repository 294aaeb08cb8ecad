"""What comes after a likelihood: differences, samples, predictions, standard errors, and a plan's renewal."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.fft import dstn
from scipy.optimize import minimize
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, Kernel, MatrixError, gallery, logdet, plan
from logdet_explorer.inverse import information
from tests.pace import slow_except
from tests.steering import use_fronts
from tests.truth import dense, free_grid, holds

CUBE, IDENTITY = gallery.laplacian_3d(8), sp.eye_array(512, format="csr")
EIGENVALUES = gallery.eigenvalues(gallery.laplacian_3d, 8)
FIELD = sp.csr_array((CUBE + 0.1 * IDENTITY) @ (CUBE + 0.1 * IDENTITY))
INVERSE = np.linalg.inv(dense(FIELD))
HALF = sp.diags_array(1.0 * (np.arange(512) < 256))
ROUGH = {"method": "probing", "preconditioner": "ichol", "drop_tol": 0.02}
WAYS = {
    "exact": {},
    "incomplete factor": ROUGH,
    "classes": {"method": "probing", "preconditioner": "fsai"},
    "oslq": {"method": "oslq"},
}
each_way = pytest.mark.parametrize("settings", WAYS.values(), ids=WAYS)


def share_held(interval, truth):
    return np.mean((interval[..., 0] <= truth) & (truth <= interval[..., 1]))


@pytest.mark.parametrize("way", slow_except([way for way in WAYS if way != "exact"], "classes"))
def test_a_differences_interval_holds_and_is_no_wider_than_twice_its_need(way):
    Q1, Q0 = CUBE + 0.11 * IDENTITY, CUBE + 0.1 * IDENTITY
    truth = np.log((EIGENVALUES + 0.11) / (EIGENVALUES + 0.1)).sum()
    plans = [plan(Q0, seed=seed, **WAYS[way]) for seed in range(40)]
    found = [p.difference(Q1, Q0) for p in plans]
    half_width = np.median([d.half_width for d in found])
    assert sum(holds(d, truth) for d in found) >= 35
    assert half_width < 2 * 1.96 * np.std([d.value for d in found])
    assert half_width < plans[0].result.half_width / 20


def test_an_exact_difference_and_one_of_nothing():
    d = plan(CUBE).difference(2 * CUBE, CUBE)
    assert holds(d, 512 * np.log(2)) and d.half_width < 1e-9 and "354.891" in repr(d)
    assert plan(CUBE, **ROUGH).difference(CUBE, CUBE.copy()).interval == (0, 0)


def test_a_difference_at_too_small_a_fixed_depth_says_so():
    with pytest.warns(AccuracyWarning, match="larger depth"):
        d = plan(FIELD, "slq", depth=5).difference(FIELD + 0.01 * IDENTITY, FIELD)
    assert not d.converged


@each_way
def test_samples_have_the_covariance_of_the_inverse(settings):
    f = plan(FIELD, **settings).at(FIELD)
    X = np.linalg.cholesky(dense(FIELD)).T @ f.sample(1000, seed=1)
    edges = np.square(1 + np.sqrt(512 / 1000) * np.array([-1, 1]))  # Marchenko and Pastur's, for white noise
    assert np.linalg.eigvalsh(X @ X.T / 1000)[[0, -1]] == pytest.approx(edges, rel=0.08)
    np.testing.assert_allclose(f.sample(3, seed=1), f.sample(20, seed=1)[:, :3], rtol=1e-4, atol=1e-6)
    assert not np.allclose(f.sample(seed=None), f.sample(seed=None))


@pytest.mark.parametrize("rtol", [1e-1, 1e-3, 1e-6])
def test_a_samples_error_is_within_its_tolerance(rtol):
    f = plan(FIELD, **ROUGH).at(FIELD)
    rough, fine = f.sample(8, rtol=rtol), f.sample(8, rtol=1e-12)
    errors, sizes = (np.sqrt((X * (FIELD @ X)).sum(axis=0)) for X in (rough - fine, fine))
    assert (errors <= rtol * sizes).all() and (errors > 1e-3 * rtol * sizes).any()


def test_samples_of_an_intrinsic_field_sum_to_zero():
    L = free_grid(8, 2)[0]
    X = plan(L, null_space="auto").at(L).sample(4000)
    assert np.abs(X.sum(axis=0)).max() < 1e-9
    np.testing.assert_allclose(X @ X.T / 4000, np.linalg.pinv(dense(L), hermitian=True), atol=0.1)


def test_a_solve_meets_its_tolerance_and_a_good_start_saves_products():
    products = []

    def counted(X):
        products.append(X.shape[-1])
        return FIELD @ X

    Q = sp.linalg.LinearOperator(FIELD.shape, counted, matmat=counted, dtype=float)
    f, b = plan(Q, "slq").at(Q), np.random.default_rng(0).standard_normal((512, 1))
    spent = []
    for rtol, x0 in ((1e-3, None), (1e-9, None), (1e-9, INVERSE @ b * (1 + 1e-8)), (1e-9, 1e6 * b)):
        products.clear()
        x = f.solve(b, rtol, x0)
        assert np.linalg.norm(b - FIELD @ x) <= rtol * np.linalg.norm(b)
        spent.append(len(products))
    assert spent[0] < spent[1] and spent[2] < spent[1] / 2
    np.testing.assert_allclose(f.solve(b[:, 0] * (1 + 2j)), INVERSE @ b[:, 0] * (1 + 2j), atol=1e-6)
    assert not f.solve(np.zeros(512), x0=np.ones(512)).any()


@each_way
def test_variances_of_any_predictions(settings):
    random = np.random.default_rng(0)
    steps = IDENTITY[:-1] - IDENTITY[1:]
    far = IDENTITY[random.integers(512, size=80)] + IDENTITY[random.integers(512, size=80)]
    A = sp.vstack([steps, far, np.ones((1, 512)), np.zeros((1, 512))], format="csr")
    f, truth = plan(FIELD, **settings).at(FIELD), (A @ INVERSE @ A.T).diagonal()
    found = f.variances(A)
    assert found.interval.shape == (593, 2) and share_held(found.interval, truth) > 0.9
    assert found.values[-2:] == pytest.approx(truth[-2:], rel=1e-6)
    assert f.variances(np.ones(512)).values == pytest.approx([INVERSE.sum()], rel=1e-6)
    assert share_held(f.variances().interval, INVERSE.diagonal()) > 0.9
    if not settings:
        np.testing.assert_allclose(found.values, truth, rtol=1e-10)


def test_far_pairs_of_an_exact_factor_take_solves_when_a_wider_factor_would_cost_more(monkeypatch):
    use_fronts(monkeypatch)
    monkeypatch.setattr("logdet_explorer.cholesky.factorisation._SOLVING_WORK", 0)
    A = IDENTITY[:100] - IDENTITY[400:500]
    found = plan(FIELD, "exact").at(FIELD).variances(A)
    np.testing.assert_allclose(found.values, (A @ INVERSE @ A.T).diagonal(), rtol=1e-10)


def information_of(derivatives):
    return np.array([[np.vdot(INVERSE @ a, (INVERSE @ b).T) for b in derivatives] for a in derivatives])


@pytest.mark.parametrize("form", [sp.csr_array, dense, aslinearoperator])
def test_the_information_of_a_factorised_matrix_is_exact(form):
    result = logdet(form(FIELD), "exact", derivatives=[form(CUBE), HALF], information=True)
    np.testing.assert_allclose(result.information, information_of([CUBE, HALF]), rtol=1e-10)
    assert not result.gradient_covariance.any()


@pytest.mark.parametrize("way", slow_except(WAYS, "exact", "incomplete factor"))
def test_an_estimated_information_holds_and_is_positive(way, monkeypatch):
    settings = WAYS[way]
    monkeypatch.setattr(information, "_EXACT_FLOPS", 0)
    derivatives = [CUBE, CUBE + 1e-3 * HALF, HALF]
    results = [plan(FIELD, seed=k, **settings).logdet(FIELD, derivatives, information=True) for k in range(8)]
    assert share_held(np.array([r.information_interval for r in results]), information_of(derivatives)) > 0.8
    assert all(np.linalg.eigvalsh(r.information)[0] > -1e-9 for r in results)


@pytest.mark.parametrize("way", [way for way in WAYS if way != "exact"])
@pytest.mark.slow
def test_the_gradients_covariance_is_that_over_seeds(way):
    derivatives = [IDENTITY, HALF, aslinearoperator(-HALF), IDENTITY - HALF]
    results = [logdet(FIELD, derivatives=derivatives, seed=seed, **WAYS[way]) for seed in range(50)]
    stated = np.mean([r.gradient_covariance for r in results], axis=0)
    seen = np.cov([r.gradient for r in results], rowvar=False)
    scales = np.sqrt(np.outer(seen.diagonal(), seen.diagonal()))
    assert np.abs((stated - seen) / scales).max() < 0.6 < abs(seen[0, 1] / scales[0, 1])
    np.testing.assert_allclose(results[0].gradient_covariance.diagonal(), results[0].gradient_stderr ** 2)


@pytest.mark.parametrize("start", slow_except([(10, 10), (10, 0.1), (0.1, 10), (0.1, 0.1)], (10, 0.1)))
def test_a_fit_that_starts_ten_times_off_ends_at_the_optimum_with_no_warning(start):
    L, identity = gallery.laplacian_3d(12), sp.eye_array(1728)
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 13) / 13)
    modes = line[:, None, None] + line[:, None] + line
    white = np.random.default_rng(0).standard_normal(modes.shape) / (0.5 + modes)
    x = dstn(white, type=1, norm="ortho").ravel()

    def estimated(logs):
        a, b = np.exp(logs)
        root = a * identity + b * L
        result = p.logdet(root @ root, derivatives=[2 * a * root, 2 * b * root @ L])
        pushed = root @ x
        slopes = 2 * np.array([a * x, b * L @ x]) @ pushed - result.gradient
        return (pushed @ pushed - result.value) / 1728, slopes / 1728

    def exact(logs):
        spectrum = np.exp(logs[0]) + np.exp(logs[1]) * modes
        return np.square(spectrum * white).sum() - 2 * np.log(spectrum).sum()

    first = 0.5 * start[0] * identity + start[1] * L
    p = plan(first @ first, renew=True, **ROUGH)
    found = minimize(estimated, np.log([0.5, 1] * np.array(start)), jac=True, method="L-BFGS-B").x
    assert exact(found) - minimize(exact, np.log([0.5, 1])).fun < 0.25  # so within half a standard error


def test_a_renewed_plan_stays_as_it_is_and_earlier_matrices_keep_their_factors():
    p = plan(CUBE + 50 * IDENTITY, renew=True, **ROUGH)
    easy = p.at(CUBE + 50 * IDENTITY)
    before, result = easy.logdet().value, p.logdet(CUBE)
    assert result.converged and holds(result, np.log(EIGENVALUES).sum()) and p.renewals == 1
    assert easy.logdet().value == before and p.logdet(CUBE).value == result.value and p.renewals == 1


def test_bad_questions_name_their_cause():
    f = plan(CUBE).at(CUBE)
    for cause, ask in {
        "k must be": lambda: f.sample(0),
        "seed must be": lambda: f.sample(seed=-1),
        "rtol must be": lambda: f.solve(np.ones(512), rtol=0),
        "x0 must have": lambda: f.solve(np.ones(512), x0=np.ones((512, 2))),
        "b must hold": lambda: f.solve(np.full(512, np.nan)),
        "512 columns": lambda: f.variances(np.ones((512, 3))),
        "of numbers": lambda: f.variances(np.full((1, 512), "a")),
        "MatrixLinearOperator": lambda: f.variances(aslinearoperator(CUBE)),
        "NaN": lambda: f.variances(np.full(512, np.nan)),
        "needs derivatives": lambda: f.logdet(information=True),
        "renew must be": lambda: plan(CUBE, renew="yes"),
    }.items():
        with pytest.raises(ValueError, match=cause):
            ask()


def test_an_exact_factor_probes_an_operator_in_place_of_n_solves_unless_it_was_asked_for():
    Q = gallery.laplacian_2d(72, shift=0.1)
    n = Q.shape[0]
    identity = sp.eye_array(n)
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 73) / 73)
    truth = (1 / (line[:, None] + line + 0.1)).sum()
    derivatives = [aslinearoperator(identity), identity]
    for result in (logdet(Q, derivatives=derivatives), plan(Q).logdet(Q, derivatives)):
        assert result.method == "exact" and 0 < result.matvecs < n / 10
        assert result.gradient_stderr[0] > 0 and share_held(result.gradient_interval, truth) == 1
        assert result.gradient[1] == pytest.approx(truth, rel=1e-12)
    assert plan(Q, "exact").logdet(Q, derivatives).gradient == pytest.approx([truth] * 2, rel=1e-12)


def test_a_plan_from_a_later_version_is_refused():
    p = plan(gallery.laplacian_2d(3))
    with pytest.raises(ValueError, match="later version"):
        p.__setstate__(p.__getstate__() | {"_format_version": 2})


@pytest.mark.parametrize("settings", [{}, ROUGH])
@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray, aslinearoperator])
def test_a_real_matrix_takes_complex_derivatives_and_predictions(settings, form):
    flux = 1j * (sp.triu(CUBE, 1) - sp.tril(CUBE, -1))
    derivatives = [IDENTITY, flux + IDENTITY, flux]
    slopes = [INVERSE @ dQ.toarray() for dQ in derivatives]
    right = np.array([[(a * b.T).sum().real for a in slopes] for b in slopes])
    f = plan(FIELD, **settings).at(FIELD)
    found = f.logdet([form(sp.csr_array(dQ)) for dQ in derivatives], True)
    roots = np.sqrt(right.diagonal())
    assert (np.abs(found.information - right) <= (0.2 if settings else 1e-9) * np.outer(roots, roots)).all()
    A = (flux + IDENTITY).toarray()[:20]
    variances = np.diag(A @ INVERSE @ A.conj().T).real
    low, high = f.variances(A).interval.T
    assert np.mean((low <= variances) & (variances <= high)) >= (0.85 if settings else 1)
    assert np.median((high - low) / variances) < (1 if settings else 1e-9)


def test_a_newcomers_mistakes_are_named():
    f = plan(FIELD).at(FIELD)
    with pytest.raises(MatrixError, match=r"derivatives\[0\] is not symmetric"):
        f.logdet([sp.triu(CUBE)], information=True)
    with pytest.raises(ValueError, match=r"K.derivative\('length'\)"):
        f.logdet(["length"])
    with pytest.raises(ValueError, match="NaN or Inf in row 7"):
        f.solve(np.where(np.arange(512) == 7, np.nan, 1))
    assert "could afford the complete factor" in repr(plan(CUBE, "probing"))


@pytest.mark.slow
def test_a_swamped_information_gives_advice_that_works():
    K = Kernel(np.random.default_rng(0).random((400, 2)), "rbf", 0.2, noise=1e-8)
    noise, truth = [K.derivative("noise")], np.square(np.linalg.inv(K.toarray())).sum()
    with pytest.warns(AccuracyWarning, match='swamped the information.*method="exact"'):
        probed = logdet(K, "probing", derivatives=noise, information=True)
    exact = logdet(K, "exact", derivatives=noise, information=True)
    for low, high in (probed.information_interval[0, 0], exact.information_interval[0, 0]):
        assert 0 <= low <= truth <= high
