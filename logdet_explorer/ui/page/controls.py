"""Controls made from parameters. Each call returns a control's markup, and notes what its input does."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import param
from markupsafe import Markup, escape

from ...model.advice import Advice
from ...model.links import takes
from ..markup import box, notice, tag
from ..scales import Scale, short


class Automatic(NamedTuple):
    """A box beside a slider, which sets its parameter to None."""

    label: str
    note: str = ""  # what None has come to mean


class Download(NamedTuple):
    name: str
    text: str


def _decimal(value: float) -> str:
    return np.format_float_positional(value, precision=6, fractional=False, trim="-")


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
        """The `data-action` that makes an element's input call `action` with its value."""
        self._actions[name] = action
        return name

    def button(
        self,
        label: str,
        action: Callable[[], Any],
        classes: str = "",
        name: str = "",
        **aria: bool | str | None,
    ) -> Markup:
        """`name` is by default its words. `aria` has states such as `disabled`, which keeps the focus."""
        target = self.on(name or escape(label).striptags(), lambda _: action())
        states = {f"aria_{state}": value for state, value in aria.items()}
        return tag(f"button.{classes}", label, data_action=target, **states)

    def advice(self, advice: Advice, owner: param.Parameterized, kind: str = "warning") -> Markup:
        """A notice, with a button that applies its remedy to `owner`."""
        remedy = advice.remedy
        if remedy is None:
            return notice(advice.text, kind)
        apply = functools.partial(owner.param.update, dict(remedy.changes))
        return notice(advice.text, kind, self.button(remedy.label, apply))

    def select(
        self, name: str, label: str, options: Mapping[Any, str], chosen: Any, choose: Callable[[Any], None]
    ) -> Markup:
        """A list with no visible label. `options` has the text of each value."""
        values = {str(value): value for value in options}
        action = self.on(name, lambda key: choose(values[key]))
        items = (
            tag("option", text, value=str(value), selected=value == chosen) for value, text in options.items()
        )
        return tag("select", *items, aria_label=label, data_action=action)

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
    ) -> Markup:
        note = self.unused.get(name, note)
        heading = tag("span.label", label, tag("span.value", value), title=owner.param[name].doc)
        return box(f"control control-{name}", box("top", heading, beside), body, note and box("note", note))

    def slider(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        scale: Scale,
        *,
        automatic: Automatic | None = None,
        otherwise: float | None = None,
        reading: str | None = None,
    ) -> Markup:
        """While the parameter is None, the thumb stands at `otherwise`. A `reading` replaces its value."""
        given, steps = getattr(owner, name), scale.steps
        is_whole = isinstance(owner.param[name], param.Integer)
        is_automatic = automatic is not None and given is None
        value = given if given is not None else otherwise or scale.low
        position = scale.step_of(value)

        def move(to: Any) -> None:
            moved = scale.value_at(min(max(int(to), steps[0]), steps[-1]))
            setattr(owner, name, round(moved) if is_whole else moved)

        def make_automatic(is_on: bool) -> None:
            setattr(owner, name, None) if is_on else move(position)

        text = "" if is_automatic else reading or short(round(value) if is_whole else float(value))
        tick, note, spoken = Markup(), "", text
        if automatic is not None:
            tick = self.tick(f"{name}.automatic", automatic.label, is_automatic, make_automatic)
        if automatic is not None and is_automatic:
            note, spoken = automatic.note, (automatic.label + " " + automatic.note).strip()
        ends = {"now": min(max(value, scale.low), scale.high), "min": scale.low, "max": scale.high}
        true_values = {f"aria_value{key}": _decimal(x) for key, x in ends.items()} if scale.is_log else {}
        slider = tag(
            "input",
            type="range",
            min=steps[0],
            max=steps[-1],
            value=position,
            aria_label=label,
            aria_valuetext=spoken,
            data_action=self.on(name, move),
            **true_values,
        )
        return self.labelled(owner, name, label, slider, value=text, beside=tick, note=note)

    def choice(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        names: Mapping[Any, str] | None = None,
        buttons: bool = False,
    ) -> Markup:
        """A selector as a list, or as buttons. `names` has the text of its values."""
        values, chosen = owner.param[name].objects, getattr(owner, name)
        options = {value: (names or {}).get(value, str(value).capitalize()) for value in values}
        choose = functools.partial(setattr, owner, name)
        if buttons:
            body = _group(label, "options", self.on(name, choose), options, [chosen])
        else:
            body = self.select(name, label, options, chosen, choose)
        return self.labelled(owner, name, label, body)

    def chips(self, owner: param.Parameterized, name: str, label: str, options: Mapping[str, str]) -> Markup:
        """Some values of a list selector, as buttons that each switch one. `options` has their labels."""

        def switch(value: str) -> None:
            chosen = set(getattr(owner, name)) ^ {value}
            setattr(owner, name, [option for option in owner.param[name].objects if option in chosen])

        return _group(label, "options chips", self.on(name, switch), options, getattr(owner, name))

    def number(self, owner: param.Parameterized, name: str, label: str, empty: str = "off") -> Markup:
        """A box to type a number in. Empty means None."""
        parameter, value = owner.param[name], getattr(owner, name)

        def write(text: str) -> None:
            try:
                kind = int if isinstance(parameter, param.Integer) else float
                setattr(owner, name, kind(text) if text.strip() else None)
            except ValueError:
                raise ValueError(f"{label} takes {takes(parameter)}, not {text[:40]!r}.") from None

        text, action = "" if value is None else value, self.on(name, write)
        field = tag("input", type="text", value=text, placeholder=empty, aria_label=label, data_action=action)
        return self.labelled(owner, name, label, field)

    def tick(self, name: str, label: str, is_ticked: bool, switch: Callable[[Any], None]) -> Markup:
        """A box that belongs to no parameter."""
        field = tag("input", type="checkbox", data_action=self.on(name, switch), checked=is_ticked)
        return tag("label.tick", field, tag("span", label))

    def checkbox(self, owner: param.Parameterized, name: str, label: str) -> Markup:
        tick = self.tick(name, label, getattr(owner, name), functools.partial(setattr, owner, name))
        note = box("note", self.unused[name]) if name in self.unused else ""
        return tag(f"div.control.control-{name}", tick, note, title=owner.param[name].doc)


def _group(
    label: str, classes: str, action: str, options: Mapping[str, str], chosen: Sequence[str]
) -> Markup:
    buttons = (
        tag("button", text, data_action=action, value=value, aria_pressed=value in chosen)
        for value, text in options.items()
    )
    return tag(f"div.{classes}", *buttons, role="group", aria_label=label)
