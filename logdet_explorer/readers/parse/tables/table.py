"""The matrix in a grid of cells, among titles, headers, row names and notes."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, Storage, quoted, truncated
from ...variables import listed
from ..entries import are_indices
from ..text.spelling import not_a_number
from .cells import ABSENT, EMPTY, NUMBER, TEXT, Grid

_NO_TABLE = (
    "The file is not a matrix in any known format: it is text with no table of numbers. "
    'If it lists edges between named nodes, use format="edges".'
)
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average|avg|n|count|sd|st(d|d?\.? ?dev)\.?|variance", re.I)
_MOST_ASIDES = 10  # rows such as "N, 250" at the ends of the table, and lines listed in a notice
_MOST_NAMES_A_COLUMN = 1.5  # a header with many more names than columns is a title, split into words
_SYMMETRY_SAMPLE = 50  # the order of the corner that is compared with its transpose
_PRINTED_ASYMMETRY = 1e-3  # relative; what rounding to a few digits may leave


def find_matrix(grid: Grid, reading: Reading) -> np.ndarray:
    """The dense matrix. A triangle that was left blank holds zeros."""
    rows = _longest_run(grid, reading)
    columns, labels = _data_columns(grid, rows)
    header, label = int(rows[0]) - 1, _label_column(grid, rows, columns, labels)
    if label is not None:
        rows, columns = _without_summaries(grid, rows, columns, label, reading)
    rows = _without_asides(grid, rows, columns, reading)
    rows, columns = _without_numeric_labels(grid, rows, columns, reading)
    _require_square(grid, rows, columns)
    if label is not None:
        columns = _in_order_of_rows(grid, rows, columns, header, label, reading)
    if len(rows) == 1 and grid.words and not (label is not None and _is_named_twice(grid, rows[0], label)):
        raise MatrixError(_NO_TABLE)  # such as "Error 404"
    reading.limits.require("rows", len(rows))
    return _filled(grid, rows, columns, reading)


def _longest_run(grid: Grid, reading: Reading) -> np.ndarray:
    """The longest run of rows that hold data."""
    numbers, absent, texts = ((grid.kinds == kind).sum(axis=1) for kind in (NUMBER, ABSENT, TEXT))
    is_data = np.where(numbers > 0, texts <= numbers + absent + 1, absent > texts)
    if not numbers[is_data].any():
        if any(re.search(r"\d[+-][\d.e+-]{1,30}[ij]\)?$", word) for word in grid.words.values()):
            raise MatrixError(
                "The table holds complex numbers. Save a complex matrix as .npy, .mat or Matrix Market."
            )
        raise MatrixError(_NO_TABLE)
    header = max(np.flatnonzero(texts[: np.argmax(is_data)] > 1), default=-1)
    names = {word for (row, _), word in grid.words.items() if row == header}
    for (row, _), word in grid.words.items():  # pandas leaves a row of NaN empty but for its name
        is_data[row] |= row > header and texts[row] == 1 and word in names
    found = np.flatnonzero(is_data)
    starts = np.flatnonzero(np.diff(found, prepend=-2) > 1)
    longest = int(np.argmax(np.add.reduceat((numbers + absent)[found], starts)))
    rows = found[starts[longest] : np.append(starts, len(found))[longest + 1]]
    others = np.setdiff1d(found, rows)
    width = numbers[rows].max()
    wide = others[numbers[others] >= max(2, width // 2 + 1)]  # most of a row, and no stray number
    lacks_rows = len(rows) < width - 1
    if len(wide) > 1 or (len(wide) and lacks_rows):
        row = rows[0] - 1 if wide[0] < rows[0] else rows[-1] + 1
        word = grid.word(row, int(np.argmax(grid.kinds[row] == TEXT)))
        raise MatrixError(
            f"Text interrupts the table: line {grid.line_numbers[row]:,} holds {quoted(word)}. "
            "Keep one matrix in the file, in one block."
        )
    if len(others):
        _note_skipped(grid, others, reading)
    return rows


def _note_skipped(grid: Grid, rows: Any, reading: Reading) -> None:
    numbers = ", ".join(str(grid.line_numbers[row]) for row in rows[:_MOST_ASIDES])
    reading.notices.append(f"Lines that hold numbers but lie outside the table were skipped: {numbers}.")


def _data_columns(grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns of data, and the columns of row names before them."""
    kinds = grid.kinds[rows]
    filled, texts = (kinds != EMPTY).sum(axis=0), (kinds == TEXT).sum(axis=0)
    is_text = texts > (kinds == NUMBER).sum(axis=0)
    is_data = (filled > 0) & ~is_text
    if not is_data.any():
        raise MatrixError(_NO_TABLE)
    first, last = np.flatnonzero(is_data)[[0, -1]]
    if first < last and is_text[first + 1] and (np.diff(grid.values[rows[1:], first]) == 1).all():
        is_data[first] = False  # row numbers before the row names
        first = np.argmax(is_data)
    is_data[first:last] |= is_text[first:last]  # text among the data is an error, named later
    labels = np.flatnonzero(is_text[:first])
    named = (grid.kinds[rows[0] - 1] != EMPTY) & (rows[0] > 0)
    named[: labels[-1] + 1 if len(labels) else 0] = False
    has_spare_names = is_data.sum() < named.sum() < _MOST_NAMES_A_COLUMN * is_data.sum() + 1
    is_header = has_spare_names and named[is_data].all()
    is_named_but_empty = named & (filled == 0)
    if is_header and is_named_but_empty.any():
        column = int(np.argmax(is_named_but_empty))
        raise not_a_number("", f"column {column + 1}, named {quoted(grid.word(rows[0] - 1, column))},")
    return np.flatnonzero(is_data), labels


def _label_column(grid: Grid, rows: np.ndarray, columns: np.ndarray, labels: np.ndarray) -> int | None:
    """The column of row names that stands next to the data, on either side."""
    if len(labels):
        return int(labels[-1])
    after = int(columns[-1]) + 1
    return after if after < grid.kinds.shape[1] and (grid.kinds[rows, after] == TEXT).all() else None


def _is_named_twice(grid: Grid, row: int, label: int) -> bool:
    return grid.word(row, label) in (word for (above, _), word in grid.words.items() if above == row - 1)


def _without_summaries(
    grid: Grid, rows: np.ndarray, columns: np.ndarray, label: int, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """Drop a row or column such as "Total" or "Mean" that has no counterpart on the other side."""
    if rows[0] == 0:
        return rows, columns
    down = [grid.word(row, label) for row in rows]
    across = [grid.word(rows[0] - 1, column) for column in columns]
    summaries = sorted(name for name in set(down) ^ set(across) if _SUMMARY.fullmatch(name))
    if len(rows) == len(columns) or not summaries or not set(down) & set(across):
        return rows, columns
    reading.notices.append(f"Summaries beside the matrix were skipped: {listed(summaries)}.")
    return rows[~np.isin(down, summaries)], columns[~np.isin(across, summaries)]


def _without_asides(grid: Grid, rows: np.ndarray, columns: np.ndarray, reading: Reading) -> np.ndarray:
    """Drop surplus rows such as "N, 250" from either end, and a first line that gives the order."""

    def is_remark(row: int) -> bool:
        is_short = (grid.kinds[row, columns] != EMPTY).sum() < len(columns)
        return bool(is_short and (grid.kinds[row] == TEXT).any())

    for _ in range(min(_MOST_ASIDES, len(rows) - len(columns))):
        leading = grid.values[rows[0], grid.kinds[rows[0]] == NUMBER]
        gives_order = len(leading) in (1, 2) and (leading == len(rows) - 1).all()
        if gives_order and len(rows) == len(columns) + 1:
            return rows[1:]
        end = next((end for end in (-1, 0) if is_remark(rows[end])), None)
        if end is None:
            break
        _note_skipped(grid, [rows[end]], reading)
        rows = np.delete(rows, end)
    return rows


def _without_numeric_labels(
    grid: Grid, rows: np.ndarray, columns: np.ndarray, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """Drop a first row or column of numbers that are names, such as the 0, 1, 2 of pandas."""
    across, down = grid.values[rows[0], columns], grid.values[rows, columns[0]]
    surplus = len(rows) - len(columns)
    if min(len(rows), len(columns)) < 1 + (surplus == 0):
        return rows, columns
    if surplus == 1:
        names, rest = across, (rows[1:], columns)
    elif surplus == -1:
        names, rest = down, (rows, columns[1:])
    elif surplus == 0 and grid.kinds[rows[0], columns[0]] in (EMPTY, TEXT):
        names, rest = down[1:], (rows[1:], columns[1:])
    elif surplus == 0 and np.isnan(across[-1]) and np.array_equal(across[:-1], down[1:]):
        names, rest = down[1:], (rows[1:], columns[1:])  # a header with no corner cell
    else:
        if surplus == 0 and _may_be_bordered_by_names(grid.values[rows, columns], across, down):
            reading.notices.append(
                f"The first row and column ({down[1]:g}, {down[2]:g}, ...) were taken as entries. If they "
                "are names, leave the corner blank."
            )
        return rows, columns
    steps = np.diff(names)
    part = {1: "row", -1: "column", 0: "row and column"}[surplus]
    has_counted_header = surplus == 0 and np.isnan(across[0]) and _are_counted(across[1:])
    if _are_counted(names) or has_counted_header:
        reading.details.append(f"first {part} taken as names")
        return rest
    are_distinct = (steps > 0).all() or (are_indices(names) and len(np.unique(names)) == len(names))
    if len(names) < 2 or np.isnan(names).any() or not are_distinct or not _looks_symmetric(grid, *rest):
        return rows, columns
    reading.notices.append(
        f"The numbers in the first {part} ({names[0]:g}, {names[1]:g}, ...) were taken as names."
    )
    return rest


def _may_be_bordered_by_names(diagonal: np.ndarray, across: np.ndarray, down: np.ndarray) -> bool:
    """As by MATLAB's [0 years; years' C]."""
    has_lone_zero = len(diagonal) > 2 and diagonal[0] == 0 and (diagonal[1:] > 0).all()
    return bool(
        has_lone_zero and np.array_equal(across, down) and are_indices(down) and (np.diff(down) > 0).all()
    )


def _are_counted(names: np.ndarray) -> bool:
    return bool(names[0] in ((0, 1) if len(names) > 1 else (0,)) and (np.diff(names) == 1).all())


def _looks_symmetric(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> bool:
    size = min(len(rows), len(columns), _SYMMETRY_SAMPLE)
    block = grid.values[np.ix_(rows[:size], columns[:size])]
    return not (np.abs(block - block.T) > _PRINTED_ASYMMETRY * (np.abs(block) + np.abs(block.T))).any()


def _require_square(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> None:
    height, width = len(rows), len(columns)
    header = grid.kinds[rows[0] - 1, columns[0] :] if rows[0] else np.empty(0)
    named = int(np.count_nonzero(header == TEXT))
    is_triangle = grid.kinds[rows[0], columns[-1]] == EMPTY
    if height == width and is_triangle and named > width + 1:  # the top of a lower triangle is square too
        width = named
    if height == width:
        return
    counts = (grid.kinds[rows] != EMPTY).sum(axis=1)
    usual = int(np.median(counts))
    most_are_alike = (counts == usual).sum() > height / 2
    if height < width and most_are_alike and counts.max() > usual:
        raise MatrixError(
            f"The rows differ in length: line {grid.line_numbers[rows[np.argmax(counts)]]:,} has "
            f"{counts.max()} cells, and most have {usual}."
        )
    is_numbered = width > 1 and height > 1 and (np.diff(grid.values[rows, columns[0]]) == 1).all()
    if 1 < height < width and _looks_symmetric(grid, rows, columns[1:] if is_numbered else columns):
        raise truncated(f"its table is rectangular, with only {height:,} rows for {width:,} columns")
    raise MatrixError(
        f"The table is rectangular, not square: it has {height:,} rows and {width:,} columns of numbers. "
        "Only a square matrix has a determinant. If the rows are observations, their covariance matrix "
        "has one, but that is another matrix: compute it and save it."
    )


def _in_order_of_rows(
    grid: Grid, rows: np.ndarray, columns: np.ndarray, header: int, label: int, reading: Reading
) -> np.ndarray:
    """The columns, sorted as the rows are if both have the same names."""
    down = [grid.word(row, label) for row in rows]
    across = {grid.word(header, column): column for column in columns} if header >= 0 else {}
    if len(across) < len(columns) or list(across) == down:
        return columns
    if set(across) != set(down):
        if "" not in across:  # R leaves out the corner, so its header ends a cell early
            corners = grid.kinds[rows[[0, -1]], columns[[-1, 0]]]
            _check_unlike_names(down, list(across), bool((corners != NUMBER).any()), reading)
        return columns
    reading.notices.append("The rows and columns are in different orders; they were matched by name.")
    return np.array([across[name] for name in down])


def _check_unlike_names(down: list[str], across: list[str], is_triangle: bool, reading: Reading) -> None:
    """Names that have nothing in common, such as V1 and 1, say nothing. Some in common do."""
    if is_triangle and (down[:-1] == across[1:] or down[1:] == across[:-1]):
        raise MatrixError(
            f"The rows start at {quoted(down[0])} and the columns at {quoted(across[0])}, as in a triangle "
            "without its diagonal. Add the diagonal, which is 1 for correlations."
        )
    shared = set(down) & set(across)
    if any(row != column and row in shared for row, column in zip(down, across, strict=True)):
        reading.notices.append("The rows and columns share only some names; they were matched by position.")


def _filled(grid: Grid, rows: np.ndarray, columns: np.ndarray, reading: Reading) -> np.ndarray:
    values, kinds = (cells[np.ix_(rows, columns)] for cells in (grid.values, grid.kinds))
    gaps = kinds != NUMBER
    if not gaps.any():
        if np.ptp(columns) >= len(columns) and np.diff(np.sort(columns)).min() == 1:
            reading.notices.append("An empty column inside the table was skipped.")
        return values
    above = ~np.tri(len(rows), dtype=bool)
    if (kinds != TEXT).all():
        if len(rows) > 1 and np.array_equal(gaps, above.T[:, ::-1]):  # an upper triangle, pushed to the left
            values[~above.T], gaps = values[~gaps], above.T
        for blank in (above, above.T):
            if np.array_equal(gaps, blank):
                reading.storage = Storage.TRIANGLE
                return np.where(blank, 0.0, values)
            if gaps[blank].all():
                gaps = gaps & ~blank
    ends_early = rows[-1] == len(grid.lengths) - 1 and grid.lengths[-1] <= columns.max()
    if ends_early and not gaps[:-1].any():
        raise truncated(f"its last row, on line {grid.line_numbers[-1]:,}, ends early")
    _require_numbers(grid, rows, columns, (kinds == TEXT) if (kinds == TEXT).any() else gaps)
    return values


def _require_numbers(grid: Grid, rows: np.ndarray, columns: np.ndarray, gaps: np.ndarray) -> None:
    if gaps.any():
        i, j = divmod(int(np.argmax(gaps)), len(columns))
        row, column = int(rows[i]), int(columns[j])
        others = f" (the first of {gaps.sum():,} such cells)" if gaps.sum() > 1 else ""
        place = f"line {grid.line_numbers[row]:,}, column {column + 1:,}{others}"
        raise not_a_number(grid.word(row, column), place)
