"""Controls made from parameters. Each call returns a control's markup, and notes what its input does."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import param

from ...model.advice import Advice
from ...model.links import takes
from .markup import box, notice

_LOG_STEPS = 100


class Automatic(NamedTuple):
    """A box beside a slider, which sets its parameter to None."""

    label: str
    note: str = ""  # what None has come to mean


class Download(NamedTuple):
    name: str
    text: str


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e6 else f"{value:.3g}"


def _decimal(value: float) -> str:
    return np.format_float_positional(value, precision=6, fractional=False, trim="-")


def _words(markup: str) -> str:
    return re.sub(r"<[^>]*>", "", markup)


class Controls:
    """Each control has the class `control-<parameter>`, and the parameter's doc as its tooltip."""

    def __init__(self) -> None:
        self._actions: dict[str, Callable[[Any], None]] = {}
        self.unused: Mapping[str, str] = {}  # why a parameter has no effect now
        self.complaint = ""  # about the last input
        self.download: Download | None = None  # for the next frame

    def act(self, name: str, value: Any) -> None:
        """Do what the control of this name does. Only one that has been drawn has a name."""
        try:
            self._actions[name](value)
            self.complaint = ""
        except ValueError as error:
            self.complaint = str(error)

    def on(self, name: str, action: Callable[[Any], None]) -> str:
        """The attribute that makes an element's input call `action` with its value."""
        self._actions[name] = action
        return f'data-action="{escape(name)}"'

    def button(
        self, label: str, action: Callable[[], Any], classes: str = "", name: str = "", **aria: bool | str
    ) -> str:
        """`name` is by default its words. `aria` has states such as `disabled`, which keeps the focus."""
        states = "".join(f' aria-{state}="{str(value).lower()}"' for state, value in aria.items())
        target = self.on(name or _words(label), lambda _: action())
        return f'<button class="{classes}" {target}{states}>{label}</button>'

    def advice(self, advice: Advice, owner: param.Parameterized, kind: str = "warning") -> str:
        """A notice, with a button that applies its remedy to `owner`."""
        remedy = advice.remedy
        if remedy is None:
            return notice(advice.text, kind)
        return notice(
            advice.text,
            kind,
            self.button(escape(remedy.label), lambda: owner.param.update(dict(remedy.changes))),
        )

    def select(
        self, name: str, label: str, options: Mapping[Any, str], chosen: Any, choose: Callable[[Any], None]
    ) -> str:
        """A list with no visible label. `options` has the text of each value."""
        values = {str(value): value for value in options}
        items = "".join(
            f'<option value="{escape(str(value))}"{" selected" * (value == chosen)}>{escape(text)}</option>'
            for value, text in options.items()
        )
        return (
            f'<select aria-label="{label}" {self.on(name, lambda key: choose(values[key]))}>{items}</select>'
        )

    def labelled(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        body: str,
        *,
        value: str = "",
        beside: str = "",
        note: str = "",
    ) -> str:
        tip, note = escape(owner.param[name].doc or ""), self.unused.get(name, note)
        heading = (
            f'<span class="label" title="{tip}">{label}<span class="value">{escape(value)}</span></span>'
        )
        return box(
            f"control control-{name}", box("top", heading, beside), body, note and box("note", escape(note))
        )

    def slider(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        ends: Sequence[float],
        *,
        log: bool = False,
        automatic: Automatic | None = None,
        otherwise: float | None = None,
    ) -> str:
        """Whole numbers, or a log scale. While the parameter is None, the thumb stands at `otherwise`."""
        (low, high), given = ends, getattr(owner, name)
        is_whole, is_automatic = (
            isinstance(owner.param[name], param.Integer),
            automatic is not None and given is None,
        )
        value = given if given is not None else otherwise or low
        place = min(max(value, low), high)
        position = round(_LOG_STEPS * math.log(place / low) / math.log(high / low) if log else place)
        start, end = (0, _LOG_STEPS) if log else (low, high)

        def move(to: Any) -> None:
            step = min(max(int(to), start), end)
            moved = float(f"{low * (high / low) ** (step / _LOG_STEPS):.3g}") if log else step
            setattr(owner, name, round(moved) if is_whole else moved)

        text = "" if is_automatic else f"{round(value):,}" if is_whole else _short(value)
        tick = note = spoken = ""
        if automatic is not None:
            action = self.on(
                f"{name}.automatic", lambda on: setattr(owner, name, None) if on else move(position)
            )
            tick, note = _tick(automatic.label, action, is_automatic), automatic.note * is_automatic
            spoken = f"{_words(automatic.label)} {note}"
        spoken_numbers = {"now": place, "min": low, "max": high} if log else {}  # not the thumb's steps
        true_values = "".join(f'aria-value{key}="{_decimal(x)}" ' for key, x in spoken_numbers.items())
        slider = (
            f'<input type="range" min="{start}" max="{end}" value="{position}" aria-label="{_words(label)}" '
            f'{true_values}aria-valuetext="{escape(text or spoken.strip())}" {self.on(name, move)}>'
        )
        return self.labelled(owner, name, label, slider, value=text, beside=tick, note=note)

    def choice(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        names: Mapping[Any, str] | None = None,
        buttons: bool = False,
    ) -> str:
        """A selector as a list, or as buttons. `names` has the text of its values."""
        options = {
            value: (names or {}).get(value, str(value).capitalize()) for value in owner.param[name].objects
        }
        chosen = getattr(owner, name)
        if not buttons:
            body = self.select(
                name, _words(label), options, chosen, lambda value: setattr(owner, name, value)
            )
        else:
            action = self.on(name, lambda value: setattr(owner, name, value))
            body = _group(
                label, "options", action, {value: escape(text) for value, text in options.items()}, [chosen]
            )
        return self.labelled(owner, name, label, body)

    def chips(self, owner: param.Parameterized, name: str, label: str, options: Mapping[str, str]) -> str:
        """Some values of a list selector, as buttons that each switch one. `options` has their markup."""

        def switch(value: str) -> None:
            chosen = set(getattr(owner, name)) ^ {value}
            setattr(owner, name, [option for option in owner.param[name].objects if option in chosen])

        return _group(label, "options chips", self.on(name, switch), options, getattr(owner, name))

    def number(self, owner: param.Parameterized, name: str, label: str, empty: str = "off") -> str:
        """A box to type a number in. Empty means None."""
        parameter, value = owner.param[name], getattr(owner, name)

        def write(text: str) -> None:
            try:
                kind = int if isinstance(parameter, param.Integer) else float
                setattr(owner, name, kind(text) if text.strip() else None)
            except ValueError:
                raise ValueError(f"{label} takes {takes(parameter)}, not {text[:40]!r}.") from None

        text, action = "" if value is None else value, self.on(name, write)
        return self.labelled(
            owner,
            name,
            label,
            f'<input type="text" value="{text}" placeholder="{empty}" aria-label="{label}" {action}>',
        )

    def tick(self, name: str, label: str, is_ticked: bool, switch: Callable[[Any], None]) -> str:
        """A box that belongs to no parameter."""
        return _tick(label, self.on(name, switch), is_ticked)

    def checkbox(self, owner: param.Parameterized, name: str, label: str) -> str:
        tick = _tick(label, self.on(name, lambda on: setattr(owner, name, on)), getattr(owner, name))
        tick += box("note", escape(self.unused[name])) if name in self.unused else ""
        return (
            f'<div class="control control-{name}" title="{escape(owner.param[name].doc or "")}">{tick}</div>'
        )


def _tick(label: str, action: str, is_ticked: bool) -> str:
    state = " checked" * is_ticked
    return f'<label class="tick"><input type="checkbox" {action}{state}><span>{label}</span></label>'


def _group(label: str, classes: str, action: str, options: Mapping[str, str], chosen: Sequence[str]) -> str:
    buttons = "".join(
        f'<button {action} value="{value}" aria-pressed="{str(value in chosen).lower()}">{markup}</button>'
        for value, markup in options.items()
    )
    return f'<div class="{classes}" role="group" aria-label="{_words(label)}">{buttons}</div>'
