import json
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import Covariance as Factored
from scipy.stats import multivariate_normal

from logdet_explorer import AccuracyWarning
from logdet_explorer.estimators.registry import METHODS
from logdet_explorer.studies.likelihood import (
    likelihood_scan,
    parse_grid,
    stream_likelihood_scan,
)
from logdet_explorer.studies.random_field import Covariance
from logdet_explorer.studies.running import last
from tests.pace import slow_except

GRID, THETAS = (15, 20), (3, 6, 12)


def dense_covariance(grid, theta, nugget):
    points = np.indices(grid).reshape(2, -1).T
    r = cdist(points, points) / theta
    return np.where(r < 1, (1 - r) ** 4 * (4 * r + 1), 0) + nugget * np.eye(len(points))


def cholesky_likelihoods(scan):
    covariances = (dense_covariance(scan.field.shape, theta, scan.nugget) for theta in scan.thetas)
    factors = (np.linalg.cholesky(K) for K in covariances)
    return np.array(
        [multivariate_normal(cov=Factored.from_cholesky(L)).logpdf(scan.field.ravel()) for L in factors]
    )


def small_scan(method="slq", **options):
    return last(stream_likelihood_scan(GRID, method, **{"thetas": THETAS, "true_theta": 6} | options))


@pytest.mark.parametrize(("grid", "theta"), [((7, 9), 3.5), ((7, 9), 40), ((1, 12), 4), ((5, 5), 0.5)])
def test_the_fft_operator_is_the_covariance_matrix(grid, theta):
    K, truth = Covariance(grid, theta, 0.1), dense_covariance(grid, theta, 0.1)
    assert np.allclose(K @ np.eye(len(truth)), truth, atol=1e-13)
    values, (low, high) = np.linalg.eigvalsh(truth), K.operand().gershgorin
    assert low <= values[0] + 1e-13 and values[-1] <= high + 1e-13


def test_drawn_fields_have_that_covariance():
    K = Covariance((3, 4), 3, 0.5)
    fields = np.array([K.draw(seed).ravel() for seed in range(4000)])
    assert np.abs(np.cov(fields.T) - dense_covariance((3, 4), 3, 0.5)).max() < 0.12


def test_the_exact_scan_equals_a_dense_cholesky_likelihood():
    scan = small_scan("exact", nugget=0.01)
    assert [point.value for point in scan.points] == pytest.approx(cholesky_likelihoods(scan), abs=1e-3)


@pytest.mark.parametrize("method", slow_except(METHODS, "exact", "slq", "osa-iop", "probing"))
def test_every_method_brackets_the_cholesky_likelihood(method):
    held = []
    for seed in range(4):
        scan = small_scan(method, seed=seed)
        for point, truth in zip(scan.points, cholesky_likelihoods(scan), strict=True):
            low, high = point.interval
            assert abs(point.value - truth) <= high - low + 1e-6 < 30
            held.append(low - 1e-6 <= truth <= high + 1e-6)
    assert np.mean(held) >= 0.75


def test_shared_probes_give_differences_a_narrower_and_honest_error():
    held = []
    for seed in range(30):
        scan = small_scan(thetas=(6, 7), seed=seed, depth=30, m_vec=10)
        (a, b), truth = scan.points, cholesky_likelihoods(scan)
        assert a.error_against(b) < a.logdet.sampling_error / 2
        held.append(abs(b.value - a.value - np.diff(truth)[0]) <= a.error_against(b))
    assert np.mean(held) >= 0.83


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_small_nugget_and_low_depth_move_the_peak_with_a_warning(seed):
    options = {"thetas": (5, 10, 20), "true_theta": 10, "nugget": 1e-3, "seed": seed}
    with pytest.warns(AccuracyWarning, match="bias may have moved the peak"):
        shallow = likelihood_scan((30, 40), "slq", depth=3, **options)
    deep = likelihood_scan((30, 40), "slq", **options)
    assert shallow.theta_hat != deep.theta_hat == 10
    assert 10 in shallow.rivals(sampling=False) and not deep.notices


def test_the_paper_gives_the_defaults_and_workers_change_nothing():
    one, two = (small_scan("osa-iop", workers=workers, m_vec=None).as_dict() for workers in (1, 2))
    assert (one["m_vec"], one["depth"]) == (21, 20)
    assert json.loads(json.dumps(one, allow_nan=False))["table"] == two["table"]


def test_a_scan_can_be_cancelled():
    cancel = threading.Event()
    scans = stream_likelihood_scan(GRID, "slq", cancel=cancel)
    assert next(scans).progress == 0
    cancel.set()
    with pytest.raises(CancelledError):
        next(scans)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: parse_grid("900"), "ROWSxCOLUMNS"),
        (lambda: small_scan(nugget=0), "nugget"),
        (lambda: small_scan(thetas=[]), "thetas"),
        (lambda: small_scan(true_theta=1e9), "memory"),
        (lambda: small_scan("lu"), "method"),
        (lambda: likelihood_scan((10**6, 10**6)), "memory"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
