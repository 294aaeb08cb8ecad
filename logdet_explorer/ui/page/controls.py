"""Widgets made from parameters. A widget writes to its parameter at once; `refresh` carries values back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import panel as pn
import param

from ...model.links import takes
from .theme import WIDE, html, scroll_to_when_shown, styled

Span = tuple[float, float] | Callable[[], tuple[float, float]]
_LOG_STEPS = 100


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e6 else f"{value:.3g}"


class Controls:
    """Each control is a column with the class `control-<parameter>`, whose label has the parameter's doc."""

    def __init__(self) -> None:
        self._refreshers: list[Callable[[], None]] = []
        self._refreshing = False
        self.unused: Mapping[str, str] = {}  # why a parameter has no effect now
        self.dispatch: Callable[[Callable[[], None]], None] = lambda action: action()  # runs each input
        self.complaint = ""  # about the last value typed

    def refresh(self) -> None:
        self._refreshing = True
        try:
            for refresher in self._refreshers:
                refresher()
        finally:
            self._refreshing = False

    def on_refresh(self, refresher: Callable[[], None]) -> None:
        self._refreshers.append(refresher)

    def bind(self, widget: Any, read: Callable[[], Any], write: Callable[[Any], None], *classes: str) -> Any:
        """Keep any widget's value in step with the model."""

        def apply(value: Any) -> None:
            try:
                write(value)
                self.complaint = ""
            except ValueError as error:
                self.complaint = str(error)

        def changed(event: Any) -> None:
            if not self._refreshing:
                self.dispatch(lambda: apply(event.new))

        widget.value = read()
        widget.param.watch(changed, "value")
        self.on_refresh(lambda: setattr(widget, "value", read()))
        return styled(widget, *classes)

    def button(
        self, label: str, action: Callable[[], None], *classes: str, **params: Any
    ) -> pn.widgets.Button:
        def clicked(_: Any) -> None:
            self.dispatch(action)

        return styled(pn.widgets.Button(label=label, on_click=clicked, **{"margin": 0, **params}), *classes)

    def labelled(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        *body: Any,
        value: Callable[[], str] = str,
        beside: Any = None,
    ) -> pn.Column:
        heading = html()
        top = pn.Row(heading, beside, **WIDE) if beside else heading
        column = styled(pn.Column(top, *body, **WIDE), f"control-{name}")

        def refresh() -> None:
            tip, unused = escape(owner.param[name].doc or ""), self.unused.get(name)
            text = (
                f'<div class="label" title="{tip}">{label}<span class="value">{escape(value())}</span></div>'
            )
            heading.object = text + (f'<div class="unused">{escape(unused)}</div>' if unused else "")

        refresh()
        self.on_refresh(refresh)
        return column

    def slider(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        span: Span,
        *,
        log: bool = False,
        automatic: str | None = None,
        fallback: Callable[[], float] | None = None,
    ) -> pn.Column:
        """Whole numbers, or a log scale. The box named `automatic` sets None, which shows as `fallback()`."""
        ends = span if callable(span) else lambda: span
        is_whole = isinstance(owner.param[name], param.Integer)

        def current() -> float:
            value = getattr(owner, name)
            return value if value is not None else fallback() if fallback else ends()[0]

        def position() -> int:
            low, high = ends()
            value = min(max(current(), low), high)
            return round(_LOG_STEPS * math.log(value / low) / math.log(high / low) if log else value)

        def move(to: int) -> None:
            low, high = ends()
            value = float(f"{low * (high / low) ** (to / _LOG_STEPS):.3g}") if log else to
            setattr(owner, name, round(value) if is_whole else value)

        def text() -> str:
            if automatic and getattr(owner, name) is None:
                return ""
            return f"{round(current()):,}" if is_whole else _short(current())

        start, end = (0, _LOG_STEPS) if log else map(int, ends())
        widget = self.bind(
            pn.widgets.IntSlider(label=label, start=start, end=end, tooltips=False, **WIDE), position, move
        )
        box = None
        if automatic:
            box = self.bind(
                pn.widgets.Checkbox(label=automatic, margin=0),
                lambda: getattr(owner, name) is None,
                lambda ticked: setattr(owner, name, None) if ticked else move(position()),
            )
        return self.labelled(owner, name, label, widget, value=text, beside=box)

    def choice(
        self,
        owner: param.Parameterized,
        name: str,
        label: str,
        names: Mapping[Any, str] | None = None,
        buttons: bool = False,
    ) -> pn.Column:
        """A selector as a list or as buttons, or a list selector as chips. `names` labels its values."""
        parameter = owner.param[name]
        options = {(names or {}).get(value, str(value).capitalize()): value for value in parameter.objects}
        if isinstance(parameter, param.ListSelector):
            chips = styled(pn.widgets.CheckButtonGroup(options=options, **WIDE), "chips")
            return self.labelled(owner, name, label, self._bind_plainly(chips, owner, name))
        # The widget holds labels, since it would show a value of None as a blank.
        labels = {value: text for text, value in options.items()}
        widget = (pn.widgets.RadioButtonGroup if buttons else pn.widgets.Select)(
            options=list(options), **WIDE
        )
        self.bind(
            widget, lambda: labels[getattr(owner, name)], lambda text: setattr(owner, name, options[text])
        )
        return self.labelled(owner, name, label, widget)

    def number(self, owner: param.Parameterized, name: str, label: str) -> pn.Column:
        """A box to type a number in. Empty means None."""
        is_whole = isinstance(owner.param[name], param.Integer)

        def write(text: str) -> None:
            try:
                value = (int if is_whole else float)(text) if text.strip() else None
                setattr(owner, name, value)
            except ValueError:
                raise ValueError(f"{label} takes {takes(owner.param[name])}, not {text[:40]!r}.") from None

        widget = pn.widgets.TextInput(placeholder="off", **WIDE)
        read = lambda: "" if getattr(owner, name) is None else str(getattr(owner, name))  # noqa: E731
        return self.labelled(owner, name, label, self.bind(widget, read, write))

    def checkbox(self, owner: param.Parameterized, name: str, label: str) -> pn.Column:
        return self.labelled(
            owner,
            name,
            label,
            beside=self._bind_plainly(pn.widgets.Checkbox(label="on", margin=0), owner, name),
        )

    def fold(self, label: str, build: Callable[[], list[Any]], note: Callable[[], str] = str) -> pn.Column:
        """A section that is built when first opened. `note` follows its label."""
        body = styled(pn.Column(visible=False, **WIDE), "spaced")

        is_open = False

        def toggle() -> None:
            nonlocal is_open
            is_open = not is_open

        def refresh() -> None:
            if is_open and not body.objects:
                body.objects = build()
            body.visible = is_open
            button.label = f"{'▾' if body.visible else '▸'} {label}{note()}"

        button = self.button("", toggle, "fold", sizing_mode="stretch_width")
        scroll_to_when_shown(body, with_heading=True)
        self.on_refresh(refresh)
        return styled(pn.Column(button, body, **WIDE), "spaced")

    def _bind_plainly(self, widget: Any, owner: param.Parameterized, name: str) -> Any:
        return self.bind(widget, lambda: getattr(owner, name), lambda value: setattr(owner, name, value))
