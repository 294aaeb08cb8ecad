import pickle
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from logdet_explorer import Kernel, MatrixError, inverse_diagonal, log_action, logdet, plan, stream
from logdet_explorer.choice import chooser
from logdet_explorer.compiled.workers import Workers
from logdet_explorer.covariances import neighbours
from logdet_explorer.factors.vecchia import vecchia
from tests.pace import slow_except
from tests.truth import PROFILES, dense_kernel, dense_logdet, holds

EPSILON = np.finfo(float).eps
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.random((900, 2))
TOWNS = POINTS[RANDOM.integers(5, size=900)] + 0.01 * RANDOM.standard_normal((900, 2))
REPEATED = POINTS[RANDOM.integers(60, size=900)]
X = RANDOM.standard_normal((900, 3))


@pytest.mark.parametrize("name", PROFILES)
def test_entries_products_and_derivatives_are_those_of_the_formula(name):
    how = [0.2, 0.05], 3.0, np.linspace(0.1, 1, 900)
    K = Kernel(POINTS, name, *how)
    for axis in (None, 1):
        entries, slopes = dense_kernel(POINTS, name, np.array(how[0]), *how[1:], axis)
        for parameter, slope in slopes.items():
            dK = K.derivative(parameter, axis if parameter == "length" else None)
            np.testing.assert_allclose(dK @ X, slope @ X, atol=1e-13 * np.abs(slope).sum(axis=1).max())
    np.testing.assert_allclose(K.toarray(), entries, atol=16 * EPSILON)
    np.testing.assert_allclose(K @ (X + 1j), entries @ (X + 1j), atol=1e-11)
    np.testing.assert_allclose(K.cross(POINTS[:7]), (entries - np.diag(how[2]))[:7], atol=16 * EPSILON)
    assert (K.diagonal() == entries.diagonal()).all()
    for key in ((3, 3), (4, -1), 5, np.s_[2:9, ::100], ([1, 2], [2, 2]), np.ix_([1, 8], [8, 0, 3])):
        np.testing.assert_allclose(K[key], entries[key], atol=16 * EPSILON)


def test_the_exponential_is_right_to_a_rounding():
    r = np.r_[0, np.geomspace(1e-12, 229, 5000)]
    found = Kernel([0.0], "matern12").cross(r)[:, 0]
    assert np.abs(found / np.exp(-r) - 1).max() <= 2 * EPSILON


def test_points_far_from_the_origin_lose_no_digits():
    near = np.round(POINTS * 2**20) / 2**20
    assert (Kernel(near + 2**30, "rbf", 0.3).toarray() == Kernel(near, "rbf", 0.3).toarray()).all()


@pytest.mark.parametrize("name", slow_except(PROFILES, "matern32"))
def test_what_a_product_skips_is_under_one_rounding(name):
    line = np.linspace(0, 1, 3000)[:, None]
    K, (entries, _) = Kernel(line, name, 0.002), dense_kernel(line, name, 0.002)
    assert K.entries_a_product < 0.3 * 3000**2
    skipped = np.where(K @ np.eye(3000) == 0, entries, 0)
    assert skipped.sum(axis=1).max() <= EPSILON


def test_a_function_of_ones_own():
    def rational(r):
        return 1 / (1 + r**2)

    K, r = Kernel(POINTS, rational, 0.1, noise=0.1), cdist(POINTS, POINTS) / 0.1
    entries, slope = rational(r) + 0.1 * np.eye(900), 20 * r**2 / (1 + r**2) ** 2
    np.testing.assert_allclose(K.derivative("length").toarray(), slope, atol=1e-10)
    result = logdet(K, "probing", derivatives=[K.derivative("length")], confidence=0.999)
    low, high = result.gradient_interval[0]
    assert holds(result, dense_logdet(entries)) and low < np.trace(np.linalg.solve(entries, slope)) < high


def test_the_order_is_maximin_and_the_neighbours_are_near_and_earlier():
    workers = Workers(1, None)
    order = neighbours._maximin_order(TOWNS, workers)
    distances = cdist(TOWNS[order], TOWNS[order])
    to_earlier = np.minimum.accumulate(distances, axis=1)
    assert all(to_earlier[k, k - 1] == to_earlier[k:, k - 1].max() for k in range(1, 900))

    starts, members = neighbours.earlier_neighbours(REPEATED, np.ones(2), 10, workers)
    assert (members[starts[1:] - 1] == np.arange(900)).all() and np.diff(starts).mean() > 9.5
    G = vecchia(Kernel(REPEATED, "rbf", noise=0.1), workers, neighbours.Neighbours(starts, members)).G
    assert np.linalg.slogdet(G.toarray())[1] == pytest.approx(np.log(G.diagonal()).sum())  # so a triangle


LAYOUTS = {"uniform": POINTS, "clustered": TOWNS, "repeated": REPEATED}


@pytest.mark.parametrize("layout", slow_except(LAYOUTS, "clustered"))
def test_the_probes_correct_vecchias_value(layout):
    points = LAYOUTS[layout]
    K, (entries, _) = (
        Kernel(points, "matern32", 0.3, noise=0.01),
        dense_kernel(points, "matern32", 0.3, 1, 0.01),
    )
    P, truth = vecchia(K, Workers(1, None)), dense_logdet(entries)
    np.testing.assert_allclose((P.G @ entries @ P.G.T).diagonal(), 1, atol=1e-10)
    results = [logdet(K, "probing", preconditioner="fsai", seed=seed) for seed in range(20)]
    assert results[0].preconditioner == "vecchia" and sum(holds(r, truth) for r in results) >= 16
    assert np.median([r.half_width for r in results]) < (P.logdet - truth) / 3
    assert logdet(K, "exact").value == pytest.approx(truth, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scales_of_the_values_and_of_the_points_change_nothing(scale):
    plain = logdet(Kernel(POINTS, "matern52", 0.2, 1, 0.01), "probing", depth=20)
    scaled = logdet(Kernel(scale * POINTS, "matern52", 0.2 * scale, scale, 0.01 * scale), "probing", depth=20)
    assert scaled.value - 900 * np.log(scale) == pytest.approx(plain.value, abs=1e-6)


def test_the_same_bits_on_any_number_of_workers():
    K = Kernel(np.random.default_rng(1).random((3000, 2)), "matern12", 0.1, noise=0.1)
    assert len({logdet(K, "probing", m_vec=6, depth=4, workers=w).value for w in (1, 2, 5)}) == 1


def test_a_product_can_be_cancelled():
    cancel = threading.Event()
    K = Kernel(POINTS, lambda r: (r.size > 1 and cancel.set()) or np.exp(-r), noise=0.1)
    with pytest.raises(CancelledError):
        list(stream(K, "slq", cancel=cancel))


def test_the_other_calls_take_a_kernel():
    K, (entries, _) = (
        Kernel(POINTS, "matern12", 0.2, noise=0.1),
        dense_kernel(POINTS, "matern12", 0.2, 1, 0.1),
    )
    low, high = inverse_diagonal(K, "probing").interval.T
    variances = np.linalg.inv(entries).diagonal()
    assert np.mean((low < variances) & (variances < high)) > 0.9 and np.median(high / low) < 1.1
    eigenvalues, U = np.linalg.eigh(entries)
    np.testing.assert_allclose(log_action(K, X, None), U * np.log(eigenvalues) @ U.T @ X, atol=1e-8)

    p = plan(Kernel(POINTS, "matern12", 0.3, noise=0.1), "probing")
    np.testing.assert_allclose(entries @ p.solve(K, X), X, atol=1e-8)
    assert pickle.loads(pickle.dumps(p)).logdet(pickle.loads(pickle.dumps(K))).value == p.logdet(K).value
    with pytest.raises(MatrixError, match="made for a Kernel"):
        p.logdet(2 * K)


@pytest.mark.parametrize("method", ["auto", "exact", "probing", "slq"])
def test_repeated_points_with_no_noise_are_named(method):
    with pytest.raises(MatrixError, match="points 1 and 3 are the same"):
        logdet(Kernel([0, 1, 2, 1], "matern12", noise=[1, 0, 1, 0]), method)


def test_a_kernel_that_rounding_makes_singular_is_refused():
    for method in ("auto", "probing"):
        with pytest.raises(MatrixError, match="more noise"):
            logdet(Kernel(POINTS, "rbf"), method)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], "rbf"), "n × d"),
        ((np.zeros((2, 2, 2)), "rbf"), "n × d"),
        (([[0, 1], [2, np.nan]], "rbf"), "NaN or Inf in row 1"),
        (([[0, 1], [2]], "rbf"), "real numbers"),
        ((["a"], "rbf"), "real numbers"),
        (([1j], "rbf"), "real numbers"),
        ((POINTS, "matern"), "matern12, matern32"),
        ((np.eye(4), "wendland"), "up to 3 dimensions"),
        ((POINTS, "rbf", [1, 2, 3]), "one for each axis"),
        ((POINTS, "rbf", 0), "length must be finite and above zero"),
        ((POINTS, "rbf", 1e-200), "overflow"),
        ((POINTS, "rbf", 1, [1, 2]), "variance must be one number"),
        ((POINTS, "rbf", 1, 1, -1e-9), "zero or more"),
        ((POINTS, "rbf", 1, 1, [1, 2]), "one for each point"),
        ((POINTS, lambda r: 1.0), "a real number for each"),
        ((POINTS, lambda r: np.where(r > 0, 1, np.nan)), "NaN or Inf at r = 0"),
        ((POINTS, lambda r: r), "positive at r = 0"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Kernel(*arguments)


def test_a_kernel_cannot_be_changed_or_misread():
    points = POINTS.copy()
    K = Kernel(points, "rbf")
    before = K[0, 1]
    points[0] = 9
    assert K[0, 1] == before
    with pytest.raises(AttributeError, match="Make a new one"):
        K.length = 2
    for arguments in (("range",), ("noise", 0), ("length", 2)):
        with pytest.raises(ValueError, match="length"):
            K.derivative(*arguments)


def test_a_smooth_kernel_takes_inducing_points_and_a_rough_one_neighbours():
    def at(length):
        return Kernel(POINTS, "rbf", length, noise=0.1)

    p, (entries, slopes) = (
        plan(at(0.25), "probing", confidence=0.999),
        dense_kernel(POINTS, "rbf", 0.3, 1, 0.1),
    )
    result = p.logdet(at(0.3), [at(0.3).derivative("length")])
    assert "inducing points" in repr(p) and holds(result, dense_logdet(entries)) and result.half_width < 0.02
    assert result.gradient[0] == pytest.approx(np.trace(np.linalg.solve(entries, slopes["length"])), rel=1e-3)
    assert logdet(at(0.02), "probing").preconditioner == "vecchia"


@pytest.mark.parametrize("method", ["exact", "probing", "slq"])
def test_a_derivative_whose_every_entry_is_skipped_has_an_interval_that_holds(method):
    points = np.repeat(np.arange(4.0), 200)[:, None]
    K = Kernel(points, "rbf", 0.08, noise=1.0)
    entries, slopes = dense_kernel(points, "rbf", np.array([0.08]), 1.0, 1.0, None)
    ratio = np.linalg.solve(entries, slopes["length"])
    result = logdet(K, method, derivatives=[K.derivative("length")], information=True)
    assert result.gradient_interval[0, 0] <= ratio.trace() <= result.gradient_interval[0, 1]
    low, high = result.information_interval[0, 0]
    assert low <= np.vdot(ratio, ratio.T) <= high < 1e-12


def test_a_stack_of_blocks_is_multiplied_block_by_block():
    K = Kernel(POINTS, "matern32", 0.1, noise=0.5)
    assert K._matmat(np.stack([X, 2 * X])) == pytest.approx(K.toarray() @ np.stack([X, 2 * X]))


def test_points_that_look_transposed_get_a_warning():
    with pytest.warns(UserWarning, match=r"did you mean points\.T"):
        Kernel(POINTS.T, "rbf")


def test_a_large_kernel_is_not_stored_for_a_small_saving_of_time(monkeypatch):
    K = Kernel(np.random.default_rng(0).random((3500, 2)), "matern12", 0.1, noise=0.1)
    stored = logdet(K, atol=0.5)
    monkeypatch.setattr(chooser, "_LARGE_KERNEL", 3000)
    probed = logdet(K, atol=0.5)
    assert (stored.method, probed.method) == ("exact", "probing")
    assert abs(probed.value - stored.value) < 0.5
