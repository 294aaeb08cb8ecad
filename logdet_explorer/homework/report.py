"""What `check` returns, as text and as HTML."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

from ..ui.markup import bold, tag
from .causes import Cause, Finding

_COLOURS = {"passed": "#009e73", "not passed": "#cc4415", "not written yet": "#8a8f98"}


@dataclass(frozen=True, repr=False)
class Report:
    """The verdict on one function. It is true only if the function passed.

    Attributes
    ----------
    name
        The function's name.
    findings
        Its faults, or remarks on a function that passed. Each has a `cause` and what was `measured`.
    evidence
        What a function that passed was seen to do.
    """

    name: str
    findings: tuple[Finding, ...] = ()
    evidence: str = ""

    def __bool__(self) -> bool:
        return not any(finding.is_fault for finding in self.findings)

    @property
    def verdict(self) -> str:
        """One of "passed", "not passed" and "not written yet"."""
        if any(finding.cause is Cause.UNWRITTEN for finding in self.findings):
            return "not written yet"
        return "passed" if self else "not passed"

    def __repr__(self) -> str:
        lines = [f"{self.name}: {self.verdict}. {self.evidence}".strip()]
        for finding in self.findings:
            lines.append(f"- {finding.cause.title}. {finding.measured}".strip())
            lines += textwrap.indent(finding.traceback, "    ").splitlines()
            lines.append(f"  Hint: {finding.cause.hint}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [tag("p", bold(f"{self.name}: {self.verdict}."), " ", self.evidence)]
        for finding in self.findings:
            parts.append(tag("p", bold(f"{finding.cause.title}."), " ", finding.measured))
            if finding.traceback:
                parts.append(tag("pre", finding.traceback, style="white-space: pre-wrap"))
            parts.append(tag("p", tag("i", "Hint: "), finding.cause.hint))
        edge = f"border-left: 4px solid {_COLOURS[self.verdict]}; padding-left: 1em; max-width: 60em"
        return str(tag("div.homework-report", *parts, style=edge))
