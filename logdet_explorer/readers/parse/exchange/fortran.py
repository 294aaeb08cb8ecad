"""Numbers laid out by a Fortran format such as (16I5) or (1P,4D20.12)."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...reading import Reading, damaged, quoted, truncated
from ..text.spelling import not_a_number, parse_number

_GROUP = re.compile(r"(\d*)\(([^()]*)\)")
_ITEM = re.compile(r"(?:([+-]?\d{1,2})P)?(?:(\d*)X|(\d*)(I|ES|EN|[EDFGQ])(\d+)(?:\.(\d{1,2}))?(?:E\d)?)?")
_WIDEST_LINE = 10_000


class Field(NamedTuple):
    """One number's place on a line."""

    start: int
    stop: int
    decimals: int  # implied, if the number has no point
    scale: int  # the P factor, which applies if the number has no exponent


def parse_format(text: str) -> list[Field]:
    """The fields of one line."""
    refusal = damaged(f"{quoted(text)} is not a Fortran format for numbers")
    items = text.upper().replace(" ", "")[:200].replace("P", "P,")
    while group := _GROUP.search(items):
        if len(group[2]) * int(group[1] or 1) > _WIDEST_LINE or len(items) > _WIDEST_LINE:
            raise refusal
        items = items[: group.start()] + f"{group[2]}," * int(group[1] or 1) + items[group.end() :]
    fields, at, scale = [], 0, 0
    for item in items.split(","):
        match = _ITEM.fullmatch(item)
        if match is None:
            raise refusal
        factor, skip, repeat, letter, width, decimals = match.groups()
        scale = scale if factor is None else int(factor)
        at += 0 if skip is None else int(skip or 1)
        for _ in range(int(repeat or 1) if letter else 0):
            is_real = letter != "I"
            fields.append(Field(at, at + int(width), is_real * int(decimals or 0), is_real * scale))
            at += int(width)
            if at > _WIDEST_LINE or not int(width):
                raise refusal
    if not fields:
        raise refusal
    return fields


class Cards:
    """The lines of a file, read from the top one section at a time."""

    def __init__(self, lines: list[bytes], at: int, reading: Reading) -> None:
        self._lines, self._at, self._reading = lines, at, reading

    def read(self, count: int, layout: str, declared_lines: int, what: str) -> np.ndarray:
        """The next `count` numbers.

        Fields may touch, so they are cut out by column. But C programs often ignore the format that
        they declare, so lines that do not fit it are first tried as words between blanks.
        """
        if count == 0:
            return np.empty(0)
        fields = parse_format(layout)
        full_lines, last_field = divmod(count - 1, len(fields))
        lines = self._lines[self._at : self._at + full_lines + 1]
        widths = [fields[-1].stop] * min(full_lines, 50) or [fields[last_field].stop]
        fits = all(len(line.rstrip()) == width for line, width in zip(lines, widths, strict=False))
        if not fits:
            for length in dict.fromkeys((declared_lines, full_lines + 1)):
                if (numbers := self._as_words(length, count)) is not None:
                    return numbers
        ends_file = self._at + full_lines + 1 >= len(self._lines)
        if len(lines) <= full_lines or (ends_file and len(lines[-1]) < fields[last_field].stop):
            raise truncated(f"it ends within its {count:,} {what}")
        numbers = self._by_column(lines, fields, count)
        self._at += len(lines)
        return numbers

    def _as_words(self, length: int, count: int) -> np.ndarray | None:
        words = b" ".join(self._lines[self._at : self._at + length]).replace(b"D", b"E").split()
        if len(words) != count:
            return None
        try:
            numbers = np.fromiter(map(float, words), float, count)
        except ValueError:
            return None
        self._at += length
        return numbers

    def _by_column(self, lines: list[bytes], fields: list[Field], count: int) -> np.ndarray:
        width = fields[-1].stop
        if 4 * sum(map(len, lines)) + width < len(lines) * width:
            raise damaged(f"the lines from {self._at + 1:,} on are far shorter than their format")
        characters = np.array(lines, dtype=f"S{width}").view(np.uint8).reshape(len(lines), width)
        numbers, points = np.empty(count), np.empty(count, dtype=bool)
        for k, field in enumerate(fields[:count]):
            own = numbers[k :: len(fields)]
            block = characters[: len(own), field.start : field.stop].copy()
            block[(block == ord("D")) | (block == ord("d"))] = ord("E")
            own[:] = self._parse(block.view(f"S{block.shape[1]}").ravel())
            points[k :: len(fields)] = (block == ord(".")).any(axis=1)
            if field.scale:
                is_signed_late = np.isin(block[:, 1:], list(b"+-")) & (block[:, :-1] != ord(" "))
                own[~(np.isin(block, list(b"EeQq")).any(axis=1) | is_signed_late.any(axis=1))] /= (
                    10.0**field.scale
                )
        # Where only some numbers lack a point, a C program wrote them and meant them as they stand.
        if not points.any() and any(field.decimals for field in fields):
            self._reading.notices.append(
                "The values have no decimal point, so their Fortran format placed it."
            )
            numbers /= np.resize([10.0**field.decimals for field in fields], count)
        return numbers

    def _parse(self, words: np.ndarray) -> np.ndarray:
        try:
            return words.astype(float)
        except ValueError:
            numbers = np.empty(len(words))
        for k, raw in enumerate(words):
            word = raw.decode(errors="replace").strip()
            # Old compilers print a blank for an exponent's plus sign.
            value = parse_number(re.sub(r"(?<=[Ee]) (?=\d)", "+", word))
            if value is None:
                place = f"line {self._at + k + 1:,}"
                raise not_a_number(word, place) if word else damaged(f"{place} has too few numbers")
            numbers[k] = value
        return numbers
