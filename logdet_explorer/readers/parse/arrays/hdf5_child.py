"""Run as a script by hdf5.py: reads an HDF5 file on standard input and writes .npy arrays.

With the argument "list" it describes the numeric arrays, and with "read PATH..." it sends those datasets.
It imports nothing from the package, so that it starts quickly.
"""

from __future__ import annotations

import contextlib
import io
import json
import re
import sys
from typing import Any

import h5py
import numpy as np

_NOT_NUMERIC = (b"char", b"cell", b"string", b"table", b"function_handle")
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
# The attributes in which AnnData, h5sparse and people give a sparse matrix's shape and format.
_SHAPE_NAMES, _FORMAT_NAMES = ("shape", "h5sparse_shape"), ("format", "h5sparse_format", "encoding-type")
_DEEPEST, _MOST_MEMBERS = 8, 10_000


def _is_stored_here(item: Any) -> bool:
    """Data kept in other files are left alone: an upload must not make a server read its own disk."""
    return isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external or item.shape is None)


def _is_numeric(item: Any) -> bool:
    if (
        not _is_stored_here(item)
        or "MATLAB_empty" in item.attrs
        or item.attrs.get("MATLAB_class") in _NOT_NUMERIC
    ):
        return False
    return item.dtype.kind in "biufc" or tuple(map(str.lower, item.dtype.names or ())) in _COMPLEX_FIELDS


def _describe(file: h5py.File) -> dict[str, Any]:
    items: dict[str, Any] = {}
    file.visititems(items.__setitem__)  # follows no soft or external link
    items = {path: item for path, item in items.items() if not path.startswith("#subsystem#")}
    groups = {path: item for path, item in items.items() if isinstance(item, h5py.Group)}
    return {
        "datasets": {p: {"shape": i.shape, "bytes": i.nbytes} for p, i in items.items() if _is_numeric(i)},
        "sparse": {p: int(g.attrs["MATLAB_sparse"]) for p, g in groups.items() if "MATLAB_sparse" in g.attrs},
        "labels": _sparse_labels({"": file, **groups}, items),
        "members": _members(file, items),
    }


def _sparse_labels(groups: dict[str, Any], items: dict[str, Any]) -> dict[str, Any]:
    """The shapes and formats of sparse matrices, each under the path that it would have as a dataset."""
    found = {}
    for path, group in groups.items():
        for name in group.attrs:
            label = "shape" if name in _SHAPE_NAMES else "format" if name in _FORMAT_NAMES else name
            if label.endswith(("shape", "format")):
                found[f"{path}/{label}".lstrip("/")] = np.asarray(group.attrs[name])
    for path, item in items.items():
        if path.endswith(("shape", "format")) and _is_stored_here(item) and item.size <= 2:
            found[path] = np.asarray(item[()])
    labels: dict[str, Any] = {}
    for path, value in found.items():
        if path.endswith("shape") and value.size == 2 and value.dtype.kind in "iuf":
            labels[path] = value.ravel().tolist()
        elif path.endswith("format") and (layout := re.search("csr|csc|coo|bsr", str(value).lower())):
            labels[path] = layout[0]
    return labels


def _members(file: h5py.File, items: dict[str, Any]) -> dict[str, str]:
    """MATLAB keeps the members of cells and struct arrays under #refs#. Their paths, with their addresses."""
    paths = {item.id: path for path, item in items.items()}
    addresses: dict[str, str] = {}

    def follow(path: str, address: str, depth: int) -> None:
        item = items[path]
        if depth > _DEEPEST or path in addresses:
            return
        addresses[path] = address
        if isinstance(item, h5py.Group):
            for field in item:
                if f"{path}/{field}" in items:
                    follow(f"{path}/{field}", f"{address}.{field}", depth + 1)
        elif _is_stored_here(item) and h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            owner, _, field = address.rpartition(".")
            is_cell = "MATLAB_class" in item.attrs or not owner
            for k, reference in enumerate(np.ravel(item[()])[:_MOST_MEMBERS], 1):
                if reference and (target := paths.get(file[reference].id)):
                    follow(target, f"{address}{{{k}}}" if is_cell else f"{owner}({k}).{field}", depth + 1)

    if "#refs#" in items:
        for path in items:
            if "/" not in path and path != "#refs#":
                follow(path, path, 0)
    return addresses


def _unpacked(dataset: Any) -> np.ndarray:
    """NetCDF packs numbers as (value − add_offset) / scale_factor, and marks the missing ones."""
    stored, attributes = np.asarray(dataset[()]), dataset.attrs
    array = stored
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        array = stored * np.asarray(scale, float).item() + np.asarray(offset, float).item()
    for name in {"_FillValue", "missing_value"} & set(attributes):
        is_missing = np.isin(stored, attributes[name]) & (array != 0)
        if is_missing.any():
            array = np.where(is_missing, np.nan, array)
    return array


def _send(array: np.ndarray) -> None:
    buffer = io.BytesIO()
    if array.dtype.names:
        real, imaginary = (array[field] for field in array.dtype.names)
        array = real + 1j * imaginary
    np.save(buffer, array, allow_pickle=False)
    sys.stdout.buffer.write(buffer.getbuffer())


def _limit_memory(spare: int) -> None:
    with contextlib.suppress(ImportError, OSError, ValueError):  # not every system can
        import resource

        import psutil

        allowed = psutil.Process().memory_info().vms + spare
        resource.setrlimit(resource.RLIMIT_AS, (allowed, allowed))


def _main(spare_bytes: str, command: str, *paths: str) -> None:
    data = io.BytesIO(sys.stdin.buffer.read())
    _limit_memory(int(spare_bytes))
    with h5py.File(data, "r") as file:
        if command == "list":
            print(json.dumps(_describe(file)))
        for path in paths:
            _send(_unpacked(file[path]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
