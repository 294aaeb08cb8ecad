"""Matrix Market, with the liberties that programs take with it.

SciPy's reader refuses many of them, and reads 1.5D+03 as 1.5, so NumPy parses the numbers here.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from ....matrices.errors import MatrixError
from ...reading import Reading, Storage, damaged, quoted, truncated
from ..entries import Shape, as_complex, from_coordinates, require_count, require_indices
from ..text.lines import COMMENT_MARKS, Line, lines
from ..text.number_rows import number_rows, split_words

_BANNER = re.compile(
    rb'^[ \t"]*+[%#]*+[ \t]*+Matrix[ _]?Market[ \t,;]+((?:matrix|vector|coordinate|array)\b.*)', re.I | re.M
)
_LAYOUTS = {"coordinate": "coordinate", "sparse": "coordinate", "array": "array", "dense": "array"}
_SYMMETRIES = {
    **dict.fromkeys(("general", "unsymmetric", "nonsymmetric", "asymmetric"), Storage.WHOLE),
    "symmetric": Storage.SYMMETRIC,
    "hermitian": Storage.HERMITIAN,
    "skew": Storage.SKEW,
}
_REAL_FIELDS = {"real", "double", "float", "single", "integer", "int", "unsigned-integer", "unsigned"}
_KNOWN = {"matrix", "complex", "pattern", *_LAYOUTS, *_SYMMETRIES, *_REAL_FIELDS}


def recognises(text: bytes) -> bool:
    """Whether a banner stands near the top."""
    return bool(_BANNER.search(text, 0, 2**14) or re.match(rb"\s*%+\s*MatrixMarket", text, re.I))


def read(text: bytes, reading: Reading) -> Any:
    """A sparse matrix from a coordinate file, a dense one from an array file."""
    reading.formats.append("Matrix Market")
    banner = _BANNER.search(text, 0, 2**14)
    if banner is None:
        raise damaged("its Matrix Market banner does not say what it holds")
    words = re.findall(r"[\w-]+", re.split(r"[%#]", banner[1].decode().lower())[0])
    words = ["skew" if word.startswith("skew") else word for word in words]
    if "vector" in words:
        raise MatrixError("The file holds a Matrix Market vector, not a matrix.")
    if unknown := [word for word in words[:4] if word not in _KNOWN]:
        raise damaged(f"its Matrix Market banner has the unknown word {quoted(unknown[0])}")
    layout = next((_LAYOUTS[word] for word in words if word in _LAYOUTS), "coordinate")
    unstated = Storage.WHOLE if layout == "array" else Storage.TRIANGLE
    reading.storage = next((_SYMMETRIES[word] for word in words if word in _SYMMETRIES), unstated)
    line, sizes = _size_line(text, banner.end())
    if layout == "array":
        return _array(text, line, (sizes[0], sizes[1]), "complex" in words, reading)
    return _coordinates(text, line, sizes, words, reading)


def _size_line(text: bytes, banner_end: int) -> tuple[Line, list[int]]:
    for line in lines(text):
        content = line.text.strip(b'",; \t')
        if line.start < banner_end or not content or content.startswith(COMMENT_MARKS):
            continue
        words = re.split(rb'[\s,;"]+', re.split(rb"[%#]", content)[0].strip())
        if len(words) in (2, 3) and all(re.fullmatch(rb"\+?\d{1,18}(\.0*)?", word) for word in words):
            return line, [int(word.split(b".")[0]) for word in words]
        if line.end == len(text) and len(words) == 1:
            break
        raise damaged(f"line {line.number}, {quoted(line.text)}, should give the rows, columns and entries")
    raise truncated("it ends before the line that gives the matrix's size")


def _coordinates(
    text: bytes, size_line: Line, sizes: list[int], words: list[str], reading: Reading
) -> sp.csr_array:
    shape, declared = (sizes[0], sizes[1]), sizes[2] if len(sizes) == 3 else None
    reading.limits.require_shape(shape, declared or 0)
    width = 4 if "complex" in words else 2 if "pattern" in words else 3
    first = next((line for line in lines(text, size_line) if split_words(line.text)), None)
    if width == 2 and first and len(split_words(first.text)) == 3:
        width = 3
        reading.notices.append("The header says pattern, yet the entries have values. They were used.")
    elif width == 2:
        reading.notices.append("The file gives only a pattern, so every listed entry was taken as 1.")
    table = number_rows(text, size_line.end, width, reading)
    require_indices(table[:, :2])
    rows, columns = table[:, 0], table[:, 1]
    if declared is not None:
        require_count(rows, columns, declared, shape[0], "general" not in words, reading)
    base = 0 if len(table) and table[:, :2].min() == 0 and rows.max() < shape[0] else 1
    if base == 0:
        reading.notices.append("The indices start at 0, not at 1 as Matrix Market asks, and were read so.")
    values = np.ones(len(table)) if width == 2 else table[:, 2] if width == 3 else as_complex(table[:, 2:])
    return from_coordinates(rows, columns, values, shape, reading, base)


def _array(text: bytes, size_line: Line, shape: Shape, is_complex: bool, reading: Reading) -> np.ndarray:
    rows, columns = shape
    reading.limits.require_shape(shape, rows * columns)
    values = number_rows(text, size_line.end, 2 if is_complex else None, reading)
    values = as_complex(values) if is_complex else values
    is_skew = reading.storage is Storage.SKEW
    is_triangle = reading.storage is not Storage.WHOLE and rows == columns
    expected = rows * (rows - 1 if is_skew else rows + 1) // 2 if is_triangle else rows * columns
    if len(values) == rows * columns:
        if len(values) != expected:
            reading.storage = Storage.WHOLE
            reading.notices.append(
                "The header says symmetric, yet the whole array is listed. It was read whole."
            )
        return values.reshape(columns, rows).T
    if len(values) != expected:
        counts = f"its header calls for {expected:,} values, and it lists {len(values):,}"
        raise truncated(counts) if len(values) < expected else damaged(counts)
    lower = np.zeros(shape, dtype=values.dtype)
    lower.T[~np.tri(rows, k=0 if is_skew else -1, dtype=bool)] = values  # column by column
    return lower
