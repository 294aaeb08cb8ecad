"""The counts of a sweep, for each kind of answer."""

from collections import Counter, defaultdict

import numpy as np

_COLUMNS = ("exact", "estimated", "not converged", "refused", "undecidable", "fault")


class Tally:
    def __init__(self):
        self.matrices, self.faults = 0, []
        self.counts = defaultdict(Counter)
        self.shares_held = defaultdict(list)  # one for each estimated answer, which may have many intervals

    def add(self, examined):
        self.matrices += 1
        self.faults += examined.faults
        for verdict in examined.verdicts:
            self.counts[verdict.call][verdict.outcome] += 1
            if verdict.outcome == "estimated":
                self.shares_held[verdict.call].append(verdict.share_held)

    def table(self):
        """In Markdown."""
        rows = [["Answer", *map(str.capitalize, _COLUMNS), "Estimates that hold"], ["---", *["--:"] * 7]]
        for call, counts in sorted(self.counts.items()):
            held = f"{np.mean(self.shares_held[call]):.1%}" if self.shares_held[call] else ""
            rows.append([call, *(f"{counts[column]:,}" for column in _COLUMNS), held])
        return "\n".join([f"{self.matrices:,} matrices", "", *(f"| {' | '.join(row)} |" for row in rows)])
