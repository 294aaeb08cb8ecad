"""The headline answer, and the table of results, which is also the plots' legend."""

from __future__ import annotations

import math
from html import escape

from ...estimators.registry import METHODS
from ...model.live import Frame
from ...runs.snapshot import Snapshot, round_to_uncertainty
from ..page.markup import box, minus
from ..plots.looks import swatch

# Each column's class, by which a narrow screen drops it, and its tooltip.
_COLUMNS = {
    "Method": ("", ""),
    "Estimate": ("", "Written to the digits that its uncertainty supports."),
    "Interval": ("interval", "Sampling error and possible bias together."),
    "Sampling": ("cost", "The half-width due to random probes. More vectors cut it."),
    "Bias ≤": ("cost", "How far the finite depth may have moved the estimate. More depth cuts it."),
    "True error": ("", "The estimate less the exact value."),
    "Products": ("cost", "Products of the matrix with a vector, sketching included."),
    "Time": ("detail", ""),
}
_WAITING = {"sketch": "sketching…", "subspace": "subspace…", "residual": "first probes…"}


def headline(result: Snapshot | None, is_running: bool, awaited: str = "log det") -> str:
    """The library's default answer."""
    if result is None or not math.isfinite(result.stderr):
        return box(
            "answer",
            f"<b>{awaited} = {'…' if is_running else '?'}</b>",
            _muted("working it out" if is_running else "not found"),
        )
    value, low, high = _rounded(result)
    if result.phase == "exact":
        how = f"Exact, by factorisation, to about ±{result.half_width:.1g}."
    else:
        state = "" if result.done else ", still narrowing" if is_running else ", stopped early"
        how = f"{result.level} interval {low} to {high}, by probing{state}."
    attributes = f'data-value="{result.value!r}" data-done="{result.done:d}"'
    return (
        f'<div class="answer" {attributes}><b>{result.quantity} = {value}</b><span>{minus(how)}</span></div>'
    )


def results_table(frame: Frame, stale: bool = False) -> str:
    shown = {
        name: about for name, about in _COLUMNS.items() if name != "True error" or frame.truth is not None
    }
    titles = {"Interval": f"{next(iter(frame.results.values())).level} interval"}
    headings = (
        f'<th class="{kind}" title="{tip}">{titles.get(name, name)}</th>'
        for name, (kind, tip) in shown.items()
    )
    rows = ["<tr>" + "".join(headings)]
    for method, result in frame.results.items():
        cells = _cells(method, result, frame)
        rows.append(
            f'<tr data-method="{method}" data-value="{result.value!r}" data-done="{result.done:d}">'
            + "".join(f'<td class="{kind}">{cells.get(name, "")}</td>' for name, (kind, _) in shown.items())
        )
    waiting = f'<td colspan="{len(shown) - 1}">{_muted("compiling, on this first start only…")}</td>'
    rows += [f'<tr data-method="{m}" data-done="0"><td>{swatch(m)}</td>{waiting}' for m in frame.compiling]
    return f'<table class="results{" stale" * stale}">{"</tr>".join(rows)}</tr></table>'


def _cells(method: str, result: Snapshot, frame: Frame) -> dict[str, str]:
    used = ", ".join(
        filter(None, (result.method if result.method != method else None, result.preconditioner))
    )
    name = f'<span title="{escape(METHODS[method].summary)}">{swatch(method)}</span>'
    cells = {
        "Method": name + f' <span class="muted cost">{escape(used)}</span>' * bool(used),
        "Products": f"{result.matvecs:,}",
        "Time": f"{1000 * result.seconds:.0f} ms" if result.seconds < 1 else f"{result.seconds:.1f} s",
    }
    has_interval = math.isfinite(result.stderr)
    if not (has_interval or result.done):
        return cells | {"Estimate": _muted(_WAITING[result.phase])}
    value, low, high = _rounded(result)
    # Beside a headline, or with a warning against it, an estimate must not look like the answer.
    is_flagged = result.done and not result.converged
    cells["Estimate"] = f"⚠ {value}" if is_flagged else f"<b>{value}</b>" if frame.problem.specimen else value
    cells["Interval"] = (
        _muted("none") if not has_interval else f"{low} to {high}" if low != high else _muted("the same")
    )
    cells["Sampling"] = f"±{_size(result.sampling_error)}" if has_interval else ""
    cells["Bias ≤"] = _size(result.bias_width)
    if frame.truth is not None:
        cells["True error"] = minus(f"{result.value - frame.truth:+.3g}")
    return cells


def _rounded(result: Snapshot) -> list[str]:
    return [minus(round_to_uncertainty(x, result.half_width)) for x in (result.value, *result.interval)]


def _size(value: float) -> str:
    return minus(f"{value:,.0f}" if 10 <= value < 1e7 else f"{value:.2g}")


def _muted(markup: str) -> str:
    return f'<span class="muted">{markup}</span>'
