"""Plain HTML tables, which is how results show in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any


def html_table(
    head: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "", notes: Iterable[str] = ()
) -> str:
    """Every cell is text, and the first of each row names it."""

    def cells(row: Sequence[Any]) -> str:
        name, *values = (escape(str(value)) for value in row)
        return f'<tr><th scope="row">{name}</th>' + "".join(f"<td>{value}</td>" for value in values) + "</tr>"

    top = "".join(f"<th>{escape(name)}</th>" for name in head)
    return (
        (f"<p><b>{escape(title)}</b></p>" if title else "")
        + f"<table><thead><tr>{top}</tr></thead><tbody>{''.join(map(cells, rows))}</tbody></table>"
        + "".join(f"<p>{escape(note)}</p>" for note in notes)
    )


def html_records(records: Sequence[Mapping[str, Any]], title: str = "", notes: Iterable[str] = ()) -> str:
    """A row a record, and a column a key."""
    head = list(dict.fromkeys(key for record in records for key in record))
    return html_table(head, ([record.get(key, "") for key in head] for record in records), title, notes)
