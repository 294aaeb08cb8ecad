"""Where an edge list has its nodes, among titles, counts, a header, row numbers and other columns."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from enum import Enum, auto
from typing import NamedTuple

from ....matrices.errors import MatrixError
from ...reading import Request, library_errors, quoted
from ...variables import listed
from ..text.lines import Line, lines
from ..text.spelling import MISSING, is_index, is_number

EDGE_FORMATS = ("edges", "numbered-edges")

_SEPARATORS = ("\t", ";", "|", ",", " ")  # rarest in names first; the blank stands for any run of blanks
_WORD = re.compile(r'"([^"]*+)"|(\([^()]*+\)|\S+)')  # networkx names the nodes of a grid (0, 1)
_JOINED_NUMBERS = re.compile(r"[-+]?[\d.][\d.eE+-]*+(?:[\s;|]++[-+]?[\d.][\d.,eE+-]*+)++")
_ENDS_IN_WEIGHT = re.compile(r"\S++ ++\S++ ++-?\d++,\d[\deE+-]*+")  # with a decimal comma
_SAMPLE_LINES, _LONGEST_LINE, _MOST_TITLES = 200, 2000, 8
_LONGEST_INDEX = 15  # digits; a longer id is not exact as a double, and is kept as a name
_MOST_TYPOS = 0.1  # the share of a column of numbers that may be text; with more, it is a column of names
_WIDEST_UNNAMED = 4  # row number, two nodes and a weight


def _names(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{pattern})(?:[ _.-]?(?:id|node|name|index))?", re.I)


_ORIGIN = _names(r"source|src|from|origin|focal|(?:node|vertex)[ _.]?[1a]")
_TARGET = _names(r"target|dst|to|dest|destination|neighbou?r|(?:node|vertex)[ _.]?[2b]")
_ROW, _COLUMN = _names("i|row"), _names("j|col|column")
_WEIGHT = re.compile(r"w|wt|weights?|values?|val", re.I)
_ROW_NUMBER = re.compile(r"|index|id|no\.?|edge(?:[ _.]?id)?|unnamed: \d+|\.\.\.1", re.I)
_NO_WEIGHT = re.compile(r"id|key|type|label|sign|(?:.*[ _.])?(?:time|timestamp|date|year|id)", re.I)


class Kind(Enum):
    """What most cells of a column hold."""

    EMPTY = auto()
    INDEX = auto()
    WHOLE = auto()  # with some that are negative or very long
    NUMBER = auto()
    TEXT = auto()


class Row(NamedTuple):
    line: Line
    cells: list[str]


class Layout(NamedTuple):
    """The columns count from 0."""

    separator: str
    above: list[Row]  # titles, counts and the header
    rows: list[Row]  # a sample of the edges
    names: list[str]  # one for each column, or none
    kinds: list[Kind]
    origin: int
    target: int
    weight: int | None

    @property
    def names_its_nodes(self) -> bool:
        """Whether the header says that the columns are the two ends of an edge."""
        names = self.names
        return bool(names and _ORIGIN.fullmatch(names[self.origin]) and _TARGET.fullmatch(names[self.target]))

    @property
    def names_its_positions(self) -> bool:
        """Whether the header speaks of rows and columns instead."""
        return bool(self.names and _ROW.fullmatch(self.names[self.origin]))

    @property
    def has_named_nodes(self) -> bool:
        return not self.kinds[self.origin] is self.kinds[self.target] is Kind.INDEX

    @property
    def may_be_numbered(self) -> bool:
        """Whether three columns that are taken for two nodes and a weight start with 0, 1, 2 or 1, 2, 3."""
        if self.kinds != [Kind.INDEX] * 3 or (self.origin, self.weight) != (0, 2):
            return False
        is_explained = self.names_its_nodes or (self.names and _WEIGHT.fullmatch(self.names[2]))
        return not is_explained and _counts_rows(self.rows, 0)


def split(line: bytes, separator: str) -> list[str]:
    """The cells of a line, without the empty ones and any comment at its end."""
    text = line.decode(errors="replace").rstrip("\n")
    if separator == " ":
        is_plain = '"' not in text and "(" not in text
        cells = text.split() if is_plain else [inside or bare for inside, bare in _WORD.findall(text)]
        cells = cells[: cells.index("#")] if "#" in cells else cells
    elif '"' in text:
        with library_errors("CSV"):
            quoted_cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        cells = [cell.strip() for cell in quoted_cells]
    else:
        cells = [cell.strip() for cell in text.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(text: bytes, request: Request, separator: str | None = None) -> Layout | None:
    """The layout of `text` as an edge list, if it has one. That alone does not show that it is one."""
    sample = list(itertools.islice(lines(text), _SAMPLE_LINES))
    if any(line.end - line.start > _LONGEST_LINE or _runs_on(line.text) for line in sample):
        return None
    for candidate in [separator] if separator else _SEPARATORS:
        rows = [
            Row(line, cells) for line in sample if (cells := split(text[line.start : line.end], candidate))
        ]
        if _splits_cleanly(rows, candidate):
            return _layout(rows, candidate, request)
    return None


def _runs_on(line: bytes) -> bool:
    """Whether a cell in quotation marks goes on in the next line, as only a note's would."""
    return line.count(b'"') % 2 == 1 and bool(re.search(rb'(?:^|[,;\t])"[^"]*$', line))


def _splits_cleanly(rows: list[Row], separator: str) -> bool:
    def is_clean(cells: list[str]) -> bool:
        cuts_a_name = cells[0].count("(") > cells[0].count(")")
        cuts_a_weight = len(cells) == 2 and bool(_ENDS_IN_WEIGHT.fullmatch(",".join(cells)))
        is_in_a_word = separator == "," and (cuts_a_name or cuts_a_weight)
        return len(cells) > 1 and not is_in_a_word and not any(map(_JOINED_NUMBERS.fullmatch, cells))

    return 2 * sum(is_clean(row.cells) for row in rows) >= len(rows) > 0


def _layout(rows: list[Row], separator: str, request: Request) -> Layout | None:
    widths = Counter(len(row.cells) for row in reversed(rows) if len(row.cells) > 1)
    width, _ = widths.most_common(1)[0]
    full = [row for row in rows if len(row.cells) == width]
    body = full[min(2, len(full) // 2) :]  # surely below any header
    kinds = [_kind([row.cells[k] for row in body]) for k in range(width)]
    first = next((k for k, row in enumerate(rows[: _MOST_TITLES + 1]) if _is_data(row.cells, kinds)), None)
    if first is None:
        return None
    first = _below_known_header(rows[:first], separator) or first + _is_header(rows[first:], kinds)
    above, rows = rows[:first], rows[first:]
    if not rows or 2 * sum(len(row.cells) == width for row in rows) < len(rows):
        return None
    names = _header(above, rows, kinds)
    nodes = _node_columns(names, kinds, rows, request)
    if nodes is None or not _hold_nodes(nodes, names, kinds, rows, request):
        return None
    layout = Layout(separator, above, rows, names, kinds, *nodes, weight=None)
    if _loses_an_edge(layout):
        return None
    return _with_weight(layout, request)


def _names_both_ends(cells: list[str]) -> bool:
    return any(map(_ORIGIN.fullmatch, cells)) and any(map(_TARGET.fullmatch, cells))


def _below_known_header(top: list[Row], separator: str) -> int | None:
    """The place of a faulty first edge, if one follows such a header. It is not to be skipped as a title."""
    header = next((k for k, row in enumerate(top) if _names_both_ends(row.cells)), len(top))
    for k, row in enumerate(top[header + 1 :], header + 1):
        are_counts = all(map(str.isdecimal, row.cells)) and not row.line.text.endswith(separator.encode())
        if len(row.cells) > 1 and not are_counts and any(re.search(r"\d", cell) for cell in row.cells):
            return k
    return None


def _kind(cells: list[str]) -> Kind:
    filled = [cell for cell in cells if cell]
    present = [cell for cell in filled if cell.lower() not in MISSING]
    numbers = [cell for cell in present if is_number(cell)]
    if not filled:
        return Kind.EMPTY
    if len(present) - len(numbers) > max(_MOST_TYPOS * len(present), len(numbers) > 1):
        return Kind.TEXT
    if all(is_index(cell) and not (cell.isdigit() and len(cell) > _LONGEST_INDEX) for cell in numbers):
        return Kind.INDEX
    return Kind.WHOLE if all(is_index(cell.lstrip("-")) for cell in numbers) else Kind.NUMBER


def _is_data(cells: list[str], kinds: list[Kind]) -> bool:
    """Whether `cells` fit the columns. pandas's header does not, since its first cell is empty."""
    if len(cells) != len(kinds):
        return False
    numeric = (cell for cell, kind in zip(cells, kinds, strict=True) if kind not in (Kind.TEXT, Kind.EMPTY))
    leading = next((cell for cell, kind in zip(cells, kinds, strict=True) if kind is not Kind.EMPTY), "")
    return bool(leading) and all(not cell or is_number(cell) or cell.lower() in MISSING for cell in numeric)


def _is_header(rows: list[Row], kinds: list[Kind]) -> bool:
    """Whether a first row that fits the columns is no edge, but their names or the counts."""
    cells, later = rows[0].cells, rows[1:]
    are_known = _names_both_ends(cells)
    texts = [k for k, kind in enumerate(kinds) if kind is Kind.TEXT]
    seen = {row.cells[k] for row in later for k in texts if k < len(row.cells)}
    are_new = len(texts) > 1 and seen.isdisjoint(cells[k] for k in texts)
    if cells == [str(k) for k in range(len(cells))]:  # pandas's names for columns that have none
        is_repeated = any(row.cells[:2] == cells[:2] for row in later)
        has_decimals = len(cells) == 3 and all(re.search("[.,]", row.cells[-1]) for row in later)
        is_comma_separated = b"," in rows[0].line.text
        return bool(later) and (are_new or (is_comma_separated and (is_repeated or has_decimals)))
    if are_known or not are_new or not later:
        return are_known
    are_counts = all(cell.isdecimal() for cell in cells) and not any(cell.isdecimal() for cell in seen)
    heads_values = (
        len(cells) > len(texts) and cells[-1] == "0" and cells[0] != cells[1]
    )  # as pandas does for a Series
    return are_counts or heads_values


def _header(above: list[Row], rows: list[Row], kinds: list[Kind]) -> list[str]:
    """A name for each column, from the last line of words above. R's has none for its row names."""
    # A line of units or a rule may stand between the header and the edges.
    known = [row for row in above if _names_both_ends(row.cells)]
    worded = [row for row in above if any(re.search(r"\w", cell) for cell in row.cells)]
    for row in reversed(known or worded):
        if len(row.cells) == len(kinds) and not all(map(str.isdecimal, row.cells)):
            return row.cells
        lacks_corner = len(row.cells) == len(kinds) - 1 > 1 and not any(map(is_number, row.cells))
        is_open_ended = row.line.text.endswith((b",", b";"))
        if (
            lacks_corner
            and not is_open_ended
            and _numbers_rows(rows, 0)
            and (len(kinds) > 3 or _is_r_style(row, rows))
        ):
            return ["", *row.cells]
        if _names_both_ends(row.cells):  # the last columns have no name, or are mostly empty
            return row.cells + [""] * (len(kinds) - len(row.cells))
    return []


def _is_r_style(header: Row, rows: list[Row]) -> bool:
    """Two words above three columns may also be a title."""
    are_known = _ORIGIN.fullmatch(header.cells[0]) and _TARGET.fullmatch(header.cells[1])
    return bool(are_known or rows[0].line.text.startswith(b'"') or are_alike(*header.cells))


def are_alike(first: str, second: str) -> bool:
    """Such as V1 and V2, or gene_a and gene_b."""
    return first[:-1] == second[:-1] and (first[-1:] + second[-1:]).lower() in ("12", "ab", "ij", "uv", "xy")


def _numbers_rows(rows: list[Row], column: int) -> bool:
    """Whether a column has no value twice. A table that was filtered or sorted keeps its old numbers."""
    cells = [row.cells[column] for row in rows if len(row.cells) > column]
    return len(set(cells)) == len(cells)


def _counts_rows(rows: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in rows if len(row.cells) > max(2, column)]
    return any(cells == [str(k) for k in range(base, base + len(cells))] for base in (0, 1))


def _node_columns(
    names: list[str], kinds: list[Kind], rows: list[Row], request: Request
) -> tuple[int, int] | None:
    """By their names, or else the first two after any row numbers."""
    for origin_name, target_name in ((_ORIGIN, _TARGET), (_ROW, _COLUMN)):
        origins = [k for k, name in enumerate(names[: len(kinds)]) if origin_name.fullmatch(name)]
        targets = [k for k, name in enumerate(names[: len(kinds)]) if target_name.fullmatch(name)]
        if origins and targets:
            return origins[0], targets[0]
    columns = [k for k, kind in enumerate(kinds) if kind is not Kind.EMPTY]
    names_one_end = any(_ORIGIN.fullmatch(name) or _TARGET.fullmatch(name) for name in names)
    if names_one_end and len(columns) == 2 and not names[columns[0]] and len(rows) > len(kinds) + 1:
        raise MatrixError("The edge list has row numbers and only one column of nodes. It needs two.")
    if len(columns) > _WIDEST_UNNAMED and request.format not in EDGE_FORMATS:
        return None
    if request.format == "numbered-edges" or _starts_with_row_numbers(columns, names, kinds, rows):
        columns = columns[1:]
    return (columns[0], columns[1]) if len(columns) > 1 else None


def _starts_with_row_numbers(
    columns: list[int], names: list[str], kinds: list[Kind], rows: list[Row]
) -> bool:
    if len(columns) < 3:
        return False
    first, second, third = columns[:3]
    if names and _ROW_NUMBER.fullmatch(names[first]) and names[second]:
        has_weight_third = _WEIGHT.fullmatch(names[third]) or kinds[third] is Kind.NUMBER
        return not has_weight_third and (not names[first] or _numbers_rows(rows, first))
    if kinds[first] is not Kind.INDEX:
        return False
    if kinds[second] is kinds[third] is Kind.TEXT:
        return _numbers_rows(rows, first)
    return len(columns) > 3 and kinds[third] is Kind.INDEX and _counts_rows(rows, first)


def _hold_nodes(
    nodes: tuple[int, int], names: list[str], kinds: list[Kind], rows: list[Row], request: Request
) -> bool:
    found = {kinds[k] for k in nodes}
    if Kind.EMPTY in found and _names_both_ends(names):
        empty = next(names[k] for k in nodes if kinds[k] is Kind.EMPTY)
        raise MatrixError(f"The edge list's column {quoted(empty)} is empty. Each edge needs two nodes.")
    if Kind.EMPTY in found or (Kind.NUMBER in found and request.format not in EDGE_FORMATS):
        return False
    if request.format in EDGE_FORMATS or Kind.TEXT not in found or len(found) == 1:
        return True
    # Names beside numbers are rather a table's row names, unless something says otherwise.
    origins, targets = ({row.cells[k] for row in rows if len(row.cells) > k} for k in nodes)
    return bool((names and _ORIGIN.fullmatch(names[nodes[0]])) or origins & targets)


def _loses_an_edge(layout: Layout) -> bool:
    """Whether a line that would be skipped as a title is a faulty edge."""
    nodes = (layout.origin, layout.target)
    seen = {row.cells[k] for row in layout.rows for k in nodes if len(row.cells) > k}
    for row in layout.above:
        is_header = bool(layout.names) and row.cells in (layout.names, layout.names[1:])
        are_counts = all(map(str.isdecimal, row.cells))
        is_numeric = len(row.cells) > 1 and all(map(is_index, row.cells[:2]))
        is_known_pair = layout.has_named_nodes and len(row.cells) > 1 and set(row.cells[:2]) <= seen
        if is_header and not ((is_numeric or is_known_pair) and row.cells[0]):
            continue
        if are_counts and layout.has_named_nodes:
            continue
        if not are_counts and (is_numeric or (len(row.cells) > 1 and set(row.cells[:2]) <= seen)):
            return True
    return False


def _with_weight(layout: Layout, request: Request) -> Layout | None:
    names, kinds = layout.names, layout.kinds
    ends = max(layout.origin, layout.target)
    if not names:
        later = [k for k in range(ends + 1, len(kinds)) if kinds[k] is not Kind.EMPTY]
        if not later:
            return layout
        return None if kinds[later[0]] is Kind.TEXT else layout._replace(weight=later[0])
    others = [k for k in range(len(names)) if k not in (layout.origin, layout.target)]
    if named := [k for k in others if _WEIGHT.fullmatch(names[k])]:
        return layout._replace(weight=named[0])
    numeric = [k for k in others if k < len(kinds) and kinds[k] not in (Kind.TEXT, Kind.EMPTY)]
    numeric = [k for k in numeric if k > ends or not (k == 0 or _ROW_NUMBER.fullmatch(names[k]))]
    counters = [k for k in numeric if _ROW_NUMBER.fullmatch(names[k]) and _counts_rows(layout.rows, k)]
    possible = [k for k in numeric if k not in counters and not _NO_WEIGHT.fullmatch(names[k])]
    if len(possible) <= 1 or request.binary:
        return layout._replace(weight=possible[0] if len(possible) == 1 else None)
    if not layout.names_its_nodes or len(layout.rows) <= len(kinds):
        return None
    raise MatrixError(
        f"The edge list has several columns that could be its weights: "
        f"{listed([names[k] for k in possible])}. "
        "Name one of them 'weight', or use binary=True, which gives every link the weight 1."
    )
