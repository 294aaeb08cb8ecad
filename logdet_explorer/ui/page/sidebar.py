"""The controls that the tabs share: the matrix, the methods and their settings."""

from __future__ import annotations

import math
from typing import Any

import panel as pn

from ...estimators.registry import METHODS
from ...gallery import EXAMPLES
from ...model.files import Opener
from ...model.store import ADVANCED, OWN, SERVED_CAPS, SETTINGS, Store
from ...runs.settings import Settings
from .controls import Controls
from .file_input import file_controls
from .theme import COLOURS, styled

_GAMMA_WITH_PRECONDITIONER = (0.01, 10.0)  # G Q Gᵀ has its eigenvalues around one


def shared_controls(store: Store, opener: Opener, controls: Controls) -> pn.Column:
    def mark_unused() -> None:
        settings = Settings(**store.keywords())
        names = (
            name
            for name in (*SETTINGS, *ADVANCED)
            if all(name in METHODS[m].ignores(settings) for m in store.methods)
        )
        controls.unused = dict.fromkeys(names if store.methods else (), "No effect on these methods")

    def gamma_span() -> tuple[float, float]:
        if store.preconditioner not in (None, "none"):
            return _GAMMA_WITH_PRECONDITIONER
        low, high, _ = vars(store.problem).get("spectrum", (0.1, 10.0, 0))  # if a worker has found it
        return (low, high) if high > 1.1 * low else (low / 2, 2 * high)

    def advanced() -> list[Any]:
        return [
            controls.choice(
                store,
                "preconditioner",
                "Preconditioner",
                {None: "Probing only", "fsai": "FSAI", "nystrom": "Nyström"},
            ),
            controls.choice(store, "bounds", "Spectral bounds", buttons=True),
            _side_by_side(controls.number(store, "atol", "atol"), controls.number(store, "rtol", "rtol")),
            _side_by_side(
                controls.number(store, "tol", "Residual tol"), controls.number(store, "rank", "So-SLQ rank")
            ),
            controls.choice(store, "precision", "Precision", buttons=True),
            controls.checkbox(store, "reorthogonalize", "Full reorthogonalisation"),
        ]

    def changed() -> str:
        """A link or a lesson may have set what the fold hides."""
        count = sum(getattr(store, name) != store.param[name].default for name in ADVANCED)
        return f" ({count} changed)" if count else ""

    controls.on_refresh(mark_unused)
    column = pn.Column(
        *_matrix_controls(store, controls),
        *file_controls(opener, controls),
        _method_chips(store, controls),
        controls.slider(store, "m_vec", "Vectors, m_vec", (3, SERVED_CAPS["m_vec"])),
        controls.slider(store, "depth", "Krylov depth", (1, 150), automatic="adaptive", fallback=lambda: 30),
        controls.slider(
            store,
            "gamma",
            "Scale γ",
            gamma_span,
            log=True,
            automatic="automatic",
            fallback=lambda: math.prod(map(math.sqrt, gamma_span())),
        ),
        controls.choice(store, "sketch", "Sketch type", buttons=True),
        controls.number(store, "seed", "Seed"),
        controls.fold("Advanced", advanced, changed),
        sizing_mode="stretch_width",
    )
    return styled(column, "spaced", "whole")


def _side_by_side(*columns: Any) -> pn.Row:
    return styled(pn.Row(*columns, sizing_mode="stretch_width"), "spaced")


def _matrix_controls(store: Store, controls: Controls) -> list[Any]:
    def options() -> dict[str, str]:
        own = {f"★ {store.own.name[:60]}": OWN} if store.own else {}
        return {example.label: key for key, example in EXAMPLES.items()} | own

    def slider(index: int, name: str, label: str) -> pn.Column:
        def ends() -> tuple[float, float]:
            return getattr(EXAMPLES[store.example], name)[::2] if store.example != OWN else (16, 100)

        return controls.slider(
            store,
            name,
            label,
            ends,
            log=True,
            fallback=lambda: store.shape()[index] if store.example != OWN else 16,
        )

    def refresh() -> None:
        select.options = options()
        shape.visible = store.example != OWN

    select = pn.widgets.Select(options=options(), sizing_mode="stretch_width", margin=0)
    shape = _side_by_side(slider(0, "size", "Size"), slider(1, "condition", "Cond."))
    controls.on_refresh(refresh)
    return [
        controls.labelled(
            store, "example", "Matrix", controls.bind(select, lambda: store.example, store.choose)
        ),
        shape,
    ]


def _method_chips(store: Store, controls: Controls) -> pn.Column:
    column = controls.choice(
        store, "methods", "Methods", {name: method.label for name, method in METHODS.items()}
    )
    chips: Any = column[1]
    underlines = (
        f".bk-btn-group > .bk-btn.bk-active:nth-child({i}) {{ color: var(--ld-ink) !important; "
        f"border-color: {colour} !important; box-shadow: inset 0 -3px {colour} !important; }}"
        for i, colour in enumerate(COLOURS.values(), start=1)
    )
    chips.stylesheets = [*chips.stylesheets, "".join(underlines)]
    return column
