"""What `format` and `symmetric` do, and when one triangle is mirrored without them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from logdet_explorer import MatrixError, gallery, load_matrix
from logdet_explorer.readers import FORMATS, ReadingNotice
from tests.readers import fuzz
from tests.readers.writers import WRITERS, Q, abaqus, dense, hdf5, market, petsc, read, triplet_lines

FILES = fuzz.files() | {"hdf5": hdf5({"Q": Q})}
AS_STORED = ["market general", "matlab sparse", "matlab dense", "octave", "npy", "npz csr", "csv", "xlsx"]
SHUFFLE = np.ix_(*[[3, 0, 5, 1, 4, 2]] * 2)


def test_every_format_is_read_when_it_is_stated_and_each_result_names_its_own():
    seen = set()
    for content in FILES.values():
        file = read(content)
        assert abs(read(content, format=file.format_name).matrix - file.matrix).max() == 0
        assert file.read_as.startswith(file.format) and "\n" not in file.read_as
        seen.add(file.format_name)
    assert set(FORMATS) - seen == {
        "excel",
        "petsc-real",
        "petsc-complex",
        "numbered-edges",
    }


def test_the_manual_lists_the_table_of_formats():
    manual = (Path(__file__).parents[2] / "docs" / "file-formats.md").read_text(encoding="utf-8")
    rows = "".join(f"| `{entry.name}` | {entry.title} | {entry.about} |\n" for entry in FORMATS.values())
    assert f"|---|\n{rows}\n" in manual, f"The table in the manual should be:\n{rows}"


@pytest.mark.parametrize(
    ("writer", "stated", "cause"),
    [
        ("market", "table", 'signature of another. Use format="matrix-market"'),
        ("gzip", "petsc", 'Use format="matrix-market"'),
        ("npy", "edges", 'Use format="numpy"'),
        ("csv", "matlab", "text without that signature"),
        ("csv", "triplets", "not a triplet list"),
        ("csv", "inla", "first line should give the number"),
        ("csv", "metis", "first line should give the nodes"),
        ("csv", "csv", "No format is named 'csv'. The names are .*table"),
    ],
)
def test_a_wrong_format_is_refused_with_the_right_one(writer, stated, cause):
    with pytest.raises(MatrixError, match=cause):
        read(WRITERS[writer](Q), format=stated)


@pytest.mark.parametrize("writer", AS_STORED)
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_half_a_matrix_in_a_format_for_whole_ones_is_kept_and_the_advice_mirrors_it(writer, scale):
    for half, whole in ((np.tril(Q), Q), (np.triu(Q), Q), (np.triu(Q)[SHUFFLE], Q[SHUFFLE])):
        content = WRITERS[writer](scale * half)
        file = read(content)
        assert file.is_half and "symmetric=True" in file.notices[-1]
        np.testing.assert_allclose(dense(content), scale * half, rtol=1e-15)
        np.testing.assert_allclose(dense(content, symmetric=True), scale * whole, rtol=1e-15)
        assert not read(content, symmetric=False).notices


@pytest.mark.parametrize("write", [WRITERS["triplets"], petsc, lambda A: abaqus(A).encode()])
def test_half_a_matrix_in_a_list_is_mirrored_and_the_advice_keeps_it(write):
    content = write(np.triu(Q))
    with pytest.warns(ReadingNotice) as notices:
        np.testing.assert_array_equal(load_matrix(content).toarray(), Q)
    assert "symmetric=False" in str(notices[-1].message)
    np.testing.assert_array_equal(dense(content, symmetric=False), np.triu(Q))


@pytest.mark.parametrize("writer", ["npy", "npz csr"])
def test_symmetric_conjugates_a_hermitian_matrix_and_keeps_single_precision(writer):
    H = (Q + 0.5j * (np.tril(Q, -1) - np.triu(Q, 1))).astype(np.complex64)
    for whole in (H, (1 + 1j) * Q, Q.astype(np.float32)):
        matrix = dense(WRITERS[writer](np.triu(whole)), symmetric=True)
        np.testing.assert_array_equal(matrix, whole)
        assert matrix.dtype == whole.dtype


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_symmetric_never_averages(scale):
    np.testing.assert_array_equal(dense(WRITERS["npy"](scale * Q), symmetric=True), scale * Q)
    with pytest.raises(MatrixError, match=r"not symmetric: Q\[1, 0\]"):
        read(WRITERS["npy"](scale * (Q + np.eye(6, k=1) / 100)), symmetric=True)
    with pytest.raises(MatrixError, match="rectangular"):
        read(WRITERS["npy"](scale * Q[:5]), symmetric=True)


def test_what_a_header_declares_is_obeyed():
    file = read(market(Q), symmetric=False)
    np.testing.assert_array_equal(file.matrix.toarray(), Q)
    assert "declares" in file.notices[0]
    lower = np.tril(Q)
    for stype, expected in ((-1, Q), (0, lower)):  # CHOLMOD's fourth size
        text = f"6 6 {np.count_nonzero(lower)} {stype}\n{triplet_lines(lower)}"
        np.testing.assert_array_equal(dense(text), expected)


def test_named_pairs_are_mirrored_in_any_order_unless_their_zeros_are_listed():
    frame = pd.DataFrame(np.triu(Q), list("abcdef"), list("abcdef"))
    pairs = frame.stack()
    matrix = dense(pairs[pairs != 0].sort_values().to_csv())
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix), np.linalg.eigvalsh(Q))
    np.testing.assert_array_equal(matrix, matrix.T)
    assert read(pairs.to_csv()).is_half
    np.testing.assert_array_equal(dense(pairs.to_csv()), frame)


@pytest.mark.parametrize("size", [2, 3, 6])
def test_petsc_mirrors_an_upper_triangle_of_blocks_and_nothing_else(size):
    A = np.kron(gallery.laplacian_2d(3).toarray(), Q[:size, :size] + 0.1)
    blocks = np.arange(len(A)) // size
    stored = np.where(blocks[:, None] <= blocks, A, 0)
    np.testing.assert_array_equal(dense(petsc(stored)), A)
    unsymmetric = stored + np.diag(np.eye(len(A) - 1)[0], 1)
    for other in (unsymmetric, stored.T, np.kron(np.eye(2), Q)):
        np.testing.assert_array_equal(dense(petsc(other)), other)
