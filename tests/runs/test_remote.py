import itertools
import math
import multiprocessing
import os
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from logdet_explorer import MatrixError, Preconditioner, logdet, stream
from logdet_explorer.matrices.operand import Operand
from tests.conftest import unavailable
from tests.truth import STOCHASTIC, grid, with_spectrum

Q, _ = grid(20, shift=0.1)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture
def shipments(monkeypatch):
    """Grows by one each time that a matrix is serialised."""
    sent, get_state = [], Operand.__getstate__
    monkeypatch.setattr(Operand, "__getstate__", lambda self: sent.append(1) or get_state(self))
    return sent


def assert_same_numbers(method, executor, **settings):
    remote, local = logdet(Q, method, executor=executor, **settings), logdet(Q, method, **settings)
    assert (remote.interval, remote.matvecs) == (local.interval, local.matvecs)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_processes_and_threads_give_the_same_numbers(method, processes, shipments):
    assert_same_numbers(method, processes, m_vec=60)
    assert len(shipments) == 1
    with ThreadPoolExecutor(2) as threads:
        assert_same_numbers(method, threads)


def test_another_kind_of_executor_is_not_sent_the_matrix_with_every_task(shipments):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as one, ProcessPoolExecutor(1, context) as other:
        turns = itertools.cycle([one, other])

        class InTurn(Executor):
            def submit(self, *task):
                return next(turns).submit(*task)

        assert_same_numbers("slq", InTurn(), m_vec=320, workers=2)
        assert len(shipments) == 2  # of 20 tasks
        assert_same_numbers("slq", InTurn(), m_vec=320, workers=1)
        assert len(shipments) > 3  # the worker that it was not told of asked for the matrix


def test_an_error_on_a_worker_reaches_the_caller(processes):
    with pytest.raises(MatrixError, match="indefinite"):
        logdet(with_spectrum([-0.5] + [2.0] * 59), "slq", executor=processes)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers_though_workers_die():
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        unavailable("Dask is not installed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "600s"})  # or it is not restarted
    with patience, LocalCluster(**options) as cluster, Client(cluster) as client:
        for method in ("osa-iop", "probing"):
            assert_same_numbers(method, client)
        settings = {"m_vec": 390, "depth": 3000}
        expected = logdet(Q, "slq", **settings)
        for victims in (1, 2):  # the second time, every copy of the matrix is lost
            client.wait_for_workers(2, timeout=120)
            snapshots = stream(Q, "slq", executor=client, **settings)
            next(snapshots)
            for pid in list(client.run(os.getpid).values())[:victims]:
                os.kill(pid, 9)
            assert list(snapshots)[-1].interval == expected.interval


def reusing_its_output(matrix):
    """An operator with one buffer, which lingers over it as code that releases the GIL would."""
    buffer = np.empty((matrix.shape[0], 16))

    def apply(factor, X):
        out = buffer[:, : X.size // len(X)]
        out[:] = factor @ X.reshape(len(X), -1)
        time.sleep(1e-4)
        return out

    forward, backward = (lambda X: apply(matrix, X)), (lambda X: apply(matrix.T, X))
    return LinearOperator(matrix.shape, forward, backward, forward, float, backward)


def test_an_operator_that_reuses_its_output_is_safe_on_threads():
    operator = reusing_its_output(Q)
    with ThreadPoolExecutor(2) as threads:
        assert (
            logdet(operator, "slq", m_vec=64, executor=threads).value
            == logdet(operator, "slq", m_vec=64).value
        )


def test_so_is_such_a_preconditioner():
    large, _ = grid(80, shift=0.1)
    P = Preconditioner(reusing_its_output(sp.eye_array(6400, format="csr") / 2), 6400 * math.log(4))
    assert len({logdet(large, "slq", preconditioner=P, workers=count).value for count in (1, 2)}) == 1


@pytest.mark.slow
def test_an_adaptive_dask_cluster_scales_up_from_nothing_and_its_threads_share_an_operator():
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        unavailable("Dask is not installed")
    options = {"n_workers": 0, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    operator = reusing_its_output(Q)
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="200ms", wait_count=50)
        assert (
            logdet(operator, "slq", m_vec=64, executor=client).value
            == logdet(operator, "slq", m_vec=64).value
        )
