import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
import scipy.linalg

from logdet_explorer import gallery, logdet
from logdet_explorer.studies.replication import BASELINE, replicates, stream_replicates

Q = gallery.laplacian_2d(12, shift=0.1)
TRUTH = np.linalg.slogdet(Q.toarray())[1]


@pytest.fixture(scope="module")
def study():
    return replicates(Q, ["slq", "oslq"], seeds=160, m_vec=16, depth=20, seed=3)


def test_each_replicate_is_a_call_of_logdet(study):
    result = logdet(Q, "oslq", m_vec=16, depth=20, seed=5)
    assert study["oslq"].errors[2] == pytest.approx(result.value - TRUTH)
    assert study["oslq"].cost == result.matvecs


def test_slq_follows_its_theory(study):
    L = scipy.linalg.logm(Q.toarray())
    assert study.probe_variance == pytest.approx(2 * np.sum((L - np.diag(L.diagonal())) ** 2))
    assert study["slq"].deviation == pytest.approx(np.sqrt(study.probe_variance / 16), rel=0.2)
    assert study.slope("slq").value == pytest.approx(-0.5, abs=0.15)
    assert 0.88 <= study["slq"].coverage < 1


def test_the_error_splits_into_bias_and_deviation():
    runs = replicates(Q, ["slq"], seeds=30, depth=2, budgets=[])["slq"]
    assert runs.rms == pytest.approx(np.hypot(runs.bias, runs.deviation))
    assert runs.bias > 2 * runs.deviation
    assert runs.sampling_coverage < 0.5 and runs.coverage == 1


def test_the_gain_brackets_the_closed_form_ratio_of_gaussian_to_rademacher(study):
    gaussian = replicates(Q, ["slq"], seeds=160, m_vec=4, depth=20, sketch="gaussian", budgets=[])
    assert gaussian.probe_variance == pytest.approx(2 * np.sum(scipy.linalg.logm(Q.toarray()) ** 2))
    gain = gaussian.reduction("slq")
    assert gain.low < study.probe_variance / gaussian.probe_variance < gain.high < 0.5
    assert study.reduction("slq") == study.reduction(BASELINE) == (1, 1, 1)


def test_a_matrix_without_sampling_error_gives_finite_figures():
    study = replicates(np.eye(40), ["slq", "oslq"], seeds=6, m_vec=9)
    assert study["slq"].coverage == 1 and np.isfinite(study.reduction("oslq")).all()
    assert "nan" not in repr(study)


def test_it_streams_a_seed_at_a_time_until_cancelled():
    cancel = threading.Event()
    states = stream_replicates(Q, ["slq"], seeds=10, cancel=cancel)
    assert [len(next(states)["slq"]) for _ in range(2)] == [1, 2]
    cancel.set()
    with pytest.raises(CancelledError):
        next(states)
