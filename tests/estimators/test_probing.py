"""The course that probing takes: deep probes, deflation, finer factors, and the turn to the exact one."""

import threading
from concurrent.futures import CancelledError, ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, MatrixError, gallery, logdet, stream
from logdet_explorer.choice import chooser
from logdet_explorer.factors.fsai import fsai
from logdet_explorer.factors.nystrom import nystrom
from logdet_explorer.intervals import outliers
from logdet_explorer.krylov import recurrence
from logdet_explorer.matrices.operand import as_operand
from logdet_explorer.probing import rounds
from tests.allowances import allows_bias, allows_missed_target
from tests.steering import begin_by_probing, skip_the_pilot
from tests.truth import Counting, dense_logdet, grid, holds, rbf

LINE, LINE_TRUTH = grid(45)[0] @ grid(45)[0], 2 * grid(45)[1]  # its brackets close slowly
COARSE = {"preconditioner": "ichol", "drop_tol": 0.5}


def network(n=1500):
    """A shifted graph Laplacian, whose one tiny eigenvalue no incomplete factor removes."""
    ends = np.random.default_rng(0).integers(n, size=(2, 6 * n))
    W = sp.coo_array((np.ones(6 * n), tuple(ends)), shape=(n, n))
    return sp.csr_array(sp.csgraph.laplacian(W + W.T) + 1e-6 * sp.eye_array(n))


@pytest.mark.slow
def test_shallow_probes_with_a_few_deep_ones_are_unbiased_bracketed_and_cheaper(monkeypatch):
    operand = as_operand(LINE)
    results = [logdet(operand, "probing", seed=seed, **COARSE) for seed in range(80)]
    errors = np.array([result.value - LINE_TRUTH for result in results])
    assert all(result.converged for result in results)
    assert np.mean([holds(result, LINE_TRUTH) for result in results]) >= 0.9
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(80)
    shallow = np.mean([[T.log_form().value * T.weight for T in r.tridiagonals] for r in results])
    known = LINE_TRUTH + errors.mean() - shallow
    monkeypatch.setattr(rounds, "LEAST_SPREAD_TO_SETTLE", np.inf)
    deep = logdet(operand, "probing", **COARSE)
    assert known < deep.value - np.mean([T.log_form().value * T.weight for T in deep.tridiagonals]) - 1
    assert np.median([result.matvecs for result in results]) < 0.65 * deep.matvecs
    assert errors.std() < 1.4 * deep.stderr


def test_deep_probes_also_correct_the_classes_of_an_operator():
    operator = Counting(LINE)
    result = logdet(operator, "probing", preconditioner="none")
    assert (result.probes, result.matvecs) == (40, operator.count)
    assert result.matvecs < 0.6 * 30 * result.depth
    assert abs(result.value - LINE_TRUTH) < 1.5 * result.half_width


def test_a_tiny_eigenvalue_is_deflated(monkeypatch):
    Q = network()
    truth, operand, settings = dense_logdet(Q), as_operand(Q), {"preconditioner": "ichol", "drop_tol": 3e-3}
    results = [logdet(operand, "probing", seed=seed, **settings) for seed in range(40)]
    assert np.mean([holds(result, truth) for result in results]) >= 0.87
    monkeypatch.setattr(outliers, "_DEFLATION_GAIN", np.inf)
    plain = [logdet(operand, "probing", seed=seed, **settings) for seed in range(40)]
    assert 5 * np.std([r.value for r in results]) < np.std([r.value for r in plain])


def test_a_target_is_met_by_a_finer_factor_and_not_by_more_probes():
    Q = as_operand(gallery.laplacian_3d(24))
    truth = logdet(Q, "exact").value
    for atol in (10, 0.3, 0.003):
        result = logdet(Q, "probing", atol=atol)
        assert result.converged
        assert result.half_width <= atol
        assert result.probes < 300
        assert abs(result.value - truth) < 1.5 * atol
    with pytest.warns(AccuracyWarning, match="max_probes"):
        assert logdet(Q, "probing", atol=0.003, max_probes=100, **COARSE).probes <= 100


def test_with_a_fixed_preconditioner_a_target_is_met_by_more_classes(monkeypatch):
    Q = as_operand(gallery.laplacian_3d(15) + sp.eye_array(15**3))
    settings = {
        "preconditioner": "jacobi",
        "atol": logdet(Q, "probing", preconditioner="jacobi").half_width / 6,
    }
    wider = [logdet(Q, "probing", seed=seed, **settings) for seed in range(5)]
    monkeypatch.setattr(chooser, "MOST_CLASSES", 15)
    same = [logdet(Q, "probing", seed=seed, **settings) for seed in range(5)]
    assert all(result.converged for result in wider + same)
    assert sum(result.matvecs for result in wider) < 0.5 * sum(result.matvecs for result in same)


def test_auto_turns_to_the_factorisation_when_that_is_the_cheaper_way(monkeypatch):
    Q = gallery.laplacian_3d(26)
    begin_by_probing(monkeypatch)
    assert logdet(Q, rtol=1e-3).method == "probing"
    tight = logdet(Q, rtol=1e-11)
    assert (tight.method, tight.preconditioner, tight.probes, tight.converged) == ("exact", None, 0, True)


def test_the_first_round_corrects_a_pilot_that_was_wrong(monkeypatch):
    skip_the_pilot(monkeypatch)
    begin_by_probing(monkeypatch)
    snapshots = list(stream(gallery.laplacian_3d(16), rtol=1e-11))
    assert [(s.method, s.done) for s in snapshots] == [("probing", False)] * 30 + [("exact", True)]
    result = logdet(gallery.laplacian_3d(26), "probing", atol=0.02)
    assert result.converged
    assert 30 < result.probes < 300


CASES = [
    (LINE, COARSE),
    (network(), {"preconditioner": "ichol", "drop_tol": 3e-3}),
    (gallery.laplacian_3d(20), {"atol": 0.05}),
]


@pytest.mark.parametrize(("Q", "settings"), CASES)
def test_every_course_streams_a_snapshot_a_vector_and_can_be_cancelled(Q, settings):
    snapshots = list(stream(Q, "probing", **settings))
    assert [s.probes for s in snapshots] == list(range(1, len(snapshots) + 1))
    assert [s.done for s in snapshots] == [False] * (len(snapshots) - 1) + [True]
    assert all(s.probes <= s.planned_probes for s in snapshots)
    assert snapshots[-1].planned_probes == len(snapshots)
    assert snapshots[-1].interval == logdet(Q, "probing", **settings).interval
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(CancelledError):
        next(stream(Q, "probing", cancel=cancel, **settings))


@pytest.mark.slow
def test_every_course_has_the_same_bits_on_any_workers_and_on_an_executor(monkeypatch):
    monkeypatch.setattr(recurrence, "_ENTRIES_TO_SHARE", 0)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for Q, settings in CASES:
            ways = [{"workers": 1}, {"workers": 3}, {"workers": 8}, {"executor": pool}]
            assert len({logdet(Q, "probing", **settings, **way).interval for way in ways}) == 1


def test_an_adaptive_run_uses_every_thread_that_it_is_given(monkeypatch):
    meeting, advance = threading.Barrier(8, timeout=20), recurrence._CompiledRecurrence.advance

    def meet_once(self, stop):
        if self.depth == 0:
            meeting.wait()  # raises unless eight threads are at work at once
        advance(self, stop)

    Q = gallery.laplacian_3d(43)
    alone = logdet(Q, "slq", workers=1)
    monkeypatch.setattr(recurrence._CompiledRecurrence, "advance", meet_once)
    assert logdet(Q, "slq", workers=8).interval == alone.interval


@pytest.mark.parametrize("settings", [{}, {"preconditioner": "fsai"}, {"depth": 20}])
def test_rounding_decides_no_pattern_and_no_class(settings):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(18, 18))
    laplacian, modes = sp.kronsum(sp.kronsum(line, line), line), 2 - 2 * np.cos(np.pi * np.arange(1, 19) / 19)
    for kappa in (0.05, 0.3, 0.7):
        values = [
            logdet(laplacian + k * sp.eye_array(18**3), "probing", **settings).value
            for k in (kappa, kappa + 1.5e-8)
        ]
        slope = (1 / (np.add.outer(np.add.outer(modes, modes), modes) + kappa)).sum()
        assert (values[1] - values[0]) / 1.5e-8 == pytest.approx(slope, rel=0.02)


@allows_bias
@pytest.mark.parametrize(
    ("method", "form", "settings"),
    [
        ("slq", sp.csr_array, {}),
        ("oslq", aslinearoperator, {}),
        ("probing", sp.csr_array, COARSE),
        ("slq", sp.csr_array, {"preconditioner": "jacobi"}),
    ],
)
def test_a_known_bound_tightens_the_bracket_and_still_holds(method, form, settings):
    Q = grid(30)[0] @ grid(30)[0] + 0.01 * sp.eye_array(900)
    plain, told = (logdet(form(Q), method, depth=12, lambda_min=bound, **settings) for bound in (None, 0.01))
    deep = logdet(form(Q), method, depth=400, **settings)
    assert told.value == pytest.approx(plain.value, rel=1e-13)
    assert 0 < told.value - deep.value < told.bias_width < plain.bias_width / 3


def test_a_bound_is_carried_through_each_preconditioner_or_said_to_be_unused():
    K = rbf(200)
    dense_one, sparse_one = as_operand(K), as_operand(grid(12, 0.01)[0])
    for Q, P in ((dense_one, nystrom(dense_one)[0]), (sparse_one, fsai(sparse_one.matrix))):
        assert 0 < P.lower_bound(0.01) <= np.linalg.eigvalsh(Q.preconditioned(P).matmat(np.eye(Q.n)))[0]
    assert "lambda_min" in logdet(K, "slq", preconditioner="fsai", lambda_min=0.01).notices[-1]


def test_a_wrong_bound_is_refused():
    Q, _ = grid(20)
    with pytest.raises(MatrixError, match="lambda_min is not a lower bound"):
        logdet(Q, "slq", lambda_min=1.0)
    with pytest.raises(ValueError, match="not a lower bound"):
        logdet(Q, lambda_min=5.0)


def test_auto_factorises_when_the_budget_of_probes_cannot_reach_the_target(monkeypatch):
    begin_by_probing(monkeypatch)
    for settings in ({"depth": 3}, {"max_probes": 30, "preconditioner": "fsai"}):
        assert logdet(gallery.laplacian_3d(14), atol=1e-5, **settings).converged


def test_single_precision_is_not_excused_by_the_brackets_of_shallow_probes():
    Q = grid(32)[0] @ grid(32)[0] @ grid(32)[0]
    double, single = (
        logdet(Q, "probing", precision=p, max_depth=3000, **COARSE) for p in ("double", "single")
    )
    assert single.half_width < 1.5 * double.half_width


@allows_bias
@allows_missed_target
@pytest.mark.parametrize("m_vec", [2, 3, 17, 70])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"atol": 1e-300},
        {"rtol": 1e-4, "max_probes": 1},
        {"atol": 0.1, "max_depth": 1},
        {"atol": 0.1, "tol": 1e-3},
    ],
)
def test_every_course_ends_within_its_budgets(settings, m_vec):
    solid = gallery.laplacian_3d(13)
    for Q, more in ((solid, {}), (solid, COARSE), (sp.eye_array(99), {"preconditioner": "ichol"})):
        budgets = {"max_probes": 150, **settings}
        result = logdet(Q, "probing", m_vec=m_vec, **budgets, **more)
        assert result.done
        assert np.isfinite(result.value)
        assert result.probes <= max(m_vec, budgets["max_probes"])
        assert result.depth <= settings.get("max_depth", 1000)


@allows_bias
def test_colouring_and_control_variates_can_each_be_switched_alone():
    operand = as_operand(grid(24)[0])

    def variance(method, preconditioner="fsai", **switches):
        runs = (
            logdet(operand, method, preconditioner=preconditioner, depth=12, seed=s, **switches)
            for s in range(20)
        )
        return np.mean([run.variance for run in runs])

    plain = variance("slq")
    assert 0.7 < plain / variance("probing", colouring=False, control_variates=False) < 1.4
    assert 2 < plain / variance("probing", control_variates=False) < 6
    assert plain / variance("probing", colouring=False) > 15
    assert variance("slq", "none") / variance("probing", "none", control_variates=False) > 25
