"""A slice of the sweep, and tests that its truth is true and that its net can catch something."""

import math
import os
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from scipy.stats import binomtest

from logdet_explorer import MatrixError, logdet
from tests.sweep import precise, questions, running
from tests.sweep.pieces import composed
from tests.sweep.tally import Tally

MATRICES = 300


@pytest.fixture(scope="module")
def tally():
    found = Tally()
    for examined in running.sweep(range(MATRICES)):
        found.add(examined)
    return found


@pytest.mark.xdist_group("sweep")
@pytest.mark.slow
def test_no_call_crashes_or_is_confidently_wrong(tally):
    assert not tally.faults, "\n".join(tally.faults)
    assert tally.matrices == MATRICES


@pytest.mark.xdist_group("sweep")
@pytest.mark.slow
def test_intervals_hold_as_often_as_they_say(tally):
    every = [share for shares in tally.shares_held.values() for share in shares]
    for call, shares in (tally.shares_held | {"all": every}).items():
        held = math.ceil(sum(shares))
        assert not shares or binomtest(held, len(shares), 0.95, "less").pvalue > 1e-3, (call, np.mean(shares))


@pytest.mark.xdist_group("sweep")
@pytest.mark.slow
def test_most_questions_get_an_answer(tally):
    """Or refusing everything would pass."""
    first = ("value", "gradient", "pseudo-determinant", "inverse_diagonal", "plan: value", "slogdet")
    for call in (*first, "information", "difference", "variances", "sample", "kernel: value"):
        counts = tally.counts[call]
        assert counts["exact"] + counts["estimated"] > 0.6 * counts.total(), (call, counts)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_matrices_without_bounds_checking(seed):
    assert not running.examine(seed).faults


# Each of these once showed a fault of its own kind, beyond the slice.
ONCE_FAILED = (346, 1286, 1865, 1884, 2175, 2416, 2656, 2791, 2964, 4010, 4542)
ONCE_FAILED += (8009, 8219, 8249, 8315, 9053, 9147, 9195, 9345, 9374, 9500, 9503, 9831)
ONCE_FAILED += (10116, 10606)


@pytest.mark.parametrize("seed", ONCE_FAILED)
@pytest.mark.slow
def test_a_matrix_that_once_failed(seed):
    assert not running.examine(seed).faults


def too_narrow(*arguments, **keywords):
    result = logdet(*arguments, **keywords)
    return replace(result, sampling_error=result.sampling_error / 50, bias=(0.0, 0.0))


def refusing(*arguments, **keywords):
    raise MatrixError("The matrix is singular to working precision.")


@pytest.mark.parametrize(
    ("broken", "complaint"), [(too_narrow, "half-widths off"), (refusing, "false cause")]
)
@pytest.mark.slow
def test_the_net_catches_a_broken_call(broken, complaint, monkeypatch):
    monkeypatch.setattr(questions, "logdet", broken)
    found = (running.examine(seed, [questions.by_an_estimator]) for seed in range(20))
    assert any(complaint in fault for examined in found for fault in examined.faults)


def test_bounds_checking_covers_whole_rows_of_lanes():
    code = """
import numpy as np
from logdet_explorer.krylov import kernels
starts, rows = np.array([0, 2, 3]), np.array([0, 2, 1], np.uint32)  # there is no row 2
kernels.solve((starts, rows, np.ones(3)), np.ones((3, 4))[:2], False, (0,) * 4)
"""
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    ended = subprocess.run([sys.executable, "-c", code], env=checked, capture_output=True, text=True)
    assert "IndexError" in ended.stderr


def exact_logdet(A):
    """In rational arithmetic, from the very doubles."""
    rows, total = [[Fraction(x) for x in row] for row in A.tolist()], 0.0
    while rows:
        (pivot, *first), *others = rows
        total += math.log(abs(pivot))
        rows = [[x - lead * y / pivot for x, y in zip(rest, first, strict=True)] for lead, *rest in others]
    return total


def test_the_truth_is_right_where_double_precision_is_not():
    H, skewed = scipy.linalg.hilbert(11), scipy.linalg.hilbert(10) * (1 + 1e-9 * np.tri(10))
    truth = precise.Truth(H, np.empty((11, 0)))
    assert abs(truth.logdet - exact_logdet(H)) < 1e-8 < abs(np.linalg.slogdet(H)[1] - exact_logdet(H))
    assert truth.slope(H) == pytest.approx(11, abs=1e-8)
    assert precise.slogdet(skewed)[1] == pytest.approx(exact_logdet(skewed), abs=1e-8)

    D, scales = np.diff(np.eye(12), 2, axis=0), 2.0 ** np.arange(-18, 18, 3)
    scaled = precise.Truth((D * scales).T @ (D * scales), np.vander(np.arange(12), 2) / scales[:, None])
    rows = [[Fraction(x) for x in row] for row in (D * scales).tolist()]
    gram = np.array(rows) @ np.array(rows).T
    assert scaled.logdet == pytest.approx(exact_logdet(gram), abs=1e-10)


def test_each_generated_null_space_is_one():
    pieces = [composed(np.random.default_rng(seed), 30, seed % 4) for seed in range(200)]
    singular = [piece for piece in pieces if piece.null.size]
    assert len(singular) > 20
    for A, null, story in singular:
        assert (np.abs(A @ null) <= 1e-12 * (np.abs(A) @ np.abs(null)).max()).all(), story
