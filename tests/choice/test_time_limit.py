"""`max_seconds`, on a clock that the products of an operator or the work on a factor move."""

import time
import types

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

from logdet_explorer import AccuracyWarning, inverse_diagonal, logdet, plan, stream
from logdet_explorer.cholesky import schedule
from logdet_explorer.estimators import driver
from logdet_explorer.estimators.registry import METHODS
from logdet_explorer.krylov import depth
from logdet_explorer.runs import report, run
from tests.allowances import allows_bias
from tests.steering import use_fronts
from tests.truth import STOCHASTIC, grid, holds

Q, TRUTH = grid(50, 0.05)


@pytest.fixture
def clock(monkeypatch):
    fake = types.SimpleNamespace(now=0.0)
    fake.time = fake.perf_counter = lambda: fake.now
    for module in (depth, driver, report, run):
        assert module.time is time
        monkeypatch.setattr(module, "time", fake)
    return fake


def slow(matrix, clock):
    """A millisecond a product."""

    def matmat(X):
        clock.now += 1e-3 * X.shape[1]
        return matrix @ X

    return LinearOperator(matrix.shape, lambda x: matmat(x.reshape(-1, 1)), matmat=matmat, dtype=float)


@allows_bias
@pytest.mark.slow
def test_more_time_gives_a_narrower_interval_and_each_is_true(clock):
    widths = []
    for seconds in (0.8, 2.4):
        how = {"preconditioner": "none", "max_seconds": seconds}
        results = [logdet(slow(Q, clock), "probing", seed=seed, **how) for seed in range(40)]
        assert {result.decisions[-1].name for result in results} == {"max_seconds"}
        assert max(result.seconds for result in results) < seconds + 0.2
        assert np.mean([holds(result, TRUTH) for result in results]) >= 0.87
        widths.append(np.median([result.half_width for result in results]))
    assert widths[1] < 0.8 * widths[0]


@pytest.mark.parametrize("method", STOCHASTIC)
def test_with_no_time_at_all_every_method_still_ends_with_an_interval(method, clock):
    *earlier, result = stream(slow(Q, clock), method, max_seconds=1e-6)
    assert result.done and not any(snapshot.done for snapshot in earlier)
    assert abs(result.value - TRUTH) < 2 * result.half_width < np.inf, METHODS[method].label


def test_a_missed_target_is_blamed_on_the_time_and_the_advice_works(clock):
    with pytest.warns(AccuracyWarning, match="Raise max_seconds"):
        assert not logdet(slow(Q, clock), "slq", atol=4.0, max_seconds=1.0).converged
    in_time = logdet(slow(Q, clock), "slq", atol=4.0, max_seconds=1000)
    assert in_time.interval == logdet(slow(Q, clock), "slq", atol=4.0).interval


def test_the_exact_value_is_taken_if_it_fits_in_the_time(clock):
    assert logdet(Q, max_seconds=10).method == "exact"


@allows_bias
def test_a_factorisation_that_runs_late_gives_way_to_probes(clock, monkeypatch):
    use_fronts(monkeypatch)
    finish = schedule._Queue.finish

    def slowly(*arguments):
        clock.now += 1.0
        return finish(*arguments)

    monkeypatch.setattr(schedule._Queue, "finish", slowly)
    result = logdet(Q, max_seconds=10, max_probes=60)
    assert [decision.name for decision in result.decisions][:2] == ["exact", "late"]
    assert result.method == "probing"
    assert abs(result.value - TRUTH) < 2 * result.half_width


@pytest.mark.parametrize(
    "call",
    [plan, inverse_diagonal, lambda Q, **how: logdet(Q, "exact", **how)],
    ids=["plan", "inverse", "exact"],
)
def test_what_cannot_stop_early_refuses_it(call):
    with pytest.raises(ValueError, match="max_seconds"):
        call(Q, max_seconds=1)
