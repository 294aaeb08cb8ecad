"""Excel workbooks. A sheet is written out as tab-separated text, and read as any other table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

import scipy.sparse as sp

from ....matrices.errors import MatrixError
from ...reading import Reading, library_errors, quoted
from ...unpack.archives import is_zip, open_zip
from ...variables import SeveralMatrices, listed
from . import codes, workbook
from .package import Package
from .workbook import Formula


def recognises(data: bytes) -> bool:
    """Whether `data` is a zip archive whose main part is a workbook."""
    if not is_zip(data):
        return False
    with library_errors("zip"), open_zip(data) as archive:
        return Package(archive).has_workbook


def read(data: bytes, reading: Reading, read_text: Callable[[bytes, Reading, str], Any]) -> Any:
    """The matrix on the chosen sheet, or on the only sheet in which `read_text` finds one."""
    reading.formats.append("Excel")
    with library_errors("Excel"), open_zip(data) as archive:
        package = Package(archive)
        reading.count_unpacked(package.unpacked_bytes)
        wanted, reading.wanted = _sheet_and_choice(reading.wanted, package)
        sheets = workbook.sheets(package, wanted, reading)
    texts = {name: sheet.text for name, sheet in sheets.items() if sheet.text.strip()}
    uncalculated = {name: sheet.uncalculated for name, sheet in sheets.items() if sheet.uncalculated}
    found, errors = {}, {}
    for name, text in texts.items():
        trial = reading.trial()
        try:
            found[name] = read_text(text, trial, "\t"), trial
        except MatrixError as error:
            errors[name] = error
    if not found and uncalculated:
        name = max(uncalculated, key=lambda name: len(uncalculated[name]))
        raise MatrixError(_needs_calculation(name, uncalculated[name]))
    if not texts:
        raise MatrixError("The workbook is empty.")
    if not found:
        name = max(texts, key=lambda name: len(texts[name]))
        raise MatrixError(f"Sheet {quoted(name)}: {errors[name]}")
    candidates = [name for name, (matrix, _) in found.items() if matrix.shape[0] > 1] or list(found)
    # A sheet of notes in two columns can pass for an edge list, so a matrix comes first.
    matrices = [name for name in candidates if found[name][1].format_name != "edges"]
    candidates = candidates if reading.request.expects_graph else matrices or candidates
    if len(candidates) > 1:
        raise SeveralMatrices.among(candidates)
    chosen = candidates[0]
    matrix, trial = found[chosen]
    if chosen in uncalculated and _may_belong(uncalculated[chosen], matrix):
        raise MatrixError(_needs_calculation(chosen, uncalculated[chosen]))
    if others := [name for name in texts if name != chosen]:
        reading.notices.append(f"Read sheet {quoted(chosen)}; found no matrix on {listed(others)}.")
    for name, formulas in uncalculated.items():
        reading.notices.append(f"Some cells were taken as empty. {_needs_calculation(name, formulas)}")
    reading.chosen += candidates
    reading.adopt(trial)
    return matrix


def _sheet_and_choice(wanted: str | None, package: Package) -> tuple[str | None, str | None]:
    """A sheet's name, a choice between codes and positions, or both as "sheet:codes"."""
    sheet, _, choice = (wanted or "").rpartition(":")
    names_a_sheet = not sheet and f'name="{choice}"'.encode() in package.workbook
    return (sheet or None, choice) if choice in codes.CHOICES and not names_a_sheet else (wanted, None)


def _may_belong(formulas: list[Formula], matrix: Any) -> bool:
    """Whether the `formulas`, had they values, could make another matrix than the one read without them."""
    across: Counter[int] = Counter()
    down: Counter[int] = Counter()
    for formula in formulas:
        across[formula.row] += formula.width
        down[formula.column] += formula.height
    if sp.issparse(matrix):  # a list loses a whole entry, or all of its values
        return max(across.values()) > 1 or bool((matrix.data == 1).all())
    return max(*across.values(), *down.values()) > len(matrix)


def _needs_calculation(sheet: str, formulas: list[Formula]) -> str:
    return (
        f"Sheet {quoted(sheet)} has formulas with no saved value ({len(formulas):,}, the first in cell "
        f"{formulas[0].address}). Open the workbook in Excel or LibreOffice, recalculate it, and save it."
    )
