"""A lesson's text as markup, in which what stands between dollar signs is TeX."""

from __future__ import annotations

import re

from markupsafe import Markup

from ..markup import joined, tag

_TEX = re.compile(r"\$\$(?P<shown>.+?)\$\$|\\\[(?P<set_off>.+?)\\\]|\$(.+?)\$|\\\((.+?)\\\)", re.DOTALL)
# MathML leaves no space around a function's name, as in log det Q.
_FUNCTION = re.compile(r"(\\log|\\det|\\operatorname\{\w+\})(?=\s+[A-Za-z]|\s*\\(?!big|left)[a-z])")
# The bars of a norm, which it spaces as "parallel to".
_NORM = re.compile(r"(?:\\[bB]igg?[lr]?)?(?<!\\left)(?<!\\right)\\(?:\||[lr]Vert)")


def paragraphs(text: str) -> Markup:
    return joined(tag("p", prose(paragraph)) for paragraph in text.split("\n\n") if paragraph)


def prose(text: str) -> Markup:
    pieces, end = [], 0
    for match in _TEX.finditer(text):
        tex = _FUNCTION.sub(r"\1\\hspace{0.2em}", next(filter(None, match.groups())))
        tex = _NORM.sub(r"\\text{‖}", tex)
        is_set_off = bool(match["shown"] or match["set_off"])
        formula = tag("span", data_tex=tex, data_display=is_set_off, tabindex=0 if is_set_off else None)
        # A line may otherwise break between a formula and its comma.
        following = text[match.end() : match.end() + 1]
        stop = following if following in ",.:;?" and not is_set_off else ""
        pieces += [text[end : match.start()], tag("span.unbroken", formula, stop) if stop else formula]
        end = match.end() + len(stop)
    return joined([*pieces, text[end:]])
