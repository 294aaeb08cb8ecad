import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay, cKDTree

from logdet_explorer import AccuracyWarning, MatrixError
from logdet_explorer.studies import spatial_logdet


def weights(kind, n, seed=0):
    points = np.random.default_rng(seed).random((n, 2))
    if kind == "nearest":
        near = cKDTree(points).query(points, 5)[1][:, 1:].ravel()
        return sp.csr_array((np.full(4 * n, 0.25), (np.repeat(np.arange(n), 4), near)), shape=(n, n))
    pointers, neighbours = Delaunay(points[2:]).vertex_neighbor_vertices  # two points are islands
    A = sp.csr_array(
        (np.ones(len(neighbours)), neighbours, np.r_[pointers, pointers[-1], pointers[-1]]), (n, n)
    )
    return A / 8 if kind == "binary" else sp.diags_array(1 / np.maximum(A.sum(axis=1), 1)) @ A


def truths(W, rhos):
    matrices = [np.eye(W.shape[0]) - rho * W.toarray() for rho in rhos]
    return np.linalg.slogdet(matrices)[1], -np.trace(np.linalg.solve(matrices, W.toarray()), axis1=1, axis2=2)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sampled_from(["nearest", "contiguity", "binary"]),
    st.integers(8, 70),
    st.integers(0, 10**6),
    st.floats(-0.99, 0.99),
)
def test_small_weights_against_numpy(kind, n, seed, rho):
    W = weights(kind, n, seed)
    curve = spatial_logdet(W, [rho, 0])
    np.testing.assert_allclose([curve.values, curve.slopes], truths(W, [rho, 0]), atol=1e-7)


@pytest.mark.parametrize(
    ("kind", "method"), [("nearest", "series"), ("contiguity", "lanczos"), ("binary", "lanczos")]
)
@pytest.mark.slow
def test_the_intervals_hold_and_are_not_merely_wide(kind, method):
    W, rhos = weights(kind, 400), [-0.9, -0.3, 0.2, 0.7, 0.97]
    values, slopes = truths(W, rhos)
    curves = [spatial_logdet(W, rhos, "slq", seed=seed) for seed in range(40)]
    assert curves[0].method == method
    assert np.mean([(c.low <= values) & (values <= c.high) for c in curves]) > 0.88
    assert np.mean([abs(c.slopes - slopes) <= c.slope_errors for c in curves]) > 0.88
    errors = np.sqrt(np.mean([(c.values - values) ** 2 for c in curves], axis=0))
    assert ((curves[0].high - curves[0].low) / 2 < 5 * errors).all() and errors[3] < 0.3


@pytest.mark.parametrize("kind", ["nearest", "contiguity"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_slopes_are_those_of_the_values_at_any_scale(kind, scale):
    curve = spatial_logdet(scale * weights(kind, 300), np.array([0.6 - 1e-5, 0.6, 0.6 + 1e-5]) / scale, "slq")
    assert (curve.values[2] - curve.values[0]) / 2e-5 * scale == pytest.approx(curve.slopes[1], rel=1e-6)


@pytest.mark.parametrize("kind", ["nearest", "contiguity"])
def test_too_little_depth_is_warned_of_and_bracketed(kind):
    W = weights(kind, 400)
    with pytest.warns(AccuracyWarning, match="rho = 0.98"):
        curve = spatial_logdet(W, [0.98], "slq", depth=3)
    assert curve.low[0] < truths(W, [0.98])[0][0] < curve.high[0]


@pytest.mark.parametrize("method", ["exact", "slq"])
@pytest.mark.parametrize(
    ("kind", "rho"),
    [("nearest", 1), ("nearest", -3), ("contiguity", 1), ("contiguity", -2.5), ("binary", 1.5)],
)
def test_a_rho_outside_the_valid_range_is_named(kind, rho, method):
    with pytest.raises(MatrixError, match=f"rho = {rho} lies outside"):
        spatial_logdet(weights(kind, 300), [0.5, rho], method)


def test_a_valid_rho_below_minus_one():
    W = weights("contiguity", 400)
    curve = spatial_logdet(W, [-1.5], "slq")
    assert abs(curve.values[0] - truths(W, [-1.5])[0][0]) < curve.high[0] - curve.low[0]


@pytest.mark.parametrize("neighbours", [5, 6, 7, 10])
@pytest.mark.parametrize("method", ["exact", "slq"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rho_of_one_is_named_however_the_rows_round(neighbours, method, dtype):
    W = sum(np.roll(np.eye(100), k + 1, axis=1) for k in range(neighbours)) / neighbours
    with pytest.raises(MatrixError, match="rho = 1 lies outside the valid range"):
        spatial_logdet(W.astype(dtype), [0.5, 1.0], method)


def test_the_units_of_the_weights_change_nothing():
    W = sp.diags_array([0.5, 0.5], offsets=[-1, 1], shape=(400, 400))
    curves = [spatial_logdet(scale * W, [0.5 / scale], "slq") for scale in (1e-12, 1.0, 1e12)]
    assert [curve.high[0] for curve in curves] == pytest.approx([curves[1].high[0]] * 3)
