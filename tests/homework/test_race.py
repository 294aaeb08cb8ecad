import holoviews as hv
import numpy as np
import pytest

from logdet_explorer import MatrixError, gallery, log_action, logdet
from logdet_explorer.homework import race
from tests.homework.solutions import solution, stub

pytestmark = pytest.mark.filterwarnings("ignore::logdet_explorer.AccuracyWarning")  # the runs are short
Q = gallery.algebraic_decay(120, condition=100)
M, K, GAMMA, SEEDS = 12, 10, 0.9, 16
OURS = ["SLQ", "OSLQ", "OSA-IOP"]


@pytest.fixture(scope="module")
def result():
    return race(Q, *map(solution, ["slq", "hutchinson", "deflation"]), m=M, k=K, gamma=GAMMA, seeds=SEEDS)


def standing(result, name):
    (found,) = (one for one in result.standings if one.name == name)
    return found


def quick_race(*estimators):
    return race(Q, *estimators, m=3, k=4, seeds=2)


def test_the_exact_value_is_the_dense_one(result):
    assert result.exact == pytest.approx(np.linalg.slogdet(Q)[1], rel=1e-10)


@pytest.mark.parametrize("name", OURS)
def test_our_entrants_give_the_librarys_numbers_with_all_the_vectors_that_fit(result, name):
    ours = standing(result, name)

    def run(m, seed):
        return logdet(Q, ours.method, m_vec=m, depth=K, gamma=GAMMA, seed=seed)

    for m, estimates, products in zip(ours.vectors, ours.estimates, ours.products, strict=True):
        assert estimates[:3] == pytest.approx([run(m, seed).value for seed in range(3)], rel=1e-12)
        assert products == run(m, 0).matvecs
    assert ours.products[-1] <= result.budget < run(ours.vectors[-1] + 1, 0).matvecs


def test_a_students_slq_gives_the_librarys_forms_for_the_same_probes(result):
    for seed, estimate in enumerate(standing(result, "your slq").estimates[-1]):
        Z = np.random.default_rng(seed).choice([-1.0, 1.0], (M, len(Q))).T
        # The quadrature and the action part by as much as the basis has lost its orthogonality.
        assert estimate == pytest.approx(np.sum(Z * log_action(Q, Z, depth=K)) / M, rel=1e-6)


@pytest.mark.parametrize("name", ["hutchinson", "deflation"])
def test_a_product_with_the_logarithm_is_the_dense_one_and_costs_k(name):
    eigenvalues, U = np.linalg.eigh(Q)
    L, function, k = (U * np.log(eigenvalues)) @ U.T, solution(name), 12
    theirs = standing(race(Q, function, m=6, k=k, gamma=GAMMA, seeds=2), f"your {name}")
    arguments = [GAMMA] if name == "deflation" else []
    dense = [function(L, 6, *arguments, np.random.default_rng(seed)) for seed in range(2)]
    assert theirs.estimates[-1] == pytest.approx(dense, rel=1e-3)
    assert list(theirs.products) == [k * m for m in theirs.vectors]


@pytest.mark.parametrize(("theirs", "ours"), [("your slq", "SLQ"), ("your deflation", "OSA-IOP")])
def test_a_solution_ties_with_the_method_that_it_copies(result, theirs, ours):
    theirs, ours = standing(result, theirs), standing(result, ours)
    assert theirs.vectors == ours.vectors
    ratios = theirs.rms_errors(result.exact) / ours.rms_errors(result.exact)
    stderr = 1 / np.sqrt(SEEDS)  # of the logarithm of a ratio
    assert np.abs(np.log(ratios)).max() < 4 * stderr


def test_the_table_and_the_plots_show_the_standings(result):
    theirs = standing(result, "your deflation")
    errors = np.sqrt(np.mean((theirs.estimates - result.exact) ** 2, axis=1))
    (row,) = (line for line in repr(result).splitlines() if line.startswith(theirs.name))
    assert row.endswith(f" {errors[-1]:.3g}")
    seeds, costs = result.plot()
    (points,) = (element for element in seeds if element.label == theirs.name)
    (curve,) = (element for element in costs if element.label == theirs.name and type(element) is hv.Curve)
    assert points.dimension_values(0) == pytest.approx(theirs.estimates[-1])
    assert curve.dimension_values(0) == pytest.approx(theirs.products)
    assert curve.dimension_values(1) == pytest.approx(errors)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (stub("slq"), "The stub is in lanczos_quadrature"),
        (lambda Q, m: 1 / 0, "ZeroDivisionError"),
        (lambda Q, m: print(Q @ np.ones(len(Q))), "returns None"),
        (lambda Q, m: np.nan, "NaN"),
        (lambda Q, m: Q @ np.ones(len(Q)), "Its shape is (120,)"),
        (lambda Q, m: np.linalg.slogdet(Q)[1], "dense matrix"),
        (lambda Q, m: 7.0, "without a single product"),
    ],
)
def test_a_function_that_gives_no_estimate_is_reported_and_the_others_race(function, words):
    result = quick_race(function, solution("hutchinson"))
    assert [one.name for one in result.standings] == ["your hutchinson", *OURS]
    assert len(result.withdrawn) == 1 and words in repr(result)


def test_functions_of_one_name_are_told_apart_and_the_name_stays_text():
    function = solution("hutchinson")
    function.__name__ = "<i>mine"
    result = quick_race(function, function)
    assert [one.name for one in result.standings[:2]] == ["your <i>mine (1)", "your <i>mine (2)"]
    assert "&lt;i&gt;mine" in result._repr_html_() and "<i>mine" not in result._repr_html_()


def test_a_wrong_call_says_what_to_pass():
    with pytest.raises(TypeError, match="the matrix first"):
        race(solution("slq"))
    with pytest.raises(TypeError, match="then functions, not a float"):
        quick_race(1.5)
    with pytest.raises(TypeError, match=r"lanczos_quadrature\(Q, z, k\) cannot race"):
        quick_race(solution("lanczos_quadrature"))
    with pytest.raises(MatrixError, match="indefinite"):
        race(-Q)
    with pytest.raises(MatrixError, match="real matrix"):
        race(np.array([[2, 1j], [-1j, 2]]))


@pytest.mark.parametrize("setting", [{"m": 2}, {"k": 0}, {"gamma": 0}, {"seeds": 1}], ids=str)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must"):
        race(Q, **setting)
