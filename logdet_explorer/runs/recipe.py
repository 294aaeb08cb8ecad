"""The choices with which probing ended, so that it can be repeated on another matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..factors.classes import Classes


class Recipe(NamedTuple):
    classes: Classes
    gamma: float
    stream: int
    basis: np.ndarray | None  # of the deflated directions
    probes: int
    depth: int
    deep_probes: int  # that correct the others; none if those closed their own brackets
    deep_depth: int  # of these, and of the basis
