"""Abaqus's keyword lines, which part a file into blocks and say what each holds."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ....matrices.errors import MatrixError
from ...reading import Storage, damaged, quoted
from ..text.spelling import parse_number

# A keyword line that ends with a comma goes on, if the next line is no data.
_KEYWORD = re.compile(rb"^[ \t]*+\*(?!\*)((?:.*,[ \t]*+\n(?=[ \t]*+[A-Za-z]))*+.*)", re.M)
_COMMENT = re.compile(rb"^[ \t]*+\*\*.*", re.M)
_MATRIX_KEYWORDS = ("MATRIXINPUT", "MATRIX")
_STORAGES = {"SYMMETRIC": Storage.SYMMETRIC, "UNSYMMETRIC": Storage.WHOLE}
_KNOWN_PARAMETERS = {"NAME", "TYPE", "MATRIX", "SCALEFACTOR", "INPUT"}
_MOST_KEYWORDS = 100_000


class Block(NamedTuple):
    """A keyword and its parameters, named in capitals and without blanks, and where its data lines lie."""

    keyword: str  # empty for what comes before the first
    parameters: dict[str, str]
    start: int
    stop: int

    @property
    def is_matrix(self) -> bool:
        return self.keyword in _MATRIX_KEYWORDS

    @property
    def name(self) -> str:
        kind = self.parameters.get("TYPE", "") if self.keyword == "MATRIX" else ""
        return self.parameters.get("NAME") or self.parameters.get("MATRIX") or kind

    def require_understood(self) -> None:
        """Refuse a parameter that may change the numbers in a way that is not followed."""
        if not self.is_matrix:
            return
        if "INPUT" in self.parameters:
            raise MatrixError(
                f"The entries are in another file, {quoted(self.parameters['INPUT'])}. "
                "Put its lines below the keyword line, in place of INPUT=."
            )
        if unknown := sorted(self.parameters.keys() - _KNOWN_PARAMETERS):
            raise MatrixError(
                f"The Abaqus parameter {quoted(unknown[0])} is not understood, and may change the numbers. "
                "If it does not, take it out of the keyword line."
            )

    def scale(self) -> float:
        """What every entry is multiplied by."""
        written = self.parameters.get("SCALEFACTOR", "1")
        scale = parse_number(written)
        if not scale or not math.isfinite(scale):
            raise damaged(f"its SCALE FACTOR, {quoted(written)}, should be a number other than zero")
        return scale

    def storage(self) -> Storage:
        """Without a TYPE, the entries show whether they are one triangle."""
        kind = self.parameters.get("TYPE", "").upper()
        if self.keyword == "MATRIXINPUT" and kind and kind not in _STORAGES:
            raise damaged(f"its TYPE, {quoted(kind)}, should be SYMMETRIC or UNSYMMETRIC")
        return _STORAGES.get(kind, Storage.PAIRS)


def without_comments(text: bytes) -> bytes:
    """`text` with its lines kept and its `**` comments removed."""
    return _COMMENT.sub(b"", text) if b"**" in text else text


def blocks(text: bytes) -> list[Block]:
    """All of a `text` that has no comments, in order."""
    found = [Block("", {}, 0, len(text))]
    for line in _KEYWORD.finditer(text) if b"*" in text else ():
        keyword, *fields = line[1].decode(errors="replace").split(",")
        pairs = (field.partition("=") for field in fields if field.strip())
        parameters = {_plain(name): value.strip(' \t\n"') for name, _, value in pairs}
        found[-1] = found[-1]._replace(stop=line.start())
        found.append(Block(_plain(keyword), parameters, line.end(), len(text)))
        if len(found) > _MOST_KEYWORDS:
            raise MatrixError(f"The file has over {_MOST_KEYWORDS:,} keyword lines. Save the matrix alone.")
    return found


def _plain(word: str) -> str:
    return "".join(word.split()).upper()
