import csv

import numpy as np
import pytest

from logdet_explorer.readers import read_matrix
from tests.readers.writers import dense


def log_abs_det(A):
    return np.linalg.slogdet(A)[1]


def log_pseudo_determinant(A):
    eigenvalues = np.linalg.eigvalsh(A)
    return np.log(eigenvalues[eigenvalues > 1e-12 * eigenvalues[-1]]).sum()


QUANTITIES = {
    "log det": log_abs_det,
    "log pseudo-determinant": log_pseudo_determinant,
    "log det(W + 10 I)": lambda W: log_abs_det(W + 10 * np.eye(len(W))),
    "log det(I - 0.5 W) with W row-standardised": lambda W: log_abs_det(
        np.eye(len(W)) - 0.5 * W / W.sum(axis=1, keepdims=True)
    ),
}


def test_every_field_file_gives_its_value_from_a_path_an_upload_or_bare_bytes(test_data):
    with open(test_data / "field" / "expected.csv", newline="") as table:
        rows = list(csv.DictReader(table))
    assert rows
    for row in rows:
        path = test_data / "field" / row["file"]
        A = dense(path)
        assert A.shape == (int(row["n"]),) * 2, row
        assert QUANTITIES[row["quantity"]](A) == pytest.approx(float(row["value"]), rel=1e-9), row
        if "Hermitian" in row["notes"]:
            assert A.imag.any(), row
            np.testing.assert_allclose(A, A.conj().T, atol=1e-15)
        for name in (path.name, None):
            assert abs(read_matrix(path.read_bytes(), name=name).matrix - A).max() == 0, row
