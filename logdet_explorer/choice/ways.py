"""A way to go on, and the sentence that says why it was taken."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ..matrices.operand import Operand
from ..runs.decisions import Decision

_ABOUT_EQUAL, _FAR_LONGER = 1.15, 100  # ratios of two times


class Probes(NamedTuple):
    """Start so many probes on this operand."""

    operand: Operand
    number: int


class Outcome(Enum):
    FACTORISED = auto()  # the run's findings have the factorisation
    SAME_PROBES = auto()


Choice = Probes | Outcome

# By name. Each has a place in "Chose …, since … was predicted to take longer".
WORDS = {
    "analyse": "the exact factorisation",
    "exact": "the exact factorisation",
    "single": "a factor in single precision with a few probes",
    "complete": "the complete factor as the preconditioner",
    "precondition": "probing under a cheap preconditioner",
    "probe": "probing under this preconditioner",
    "incomplete": "an incomplete Cholesky factor",
    "finer": "a finer incomplete factor",
    "trial": "a trial of a finer incomplete factor",
    "classes": "a new start with more classes of rows",
}


class Way(NamedTuple):
    name: str
    seconds: float  # predicted, from here to the result
    doubt: float  # by which they are multiplied, since some predictions are surer than others
    take: Callable[[], Choice | None]  # None if it only built or learnt something

    @property
    def cost(self) -> float:
        return self.seconds * self.doubt


def explained(way: Way, rival: Way | None, constraint: str = "") -> Decision:
    """`constraint` is a clause that says why the exact factorisation was not among the ways."""
    reasons = [constraint] if constraint else []
    if rival is not None:
        reasons.append(f"{WORDS[rival.name]} was predicted to take {_times(rival.seconds / way.seconds)}")
    because = f", since {' and '.join(reasons)}" if reasons else ""
    return Decision(f"Chose {WORDS[way.name]}{because}.", way.name)


def _times(ratio: float) -> str:
    if ratio > _FAR_LONGER:
        return f"over {_FAR_LONGER} times as long"
    return f"{ratio:.{1 if ratio < 10 else 0}f} times as long" if ratio > _ABOUT_EQUAL else "about as long"
