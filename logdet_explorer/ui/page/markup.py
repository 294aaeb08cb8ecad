"""Pieces of HTML that the tabs share. An argument is markup unless it is called `text`."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape


def notice(text: str, kind: str = "warning", button: str = "") -> str:
    """`kind` is "error", "warning" or "info"."""
    role = "alert" if kind == "error" else "status"
    return f'<div class="notice {kind}" role="{role}"><span>{escape(text)}</span>{button}</div>'


def box(classes: str, *contents: str) -> str:
    return f'<div class="{classes}">{"".join(contents)}</div>'


def caption(markup: str) -> str:
    return f'<p class="caption">{markup}</p>'


def long(markup: str) -> str:
    """Words that a narrow screen leaves to a screen reader."""
    return f'<span class="long">{markup}</span>'


def table(head: Iterable[str], rows: Iterable[Iterable[str]], classes: str = "") -> str:
    top = "".join(f"<th>{title}</th>" for title in head)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<table class="{classes}">' + (top and f"<tr>{top}</tr>") + f"{body}</table>"


def fold(label: str, *contents: str) -> str:
    """A section that the visitor opens and closes."""
    return f'<details class="fold"><summary>{label}</summary><div>{"".join(contents)}</div></details>'


def minus(text: str) -> str:
    """A number with real minus signs."""
    return text.replace("-", "−")
