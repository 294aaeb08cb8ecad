"""The most that each way allocates at once. Fronts count too, since they come from Python's allocator."""

import tracemalloc
from contextlib import closing

import numpy as np
import pytest
import scipy.sparse as sp

from logdet_explorer import Kernel, gallery, logdet
from logdet_explorer.cholesky.analysis import analysed
from logdet_explorer.compiled.workers import Workers
from logdet_explorer.matrices.operand import as_operand
from tests.pace import slow_except

Q = sp.csr_array(gallery.laplacian_3d(40))
VECTOR = 8 * Q.shape[0]  # bytes
# The settings, and a bound as so many times the whole factor in double precision, plus so many vectors.
WAYS = {
    "exact": ({"method": "exact"}, 0.35, 30),
    "exact with a gradient": ({"method": "exact", "derivatives": [Q]}, 1.6, 110),
    "single": ({"method": "probing", "preconditioner": "cholesky32", "m_vec": 16}, 0.55, 150),
    "complete": ({"method": "probing", "preconditioner": "ichol", "drop_tol": 0, "m_vec": 16}, 1.05, 150),
    "ichol": ({"method": "probing"}, 0, 360),
    "fsai": ({"method": "probing", "preconditioner": "fsai"}, 0, 750),
    "slq": ({"method": "slq"}, 0, 80),
}


def peak_of(work):
    work()  # the compiler's memory is not the run's
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def analysis():
    with closing(Workers(2, None)) as workers:
        return analysed(as_operand(Q), workers=workers)


@pytest.mark.parametrize("way", slow_except(WAYS, "exact", "ichol"))
def test_each_way_stays_within_its_memory(way, analysis):
    settings, factors, vectors = WAYS[way]
    peak = peak_of(lambda: logdet(Q, workers=2, **settings))
    assert peak < factors * 8 * analysis.entries + vectors * VECTOR


def test_the_memory_of_the_fronts_is_predicted(analysis):
    peak = peak_of(lambda: logdet(Q, "exact", workers=2))
    assert 0.4 * analysis.memory(keeps=False) < peak < analysis.memory(keeps=False) + 30 * VECTOR


@pytest.mark.parametrize(("name", "length", "way"), [("matern12", 0.003, "vecchia"), ("rbf", 0.3, "nystrom")])
@pytest.mark.slow
def test_a_kernel_is_never_stored(name, length, way):
    n, ways = 12_000, []
    K = Kernel(np.random.default_rng(0).random((n, 2)), name, length, noise=0.1)
    peak = peak_of(lambda: ways.append(logdet(K, "probing", m_vec=16, workers=2).preconditioner))
    assert ways[0] == way
    assert peak < 0.15 * 8 * n**2


@pytest.mark.slow
def test_a_dense_gradient_holds_only_the_matrix_its_factor_and_its_inverse():
    K = Kernel(np.random.default_rng(0).random((2000, 2)), "matern32", 0.1, noise=0.1)
    assert peak_of(lambda: logdet(K, "exact", derivatives=[K.derivative("length")])) < 3.3 * 8 * 2000**2
