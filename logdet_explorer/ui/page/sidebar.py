"""The controls that the tabs share: the matrix, the methods and their settings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from ...estimators.registry import METHODS
from ...gallery import EXAMPLES
from ...model.store import ADVANCED, OWN, SERVED_CAPS, SETTINGS, Store
from ...runs.settings import Settings
from ..plots.looks import swatch
from .controls import Automatic, Controls
from .markup import box, fold, long

_GAMMA_WITH_PRECONDITIONER = (0.01, 10.0)  # G Q Gᵀ has its eigenvalues around one
_PRECONDITIONERS = {
    None: "Probing only",
    "fsai": "FSAI",
    "ichol": "Incomplete Cholesky",
    "nystrom": "Nyström",
}


class Sidebar(NamedTuple):
    """On a small screen the `dock` stays in sight, and the rest goes in a drawer."""

    above: str
    dock: str
    below: str

    def markup(self) -> str:
        if not any(self):
            return ""
        return box("drawer", self.above) + box("dock", self.dock) + box("drawer", self.below)


def shared_controls(store: Store, controls: Controls, files: str, gammas: Mapping[str, float]) -> Sidebar:
    """`files` has the controls that open a file, and `gammas` the γ that each method has taken by itself."""
    settings = Settings(**store.keywords())
    ignored = [METHODS[method].ignores(settings) for method in store.methods]
    idle = [name for name in (*SETTINGS, *ADVANCED) if ignored and all(name in names for names in ignored)]
    controls.unused = dict.fromkeys(idle, "No effect on these methods")
    below = controls.number(store, "seed", "Seed") + _advanced(store, controls)
    return Sidebar(
        "".join(matrix_controls(store, controls)) + files + _methods(store, controls),
        _main_four(store, controls, gammas),
        below,
    )


def _methods(store: Store, controls: Controls) -> str:
    rivals = {name: swatch(name) for name, method in METHODS.items() if method.is_rival}
    others = {name: swatch(name) for name in METHODS if name not in rivals}
    chosen = len(rivals.keys() & store.methods)
    return controls.labelled(
        store, "methods", "Methods", controls.chips(store, "methods", "Methods", others)
    ) + fold(
        "The paper's rivals" + f" ({chosen} chosen)" * bool(chosen),
        controls.chips(store, "methods", "The paper's rivals", rivals),
    )


def matrix_controls(store: Store, controls: Controls) -> tuple[str, str]:
    """The list of matrices, and an example's two sliders."""
    options = {key: example.label for key, example in EXAMPLES.items()}
    options |= {OWN: f"★ {store.own.name[:60]}"} if store.own else {}
    picker = controls.select("example", "Matrix", options, store.example, store.choose)
    shape = ""
    if store.example != OWN:
        example, (size, condition) = EXAMPLES[store.example], store.shape()
        shape = controls.slider(
            store, "size", "Size", (example.size.low, example.size.high), log=True, otherwise=size
        )
        ends = example.condition.low, example.condition.high
        shape += controls.slider(store, "condition", "Cond.", ends, log=True, otherwise=condition)
    return controls.labelled(store, "example", "Matrix", picker), box("pair", shape)


def _main_four(store: Store, controls: Controls, gammas: Mapping[str, float]) -> str:
    taken = Automatic(
        f"auto{long('matic')}", ", ".join(f"{METHODS[m].label} {gamma:.3g}" for m, gamma in gammas.items())
    )
    low, high = _gamma_ends(store)
    middle = math.sqrt(low) * math.sqrt(high)
    return (
        controls.slider(store, "m_vec", "Vectors, m_vec", (3, SERVED_CAPS["m_vec"]))
        + controls.slider(
            store, "depth", f"{long('Krylov ')}depth", (1, 150), automatic=Automatic("adaptive"), otherwise=30
        )
        + controls.slider(
            store, "gamma", f"{long('Scale ')}γ", (low, high), log=True, automatic=taken, otherwise=middle
        )
        + controls.choice(store, "sketch", "Sketch type", buttons=True)
    )


def _gamma_ends(store: Store) -> tuple[float, float]:
    if store.preconditioner not in (None, "none"):
        return _GAMMA_WITH_PRECONDITIONER
    low, high, _ = vars(store.problem).get("spectrum", (0.1, 10.0, 0))  # if a worker has found it
    return (low, high) if high > 1.1 * low else (low / 2, 2 * high)


def _advanced(store: Store, controls: Controls) -> str:
    # A link or a lesson may have set what the fold hides.
    changed = sum(getattr(store, name) != store.param[name].default for name in ADVANCED)
    numbers = {"atol": "atol", "rtol": "rtol", "tol": "Residual tol", "rank": "So-SLQ rank"}
    numbers |= {"confidence": "Confidence", "lambda_min": "Known λmin"}
    return fold(
        "Advanced" + f" ({changed} changed)" * bool(changed),
        controls.choice(store, "preconditioner", "Preconditioner", _PRECONDITIONERS),
        controls.number(store, "drop_tol", "Drop tolerance", "auto")
        if store.preconditioner == "ichol"
        else "",
        controls.choice(store, "bounds", "Spectral bounds", buttons=True),
        box("pair", *(controls.number(store, name, label) for name, label in numbers.items())),
        controls.choice(store, "precision", "Precision", buttons=True),
        controls.checkbox(store, "reorthogonalize", "Full reorthogonalisation"),
        controls.checkbox(store, "colouring", "Colouring, in Probing"),
        controls.checkbox(store, "control_variates", "Control variates, in Probing"),
    )
