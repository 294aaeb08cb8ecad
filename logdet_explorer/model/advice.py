"""What to tell a visitor about their results, with the change of settings that would help."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..estimators.registry import METHODS
from ..runs.notices import ONE_PROBE, Topic, topic_of
from ..runs.snapshot import Snapshot
from ..studies.likelihood import Scan
from .live import Frame
from .other_answers import for_the_page
from .study_jobs import LikelihoodScan

_ENOUGH_VECTORS = 12
_FAR_BELOW = 1e-4  # of λmin
_MORE = 3  # times the depth or the vectors, when a likelihood's peak is in doubt


class Remedy(NamedTuple):
    label: str
    changes: tuple[tuple[str, Any], ...]  # parameters and their new values


class Advice(NamedTuple):
    text: str
    remedy: Remedy | None = None


def _remedy(label: str, **changes: Any) -> Remedy:
    return Remedy(label, tuple(changes.items()))


_PRECONDITION = _remedy("Precondition them", preconditioner="auto", gamma=None)


def advice_on_results(results: Mapping[str, Snapshot]) -> list[Advice]:
    """Methods that fall short in the same way share one piece, so that the plots keep their room."""
    labels: dict[Advice, dict[str, None]] = {}
    for method, result in results.items():
        for sentence in result.notices:
            labels.setdefault(_reworded(sentence, result), {})[METHODS[method].label] = None
    return [advice._replace(text=f"{', '.join(names)}: {advice.text}") for advice, names in labels.items()]


def _reworded(sentence: str, result: Snapshot) -> Advice:
    """The library advises keywords, some of which the page lacks."""
    topic = topic_of(sentence)
    if topic is Topic.ONE_PROBE:
        more = _remedy(f"Use {_ENOUGH_VECTORS} vectors", m_vec=_ENOUGH_VECTORS)
        return Advice(ONE_PROBE.finding, more)
    if topic is Topic.PRECISION:
        return Advice(sentence, _remedy("Use double precision", precision="double"))
    if topic is Topic.BIAS:
        text = "Bias may dominate, and more vectors cannot remove it."
        if not result.settings.adapts_depth:
            return Advice(text, _remedy("Let the depth adapt", depth=None, tol=None))
        if result.preconditioner is None:
            return Advice(f"{text} The depth is at its cap.", _PRECONDITION)
        return Advice(f"{text} The depth is at its cap, and the interval allows for what is left.")
    if topic is Topic.TARGET:
        text = "The interval is wider than atol and rtol ask for."
        if result.preconditioner is None:
            return Advice(text, _PRECONDITION)
        return Advice(text, _remedy("Accept this width", atol=None, rtol=None))
    return Advice(for_the_page(sentence))


def gamma_hint(frame: Frame) -> Advice | None:
    """The published rule may put γ far outside the spectrum, where deflation looks poor."""
    problem = frame.problem
    by_rule = any("bounds" not in METHODS[m].ignores(r.settings) for m, r in frame.results.items())
    if not by_rule or frame.compiling:
        return None
    if problem.specimen is None:
        chosen = {result.gamma for result in frame.results.values()} - {1.0}  # which stands for no shift
        is_far_out = any(gamma < _FAR_BELOW * problem.spectrum.low for gamma in chosen)
    else:
        is_far_out = problem.operand.kind == "dense"
    if not is_far_out:
        return None
    if any(result.preconditioner for method, result in frame.results.items() if method != "probing"):
        return None
    lowest = float(f"{problem.spectrum.low:.3g}")
    return Advice("The automatic γ hides what deflation can do here.", _remedy("Set γ to λmin", gamma=lowest))


def advice_on_scan(scan: Scan, job: LikelihoodScan) -> list[Advice]:
    """The remedies are for `job`."""
    found = []
    for notice in scan.notices:
        name, what = ("steps", "the depth") if notice.topic is Topic.BIAS else ("vectors", "m_vec")
        text = notice.finding.replace("theta", "θ")
        raised = min(_MORE * getattr(job, name), job.param[name].bounds[1])
        is_possible = raised > getattr(job, name)
        found.append(
            Advice(text, _remedy(f"Raise {what} to {raised}", **{name: raised}) if is_possible else None)
        )
    return found
