"""When a matrix is too unlike a plan's own, and what to tell the user."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from ..runs.notices import Notice, Topic, topic_of
from ..runs.settings import Settings
from ..runs.snapshot import Snapshot

DEEPER_PLAN = "Make a new plan here, with a larger max_depth."
_RENEW = "Make a new plan here, or one with renew=True."
HARMLESS_HALF_WIDTH = 0.02  # in the logarithm: far under what would sway a likelihood
_DRIFTED = 5  # times the planned half-width


class Drift(Enum):
    SHIFT = "its factor needed a larger shift, so the value has jumped"
    DEPTH = "the planned depth no longer closes the bias"
    WIDTH = "the interval is {:.0f} times as wide"


class Expectation(NamedTuple):
    """What a plan was asked for, and what it gave on its own matrix."""

    asked: Settings
    half_width: float
    converged: bool

    def drift(self, result: Snapshot, has_given_way: bool) -> Drift | None:
        planned = self._planned(result)
        if has_given_way:
            return Drift.SHIFT
        if self.converged and is_biased(result) and result.half_width > planned:
            return Drift.DEPTH
        if result.half_width > _DRIFTED * planned and result.method != "exact":
            return Drift.WIDTH
        return None

    def judged(self, result: Snapshot, has_given_way: bool) -> Snapshot:
        """With a plan's notices in place of those of a run."""
        others = self.reworded(tuple(text for text in result.notices if topic_of(text) is not Topic.BIAS))
        if drift := self.drift(result, has_given_way):
            cause = drift.value.format(result.half_width / self._planned(result))
            notice = f"The matrix has drifted from the plan's: {cause}. {_RENEW}"
            return replace(result, converged=False, notices=(notice, *others))
        if self.converged and is_biased(result):  # the bias leads, but in a narrow interval
            return replace(result, converged=not others, notices=others)
        return replace(result, notices=self.reworded(result.notices))

    def reworded(self, notices: tuple[str, ...]) -> tuple[str, ...]:
        """The settings of a plan can be changed only by making another."""
        deeper = DEEPER_PLAN if self.asked.depth is None else "Make a new plan with a larger depth."
        advice: dict[Topic | None, str] = {Topic.SOLVES: DEEPER_PLAN, Topic.BIAS: deeper}
        return tuple(
            text.advising(advice[text.topic]) if isinstance(text, Notice) and text.topic in advice else text
            for text in notices
        )

    def _planned(self, result: Snapshot) -> float:
        return max(self.half_width, self.asked.target(result.value) or HARMLESS_HALF_WIDTH)


def is_biased(result: Snapshot) -> bool:
    return Topic.BIAS in map(topic_of, result.notices)
