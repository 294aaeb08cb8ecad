"""The cells of an Excel workbook, as tab-separated text and as formulas that have no saved value."""

from __future__ import annotations

import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from ....matrices.errors import MatrixError
from ...reading import Reading, quoted
from ...unpack.encodings import as_text
from ...variables import SeveralMatrices
from .package import Package

_MOST_SHEET_ROWS = 2**20  # Excel's own limit
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_AWAITS_CALCULATION = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")


class Formula(NamedTuple):
    """Where a formula stands, and how many rows and columns it fills: several, if it is an array formula."""

    address: str
    row: int
    column: int
    height: int
    width: int


class Sheet(NamedTuple):
    """A sheet's saved values, and its formulas that have none."""

    text: bytes
    uncalculated: list[Formula]


def sheets(package: Package, wanted: str | None, reading: Reading) -> dict[str, Sheet]:
    """The `wanted` sheet, or else every sheet, by name."""
    import openpyxl  # slow to import, and seldom needed

    data = package.usual_form()
    has_formulas = any(_FORMULA.search(part) for part in package.xml_parts())
    awaits_calculation = bool(_AWAITS_CALCULATION.search(package.workbook))

    def opened(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        saved, written = opened(values=True), opened(values=False) if has_formulas else None
        names = [sheet.title for sheet in saved.worksheets]
        if wanted is not None and wanted not in names:
            raise SeveralMatrices.among(names, f"The workbook has no sheet named {quoted(wanted)}. It has")
        found = {}
        for name in names if wanted is None else [wanted]:
            text = _as_text(saved[name], [], reading)
            formulas = _uncalculated(saved[name], written[name], awaits_calculation) if written else []
            if formulas and awaits_calculation:  # any zeros saved for them are not values
                text = _as_text(saved[name], formulas, reading.trial())
            found[name] = Sheet(text, formulas)
        return found


def _as_text(sheet: Any, left_out: list[Formula], reading: Reading) -> bytes:
    sheet.reset_dimensions()  # some programs declare wrong ones
    blanks = {(formula.row, formula.column) for formula in left_out}
    lines = []
    for i, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ("" if (i, j) in blanks else _cell_text(value) for j, value in enumerate(row, 1))
        lines.append("\t".join(cells).rstrip("\t"))
        reading.count_unpacked(8 * len(row))
        if len(lines) > _MOST_SHEET_ROWS:
            raise MatrixError(f"Sheet {quoted(sheet.title)} has more rows than Excel allows.")
    return as_text("\n".join([*lines, ""]).encode()) or b""


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent, a stored 1.234 cannot be mistaken for a number with grouped thousands.
        return f"{value:.17e}"
    text = "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value)).strip()
    return f'"{text}"' if text.startswith(("#", "%", "//")) else text


def _uncalculated(saved: Any, written: Any, awaits_calculation: bool) -> list[Formula]:
    """Some libraries save no value for a formula. Others save 0 for all, and ask Excel to calculate them."""
    written.reset_dimensions()
    cells = zip(_cells(saved), _cells(written), strict=True)
    formulas = [(value, cell) for value, cell in cells if cell.data_type == "f"]
    if awaits_calculation and all(value.value == 0 for value, _ in formulas):
        return [_formula(cell) for _, cell in formulas]
    # A formula that gave empty text has no value either, but has the type of text.
    return [_formula(cell) for value, cell in formulas if value.value is None and value.data_type != "str"]


def _cells(sheet: Any) -> Iterator[Any]:
    return itertools.chain.from_iterable(sheet.iter_rows())


def _formula(cell: Any) -> Formula:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(getattr(cell.value, "ref", None) or cell.coordinate)
    return Formula(cell.coordinate, cell.row, cell.column, bottom - top + 1, right - left + 1)
