"""The dictionary with which networkx ends each line of an edge list, such as {'weight': 0.5}."""

from __future__ import annotations

import re

from ...reading import Reading, truncated
from ...variables import listed
from ..text.lines import lines

_LINE = re.compile(rb'^([^{\n]*+)\{(.*)\}"?[ \t,;]*+$', re.M)
_WEIGHT = re.compile(rb"""['"]weight['"]+: *+(?:(?:np|numpy)\.\w+\()?['"]*+([^,'")]*+)""", re.I)
_KEY = re.compile(rb"""(?:^|, )['"]+([^'"]{1,60})['"]+:""")


def has_attributes(text: bytes) -> bool:
    """Whether one of the first lines is two nodes and a dictionary."""
    return b"{" in text[:4096] and any(
        (line := _LINE.fullmatch(found.text)) and line[1].strip() and (not line[2] or _KEY.match(line[2]))
        for found in lines(text[:4096])
    )


def with_weight_column(text: bytes, reading: Reading) -> bytes:
    """`text` with each edge's weight in place of its dictionary. As in networkx, it is 1 unless given."""
    last_line = text[text.rfind(b"\n") + 1 :]
    if next(lines(last_line), None) and not _LINE.fullmatch(last_line):
        raise truncated("its last line ends before the edge's attributes do")
    keys: dict[bytes, None] = {}

    def weighted(line: re.Match[bytes]) -> bytes:
        keys.update(dict.fromkeys(_KEY.findall(line[2])))
        weight = _WEIGHT.search(line[2])
        return line[1].removesuffix(b'"') + (weight[1] or b"NA" if weight else b"1")

    text = _LINE.sub(weighted, text)
    if others := [key.decode(errors="replace") for key in keys if key.lower() != b"weight"]:
        reading.notices.append(f"Only an attribute named 'weight' is a weight; left {listed(others)}.")
    return text
