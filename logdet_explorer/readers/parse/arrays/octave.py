"""Octave's text format, which its `save` writes by default, often under the name .mat."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np

from ...reading import Reading, damaged, truncated
from ...variables import Variable, load_chosen
from ..entries import as_complex, from_coordinates, require_count, require_indices
from ..text.number_rows import number_rows

_NAME = re.compile(rb"^[#%] name: (\S+)\n(?=[#%] type: )", re.M)
_HEADER = re.compile(
    rb"[#%] type: (?:global )?([a-z ]*matrix)\n(?:[#%] nnz: (\d{1,18})\n)?"
    rb"[#%] rows: (\d{1,18})\n[#%] columns: (\d{1,18})\n"
)


def recognises(text: bytes) -> bool:
    """Whether a variable's name and type stand near the top."""
    return bool(_NAME.search(text, 0, 1024))


def read(text: bytes, reading: Reading) -> Any:
    """The chosen dense, diagonal or sparse matrix."""
    reading.formats.append("Octave text")
    names = list(_NAME.finditer(text))
    variables = []
    for name, stop in zip(names, [*(name.start() for name in names[1:]), len(text)], strict=True):
        if header := _HEADER.match(text, name.end()):
            shape = int(header[3]), int(header[4])
            load = partial(_matrix, text, header, stop, shape, reading)
            variables.append(Variable(name[1].decode(errors="replace"), shape, load))
    return load_chosen(variables, reading)


def _matrix(text: bytes, header: re.Match[bytes], stop: int, shape: tuple[int, int], reading: Reading) -> Any:
    kind = header[1].decode()
    is_complex, start = "complex" in kind, header.end()
    if is_complex:  # written as (real,imaginary)
        text = text[:start] + text[start:stop].translate(bytes.maketrans(b"(,)", b"   "))
    count = (
        int(header[2] or 0) if "sparse" in kind else min(shape) if "diagonal" in kind else shape[0] * shape[1]
    )
    reading.limits.require_shape(shape, count)
    numbers = number_rows(text, start, 3 + is_complex if "sparse" in kind else None, reading, stop)
    if "sparse" in kind:
        require_indices(numbers[:, :2])
        rows, columns = numbers[:, :2].T
        values = as_complex(numbers[:, 2:]) if is_complex else numbers[:, 2]
        require_count(rows, columns, count, shape[0], False, reading)
        return from_coordinates(rows, columns, values, shape, reading, base=1)
    if is_complex:
        numbers = as_complex(numbers[: len(numbers) // 2 * 2])
    if len(numbers) != count:
        counts = f"its header calls for {count:,} values, and it lists {len(numbers):,}"
        raise truncated(counts) if len(numbers) < count else damaged(counts)
    if "diagonal" in kind:
        return from_coordinates(np.arange(count), np.arange(count), numbers, shape, reading)
    return numbers.reshape(shape)
