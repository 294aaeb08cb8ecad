"""The headline answer, and the table of results, which is also the plots' legend."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from markupsafe import Markup

from ...estimators.registry import METHODS
from ...model.live import Frame
from ...runs.snapshot import Snapshot, round_to_uncertainty
from ..markup import bold, box, joined, minus, muted, tag
from ..plots.looks import brief, swatch


class _Column(NamedTuple):
    kind: str = ""  # a class, by which a narrow screen drops it
    tip: str | None = None


_COLUMNS = {
    "Method": _Column(),
    "Estimate": _Column(tip="Written to the digits that its uncertainty supports."),
    "Scatter": _Column(tip="The half-width due to random probes. More vectors cut it."),
    "Bias ≤": _Column("cost", "How far the finite depth may have moved the estimate. More depth cuts it."),
    "Interval": _Column("interval", "Scatter and possible bias together."),
    "True error": _Column(tip="The estimate less the exact value. One run's may be lucky."),
    "Products": _Column("cost", "Products of the matrix with a vector, sketching included."),
    "Time": _Column("detail"),
}
_WAITING = {"sketch": "sketching…", "subspace": "subspace…", "residual": "first probes…"}
_TELLING_BIAS = 0.1  # of the scatter
_TELLING_SECONDS = 1.0
_TELLING_RATIO = 1.5  # of two scatters, each of which one run knows only roughly


def headline(result: Snapshot | None, is_running: bool, awaited: str = "log det") -> Markup:
    """The library's default answer."""
    if result is None or not math.isfinite(result.stderr):
        sign, state = ("…", "working it out") if is_running else ("?", "not found")
        return box("answer", bold(f"{awaited} = {sign}"), muted(state))
    value, low, high = _rounded(result)
    if result.phase == "exact":
        how = f"Exact, by factorisation, to about ±{result.half_width:.1g}."
    else:
        state = "" if result.done else ", still narrowing" if is_running else ", stopped early"
        how = f"{result.level} interval {low} to {high}, by probing{state}."
    return tag("div.answer", bold(f"{result.quantity} = {value}"), tag("span", minus(how)), **_data(result))


def scatter_verdict(results: Mapping[str, Snapshot]) -> str:
    """Each method's scatter beside SLQ's, as this very run has measured it."""
    baseline = results.get("slq")
    if baseline is None or not all(result.done for result in results.values()) or _is_exact(baseline):
        return ""
    clauses = [
        f"{METHODS[method].label} " + _scatter_beside(result, baseline)
        for method, result in results.items()
        if method != "slq" and math.isfinite(result.sampling_error)
    ]
    return "Beside SLQ, this time " + joined(clauses, "; ") + "." if clauses else ""


def _scatter_beside(result: Snapshot, baseline: Snapshot) -> str:
    if _is_exact(result):
        return "has " + bold("no scatter")
    ratio = baseline.sampling_error / result.sampling_error
    if max(ratio, 1 / ratio) < _TELLING_RATIO:
        return "scatters " + bold("about as much")
    return "scatters " + bold(f"{brief(ratio)} times less" if ratio > 1 else f"{brief(1 / ratio)} times more")


def _is_exact(result: Snapshot) -> bool:
    """Whether rounding would hide what scatter it has."""
    return result.sampling_error <= 1e-12 * (abs(result.value) + result.n)


def results_table(frame: Frame, whole: Frame | None = None, stale: bool = False) -> Markup:
    """`frame` may be the start of the run `whole`, which then settles the columns, to hold them still."""
    shown = _telling_columns(whole or frame)
    titles = {"Interval": f"{next(iter(frame.results.values())).level} interval"}
    headings = (tag(f"th.{kind}", titles.get(name, name), title=tip) for name, (kind, tip) in shown.items())
    rows = [tag("tr", *headings)]
    for method, result in frame.results.items():
        texts = _cells(method, result, frame)
        cells = (tag(f"td.{kind}", texts.get(name, "")) for name, (kind, _) in shown.items())
        rows.append(tag("tr", *cells, data_method=method, **_data(result)))
    for method in frame.compiling:
        waiting = tag("td", muted("compiling, on this first start only…"), colspan=len(shown) - 1)
        rows.append(tag("tr", tag("td", swatch(method)), waiting, data_method=method, data_done=0))
    return tag("table.results.stale" if stale else "table.results", *rows)


def _telling_columns(frame: Frame) -> dict[str, _Column]:
    results = frame.results.values()
    is_telling = {
        "True error": frame.truth is not None,
        "Bias ≤": any(r.bias_width > _TELLING_BIAS * r.sampling_error and not _is_exact(r) for r in results),
        "Time": frame.problem.specimen is None or any(r.seconds > _TELLING_SECONDS for r in results),
    }
    return {name: column for name, column in _COLUMNS.items() if is_telling.get(name, True)}


def _data(result: Snapshot) -> dict[str, object]:
    return {"data_value": repr(result.value), "data_done": int(result.done)}


def _cells(method: str, result: Snapshot, frame: Frame) -> dict[str, str]:
    chosen = result.method if result.method != method else None
    used = ", ".join(filter(None, (chosen, result.preconditioner)))
    name = tag("span", swatch(method), title=METHODS[method].summary)
    cells = {
        "Method": name + " " + tag("span.muted.cost", used) if used else name,
        "Products": f"{result.matvecs:,}",
        "Time": f"{1000 * result.seconds:.0f} ms" if result.seconds < 1 else f"{result.seconds:.1f} s",
    }
    has_interval = math.isfinite(result.stderr)
    if not (has_interval or result.done):
        return cells | {"Estimate": muted(_WAITING[result.phase])}
    value, low, high = _rounded(result)
    # Beside a headline, or with a warning against it, an estimate must not look like the answer.
    is_flagged = result.done and not result.converged
    cells["Estimate"] = f"⚠ {value}" if is_flagged else bold(value) if frame.problem.specimen else value
    if has_interval:
        no_width = muted("exact" if result.method == "exact" else "the same")
        cells["Interval"] = f"{low} to {high}" if low != high else no_width
        cells["Scatter"] = f"±{_size(result.sampling_error)}"
    else:
        cells["Interval"] = muted("none")
    cells["Bias ≤"] = _size(result.bias_width)
    if frame.truth is not None:
        cells["True error"] = minus(f"{result.value - frame.truth:+.3g}")
    return cells


def _rounded(result: Snapshot) -> list[str]:
    return [minus(round_to_uncertainty(x, result.half_width)) for x in (result.value, *result.interval)]


def _size(value: float) -> str:
    return minus(f"{value:,.0f}" if 10 <= value < 1e7 else f"{value:.2g}")
