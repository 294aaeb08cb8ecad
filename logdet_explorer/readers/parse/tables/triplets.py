"""Lists of row, column and value, with or without a title, column names or a line of sizes."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...reading import Reading, Storage, quoted
from ..entries import are_indices, as_complex, from_coordinates, require_count, require_indices
from ..programs.penalties import note_penalties
from ..text.lines import lines
from ..text.number_rows import number_rows, split_words
from ..text.spelling import is_index, is_number, parse_number
from .codes import are_codes, as_positions
from .columns import INDEX_NAME

_LEADING_CELLS = re.compile(rb"^[,;\t]*")
_SAMPLE_LINES, _LONGEST_LINE, _MOST_NOTES = 200, 1000, 5


class Layout(NamedTuple):
    """Where the entries of a triplet list are."""

    start: int
    width: int
    names: list[str]
    sizes: list[int]  # from a line that is narrower or wider than the entries


def find_layout(text: bytes, is_stated: bool = False) -> Layout | None:
    """The layout of `text` if it is a triplet list. Unless that `is_stated`, None if it may be a table."""
    sample = []
    for line in itertools.islice(lines(text), 50 * _SAMPLE_LINES):
        if words := split_words(line.text[:_LONGEST_LINE]):
            sample.append((line, words))
        if len(sample) == _SAMPLE_LINES:
            break
    entries = [words for _, words in sample if _is_entry(words)]
    if not entries:
        return None
    widths = [len(words) for words in entries]
    width = max((3, 4, 2), key=widths.count)
    first = next(k for k, (_, words) in enumerate(sample) if _is_entry(words) and len(words) == width)
    rest = [words for _, words in sample[first:] if _has_numbers(words)]
    if any(len(words) > 4 for words in rest[:5]) or 2 * widths.count(width) < len(rest):
        return None
    if len({len(_LEADING_CELLS.findall(text[line.start : line.end])[0]) for line, _ in sample[first:]}) > 2:
        return None  # a band in a table whose other cells are empty
    while first and _is_faulty_entry(sample[first - 1][1], rest):
        first -= 1  # so that it is reported, not skipped as a title
    above = [words for _, words in sample[:first]]
    sizes: list[int] = []
    while above and len(above[-1]) <= 4 and all(word.removeprefix("-").isdecimal() for word in above[-1]):
        sizes = [int(word[:20]) for word in above.pop()] + sizes
    names = above[-1] if above else []
    is_named = sum(bool(INDEX_NAME.fullmatch(name)) for name in names) == 2 < len(names)
    may_be_table = len(rest) <= width + 1 and not (is_named or is_stated)
    if may_be_table and not _small_list(rest, width, sizes):
        return None
    return Layout(sample[first][0].start, width, names, sizes)


def _has_numbers(words: list[str]) -> bool:
    return 2 * sum(map(is_number, words)) > len(words)


def _is_entry(words: list[str]) -> bool:
    """Two indices side by side, among at most four words of which the first is a number."""
    if not 2 <= len(words) <= 4 or not is_number(words[0]):
        return False
    return any(is_index(a) and is_index(b) for a, b in itertools.pairwise(words[:3]))


def _is_faulty_entry(words: list[str], later: list[list[str]]) -> bool:
    if len(words) < 2 or not (is_index(words[0]) and is_index(words[1])):
        return False
    if len(words) == 2:
        # As a line of sizes, it would declare fewer rows than the entries use.
        used = {parse_number(row[0]) for row in later if is_index(row[0])}
        return "0" in words or (
            words[0].isdecimal() and int(words[0][:20]) < len(used) and len(later[0]) == 3
        )
    return not all(map(is_number, words))


def _small_list(rows: list[list[str]], width: int, sizes: list[int]) -> bool:
    """A few lines could be a dense table too. They are a list if they hold a whole diagonal."""
    if width != 3 or not all(len(row) == 3 and is_index(row[0]) and is_index(row[1]) for row in rows):
        return False
    table = np.array([[parse_number(word.replace(",", ".")) or 0.0 for word in row] for row in rows])
    is_lower_triangle = len(rows) == 1 and len(sizes) == 3 and sizes != [1, 1, 1]
    if is_lower_triangle or (len(rows) == 3 and len(sizes) < 3 and (table == table.T).all()):
        return False
    indices = table[:, :2]
    diagonal = np.unique(indices[indices[:, 0] == indices[:, 1], 0])
    return len(diagonal) == indices.max() + (indices.min() == 0)


def read(text: bytes, layout: Layout, reading: Reading, scale: float = 1.0) -> sp.csr_array:
    """The matrix that the list describes. The caller may go on to multiply it by `scale`."""
    reading.formats.append("triplet list")
    table = number_rows(
        text, layout.start, layout.width, reading, end_of_entries(text, layout.start, reading)
    )
    indices, values = _columns(table, layout.names, reading)
    require_indices(indices)
    sizes = layout.sizes
    if not sizes and table.shape[1] == 3 and starts_with_sizes(indices, values, reading):
        sizes, indices, values = [*map(int, indices[0]), int(values[0])], indices[1:], values[1:]
    matrix = from_list(indices, values, sizes, reading)
    diagonal_entries = len(np.unique(indices[indices[:, 0] == indices[:, 1], 0]))
    if len(sizes) < 3 and 0 < diagonal_entries < matrix.shape[0]:
        reading.notices.append("Some rows have no diagonal entry in the list. Is the file truncated?")
    is_declared_matrix = len(sizes) > 2 or reading.request.format or reading.request.purpose == "slogdet"
    are_weights = not diagonal_entries and values.dtype.kind == "f" and (values > 0).all()
    if are_weights and (reading.request.expects_graph or layout.width == 2 or not is_declared_matrix):
        reading.storage = Storage.PAIRS  # a graph's edges, each with its nodes in any order
    if sizes[3:] == [0]:  # CHOLMOD's mark of an unsymmetric matrix
        reading.storage = Storage.WHOLE
    note_penalties(matrix, reading, scale)
    return matrix


def from_list(indices: np.ndarray, values: np.ndarray, sizes: list[int], reading: Reading) -> sp.csr_array:
    """The matrix for (entries, 2) `indices`, which are codes or positions, under any line of `sizes`."""
    is_coded = are_codes(indices, values, sizes, reading)
    if is_coded:
        indices = as_positions(indices)
    base = min(1, int(indices.min(initial=1)))
    n = int(indices.max(initial=0)) + 1 - base
    rows, columns = indices.T
    if len(sizes) == 2 and sizes[1] != sizes[0] and max(columns.max(initial=0) + 1 - base, 1) != sizes[1]:
        sizes = [sizes[0], *sizes]  # "n entries"
    shape = (sizes[0], sizes[1]) if len(sizes) > 1 else (n, n)
    if len(sizes) > 2:
        require_count(rows, columns, sizes[2], shape[0], True, reading)
    elif len(sizes) == 1 and sizes[0] != n:  # a lone number is the order or the count
        require_count(rows, columns, sizes[0], n, True, reading)
    # A triangle that was written in another order than that of the codes lies on both sides.
    has_whole_diagonal = is_coded and len(np.unique(rows[rows == columns])) == n
    reading.storage = Storage.PAIRS if has_whole_diagonal else Storage.TRIANGLE
    kept = values != 0  # MATLAB's spconvert marks the size with a zero
    return from_coordinates(rows[kept], columns[kept], values[kept], shape, reading, base)


def end_of_entries(text: bytes, start: int, reading: Reading) -> int:
    """Where a few closing lines of text begin."""
    stop = len(text)
    offset = max(start, text.rfind(b"\n", 0, max(0, len(text) - 4096)) + 1)
    tail = list(lines(text[offset:]))[1:]
    for line in reversed(tail[-_MOST_NOTES:]):
        words = split_words(line.text)
        if words and (not re.match(r"[^\W\d]{2}", words[0]) or _has_numbers(words)):
            break
        if words:
            stop = offset + line.start
            reading.notices.append(f"The closing line {quoted(line.text)} was skipped.")
    return stop


def _columns(table: np.ndarray, names: list[str], reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The (entries, 2) indices, and the values."""
    if table.shape[1] == 2:
        reading.notices.append("The file lists only positions, so every entry was taken as 1.")
        return table, np.ones(len(table))
    named = [k for k, name in enumerate(names[-3:]) if INDEX_NAME.fullmatch(name)]
    if table.shape[1] == 4:
        is_counted = (np.diff(table[:, 0]) > 0).all() and (table[:, 0] != table[:, 1]).any()
        if len(named) != 2 and not is_counted:
            return table[:, :2], as_complex(table[:, 2:])
        table = table[:, 1:]  # the row names of R or pandas
    if len(named) == 2 and len(names) >= 3:
        value = 3 - sum(named)
    else:
        value = 0 if not are_indices(table[:, 0]) and are_indices(table[:, 1:]) else 2
    return (table[:, :2] if value == 2 else np.delete(table, value, axis=1)), table[:, value]


def starts_with_sizes(indices: np.ndarray, values: np.ndarray, reading: Reading) -> bool:
    """Whether the first line is "rows columns entries", which looks just like an entry."""
    (m, n), count, rest = indices[0], values[0], indices[1:]
    if not len(rest) or not are_indices(values[:1]) or count == 0:
        return False
    if (rest > [m, n]).any():  # only codes may exceed the sizes
        is_no_entry = rest.max() > m + 1 and count > m and (m not in rest or 2 * m < rest.max())
        return bool(count == len(rest) and is_no_entry and m == n == len(np.unique(rest)))
    if m != n:
        return bool(count == len(rest))
    if rest.min() == 0 and rest.max() == n:
        return False
    if count == len(rest) and (rest[:, 0] != rest[:, 1]).all():  # the only loop of a graph
        return True
    if (rest == n).all(axis=1).any():  # the last diagonal entry is listed further down
        return bool(count >= n)
    is_ascending = len(rest) > 1 and (np.diff(rest, axis=0) >= 0).all(axis=0).any()
    has_other_diagonals = len(np.unique(rest[rest[:, 0] == rest[:, 1], 0])) == n - (rest.min() > 0)
    if count >= n and (is_ascending or not has_other_diagonals or (rest.min() == 0 and count == len(rest))):
        return True
    if count >= n:
        reading.notices.append(
            f"The first line, {m:.0f} {n:.0f} {count:.0f}, was read as an entry, not as sizes."
        )
    return False
