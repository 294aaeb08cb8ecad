import io

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

from logdet_explorer import MatrixError
from logdet_explorer.readers import SeveralMatrices
from tests.readers.writers import Q, dense, hdf5, matlab_73, read

UPPER = np.triu(Q)


def parts(matrix, prefix=""):
    return {prefix + name: getattr(matrix, name) for name in ("data", "indices", "indptr")}


@pytest.mark.parametrize(
    ("datasets", "attributes"),
    [
        (parts(sp.csr_array(UPPER)) | {"shape": [6, 6]}, None),
        (parts(sp.csr_array(UPPER), "K_"), None),
        (parts(sp.csc_array(UPPER), "obsp/K/"), {"obsp/K": {"shape": [6, 6], "encoding-type": "csc_matrix"}}),
    ],
    ids=["root", "no shape", "attributes"],
)
def test_sparse_parts(datasets, attributes):
    np.testing.assert_array_equal(dense(hdf5(datasets, attributes)), UPPER)


def test_a_whole_matrix_comes_before_one_in_parts():
    content = hdf5(parts(sp.csr_array(UPPER), "K/") | {"M": Q})
    file = read(content)
    assert file.variable == "M"
    assert "'K'" in file.notices[0]
    np.testing.assert_array_equal(dense(content, variable="K"), UPPER)


def test_faulty_parts_are_refused():
    with pytest.raises(MatrixError, match="outside"):
        read(hdf5({"data": [1.0, 1.0], "indices": [0, 9], "indptr": [0, 1, 2]}))


def test_members_of_cells_and_struct_arrays_have_matlabs_names():
    content = matlab_73(**{"#refs#/z": Q, "#refs#/b": sp.csc_array(UPPER), "#refs#/c": Q, "#refs#/d": 2 * Q})
    file = io.BytesIO(content)
    with h5py.File(file, "r+") as root:
        for name, members in (("runs", "zb"), ("model/K", "cd")):
            root[name] = np.array([[root[f"#refs#/{member}"].ref] for member in members], h5py.ref_dtype)
        root["runs"].attrs["MATLAB_class"] = np.bytes_("cell")
    with pytest.raises(SeveralMatrices) as error:
        read(file.getvalue())
    assert error.value.candidates == ("model(1).K", "model(2).K", "runs{1}", "runs{2}")
    np.testing.assert_array_equal(dense(file.getvalue(), variable="runs{2}"), UPPER)


def test_packed_numbers_are_unpacked_and_missing_ones_are_not_numbers():
    packed = (8 * (Q - 1)).astype(np.int16)
    attributes = {"scale_factor": 0.125, "add_offset": 1.0, "_FillValue": packed[0, 0]}
    expected = np.where(Q[0, 0] == Q, np.nan, Q)
    np.testing.assert_array_equal(dense(hdf5({"Q": packed}, {"Q": attributes})), expected)
