import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, MatrixError, gallery, inverse_diagonal, plan
from logdet_explorer.estimators.registry import METHODS
from tests.truth import dense, free_grid, holds, random_graph

CUBE, IDENTITY = gallery.laplacian_3d(10), sp.eye_array(1000)
GRAPH = random_graph(1000, 0, 12)[0]
ROUGH_FACTOR = {"method": "probing", "preconditioner": "ichol", "drop_tol": 0.01}
CASES = {
    "exact": (lambda t: CUBE + t * IDENTITY, {}),
    "incomplete factor": (lambda t: CUBE + t * IDENTITY, ROUGH_FACTOR),
    "a target": (lambda t: CUBE + t * IDENTITY, ROUGH_FACTOR | {"atol": 0.3}),
    "deflation": (lambda t: GRAPH + 0.01 * t * IDENTITY, ROUGH_FACTOR),
    "classes": (lambda t: CUBE + 5 * t * IDENTITY, {"method": "probing", "preconditioner": "fsai"}),
    "jacobi": (lambda t: CUBE + t * IDENTITY, {"method": "slq", "preconditioner": "jacobi"}),
    "dense": (lambda t: gallery.matern_kernel(300, length=t), {"method": "probing"}),
    "operator": (lambda t: aslinearoperator(gallery.matern_kernel(600, length=t)), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_value_is_smooth_and_its_slope_is_the_gradient(case):
    matrix, settings = CASES[case]
    p, n = plan(matrix(0.3), **settings), matrix(0.3).shape[0]
    Q, dQ = matrix(0.25), (matrix(0.25 + 1e-6) - matrix(0.25 - 1e-6)) / 2e-6
    result = p.logdet(Q, derivatives=[dQ])
    slopes = [
        (p.logdet(matrix(0.25 + h)).value - p.logdet(matrix(0.25 - h)).value) / (2 * h)
        for h in (1e-8, 1e-5, 1e-3)
    ]
    assert slopes == pytest.approx([slopes[1]] * 3, rel=1e-4)
    # They are two estimates of one number, so the interval has the error of only one of them.
    assert abs(slopes[1] - result.gradient[0]) <= np.ptp(result.gradient_interval) + 1e-6 * abs(slopes[1])
    entries = Q @ np.eye(n)
    assert abs(result.value - np.linalg.slogdet(entries)[1]) < 2 * result.half_width + 1e-9
    assert p.result.half_width <= settings.get("atol", np.inf)

    y = np.random.default_rng(0).standard_normal((n, 2))
    np.testing.assert_allclose(entries @ p.solve(Q, y), y, atol=1e-6)
    again = pickle.loads(pickle.dumps(p))
    assert again.logdet(Q).value == result.value and repr(again) == repr(p)
    assert f"n = {n:,}" in repr(p)


@pytest.mark.parametrize(
    "method", [name for name, method in METHODS.items() if method.stochastic and name != "probing"]
)
def test_any_method_can_be_planned(method):
    p = plan(gallery.laplacian_2d(12, 1.0), method, seed=None)
    below, middle, above = (p.logdet(gallery.laplacian_2d(12, 0.9 + h)) for h in (-1e-4, 0, 1e-4))
    assert abs(above.value - 2 * middle.value + below.value) < 1e-5 < above.value - below.value
    assert abs(middle.value - gallery.exact_logdet(gallery.laplacian_2d, 12, 0.9)) < 3 * middle.half_width


def test_drift_is_announced_and_the_interval_still_holds():
    p = plan(CUBE + 50 * IDENTITY, **ROUGH_FACTOR)
    with pytest.warns(AccuracyWarning, match="Make a new plan"):
        result = p.logdet(CUBE)
    assert not result.converged and holds(result, gallery.exact_logdet(gallery.laplacian_3d, 10))


def test_another_pattern_is_refused_and_a_stored_zero_is_not():
    p = plan(CUBE, **ROUGH_FACTOR)
    far = sp.eye_array(1000, k=5) + sp.eye_array(1000, k=-5)
    for cause, Q in {
        r"another pattern.*Q\[0, 5\]": CUBE + far / 9,
        "1,000 rows": CUBE[:9, :9],
        "entries": aslinearoperator(CUBE),
    }.items():
        with pytest.raises(MatrixError, match=cause):
            p.logdet(Q)
    assert p.logdet(2 * IDENTITY).value == pytest.approx(1000 * np.log(2))
    zeros = CUBE.copy()
    zeros.data[zeros.data < 0] = 0
    assert plan(zeros).logdet(CUBE).value == pytest.approx(gallery.exact_logdet(gallery.laplacian_3d, 10))


def test_a_matrix_that_is_changed_in_place_is_seen_to_have_changed():
    Q = CUBE.copy()
    p = plan(Q, **ROUGH_FACTOR)
    before = p.logdet(Q).value
    Q.data *= 3
    assert p.logdet(Q).value == pytest.approx(before + 1000 * np.log(3))


@pytest.mark.parametrize("settings", [{}, ROUGH_FACTOR])
def test_an_intrinsic_field(settings):
    L, truth = free_grid(8, 3)
    p, y = plan(L, null_space="auto", **settings), np.arange(512.0)
    result = p.logdet(4 * L, derivatives=[L])
    assert abs(result.value - truth - 511 * np.log(4)) < 2 * result.half_width + 1e-9
    assert result.gradient[0] == pytest.approx(511 / 4, rel=2e-3)
    np.testing.assert_allclose(p.solve(L, y), np.linalg.pinv(dense(L), hermitian=True) @ y, atol=1e-5)
    with pytest.raises(MatrixError, match="null space has changed"):
        p.logdet(L + sp.eye_array(512))


def test_l_bfgs_b_finds_the_optimum_with_or_without_the_gradient():
    eigenvalues = gallery.eigenvalues(gallery.laplacian_3d, 10)
    squares, p = (1 / (eigenvalues + 0.5)).sum(), plan(CUBE + IDENTITY, **ROUGH_FACTOR)

    def objective(point):
        result = p.logdet(CUBE + point[0] * IDENTITY, derivatives=[IDENTITY])
        return point[0] * squares - result.value, squares - result.gradient

    for function, jac in ((objective, True), (lambda point: objective(point)[0], None)):
        assert minimize(function, [2.0], jac=jac, method="L-BFGS-B", bounds=[(0.05, 5)]).x[
            0
        ] == pytest.approx(0.5, abs=0.02)


def test_a_plan_refuses_a_matrix_that_has_become_singular():
    W = sp.triu(sp.random_array((900, 900), density=0.01, rng=np.random.default_rng(0)), 1)
    degrees = (W + W.T).sum(axis=1)
    D = sp.diags_array(np.where(degrees > 0, degrees, 1) ** -0.5)
    identity, N = sp.eye_array(900), D @ (W + W.T) @ D
    with pytest.raises(MatrixError, match="singular"):
        plan(identity - 0.999 * N, "slq").logdet(identity - N)


SOLID = gallery.laplacian_3d(12)
NEIGHBOURS, ONES = sp.csr_array(6 * sp.eye_array(1728) - SOLID), sp.eye_array(1728)
COSINES = 6 - gallery.eigenvalues(gallery.laplacian_3d, 12)


@pytest.mark.parametrize("settings", [{}, ROUGH_FACTOR, {"method": "probing"}, {"method": "slq"}], ids=str)
def test_a_plan_can_start_at_a_parameter_of_zero(settings):
    p = plan(6.1 * ONES - 0 * NEIGHBOURS, pattern=NEIGHBOURS, confidence=0.999, **settings)
    assert holds(p.result, 1728 * np.log(6.1))
    for rho in (0, 0.3, 0.8):
        result, eigenvalues = p.logdet(6.1 * ONES - rho * NEIGHBOURS, [-NEIGHBOURS]), 6.1 - rho * COSINES
        low, high = result.gradient_interval[0]
        assert (
            holds(result, np.log(eigenvalues).sum())
            and low - 1e-9 <= -(COSINES / eigenvalues).sum() <= high + 1e-9
        )
        assert settings.get("method") == "slq" or high - low < 1728 / 200


def test_the_slope_is_as_sharp_at_zero_as_beside_it():
    p = plan(6.1 * ONES - NEIGHBOURS, **ROUGH_FACTOR)
    at, beside = (p.logdet(6.1 * ONES - rho * NEIGHBOURS, [-NEIGHBOURS]) for rho in (0, 1e-9))
    assert np.ptp(at.gradient_interval) < 2 * np.ptp(beside.gradient_interval) < 1e-3


def test_a_pattern_is_checked():
    for pattern in (sp.eye_array(3), aslinearoperator(CUBE), "CUBE"):
        with pytest.raises(ValueError, match="pattern must be"):
            plan(CUBE, pattern=pattern)


@pytest.mark.parametrize("factor", [0.6, 1.5, 2])
def test_control_variates_follow_a_change_of_scale(factor):
    Q = CUBE + 5 * IDENTITY
    result = plan(Q, "probing", preconditioner="none", confidence=0.999).evaluate(factor * Q)
    assert holds(result, gallery.exact_logdet(gallery.laplacian_3d, 10, 5) + 1000 * np.log(factor))


def test_a_complete_factor_of_a_dense_matrix_stays_complete():
    Q = dense(gallery.laplacian_2d(8))
    p = plan(4 * np.eye(64), "probing", preconditioner="ichol")
    np.testing.assert_allclose(p.inverse_diagonal(Q).values, np.linalg.inv(Q).diagonal())


def test_plans_and_the_inverse_run_on_an_executor():
    class Counted(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counted(2) as executor:
        p, made = plan(CUBE, executor=executor, **ROUGH_FACTOR), executor.tasks
        value, used = p.logdet(2 * CUBE).value, executor.tasks
        found = inverse_diagonal(CUBE, executor=executor, **ROUGH_FACTOR)
        assert 0 < made < used < executor.tasks
    assert pickle.loads(pickle.dumps(p)).logdet(2 * CUBE).value == value
    assert (found.values == inverse_diagonal(CUBE, **ROUGH_FACTOR).values).all()
