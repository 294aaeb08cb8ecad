"""Notices that know their topic, so that a plan or the page can put its own advice in place of ours."""

from __future__ import annotations

from enum import Enum


class Topic(Enum):
    BIAS = "bias"
    TARGET = "target"
    ONE_PROBE = "one probe"
    PRECISION = "precision"
    SOLVES = "solves"
    ASYMMETRY = "asymmetry"
    SAMPLING = "sampling"


class Notice(str):
    """What was found, and then what to do about it."""

    topic: Topic | None
    finding: str

    def __new__(cls, finding: str, advice: str = "", topic: Topic | None = None) -> Notice:
        notice = super().__new__(cls, f"{finding} {advice}".strip())
        notice.topic = topic
        notice.finding = finding
        return notice

    def advising(self, advice: str) -> Notice:
        return Notice(self.finding, advice, self.topic)


def topic_of(sentence: str) -> Topic | None:
    """A notice that nothing rewords is a plain string, and so is one that version 0.2 pickled."""
    return sentence.topic if isinstance(sentence, Notice) else None


def bias_notice(width: float, advice: str = "", detail: str = "") -> Notice:
    finding = f"The quadrature bias (up to {width:.3g}) may exceed the sampling error{detail}."
    return Notice(finding, advice, Topic.BIAS)


def target_notice(half_width: float, target: float, advice: str) -> Notice:
    return Notice(
        f"The half-width is {half_width:.3g}, not the {target:.3g} asked for.", advice, Topic.TARGET
    )


ONE_PROBE = Notice("One random probe gives no error bar.", "Raise m_vec.", Topic.ONE_PROBE)
UNSOLVED = Notice(
    "The solves for Q⁻¹ did not converge.", "Raise max_depth, or use a better preconditioner.", Topic.SOLVES
)
