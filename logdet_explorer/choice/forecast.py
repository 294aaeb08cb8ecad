"""What probes would meet under the finer incomplete factors that could be built."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..factors.drop_tolerance import FINEST_TOLERANCE, LEVELS_A_DECADE, Growth
from ..factors.ichol import IncompleteCholesky, most_entries
from ..matrices.operand import Operand
from ..probing.pilot import PILOT_STEPS
from ..runs.settings import Settings
from .costs import DEEP_SHARE, Outlook, ichol_seconds, sparse_step_seconds

_MOST_LEVELS = 8 * LEVELS_A_DECADE
_DEPTH_POWER, _SPREAD_POWER = 0.25, 0.6  # of the drop tolerance
_CURE_POWER = 0.5  # of a band's shift: the error that goes when a better order needs none


class Refinement(NamedTuple):
    seconds: float  # set-up included
    levels: int
    updates: float


class _Size(NamedTuple):
    updates: float
    entries: float


class Forecast:
    """Power laws in the drop tolerance. They start as those of 3-D meshes, and learn from each new factor."""

    def __init__(self, Q: Operand, settings: Settings) -> None:
        self._Q = Q
        self._settings = settings
        self._growth = Growth()
        self._spread_power = _SPREAD_POWER
        self.is_tested = False

    def learn(
        self, coarse: IncompleteCholesky, fine: IncompleteCholesky, coarse_spread: float, fine_spread: float
    ) -> None:
        self.is_tested = True
        self._growth = Growth.between(coarse, fine)
        if coarse_spread and fine_spread:
            power = math.log(coarse_spread / fine_spread) / math.log(coarse.tolerance / fine.tolerance)
            self._spread_power = min(max(power, _SPREAD_POWER / 2), 2.0)

    def trial(self, factor: IncompleteCholesky, outlook: Outlook) -> Refinement:
        """One decade down, with the time to build it and run its pilot."""
        size = self._size(factor, LEVELS_A_DECADE)
        judging = PILOT_STEPS * DEEP_SHARE * outlook.step_seconds
        return Refinement(ichol_seconds(self._Q.n, *size) + judging, LEVELS_A_DECADE, size.updates)

    def best(self, factor: IncompleteCholesky, outlook: Outlook, target: float) -> Refinement | None:
        """The finer factor that would reach the target soonest. None if there is no room for any."""
        n = self._Q.n
        room = most_entries()
        cure = (1 + factor.shift / factor.tolerance) ** _CURE_POWER if factor.matrix.is_band else 1.0
        options = []
        for levels in range(1, _MOST_LEVELS + 1):
            finer = 10 ** (levels / LEVELS_A_DECADE)
            size = self._size(factor, levels)
            if size.entries > room or factor.tolerance / finer < FINEST_TOLERANCE:
                break
            promised = Outlook(
                outlook.spread / finer**self._spread_power / (cure if levels >= LEVELS_A_DECADE else 1),
                2 + outlook.depth / finer**_DEPTH_POWER,
                sparse_step_seconds(n, (self._Q.nnz or 0) + 2 * size.entries),
            )
            seconds = ichol_seconds(n, *size) + promised.seconds(self._settings, target)
            options.append(Refinement(seconds, levels, size.updates))
        return min(options, default=None)

    def _size(self, factor: IncompleteCholesky, levels: int) -> _Size:
        finer = 10 ** (levels / LEVELS_A_DECADE)
        updates = (factor.updates + self._Q.n) * finer**self._growth.updates
        return _Size(updates, factor.entries * finer**self._growth.entries)
