"""What a run decided, and why it stopped."""

from __future__ import annotations

from enum import Enum

from ..intervals.estimate import Estimate


class Decision(str):
    """A sentence for people, with a `name` for programs."""

    name: str

    def __new__(cls, sentence: str, name: str = "") -> Decision:
        decision = super().__new__(cls, sentence)
        decision.name = name
        return decision


class Stop(Enum):
    FACTORISED = "Finished the factorisation, which leaves no error but rounding."
    VECTORS_SPENT = "Stopped with the planned vectors spent."
    TARGET_MET = "Stopped with the interval as narrow as was asked."
    ROUNDING = "Stopped because rounding allows no narrower interval."
    BIAS = "Stopped because the bias leads, and more probes cannot remove it."
    MAX_PROBES = "Stopped with no further probes allowed."
    MAX_SECONDS = "Stopped because the time was up."

    @property
    def decision(self) -> Decision:
        return Decision(self.value, self.name.lower())


def why_probes_ended(estimate: Estimate, target: float | None) -> Stop:
    if target is None:
        return Stop.VECTORS_SPENT
    if estimate.half_width <= target:
        return Stop.TARGET_MET
    if estimate.rounding >= max(target, estimate.sampling_error):
        return Stop.ROUNDING
    return Stop.BIAS if estimate.bias_dominates else Stop.MAX_PROBES
