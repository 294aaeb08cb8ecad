import contextlib
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from logdet_explorer import MatrixError
from tests.readers.writers import WRITERS, Q, dense, matlab_73, read


@st.composite
def spd_matrices(draw):
    n = draw(st.integers(2, 9))
    whole = st.integers(-3, 3).map(float)
    entries = draw(st.sampled_from([whole, whole | st.floats(1e-3, 1e3) | st.floats(-1e3, -1e-3)]))
    lower = np.tril(draw(arrays(float, (n, n), elements=entries, fill=st.just(0.0))), -1)
    A = lower + lower.T
    return (A + np.diag(1 + np.abs(A).sum(axis=1))) * draw(st.sampled_from([1.0, 1.0, 1e-12, 1e12, 1e-200]))


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(A=spd_matrices())
def test_what_is_written_is_read_back(writer, A):
    np.testing.assert_allclose(dense(WRITERS[writer](A)), A, rtol=1e-15)


def test_a_damaged_hdf5_file_raises_only_matrix_error():
    rng, content = random.Random(0), matlab_73(A=Q)
    with pytest.raises(MatrixError, match="truncated"):
        read(content[:1500])
    for _ in range(3):
        data = bytearray(content)
        for _ in range(30):
            data[rng.randrange(520, len(data) - Q.nbytes)] = rng.randrange(256)
        with contextlib.suppress(MatrixError):
            assert dense(bytes(data)).ndim <= 2


SELF_DESCRIBING = [
    "market",
    "market array",
    "harwell-boeing",
    "matlab sparse",
    "matlab dense",
    "npy",
    "npz csr",
]


@pytest.mark.parametrize(
    "writer", [*SELF_DESCRIBING, "triplets sized", "csv", "xlsx", "gzip", "bzip2", "xz", "zip"]
)
def test_a_file_cut_short_is_named_as_truncated(writer):
    content = WRITERS[writer](Q)
    for length in range(2 * len(content) // 3, len(content) - 6, 7):
        with pytest.raises(MatrixError, match="truncated"):
            read(content[:length])
