"""Run as a script by hdf5.py: reads an HDF5 file on standard input and writes .npy arrays.

With the argument "list" it describes the numeric arrays, and with "read PATH..." it sends those datasets.
It imports nothing from the package, so that it starts quickly.
"""

from __future__ import annotations

import contextlib
import io
import json
import sys
from typing import Any

import h5py
import numpy as np

_NOT_NUMERIC = (b"char", b"cell", b"string", b"table", b"function_handle")


def _is_numeric(item: Any) -> bool:
    """Data kept in other files are left alone: an upload must not make a server read its own disk."""
    if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external or item.shape is None:
        return False
    if "MATLAB_empty" in item.attrs or item.attrs.get("MATLAB_class") in _NOT_NUMERIC:
        return False
    return item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")


def _describe(file: h5py.File) -> dict[str, Any]:
    datasets, sparse = {}, {}

    def visit(path: str, item: Any) -> None:  # follows no soft or external link
        if path.startswith("#subsystem#"):
            return
        if isinstance(item, h5py.Group) and "MATLAB_sparse" in item.attrs:
            sparse[path] = int(item.attrs["MATLAB_sparse"])
        elif _is_numeric(item):
            datasets[path] = {"shape": item.shape, "bytes": item.nbytes}

    file.visititems(visit)
    return {"datasets": datasets, "sparse": sparse}


def _send(array: np.ndarray) -> None:
    buffer = io.BytesIO()
    np.save(buffer, array["real"] + 1j * array["imag"] if array.dtype.names else array, allow_pickle=False)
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
            _send(np.asarray(file[path][()]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
