import gzip
import io
import pickle
import struct
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from logdet_explorer import MatrixError
from logdet_explorer.readers import Limits, ReadingNotice, SeveralMatrices, load_matrix, read_matrix
from tests.readers.writers import (
    WRITERS,
    Q,
    dense,
    market,
    matlab_73,
    read,
    saved,
    tarred,
    triplet_lines,
    zipped,
)

TWO = saved(scipy.io.savemat, {"K": sp.csc_array(Q), "model": {"M": 2 * Q}, "b": np.ones((6, 1)), "n": 6})


@pytest.mark.parametrize(
    ("content", "candidates"),
    [
        (TWO, ("K", "model.M")),
        (saved(np.savez, K=Q, M=2 * Q, b=np.ones(6)), ("K", "M")),
        (matlab_73(K=sp.csc_array(Q), M=2 * Q), ("K", "M")),
        (
            zipped({"K.mtx": market(Q), "d/M.mtx": market(2 * Q), "__MACOSX/._K.mtx": b"x"}),
            ("K.mtx", "d/M.mtx"),
        ),
        (gzip.compress(tarred({"both.mat": TWO})), ("both.mat:K", "both.mat:model.M")),
    ],
    ids=["v5", "npz", "v7.3", "zip", "nested"],
)
def test_several_matrices_are_listed_and_each_can_be_chosen(content, candidates):
    with pytest.raises(SeveralMatrices, match=candidates[1]) as error:
        read(content)
    assert error.value.candidates == candidates
    for scale, name in enumerate(candidates, 1):
        np.testing.assert_array_equal(dense(content, variable=name), scale * Q)


def test_a_wrong_name_lists_the_right_ones():
    with pytest.raises(SeveralMatrices, match=r"no matrix named 'A'.*'K', 'model\.M'"):
        read(TWO, variable="A")


def test_the_problem_struct_gives_its_matrix_and_not_its_extras():
    problem = {"A": sp.csc_array(Q), "Zeros": sp.csc_array(np.eye(6)), "aux": {"M": 2 * Q}}
    np.testing.assert_array_equal(dense(saved(scipy.io.savemat, {"Problem": problem})), Q)
    content = matlab_73(**{"Problem/A": sp.csc_array(np.triu(Q)), "Problem/Zeros": sp.csc_array(np.eye(6))})
    np.testing.assert_array_equal(dense(content), np.triu(Q))


@pytest.mark.parametrize("dtype", [np.float32, np.int16, np.uint8, bool, complex, ">f8"])
def test_element_types_and_orientation(dtype):
    A = (np.triu(np.abs(8 * Q)) * (1 + 1j if dtype is complex else 1)).astype(dtype)
    cell = np.array([None, "text"], dtype=object)
    cell[0] = A
    for content in (saved(scipy.io.savemat, {"C": cell}), saved(np.save, np.asfortranarray(A))):
        np.testing.assert_array_equal(dense(content), A)
        assert (dense(content).dtype == np.float32) == (dtype is np.float32)


def test_a_big_endian_matlab_file():
    parts = struct.pack(">4I", 6, 8, 6, 0) + struct.pack(">4I", 5, 8, 2, 2) + b"\0\1\0\1A\0\0\0"
    parts += struct.pack(">2I4d", 9, 32, 4, 1, 2, 3)
    content = b"MATLAB 5.0".ljust(124) + b"\1\0MI" + struct.pack(">2I", 14, len(parts)) + parts
    np.testing.assert_array_equal(dense(content), scipy.io.loadmat(io.BytesIO(content))["A"])


def test_a_compressed_matlab_variable_must_fill_its_stream():
    plain = WRITERS["matlab sparse"](Q)
    packed = zlib.compress(plain[128:] + b"surplus bytes, as damage leaves")
    with pytest.raises(MatrixError, match="damaged"):
        read(plain[:128] + struct.pack("=2I", 15, len(packed)) + packed)


def test_sparse_parts_saved_by_hand():
    A = sp.csr_array(np.triu(Q))
    content = saved(np.savez, adj_data=A.data, adj_indices=A.indices, adj_indptr=A.indptr, adj_shape=A.shape)
    np.testing.assert_array_equal(dense(content), np.triu(Q))


def test_sparse_indices_are_checked_before_compiled_code_uses_them():
    content = saved(
        np.savez, format="csr", data=[1.0, 1.0], indices=[0, 10**9], indptr=[0, 1, 2], shape=[2, 2]
    )
    with pytest.raises(MatrixError, match="outside"):
        read(content)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    array = np.array([Trap()])
    for content in (pickle.dumps(Trap()), saved(np.save, array), saved(np.savez, A=array)):
        with pytest.raises(MatrixError, match="pickle"):
            read(content)
    assert not (tmp_path / "sprung").exists()


def test_an_hdf5_file_cannot_point_at_other_files(tmp_path):
    Q.tofile(tmp_path / "private")
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root.create_dataset("A", Q.shape, Q.dtype, external=[(tmp_path / "private", 0, Q.nbytes)])
    with pytest.raises(MatrixError, match="no numeric matrix"):
        read(file.getvalue())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n", "Git LFS pointer"),
        (b"\n<!DOCTYPE html><html>1 1 1</html>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Excel"),
        (bytes(range(256)), "not a matrix"),
        (zipped({"a": zipped({"b": zipped({"c": zipped({"d": zipped({"e": b"1"})})})})}), "too deep"),
    ],
    ids=range(6),
)
def test_what_is_not_a_matrix_is_named(content, cause):
    with pytest.raises(MatrixError, match=cause):
        read(content)


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_keeps_the_limits(writer):
    content = WRITERS[writer](Q)
    for limit, value in (("file_bytes", 50), ("rows", 5), ("entries", 5)):
        with pytest.raises(MatrixError, match=f"too large.*Limits.{limit}"):
            read(content, limits=Limits(**{limit: value}))


@pytest.mark.parametrize("writer", ["gzip", "bzip2", "xz", "zip", "npz", "xlsx", "matlab dense"])
def test_every_compressed_format_keeps_the_unpacked_limit(writer):
    with pytest.raises(MatrixError, match="unpacks to"):
        read(WRITERS[writer](Q), limits=Limits(unpacked_bytes=100))


def test_a_compression_bomb_is_refused_without_being_held():
    bomb = gzip.compress(b"1 1 1\n" * 2**20) * 40
    tracemalloc.start()
    with pytest.raises(MatrixError, match="unpacks to"):
        read(bomb, limits=Limits(unpacked_bytes=200 * 2**20))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 2**20


def test_the_default_limits_admit_the_papers_largest_matrix():
    limits = Limits()
    limits.require_shape((10**6, 10**6), 78 * 10**6)
    assert min(limits.file_bytes, limits.unpacked_bytes) > 78e6 * len(
        "1000000 1000000 -1.2345678901234567e+10\n"
    )


def test_load_matrix_takes_paths_and_files_and_warns_of_decisions(tmp_path):
    path = tmp_path / "misleading.mat"
    path.write_text(triplet_lines(np.tril(Q)))
    for source in (path, str(path), io.StringIO(path.read_text()), io.BytesIO(path.read_bytes())):
        with pytest.warns(ReadingNotice, match="mirrored"):
            np.testing.assert_array_equal(load_matrix(source).toarray(), Q)
    for source, cause in ((tmp_path, "folder"), (tmp_path / "absent", "No such file")):
        with pytest.raises(MatrixError, match=cause):
            read_matrix(source)
