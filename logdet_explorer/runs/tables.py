"""Plain HTML tables, which is how results show in a notebook."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import jinja2

_TABLE = (
    "{% if title %}<p><b>{{ title }}</b></p>{% endif %}"
    "<table><thead><tr>{% for name in head %}<th>{{ name }}</th>{% endfor %}</tr></thead><tbody>"
    '{% for row in rows %}<tr><th scope="row">{{ row[0] }}</th>'
    "{% for value in row[1:] %}<td>{{ value }}</td>{% endfor %}</tr>{% endfor %}"
    "</tbody></table>{% for note in notes %}<p>{{ note }}</p>{% endfor %}"
)


@functools.cache
def _template() -> jinja2.Template:
    import jinja2  # only a notebook pays for it

    return jinja2.Template(_TABLE, autoescape=True)


def html_table(
    head: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "", notes: Iterable[str] = ()
) -> str:
    """Every cell is text, and the first of each row names it."""
    return _template().render(head=head, rows=rows, title=title, notes=notes)


def html_records(records: Sequence[Mapping[str, Any]], title: str = "", notes: Iterable[str] = ()) -> str:
    """A row a record, and a column a key."""
    head = list(dict.fromkeys(key for record in records for key in record))
    return html_table(head, ([record.get(key, "") for key in head] for record in records), title, notes)
