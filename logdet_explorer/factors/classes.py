"""The classes of rows that probing uses: how many, which rows, and what is known of each.

A row's clash is the sum of its squared entries in E = G Q Gᵀ − I that lie within its own class. Only such
entries make variance.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled.machine import Mapper
from ..matrices.operand import Operand, remembered
from .colouring import colour
from .moments import class_moments

_MOST_CLASSES = 64  # colouring holds one number a row and class
_LEAST_ROWS = 32  # in a class
_BLIND_SWEEPS = 3  # six probes agree on a sign once in 32 times
_DANGEROUS_CLASH = 0.1  # an entry of 0.3 in E: near a tiny eigenvalue, the logarithm magnifies it tenfold
_REPAIR_GOALS = (_DANGEROUS_CLASH, 0.03, 0.03)  # once one such entry is seen, smaller ones are suspect too


class Classes(NamedTuple):
    colours: np.ndarray  # each row's class
    sizes: np.ndarray  # each class's rows
    moments: np.ndarray | None  # each class's traces of E and E², if those are in reach


def classes_for(M: Operand, probes: int, each: Mapper, checkpoint: Callable[[], None]) -> Classes:
    """As many classes as the probes allow, but none tiny.

    In a tiny class one entry makes most of the error, and two probes agree on its sign half of the time,
    which would hide it from the variance. Unless E shows otherwise, any class may be like that: then we are
    blind, and take fewer classes with more probes each.
    """

    def count(least_sweeps: int) -> int:
        sweeps = max(-(-probes // (2 * _MOST_CLASSES)), least_sweeps)
        return max(1, min(probes // (2 * sweeps), max(3, M.n // _LEAST_ROWS)))

    checked = _checked_classes(M, count(1), each=each, checkpoint=checkpoint)
    return checked or _blind_classes(M, count(_BLIND_SWEEPS), each=each, checkpoint=checkpoint)


@remembered
def _checked_classes(
    M: Operand, count: int, *, each: Mapper, checkpoint: Callable[[], None]
) -> Classes | None:
    """None unless E shows that no clash is dangerous."""
    colours = colour(M, count, checkpoint)
    moments = class_moments(M, colours, count, each)
    # The first colouring follows G, and can miss a pair that only M couples.
    for goal in _REPAIR_GOALS:
        if moments is None or moments.clashes.max() < goal or len(np.unique(moments.quietest)) < count:
            break
        colours = moments.quietest
        moments = class_moments(M, colours, count, each)
    if moments is None or moments.clashes.max() >= _DANGEROUS_CLASH:
        return None
    return Classes(colours, np.bincount(colours, minlength=count), moments.sums)


@remembered
def _blind_classes(M: Operand, count: int, *, each: Mapper, checkpoint: Callable[[], None]) -> Classes:
    colours = colour(M, count, checkpoint)
    moments = class_moments(M, colours, count, each)
    return Classes(colours, np.bincount(colours, minlength=count), None if moments is None else moments.sums)
