"""The settings of one run, checked once."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..intervals.estimate import CONFIDENCE
from ..matrices.preconditioner import PRECONDITIONERS, Preconditioner

SKETCHES = ("rademacher", "gaussian")
BOUNDS = ("gershgorin", "lanczos")
PRECISIONS = ("double", "single")

_CHOICES = {"sketch": SKETCHES, "bounds": BOUNDS, "precision": PRECISIONS}
_LEAST_INTEGER = {"m_vec": 1, "depth": 1, "seed": 0, "rank": 1, "max_depth": 1, "max_probes": 1, "workers": 1}
_POSITIVE_REALS = ("gamma", "atol", "rtol", "tol", "lambda_min", "max_seconds")
_SHARES = {
    "confidence": (0.5, "at least 0.5 and below 1, such as 0.99"),
    "drop_tol": (0.0, "None, or at least 0 and below 1, such as 1e-4"),
}
_SWITCHES = ("reorthogonalize", "colouring", "control_variates")
_OPTIONAL = {"depth", "seed", "workers", "drop_tol", *_POSITIVE_REALS}


@dataclass(frozen=True)
class Settings:
    """The keywords of `logdet` that describe a run. Its docstring explains each."""

    method: str = "auto"
    m_vec: int = 30
    depth: int | None = None
    gamma: float | None = None
    sketch: str = "rademacher"
    seed: int | None = 0
    atol: float | None = None
    rtol: float | None = None
    tol: float | None = None
    max_depth: int = 1000
    max_probes: int = 2000
    preconditioner: str | Preconditioner | None = None
    bounds: str = "gershgorin"
    reorthogonalize: bool = False
    rank: int = 10
    precision: str = "double"
    workers: int | None = None
    confidence: float = CONFIDENCE
    lambda_min: float | None = None
    drop_tol: float | None = None
    colouring: bool = True
    control_variates: bool = True
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.name not in _OPTIONAL:
                object.__setattr__(self, field.name, _checked(field.name, value))
        if self.drop_tol is not None and self.preconditioner != "ichol":
            raise ValueError("drop_tol belongs to an incomplete factor: give preconditioner='ichol' with it.")
        if self.max_seconds is not None and self.method == "exact":
            raise ValueError(
                "A factorisation has no result until it ends, so it takes no max_seconds. "
                "With method='auto' it is chosen if it fits in the time."
            )

    @property
    def adapts_depth(self) -> bool:
        """Whether it is left to the run to say when a vector has gone deep enough."""
        return self.depth is None and self.tol is None

    @property
    def depth_limit(self) -> int:
        return self.depth or self.max_depth

    def target(self, value: float) -> float | None:
        """The half-width that `atol` and `rtol` ask for around `value`; meeting either is enough."""
        if not self.has_target:
            return None
        return max(self.atol or 0.0, (self.rtol or 0.0) * abs(value))

    @property
    def has_target(self) -> bool:
        return self.atol is not None or self.rtol is not None

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, as keywords for `logdet`."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}


def settings_for(call: str, keywords: Mapping[str, Any], **fixed: Any) -> Settings:
    """Those that a user gave to a public call, beside the ones that the call sets itself."""
    refuse_unknown(call, keywords, {field.name for field in fields(Settings)} - set(fixed))
    return Settings(**keywords, **fixed)


def refuse_unknown(call: str, keywords: Iterable[str], known: Collection[str]) -> None:
    for name in keywords:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, 1, cutoff=0.75)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise TypeError(f"{call}() takes no argument {name!r}.{hint}")


def _checked(name: str, value: Any) -> Any:
    """`value` as a plain Python object, or a ValueError that says what `name` takes."""
    is_flag = isinstance(value, bool | np.bool_)
    if name in _LEAST_INTEGER:
        if is_flag or not isinstance(value, Integral) or int(value) < _LEAST_INTEGER[name]:
            raise ValueError(f"{name} must be an integer of at least {_LEAST_INTEGER[name]}, not {value!r}.")
        return int(value)
    if name in _POSITIVE_REALS:
        if is_flag or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise ValueError(f"{name} must be a positive, finite number or None, not {value!r}.")
        return float(value)
    if name in _SHARES:
        least, words = _SHARES[name]
        if is_flag or not isinstance(value, Real) or not least <= float(value) < 1:
            raise ValueError(f"{name} must be {words}, not {value!r}.")
        return float(value)
    if name in _CHOICES and not (isinstance(value, str) and value in _CHOICES[name]):
        raise ValueError(f"{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}.")
    if name in _SWITCHES:
        if not is_flag:
            raise ValueError(f"{name} must be True or False, not {value!r}.")
        return bool(value)
    if name == "preconditioner":
        is_named = isinstance(value, str) and value in PRECONDITIONERS
        if not (value is None or is_named or isinstance(value, Preconditioner)):
            given = repr(value) if isinstance(value, str) else f"a {type(value).__name__}"
            choices = ", ".join(PRECONDITIONERS)
            raise ValueError(f"preconditioner must be {choices} or a Preconditioner(G, logdet), not {given}.")
    return value
