"""Excel workbooks. A sheet is written out as tab-separated text, and read as any other table."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any

from ..matrices.errors import MatrixError
from . import delimited
from .reading import Reading, quoted
from .text import as_text
from .variables import SeveralMatrices, listed

_MOST_SHEET_ROWS = 2**20  # Excel's own limit


def read(data: bytes, archive: zipfile.ZipFile, reading: Reading) -> Any:
    """The matrix on the chosen sheet, or on the only sheet that holds one."""
    import openpyxl  # slow to import, and seldom needed

    reading.formats.append("Excel")
    reading.count_unpacked(sum(member.file_size for member in archive.infolist()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        names = [sheet.title for sheet in workbook.worksheets]
        wanted, reading.wanted = reading.wanted, None
        if wanted is not None and wanted not in names:
            raise SeveralMatrices.among(names, f"The workbook has no sheet named {quoted(wanted)}. It has")
        texts = {name: _as_text(workbook[name], reading) for name in (names if wanted is None else [wanted])}
    texts = {name: text for name, text in texts.items() if text.strip()}
    found, errors = {}, {}
    for name, text in texts.items():
        trial = Reading(reading.limits)
        try:
            found[name] = delimited.read(text, trial, "\t"), trial
        except MatrixError as error:
            errors[name] = error
    if not texts:
        raise MatrixError("The workbook is empty, or holds only formulas that were never calculated.")
    if not found:
        name = max(texts, key=lambda name: len(texts[name]))
        raise MatrixError(f"Sheet {quoted(name)}: {errors[name]}")
    candidates = [name for name, (matrix, _) in found.items() if matrix.shape[0] > 1] or list(found)
    if len(candidates) > 1:
        raise SeveralMatrices.among(candidates)
    matrix, trial = found[candidates[0]]
    if others := [name for name in texts if name != candidates[0]]:
        reading.notices.append(f"Read sheet {quoted(candidates[0])}; found no matrix on {listed(others)}.")
    reading.chosen += candidates
    reading.formats += trial.formats
    reading.notices += trial.notices
    return matrix


def _as_text(sheet: Any, reading: Reading) -> bytes:
    sheet.reset_dimensions()  # some programs declare wrong ones
    lines = []
    for row in sheet.iter_rows(values_only=True):
        lines.append("\t".join(map(_cell_text, row)).rstrip("\t"))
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
