"""The names of nodes: which spellings are one name, and which only look it."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

from ...reading import Reading, quoted


def composed(name: str) -> str:
    """Unicode has two ways to write é, and macOS prefers the other."""
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def note_look_alikes(names: Iterable[str], reading: Reading) -> None:
    """Case tells some names apart, as it does genes', so they are not joined."""
    first_with: dict[str, str] = {}
    for name in names:
        look = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if len(look) > 1 and first_with.setdefault(look, name) != name:
            reading.notices.append(
                f"{quoted(first_with[look])} and {quoted(name)} were read as two nodes. "
                "If they are one, spell them alike."
            )
            return
