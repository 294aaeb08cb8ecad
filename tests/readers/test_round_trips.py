import contextlib
import random
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from logdet_explorer import MatrixError
from logdet_explorer.readers import Limits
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


SPLINTERS = [b"\n", b" ", b",", b";", b'"', b"-", b"0", b"9" * 12, b"9" * 5000, b"1e999", b"nan", b"\xff" * 4]
SPLINTERS += [b"\0" * 4, b"\xff\xff\xff\x7f", b"(", b"%", b"x", b"\t", b"\xc2\xb2", b"\n1\n"]


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at, splinter = rng.randrange(min(len(data), rng.choice([300, 3000])) + 1), rng.choice(SPLINTERS)
        match rng.randrange(6):
            case 0:
                data[at : at + 1] = rng.randbytes(1)
            case 1:
                data[at : at + len(splinter)] = splinter
            case 2:
                data[at:at] = splinter
            case 3:
                del data[at : at + rng.choice([1, 4, 30])]
            case 4:
                data[at:at] = data[at : at + 40] * rng.choice([1, 20])
            case 5:
                del data[at:]
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("writer", WRITERS)
def test_a_damaged_file_raises_only_matrix_error_in_bounded_time_and_memory(writer):
    rng, content = random.Random(writer), WRITERS[writer](Q)
    read(content)  # imports are not what is measured
    started, refused = time.process_time(), 0
    tracemalloc.start()
    try:
        for _ in range(60):
            try:
                read(mutated(content, rng), limits=Limits())
            except MatrixError:
                refused += 1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert refused > 10
    assert peak < 200e6
    assert time.process_time() - started < 30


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
