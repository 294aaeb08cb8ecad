"""MATLAB v7.3, which is HDF5, and plain HDF5 datasets.

The HDF5 library can crash or hang on a damaged file, so it runs in a child process.
"""

from __future__ import annotations

import io
import json
import math
import re
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...reading import Reading, damaged, library_errors, truncated
from ...variables import Variable, load_chosen
from ..entries import from_compressed_columns
from .sparse_parts import sparse_variables

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CHILD = Path(__file__).with_name("hdf5_child.py")
_PART = re.compile(r"(data|indices|indptr|row|col|shape)$")
_LEAST_SECONDS, _SLOWEST_BYTES_A_SECOND, _LEAST_MEMORY = 30, 5e6, 2**29


def recognises(data: bytes) -> bool:
    """Whether the signature stands at the start, or after a header such as MATLAB's."""
    return any(data.startswith(_SIGNATURE, at) for at in (0, 512, 1024, 2048))


def recognises_matlab(data: bytes) -> bool:
    """Whether it has MATLAB's header, even if it is cut before the signature."""
    return data.startswith(b"MATLAB 7.3") or (data.startswith(b"MATLAB") and recognises(data))


def read(data: bytes, reading: Reading) -> Any:
    """The chosen dense or sparse array."""
    is_matlab = data.startswith(b"MATLAB")
    reading.formats.append("MATLAB v7.3" if is_matlab else "HDF5")
    with library_errors("HDF5"):
        contents = json.loads(_ask(data, 0, "list"))
        datasets, sparse = contents["datasets"], contents["sparse"]

        def arrays(*paths: str) -> list[np.ndarray]:
            size = sum(datasets[path]["bytes"] for path in paths)
            reading.count_unpacked(size)
            answer = io.BytesIO(_ask(data, size, "read", *paths))
            return [np.load(answer, allow_pickle=False) for _ in paths]

        def dense(path: str, shape: tuple[int, ...]) -> np.ndarray:
            reading.limits.require_shape(shape or (1,), math.prod(shape))
            return arrays(path)[0].T if is_matlab else arrays(path)[0]

        def compressed(path: str, shape: tuple[int, int]) -> Any:
            # A matrix of zeros has only its pointers.
            parts = [f"{path}/{part}" for part in ("jc", "ir", "data") if f"{path}/{part}" in datasets]
            reading.limits.require_shape(shape, math.prod(datasets[parts[-1]]["shape"]))
            pointers, rows, values = [*arrays(*parts), np.empty(0), np.empty(0)][:3]
            return from_compressed_columns(pointers.ravel(), rows, values, shape, reading)

        variables = []
        for path, rows in sparse.items():
            size = rows, math.prod(datasets[f"{path}/jc"]["shape"]) - 1
            variables.append(Variable(path, size, partial(compressed, path, size)))
        for path, dataset in datasets.items():
            if path.rpartition("/")[0] not in sparse:
                shape = tuple(dataset["shape"][:: -1 if is_matlab else 1])
                variables.append(Variable(path, shape, partial(dense, path, shape)))
        if is_matlab:
            return load_chosen(_as_matlab_names_them(variables, contents["members"], reading), reading)
        assembled = _from_parts(datasets, contents["labels"], arrays, reading)
        if reading.wanted is None and sum(v.order > 1 for v in variables) == 1:
            # A matrix that is stored whole comes first. The notice lists these among what was left.
            assembled = [v._replace(shape=()) for v in assembled]
        elif assembled:
            variables = [v for v in variables if not _PART.search(v.name) or v.order > 1]
        return load_chosen(variables + assembled, reading)


def _as_matlab_names_them(
    variables: list[Variable], members: dict[str, str], reading: Reading
) -> list[Variable]:
    """The variables as model.K or runs{2}, in MATLAB's order. A path such as #refs#.b still selects one."""
    places = {path: place for place, path in enumerate(members)}
    if reading.wanted is not None:
        reading.wanted = members.get(reading.wanted.replace(".", "/"), reading.wanted)
    return [
        v._replace(name=members.get(v.name, v.name.replace("/", ".")))
        for v in sorted(variables, key=lambda v: places.get(v.name, len(places)))
    ]


def _from_parts(
    datasets: dict[str, Any],
    labels: dict[str, Any],
    arrays: Callable[..., list[np.ndarray]],
    reading: Reading,
) -> list[Variable]:
    """The sparse matrices that are saved as SciPy's arrays. Pointers without a shape mean a square one."""
    for path, dataset in datasets.items():
        if path.endswith("indptr"):
            labels.setdefault(path.removesuffix("indptr") + "shape", [math.prod(dataset["shape"]) - 1] * 2)
    loaded: dict[str, np.ndarray] = {}

    def member(path: str) -> np.ndarray:
        if path in labels:
            return np.array(labels[path])
        if path not in loaded:  # one child process fetches all the parts of a matrix
            prefix = _PART.sub("", path)
            parts = [p for p in datasets if _PART.search(p) and _PART.sub("", p) == prefix]
            reading.limits.require("entries", math.prod(datasets[f"{prefix}data"]["shape"]))
            loaded.update(zip(parts, arrays(*parts), strict=True))
        return loaded[path]

    return sparse_variables([*labels, *(p for p in datasets if not p.endswith("shape"))], member, reading)


def _ask(data: bytes, answer_bytes: int, *arguments: str) -> bytes:
    # -P keeps this folder's modules from hiding the standard library's.
    command = [sys.executable, "-P", str(_CHILD), str(_LEAST_MEMORY + 4 * answer_bytes), *arguments]
    seconds = _LEAST_SECONDS + (len(data) + answer_bytes) / _SLOWEST_BYTES_A_SECOND
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        raise damaged(f"the HDF5 library was still reading it after {seconds:.0f} s") from None
    if child.returncode == 0:
        return child.stdout
    cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
    if "truncated" in cause or len(data) < 1024:
        raise truncated("it ends within its HDF5 data")
    raise damaged(f"the HDF5 library cannot read it ({cause or 'it crashed'})")
