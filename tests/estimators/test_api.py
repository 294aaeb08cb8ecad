import inspect
import threading
from concurrent.futures import CancelledError
from dataclasses import asdict

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from logdet_explorer import AccuracyWarning, logdet, stream
from logdet_explorer.estimators.driver import would_factorise
from logdet_explorer.estimators.registry import METHODS
from logdet_explorer.gallery import laplacian_3d
from logdet_explorer.matrices.operand import as_operand
from logdet_explorer.runs.settings import Settings
from logdet_explorer.runs.vectors import SKETCH, probe_vectors
from tests.allowances import allows_bias
from tests.pace import slow_except
from tests.truth import STOCHASTIC, Counting, dense_log, dense_logdet, grid, holds, random_sparse, rbf

Q, TRUTH = grid(16, shift=0.05)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_stream_has_one_snapshot_a_vector_and_ends_in_the_result(method):
    snapshots = list(stream(Q, method, m_vec=20))
    result = logdet(Q, method, m_vec=20)
    assert [s.probes for s in snapshots] == list(range(1, result.planned_probes + 1))
    assert [s.done for s in snapshots] == [False] * (len(snapshots) - 1) + [True]
    assert (snapshots[-1].interval, snapshots[-1].matvecs) == (result.interval, result.matvecs)
    assert all(np.isfinite(s.value) and s.interval[0] <= s.value <= s.interval[1] for s in snapshots)
    assert result.samples.mean() == pytest.approx(result.value)
    assert result.converged


def test_the_paper_s_split_of_m_vec():
    phases = [s.phase for s in stream(Q, "oslq", m_vec=20, depth=5)]
    assert phases == ["sketch"] * 6 + ["subspace"] * 6 + ["residual"] * 8


@pytest.mark.parametrize("method", ["oslq", "osa-iop"])
def test_deflation_equals_hutch_plus_plus_with_a_dense_logarithm(method):
    n, L = 256, dense_log(Q / 0.3)
    S, V = probe_vectors(n, range(4), 7, stream=SKETCH), probe_vectors(n, range(4), 7)
    A = np.linalg.qr(Q @ S if method == "oslq" else L @ S)[0]
    U = V - A @ (A.T @ V)
    expected = n * np.log(0.3) + np.trace(A.T @ L @ A) + np.trace(U.T @ L @ U) / 4
    assert logdet(Q, method, m_vec=12, depth=100, gamma=0.3, seed=7).value == pytest.approx(
        expected, abs=1e-8
    )


def test_xtrace_equals_explicit_leave_one_out():
    L, V, values = dense_log(Q), probe_vectors(256, range(5), 0), []
    for i in range(5):
        A = np.linalg.qr(L @ np.delete(V, i, axis=1))[0]
        u = V[:, i] - A @ (A.T @ V[:, i])
        values.append(np.trace(A.T @ L @ A) + u @ L @ u)
    np.testing.assert_allclose(logdet(Q, "xtrace", m_vec=10, depth=100, gamma=1.0).samples, values, atol=1e-8)


def test_automatic_gamma_is_the_published_rule():
    assert logdet(Q, "osa-iop").gamma == pytest.approx(0.05)
    assert logdet(Q, "oslq").gamma == pytest.approx(8.05)
    assert logdet(100 * Q, "oslq").gamma == 1
    assert logdet(rbf(100), "osa-iop", bounds="lanczos").gamma == pytest.approx(0.01, rel=1e-3)


@allows_bias
@pytest.mark.parametrize(
    "extra", [{"depth": 7}, {}, {"preconditioner": "nystrom"}, {"reorthogonalize": True}]
)
@pytest.mark.parametrize("method", METHODS)
def test_every_product_is_counted(method, extra):
    operator = Counting(Q)
    assert logdet(operator, method, m_vec=9, rank=2, **extra).matvecs == operator.count


@allows_bias
@pytest.mark.parametrize("method", ["slq", "so-slq", "oslq", "osa-iop", "xtrace"])
def test_sparse_and_operator_give_the_same_number(method):
    sparse, operator = (logdet(form, method, depth=15, gamma=2.0) for form in (Q, Counting(Q)))
    assert sparse.value == pytest.approx(operator.value, abs=1e-8)
    assert sparse.matvecs == operator.matvecs - 5  # the operator's checks


def test_more_probes_keep_the_earlier_ones():
    few, many = (logdet(Q, "slq", m_vec=m_vec, depth=20).samples for m_vec in (5, 50))
    np.testing.assert_array_equal(few, many[:5])


@allows_bias
@pytest.mark.parametrize("extra", [{"depth": 12}, {}, {"tol": 1e-3}, {"precision": "single"}])
@pytest.mark.parametrize("method", slow_except(STOCHASTIC, "slq", "osa-iop", "probing"))
def test_any_number_of_workers_gives_the_same_bits(method, extra):
    for matrix in (grid(70, shift=1.0)[0], rbf(150)):
        results = [logdet(matrix, method, workers=workers, rank=3, **extra) for workers in (1, 2, 7)]
        assert len({(r.interval, r.matvecs) for r in results}) == 1


def test_a_drawn_seed_is_recorded():
    first, second = (logdet(Q, "slq", seed=None) for _ in range(2))
    assert first.value != second.value
    assert logdet(Q, "slq", seed=first.seed).value == first.value


@allows_bias
@pytest.mark.parametrize("method", METHODS)
def test_a_setting_said_to_be_ignored_is(method):
    others = {"gamma": 3.0, "sketch": "gaussian", "bounds": "lanczos", "rank": 2, "precision": "single"}
    baseline = logdet(Q, method, depth=10).value
    for name, value in others.items():
        is_same = logdet(Q, method, depth=10, **{name: value}).value == pytest.approx(baseline, abs=1e-11)
        if name in METHODS[method].ignores(Settings(depth=10)):
            assert is_same, name
        elif name in ("gamma", "sketch"):
            assert not is_same, name


def test_bias_that_dominates_is_reported_with_advice():
    with pytest.warns(AccuracyWarning, match="Raise depth"):
        result = logdet(Q, "slq", depth=2)
    assert not result.converged
    assert result.value - TRUTH > result.sampling_error
    assert holds(result, TRUTH)


def test_adaptive_depth_makes_the_bracket_small_and_stops_at_its_cap():
    result = logdet(Q, "slq")
    assert result.bias_width < result.sampling_error
    assert result.depth < 40
    with pytest.warns(AccuracyWarning, match="Raise max_depth"):
        assert logdet(Q, "slq", max_depth=3).depth == 3


@pytest.mark.parametrize("method", STOCHASTIC)
def test_atol_adds_probes_until_it_is_met(method):
    matrix, truth = grid(40, shift=0.5)
    fixed = {"preconditioner": "fsai"} if method == "probing" else {}  # or it would refine its factor instead
    first = logdet(matrix, method, **fixed)
    result = logdet(matrix, method, atol=0.6 * first.half_width, **fixed)
    assert result.converged
    assert result.half_width <= 0.6 * first.half_width
    assert result.probes > first.probes
    assert abs(result.value - truth) < 2 * result.half_width


def test_rtol_on_a_negative_and_on_a_vanishing_log_determinant():
    negative = logdet(Q / 100, "slq", rtol=2e-3)
    assert negative.half_width <= -2e-3 * negative.value
    with pytest.warns(AccuracyWarning, match="near zero"):
        assert logdet(Q * np.exp(-TRUTH / 256), "slq", rtol=1e-3, max_probes=100).probes == 100


def test_no_probes_are_wasted_on_a_target_that_the_bias_forbids():
    with pytest.warns(AccuracyWarning, match="bias is in the way"):
        assert logdet(Q, "slq", depth=2, atol=0.1).probes == 30


def test_single_precision_agrees_with_double_or_falls_back():
    single, double = (logdet(1e-30 * Q, "slq", depth=30, precision=p) for p in ("single", "double"))
    assert 0 < abs(single.value - double.value) <= single.bias[1]
    assert not single.notices
    clustered = sp.diags_array(np.repeat([1e-9, 1.0], 50))
    result = logdet(clustered, "slq", precision="single")
    assert result.value == pytest.approx(50 * np.log(1e-9), abs=1e-3)
    assert "double was used" in result.notices[-1]


def test_auto_factorises_only_when_that_is_cheap():
    assert logdet(Q).method == logdet(rbf(50)).method == "exact"
    assert not would_factorise(as_operand(laplacian_3d(75)))
    assert logdet(Counting(grid(30)[0])).method == "exact"  # its columns take fewer products than probes
    assert logdet(Counting(grid(60)[0])).method == "probing"


def test_cancelling_and_closing_stop_the_threads():
    matrix, cancel = grid(100)[0], threading.Event()
    cancelled, closed = (
        stream(matrix, "slq", m_vec=5000, depth=50, workers=2, cancel=c) for c in (cancel, None)
    )
    next(cancelled), next(closed)
    threads = [thread for thread in threading.enumerate() if thread.name.startswith("logdet_")]
    cancel.set()
    with pytest.raises(CancelledError):
        next(cancelled)
    closed.close()
    for thread in threads:
        thread.join(30)
    assert threads
    assert not any(thread.is_alive() for thread in threads)


def test_progress_shows_a_bar_and_changes_nothing(capsys):
    assert logdet(Q, "slq", progress=True).value == logdet(Q, "slq").value
    assert "log det" in capsys.readouterr().err


def test_logdet_s_keywords_are_the_settings():
    defaults = {name: parameter.default for name, parameter in inspect.signature(logdet).parameters.items()}
    assert {name: defaults[name] for name in asdict(Settings())} == asdict(Settings())


@allows_bias
@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    n=st.integers(1, 70),
    seed=st.integers(0, 999),
    spread=st.floats(0, 3),
    method=st.sampled_from(list(METHODS)),
    depth=st.none() | st.integers(1, 50),
    form=st.sampled_from([sp.coo_array, lambda Q: Q.toarray(), Counting]),
)
def test_random_matrices_land_near_the_truth(n, seed, spread, method, depth, form):
    matrix = random_sparse(n, seed, spread)
    result = logdet(form(matrix), method, depth=depth, seed=seed)
    low, high = result.interval
    margin = 2 * result.sampling_error + 1e-9
    assert low - margin <= dense_logdet(matrix) <= high + margin
