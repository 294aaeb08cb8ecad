"""A stock Panel widget for each setting, in step with the model both ways."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import panel as pn
import param

from ...estimators.registry import METHODS
from ...gallery import EXAMPLES
from ...model.live import LiveRun
from ...model.store import EVERYTHING, MATRIX, OWN, Store
from ..hosts import session
from ..scales import PRECONDITIONER_NAMES, scale_of, short

NAMES = tuple(name for name in EVERYTHING if name != "own")
_LABELS = {
    "example": "Matrix",
    "size": "Rows, about",
    "condition": "Condition number, at most about",
    "m_vec": "Vectors, m_vec",
    "depth": "Krylov depth",
    "gamma": "Scale γ",
    "sketch": "Sketch type",
    "bounds": "Spectral bounds",
    "atol": "atol",
    "rtol": "rtol",
    "tol": "Residual tol",
    "reorthogonalize": "Full reorthogonalisation",
    "rank": "So-SLQ rank",
    "lambda_min": "Known λmin (0 for none)",
    "drop_tol": "Drop tolerance",
}
# The sliders whose first place stands for None, and what that means.
_NONE_MEANS = dict.fromkeys(("depth", "gamma", "drop_tol"), "automatic")
_NONE_MEANS |= dict.fromkeys(("atol", "rtol", "tol"), "off") | dict.fromkeys(("size", "condition"), "usual")
_CONFIDENCES = (0.5, 0.68, 0.8, 0.9, 0.95, 0.99, 0.999)


def widget_for(run: LiveRun, name: str, **params: Any) -> pn.widgets.Widget:
    """`params` go to the widget."""
    if name not in NAMES:
        raise ValueError(f"There is no setting {name!r}. There are {', '.join(NAMES)}.")
    store = run.store
    kind, usual = _kind(store, name)
    label = _LABELS.get(name, name.replace("_", " ").capitalize())
    link = _Link(store, name)
    link.join(kind(**{"label": label, **usual, **link.wanted(), **params}))
    store.param.watch(link.show, list(dict.fromkeys([name, *MATRIX, "preconditioner"])))
    if name == "gamma":
        run.param.watch(link.show, "latest")  # by then the ends of the spectrum are known
    session.when_loaded(link.resend_places)
    return link.widget


def _kind(store: Store, name: str) -> tuple[Callable[..., Any], dict[str, Any]]:
    widgets, parameter = pn.widgets, store.param[name]
    if name in _NONE_MEANS or name == "confidence":
        return widgets.DiscreteSlider, {}
    if name in ("m_vec", "rank"):
        return widgets.IntSlider, {"start": scale_of(store, name).low}
    if name == "seed":
        return widgets.IntInput, {"start": 0, "end": parameter.bounds[1]}
    if name == "lambda_min":
        return widgets.FloatInput, {"start": 0}
    if name == "methods":
        return widgets.MultiChoice, {"options": {method.label: key for key, method in METHODS.items()}}
    if isinstance(parameter, param.Boolean):
        return widgets.Checkbox, {}
    return widgets.Select, {}


class _Link:
    widget: Any

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._is_showing = self._has_new_places = False
        self._off_scale: set[Any] = set()  # the last value that was set between two of a slider's places

    def join(self, widget: Any) -> None:
        self.widget = widget
        widget.param.watch(self._take, "value")

    def wanted(self) -> dict[str, Any]:
        """The widget's parameters, as the model has them."""
        store, name = self._store, self._name
        value, parameter = getattr(store, name), store.param[name]
        found: dict[str, Any] = {"value": (value or 0.0) if name == "lambda_min" else value}
        if name in _NONE_MEANS or name == "confidence":
            found["options"] = self._places(value)
        elif name in ("m_vec", "rank"):
            found["end"] = max(value, scale_of(store, name).high)
        elif name == "example":
            found["options"] = {example.label: key for key, example in EXAMPLES.items()}
            found["options"] |= {f"★ {store.own.name}": OWN} if store.own else {}
        elif isinstance(parameter, param.Selector) and name != "methods":
            texts = PRECONDITIONER_NAMES if name == "preconditioner" else {}
            found["options"] = {texts.get(one, str(one).capitalize()): one for one in parameter.objects}
        if name in ("size", "condition"):
            found["disabled"] = store.example == OWN
        return found

    def _places(self, value: Any) -> dict[str, Any]:
        """New places would end a drag, so a value that once needed its own keeps it."""
        name, is_whole = self._name, isinstance(self._store.param[self._name], param.Integer)
        if name == "confidence":
            usual = set(_CONFIDENCES)
        else:
            scale = scale_of(self._store, name)
            usual = {round(x) if is_whole else x for x in map(scale.value_at, scale.steps)}
        if value is not None and value not in usual:
            self._off_scale = {value}
        texts = {x: short(x) for x in usual} | {x: f"{x:,}" for x in self._off_scale - usual}
        none = {_NONE_MEANS[name]: None} if name in _NONE_MEANS else {}
        return none | {texts[x]: x for x in sorted(texts)}

    def show(self, *events: Any) -> None:
        changes = {key: value for key, value in self.wanted().items() if getattr(self.widget, key) != value}
        self._has_new_places |= "options" in changes
        was_showing, self._is_showing = self._is_showing, True
        try:
            self.widget.param.update(changes)
        finally:
            self._is_showing = was_showing

    def resend_places(self) -> None:
        """New places make a new slider. A browser that missed it would keep one that does nothing."""
        if self._has_new_places:
            self.widget.param.trigger("options")

    def _take(self, event: Any) -> None:
        """A value that the model refuses raises its error, and the widget goes back."""
        store, name, value = self._store, self._name, event.new
        if self._is_showing:
            return
        try:
            if name == "example":
                store.choose(value)
            elif name == "lambda_min":
                store.lambda_min = value or None
            elif value is not None or name != "seed":  # its box is empty while it is being typed in
                setattr(store, name, value)
        except ValueError:
            self.show()
            raise
