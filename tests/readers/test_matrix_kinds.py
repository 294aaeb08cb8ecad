"""Complex, unsymmetric and singular matrices load as they are."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from tests.readers.writers import WRITERS, Q, dense, harwell_boeing, hdf5, matlab_73, saved

SKEW = np.tril(Q, -1) - np.triu(Q, 1)
H = Q + 0.5j * SKEW


def with_fields(A):
    return np.ascontiguousarray(A).view([("real", float), ("imag", float)])


def lines(A, line):
    return "".join(line.format(i + 1, j + 1, A[i, j]) for i, j in np.argwhere(A))


OCTAVE = "# name: H\n# type: {}\n# rows: 6\n# columns: 6\n"
COMPLEX_FILES = {
    **{name: WRITERS[name](H) for name in WRITERS if name.startswith(("np", "matlab"))},
    "market": saved(scipy.io.mmwrite, sp.coo_array(H), symmetry="hermitian"),
    "market array": saved(scipy.io.mmwrite, H, symmetry="hermitian"),
    "harwell-boeing": harwell_boeing(H, "(4F9.4)", "{0.real:9.4f}{0.imag:9.4f}".format, 2, "CHA"),
    "hdf5": hdf5({"H": H}),
    "matlab v7.3": matlab_73(H=with_fields(H)),
    "upper triplets": lines(np.triu(H), "{0} {1} {2.real} {2.imag}\n"),
    "octave": OCTAVE.format("complex matrix") + "".join(f" ({z.real},{z.imag})" for z in H.flat) + "\n",
    "octave sparse": OCTAVE.format("sparse complex matrix\n# nnz: 20")
    + lines(H, "{0} {1} ({2.real},{2.imag})\n"),
}


@pytest.mark.parametrize("name", COMPLEX_FILES)
def test_a_hermitian_matrix(name):
    np.testing.assert_array_equal(dense(COMPLEX_FILES[name]), H)


def test_single_precision_is_kept_in_complex_numbers():
    assert dense(saved(np.save, H.astype(np.complex64))).dtype == np.complex64


@pytest.mark.parametrize(
    "content",
    [
        saved(scipy.io.mmwrite, sp.coo_array(SKEW), symmetry="skew-symmetric"),
        saved(scipy.io.mmwrite, SKEW, symmetry="skew-symmetric"),
        harwell_boeing(np.tril(SKEW), kind="RZA"),
        harwell_boeing(SKEW, kind="RZA"),
    ],
    ids=range(4),
)
def test_a_skew_symmetric_matrix(content):
    np.testing.assert_array_equal(dense(content), SKEW)


@pytest.mark.parametrize("writer", ["market general", "npz csr", "triplets", "csv", "xlsx", "petsc", "gwt"])
def test_an_unsymmetric_singular_matrix(writer):
    A = Q + np.eye(6, k=2)
    A[3] = A[2]
    np.testing.assert_array_equal(dense(WRITERS[writer](A)), A)
