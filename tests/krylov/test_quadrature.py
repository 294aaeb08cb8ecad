import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from logdet_explorer.krylov.depth import DepthRule, run_to_depth
from logdet_explorer.krylov.recurrence import empty_block, start_recurrence
from logdet_explorer.matrices.operand import as_operand
from tests.truth import Counting, dense_log, grid, random_sparse, with_spectrum


def lanes_from(Q, V, depth, dtype=np.float64):
    block = empty_block(*V.shape, dtype)
    block[:, : V.shape[1]] = V
    return run_to_depth(
        start_recurrence(as_operand(Q), block, V.shape[1], depth), DepthRule(depth), lambda: None
    )


def normal(n, count=1):
    return np.random.default_rng(5).standard_normal((n, count))


@pytest.mark.parametrize("depth", [1, 2, 7, 40])
def test_the_sweep_equals_the_rules_by_eigendecomposition(depth):
    [lane] = lanes_from(with_spectrum(np.geomspace(1e-4, 1, 80)), normal(80), depth)
    nodes, weights = lane.T.rule()
    assert lane.form.value == pytest.approx(weights @ np.log(nodes), abs=1e-11)


def test_the_bracket_is_the_gauss_radau_rule():
    Q, _ = grid(10, shift=0.5)
    [lane] = lanes_from(Q, normal(100), 4)
    alpha, beta, a = lane.T.alpha, lane.T.beta, 0.99 * 0.5
    T = np.diag(np.r_[alpha, 0]) + np.diag(beta, 1) + np.diag(beta, -1)
    T[-1, -1] = a + beta[-1] ** 2 * np.linalg.inv(T[:-1, :-1] - a * np.eye(4))[-1, -1]
    assert lane.form.value - lane.form.bracket == pytest.approx(dense_log(T)[0, 0], abs=1e-10)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(n=st.integers(2, 90), seed=st.integers(0, 999), spread=st.floats(0, 3), depth=st.integers(1, 120))
def test_the_bracket_holds_the_true_form(n, seed, spread, depth):
    Q, V = random_sparse(n, seed, spread), normal(n, 3)
    truth = (V * (dense_log(Q) @ V)).sum(axis=0)
    for lane, form in zip(lanes_from(Q, V, depth), truth, strict=True):
        assert lane.value() - lane.bracket - 2 * lane.rounding <= form <= lane.value() + 2 * lane.rounding


def test_one_run_serves_every_shift():
    Q, _ = grid(9)
    v = normal(81)
    [lane] = lanes_from(Q, v, 70)
    for shift in (0.01, 1.0, 1e3):
        truth = (v.T @ dense_log(Q + shift * sp.eye_array(81)) @ v).item()
        assert lane.T.weight * lane.T.log_form(shift).value == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize("Q", [grid(20)[0], grid(20, shift=100.0)[0], random_sparse(400, 1)])
@pytest.mark.parametrize("count", [3, 16])
def test_compiled_and_numpy_paths_give_the_same_coefficients(Q, count):
    V = normal(400, count)
    for compiled, plain in zip(lanes_from(Q, V, 8), lanes_from(Counting(Q), V, 8), strict=True):
        np.testing.assert_allclose(compiled.T.alpha, plain.T.alpha, rtol=1e-9)
        np.testing.assert_allclose(compiled.T.beta, plain.T.beta, rtol=1e-9)


@pytest.mark.parametrize("form", [lambda Q: Q, Counting])
def test_lanes_of_one_block_break_down_at_their_own_steps(form):
    Q = sp.diags_array(np.repeat([2.0, 5.0], 20))
    V = np.column_stack([np.repeat([1.0, 0], 20), np.ones(40), np.zeros(40)])
    lanes = lanes_from(form(Q), V, 30)
    assert [lane.matvecs for lane in lanes] == [1, 2, 0]
    np.testing.assert_allclose([lane.value() for lane in lanes], [20 * np.log(2), 20 * np.log(10), 0])
