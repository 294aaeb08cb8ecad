"""Intervals at other levels than 95%, and under skew."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import stats

from logdet_explorer import logdet
from logdet_explorer.intervals.estimate import Estimate
from logdet_explorer.matrices.operand import as_operand
from tests.allowances import allows_bias
from tests.truth import STOCHASTIC, grid, holds


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.999])
@pytest.mark.parametrize("method", STOCHASTIC)
def test_the_level_sets_the_width_the_label_and_the_target(method, confidence):
    Q, settings = grid(30, 0.5)[0], {"preconditioner": "none", "confidence": confidence}
    usual, result = (
        logdet(Q, method, depth=20, preconditioner="none"),
        logdet(Q, method, depth=20, **settings),
    )
    assert result.value == usual.value
    assert (result.sampling_error > usual.sampling_error) == (confidence > 0.95)
    assert f"{100 * confidence:g}% interval" in repr(result)
    met = logdet(Q, method, atol=0.8 * result.half_width, **settings)
    assert met.converged
    assert met.half_width <= 0.8 * result.half_width


@allows_bias
def test_without_skew_it_is_students_interval():
    result = logdet(grid(40)[0], "slq", depth=20, confidence=0.99)
    assert result.sampling_error == pytest.approx(stats.t.ppf(0.995, 29) * result.stderr)


@pytest.mark.parametrize("confidence", [0, 0.2, 1, 95, None, True, "high"])
def test_a_level_that_is_no_share_is_refused(confidence):
    with pytest.raises(ValueError, match="confidence must be"):
        logdet(np.eye(2), confidence=confidence)


@pytest.mark.parametrize("probes", [10, 30])
@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.99])
def test_the_widening_restores_the_coverage_of_chi_squared_probes(probes, confidence):
    draws = np.random.default_rng(0).chisquare(1, (40_000, probes))
    errors = np.abs(draws.mean(axis=1) - 1) / stats.sem(draws, axis=1)
    quantile = Estimate(0, 1, probes - 1, skewness=np.sqrt(8 / probes), confidence=confidence).sampling_error
    assert 0.5 < np.mean(errors > quantile) / (1 - confidence) < 1.3


@allows_bias
@pytest.mark.parametrize("eigenvalue", [1e-6, 1e6])
@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.slow
def test_intervals_hold_with_one_outlying_eigenvalue(method, eigenvalue):
    spike = np.eye(8) + (eigenvalue - 1) / 8
    Q = as_operand(sp.block_diag([grid(10, 200)[0] / 204, spike]))
    truth, seeds = grid(10, 200)[1] - 100 * np.log(204) + np.log(eigenvalue), 250 if "slq" in method else 100
    hits = [holds(logdet(Q, method, seed=s, depth=8, preconditioner="none"), truth) for s in range(seeds)]
    assert np.mean(hits) >= 0.9  # Student's alone gives 0.84 for OSLQ
