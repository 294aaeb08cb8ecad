"""The lines of a text, and its comments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

COMMENT_MARKS = (b"%", b"#", b"!", b"//")
_COMMENT = rb"(?!#(?:N/A|[A-Z/0]{3,5}!))(?:[%#!]|//)[^\n]*"  # but not a spreadsheet's error, such as #N/A
_BLANKS_AND_COMMENTS = re.compile(rb"(?:\s+|" + _COMMENT + rb")*+")


class Line(NamedTuple):
    """A line without its outer blanks, its number from 1, and the offsets of it and of the next."""

    text: bytes
    number: int
    start: int
    end: int


def lines(text: bytes, after: Line | None = None) -> Iterator[Line]:
    """The lines that are neither blank nor comments, from the start or from the one `after`."""
    start, number = (after.end, after.number) if after else (0, 0)
    while (gap := _BLANKS_AND_COMMENTS.match(text, start)) and gap.end() < len(text):
        number += 1 + text.count(b"\n", start, gap.end())
        start = max(start, text.rfind(b"\n", start, gap.end()) + 1)
        end = text.find(b"\n", start) + 1 or len(text)
        yield Line(text[start:end].strip(), number, start, end)
        start = end


def without_comments(text: bytes) -> bytes:
    """`text` with its lines kept and their comments removed."""
    if not any(mark in text for mark in COMMENT_MARKS):
        return text
    return re.sub(rb'(?<!\S)"?' + _COMMENT, b"", text)  # a mark glued to a number (5%) starts none
