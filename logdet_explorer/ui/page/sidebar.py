"""The controls that the tabs share: the matrix, the methods and their settings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from markupsafe import Markup

from ...estimators.registry import METHODS
from ...gallery import EXAMPLES
from ...model.store import ADVANCED, IN_THE_PAPER, OWN, SETTINGS, Store
from ...runs.settings import Settings
from ..markup import box, fold, joined, long, tag
from ..plots.looks import swatch
from ..scales import PRECONDITIONER_NAMES, scale_of, short
from .controls import Automatic, Controls

_MAIN_FOUR = ("m_vec", "depth", "gamma", "sketch")


class Sidebar(NamedTuple):
    """On a small screen the `dock` stays in sight, and the rest goes in a drawer. `more` is folded away."""

    above: str = ""
    dock: str = ""
    below: str = ""
    more: str = ""
    changed: int = 0  # of the settings in `more`, which a link or a lesson may have set

    def markup(self) -> Markup:
        if not any(self):
            return Markup()
        label = f"More settings ({self.changed} changed)" if self.changed else "More settings"
        below = box("drawer", self.below, self.more and fold(label, self.more))
        return box("drawer", self.above) + box("dock", self.dock) + below


def section(title: str, *contents: str) -> Markup:
    return tag("section.stack", tag("h2", title), *contents)


def shared_controls(store: Store, controls: Controls, files: str, gammas: Mapping[str, float]) -> Sidebar:
    """`files` has the controls that open a file, and `gammas` the γ that each method has taken by itself."""
    settings = Settings(**store.keywords())
    ignored = [METHODS[method].ignores(settings) for method in store.methods]
    idle = [name for name in (*SETTINGS, *ADVANCED) if ignored and all(name in names for names in ignored)]
    controls.unused = dict.fromkeys(idle, "No effect on these methods")
    picker, shape = matrix_controls(store, controls)
    return Sidebar(
        above=picker + files + _methods(store, controls),
        dock=joined(setting(store, controls, name, gammas) for name in _MAIN_FOUR),
        more=shape + controls.number(store, "seed", "Seed") + _advanced(store, controls),
        changed=sum(getattr(store, name) != store.param[name].default for name in ADVANCED),
    )


def _methods(store: Store, controls: Controls) -> Markup:
    def chips(label: str, names: list[str]) -> Markup:
        return controls.chips(store, "methods", label, {name: swatch(name) for name in names})

    rivals = [name for name, method in METHODS.items() if method.is_rival]
    others = [name for name in METHODS if name not in (*IN_THE_PAPER, *rivals)]
    chosen = ", ".join(METHODS[name].label for name in store.methods if name not in IN_THE_PAPER)
    return controls.labelled(store, "methods", "Methods", chips("Methods", list(IN_THE_PAPER))) + fold(
        f"Other methods: {chosen}" if chosen else "Other methods",
        chips("Other methods", others),
        box("note", "The paper's rivals"),
        chips("The paper's rivals", rivals),
    )


def matrix_controls(store: Store, controls: Controls) -> tuple[Markup, Markup]:
    """The list of matrices, and an example's two sliders."""
    options = {key: example.label for key, example in EXAMPLES.items()}
    options |= {OWN: f"★ {store.own.name[:60]}"} if store.own else {}
    picker = controls.select("example", "Matrix", options, store.example, store.choose)
    shape = Markup() if store.example == OWN else _shape(store, controls)
    return controls.labelled(store, "example", "Matrix Q", picker), shape


def _shape(store: Store, controls: Controls) -> Markup:
    """The sliders ask, and their labels say what the matrix came to have."""
    operand, condition = (store.problem.if_known(name) for name in ("operand", "condition"))
    rows = "…" if operand is None else short(operand.given_n)
    ratio = "…" if condition is None else ("" if condition.is_exact else "≥ ") + short(condition.value)
    sliders = (("size", "Rows", rows), ("condition", "Condition number", ratio))
    return joined(
        controls.slider(store, name, label, scale_of(store, name), otherwise=asked, reading=reading)
        for (name, label, reading), asked in zip(sliders, store.shape(), strict=True)
    )


def setting(store: Store, controls: Controls, name: str, gammas: Mapping[str, float] | None = None) -> Markup:
    """The control of a setting that a lesson may offer too."""
    match name:
        case "m_vec":
            return controls.slider(store, name, "Vectors, m_vec", scale_of(store, name))
        case "depth":
            label, adaptive = long("Krylov ") + "depth", Automatic("adaptive")
            return controls.slider(
                store, name, label, scale_of(store, name), automatic=adaptive, otherwise=30
            )
        case "gamma":
            taken = ", ".join(
                f"{METHODS[method].label} {value:.3g}" for method, value in (gammas or {}).items()
            )
            scale, automatic = scale_of(store, name), Automatic("auto" + long("matic"), taken)
            middle = math.sqrt(scale.low) * math.sqrt(scale.high)
            return controls.slider(
                store, name, long("Scale ") + "γ", scale, automatic=automatic, otherwise=middle
            )
        case "sketch":
            return controls.choice(store, name, "Sketch type", buttons=True)
        case "preconditioner":
            return controls.choice(store, name, "Preconditioner", PRECONDITIONER_NAMES)
        case "bounds":
            return controls.choice(store, name, "Spectral bounds", buttons=True)
        case _:
            return controls.checkbox(store, name, f"{name.replace('_', ' ').capitalize()}, in Probing")


def _advanced(store: Store, controls: Controls) -> Markup:
    numbers = {"atol": "atol", "rtol": "rtol", "tol": "Residual tol", "rank": "So-SLQ rank"}
    numbers |= {"confidence": "Confidence", "lambda_min": "Known λmin"}
    is_incomplete = store.preconditioner == "ichol"
    return section(
        "Advanced",
        setting(store, controls, "preconditioner"),
        controls.number(store, "drop_tol", "Drop tolerance", "auto") if is_incomplete else "",
        setting(store, controls, "bounds"),
        box("pair", *(controls.number(store, name, label) for name, label in numbers.items())),
        controls.choice(store, "precision", "Precision", buttons=True),
        controls.checkbox(store, "reorthogonalize", "Full reorthogonalisation"),
        setting(store, controls, "colouring"),
        setting(store, controls, "control_variates"),
    )
