"""The page's state as a URL query, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

import param

from .store import OWN

Fields = Mapping[str, tuple[param.Parameterized, str]]  # a URL key to its owner and parameter
_NONE = "auto"
_UPLOAD_NOTICE = "A link does not carry an uploaded matrix. Drop the file on the sidebar again."


def to_query(fields: Fields, always: tuple[str, ...] = ()) -> str:
    """The values that differ from their defaults, and those in `always`."""
    pairs = {
        key: _written(owner.param[name], getattr(owner, name))
        for key, (owner, name) in fields.items()
        if key in always or getattr(owner, name) != owner.param[name].default
    }
    return "?" + urlencode(pairs, safe=",")


def as_texts(owner: param.Parameterized, values: Mapping[str, Any]) -> dict[str, str]:
    """As a link would hold these values of its parameters."""
    return {name: _written(owner.param[name], value) for name, value in values.items()}


def from_query(query: str) -> dict[str, str]:
    return dict(parse_qsl(query.lstrip("?"), keep_blank_values=True))


def apply_query(
    fields: Fields, texts: Mapping[str, str], otherwise: Mapping[str, Any] | None = None
) -> list[str]:
    """Set every good value, and return a notice for each bad one. `otherwise` fills in the keys left out."""
    notices = []
    for key, value in (otherwise or {}).items():
        if key not in texts and getattr(*fields[key]) != value:
            setattr(*fields[key], value)
    for key, text in texts.items():
        if key not in fields:
            continue  # Panel, Bokeh and proxies add keys of their own
        owner, name = fields[key]
        try:
            setattr(owner, name, _read(owner.param[name], text))
        except ValueError:
            notices.append(
                _UPLOAD_NOTICE
                if (key, text) == ("example", OWN)
                else f"The link's {key} = {text[:40]!r} was ignored: it takes {takes(owner.param[name])}."
            )
    return notices


def _written(parameter: param.Parameter, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    if value is None:
        return "default" if isinstance(parameter, param.Selector) else _NONE
    return str(value).lower() if isinstance(value, bool) else str(value)


def _read(parameter: param.Parameter, text: str) -> Any:
    if isinstance(parameter, param.Selector | param.Boolean):
        options = {_written(parameter, value): value for value in _options(parameter)}
        is_list = isinstance(parameter, param.ListSelector)
        names = list(dict.fromkeys(filter(None, text.split(",")))) if is_list else [text]
        if not set(names) <= set(options):
            raise ValueError(text)
        return [options[name] for name in names] if is_list else options[text]
    if isinstance(parameter, param.Number):
        if text == _NONE and parameter.allow_None:
            return None
        number = int(text) if isinstance(parameter, param.Integer) else float(text)
        if isinstance(number, float) and not math.isfinite(number):
            raise ValueError(text)
        return number
    return text


def _options(parameter: param.Parameter) -> list[Any]:
    return list(parameter.objects) if isinstance(parameter, param.Selector) else [True, False]


def takes(parameter: param.Parameter) -> str:
    """The values that a parameter accepts, in words."""
    if isinstance(parameter, param.Selector | param.Boolean):
        return ", ".join(_written(parameter, value) for value in _options(parameter))
    low, high = getattr(parameter, "bounds", None) or (None, None)
    kind = "a whole number" if isinstance(parameter, param.Integer) else "a number"
    if low is not None and not getattr(parameter, "inclusive_bounds", (True, True))[0]:
        return f"{kind} above {low:g}" + (f", up to {high:g}" if high is not None else "")
    if high is not None and not getattr(parameter, "inclusive_bounds", (True, True))[1]:
        return f"{kind} from {low:g}, and below {high:g}"
    return (
        kind + (f" from {low:g}" if low is not None else "") + (f" to {high:g}" if high is not None else "")
    )
