"""Pieces of HTML. Every string is taken as text and escaped, unless it is `Markup` already.

An f-string or `str.join` turns `Markup` back into text, whose tags then show on the page. So a slip is seen
at once, and is never a hole. Use `tag`, `joined`, `+`, or `Markup("…").format(…)`.
"""

from __future__ import annotations

from collections.abc import Iterable

from markupsafe import Markup, escape

_WITHOUT_END = frozenset({"input", "br", "link", "img"})


def tag(selector: str, /, *contents: object, **attributes: object) -> Markup:
    """An element such as "div.card.plot". In an attribute's name, `_` stands for `-`.

    An attribute that is True stands alone, and one that is False or None is left out. ARIA's are spelled out.

    >>> tag("b.loud", "1 < 2", data_note='"', aria_pressed=False, hidden=False)
    Markup('<b class="loud" data-note="&#34;" aria-pressed="false">1 &lt; 2</b>')
    """
    name, _, classes = selector.partition(".")
    start = f'{name} class="{escape(classes.replace(".", " ").strip())}"' if classes else name
    for key, value in attributes.items():
        if isinstance(value, bool) and key.startswith("aria_"):
            value = str(value).lower()
        if value is True:
            start += f" {key.replace('_', '-')}"
        elif value is not None and value is not False:
            start += f' {key.replace("_", "-")}="{escape(_as_text(value))}"'
    end = "" if name in _WITHOUT_END else f"{''.join(map(escape, contents))}</{name}>"
    return Markup(f"<{start}>{end}")  # noqa: S704


def _as_text(value: object) -> object:
    """An attribute can hold no tags, and `Markup` may hold a bare quotation mark."""
    return value.striptags() if isinstance(value, Markup) else value


def joined(pieces: Iterable[str], between: str = "") -> Markup:
    return escape(between).join(pieces)


def box(classes: str, *contents: str) -> Markup:
    return tag(f"div.{classes}", *contents)


def bold(text: str) -> Markup:
    return tag("b", text)


def muted(text: str) -> Markup:
    return tag("span.muted", text)


def caption(*contents: str) -> Markup:
    return tag("p.caption", *contents)


def long(text: str) -> Markup:
    """Words that a narrow screen leaves to a screen reader."""
    return tag("span.long", text)


def notice(text: str, kind: str = "warning", button: str = "") -> Markup:
    """`kind` is "error", "warning" or "info"."""
    return tag(f"div.notice.{kind}", tag("span", text), button, role="alert" if kind == "error" else "status")


def table(head: Iterable[str], rows: Iterable[Iterable[str]], classes: str = "") -> Markup:
    top = [tag("th", title) for title in head]
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag(f"table.{classes}", tag("tr", *top) if top else "", *body)


def fold(label: str, *contents: str) -> Markup:
    """A section that the visitor opens and closes."""
    return tag("details.fold", tag("summary", label), tag("div", *contents))


def html_of(result: object) -> str:
    """A result's own table for a notebook, if it has one."""
    write = getattr(result, "_repr_html_", None)
    return "" if write is None else Markup(write())  # noqa: S704


def minus(text: str) -> str:
    """A number with real minus signs."""
    return text.replace("-", "−")
