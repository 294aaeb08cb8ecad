"""The table of results, which is also the plots' legend, and the notices under it."""

from __future__ import annotations

import math
from html import escape

from ...estimators.registry import METHODS
from ...model.live import Frame
from ...runs.report import BIAS_NOTICE
from ...runs.snapshot import Snapshot, round_to_uncertainty
from .theme import notice, swatch

_COLUMNS = {
    "Method": "",
    "Estimate": "Written to the digits that its uncertainty supports.",
    "95% interval": "Sampling error and possible bias together.",
    "Sampling": "The half-width due to random probes. More vectors cut it.",
    "Bias ≤": "How far the finite depth may have raised the estimate. More depth cuts it.",
    "True error": "The estimate less the exact value.",
    "Products": "Products of the matrix with a vector, sketching included.",
    "Time": "",
}
_WAITING = {"sketch": "sketching…", "subspace": "subspace…", "residual": "first probes…"}


def results_table(frame: Frame, stale: bool = False) -> str:
    shown = [name for name in _COLUMNS if name != "True error" or frame.truth is not None]
    head = "".join(f'<th title="{_COLUMNS[name]}">{name}</th>' for name in shown)
    rows = "".join(_row(method, result, frame.truth) for method, result in frame.results.items())
    waiting = f'<td colspan="{len(shown) - 1}" class="muted">compiling, on this first start only…</td>'
    rows += "".join(
        f'<tr data-method="{m}" data-done="0"><td>{swatch(m)}</td>{waiting}</tr>' for m in frame.compiling
    )
    return f'<table class="results{" stale" * stale}"><tr>{head}</tr>{rows}</table>'


def result_notices(frame: Frame) -> str:
    """Methods that fall short in the same way share one notice, so that the plots keep their room."""
    sentences: dict[str, list[str]] = {}
    for method, result in frame.results.items():
        for sentence in result.notices:
            if sentence.startswith(BIAS_NOTICE):  # the table has its figures
                sentence = f"Bias may dominate, and more vectors cannot remove it. {_depth_advice(result)}"
            sentences.setdefault(sentence, []).append(METHODS[method].label)
    return "".join(notice(f"{', '.join(labels)}: {sentence}") for sentence, labels in sentences.items())


def _depth_advice(result: Snapshot) -> str:
    if result.settings.tol is not None:
        return "Lower the residual tol."
    if result.settings.depth is not None:
        return "Raise the depth, or make it adaptive."
    return "The depth is at its cap." if result.preconditioner else "Use Probing or a preconditioner."


def _row(method: str, result: Snapshot, truth: float | None) -> str:
    name = f'<span title="{escape(METHODS[method].summary)}">{swatch(method)}</span>'
    used = [
        text for text in (result.method if result.method != method else None, result.preconditioner) if text
    ]
    name += f' <span class="muted">{escape(", ".join(used))}</span>' if used else ""
    cells = [f'<span class="muted">{_WAITING.get(result.phase)}</span>', "", "", ""]
    error = ""
    if math.isfinite(result.stderr):
        value, low, high = (
            round_to_uncertainty(x, result.half_width) for x in (result.value, *result.interval)
        )
        error = "" if truth is None else f"{result.value - truth:+.3g}"
        flag = "⚠ " if result.done and not result.converged else ""
        cells = [
            f"<b>{value}</b>",
            f"{low} to {high}" if low != high else '<span class="muted">the same</span>',
            f"±{_size(result.sampling_error)}",
            flag + _size(result.bias_width),
        ]
    if truth is not None:
        cells.append(error)
    seconds = f"{1000 * result.seconds:.0f} ms" if result.seconds < 1 else f"{result.seconds:.1f} s"
    cells = [cell.replace("-", "−") if "<span" not in cell else cell for cell in cells]
    columns = "".join(f"<td>{cell}</td>" for cell in (name, *cells, f"{result.matvecs:,}", seconds))
    return (
        f'<tr data-method="{method}" data-value="{result.value!r}" data-done="{result.done:d}">{columns}</tr>'
    )


def _size(value: float) -> str:
    return f"{value:,.0f}" if 10 <= value < 1e7 else f"{value:.2g}"
