"""What the current matrix looks like."""

from __future__ import annotations

from html import escape

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, LinearColorMapper
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import Viridis256

from ...model.files import Description
from ...model.problem import Problem
from ..page.controls import Controls
from ..page.theme import Look, html, notice, styled
from ..plots.plot import Plot
from .tab import Tab


class MatrixTab(Tab):
    title = "Matrix"
    job_class = Description

    def __init__(self, job: Description, controls: Controls) -> None:
        super().__init__(job, controls)
        caption = "Each cell shows log₁₀ of its largest entry in size. Blank cells hold only zeros."
        self._plot = Plot("Sparsity", caption, "column", "row", {})
        self.plots = [self._plot]
        self._image = ColumnDataSource({"image": [], "n": []}, name="Sparsity/image")
        self._colours = LinearColorMapper(palette=Viridis256, nan_color="rgba(0,0,0,0)")
        self._plot.figure.image(
            "image", x=0, y=0, dw="n", dh="n", source=self._image, color_mapper=self._colours
        )
        self._bar = ColorBar(color_mapper=self._colours, width=10, background_fill_alpha=0)
        self._plot.figure.add_layout(self._bar, "right")
        self._plot.figure.grid.visible = False
        self._facts = html()
        self._drawn: Problem | None = None

    def __panel__(self) -> pn.Row:
        facts = styled(pn.Column(self._facts, width=330, sizing_mode="stretch_height"), "card", "aside")
        return styled(pn.Row(styled(self._plot.card, "square"), facts, sizing_mode="stretch_both"), "spaced")

    def restyle(self, look: Look) -> None:
        super().restyle(look)
        self._bar.major_label_text_color = look.palette["muted"]

    def draw(self) -> None:
        problem = self.job.latest
        if problem is None or problem is self._drawn:
            return
        self._drawn, n = problem, problem.operand.n
        self._facts.object = _facts(problem)
        self._image.data = {"image": [], "n": []}
        self._plot.set_caption(
            "An operator shows no entries." if problem.picture is None else self._plot.caption
        )
        if problem.picture is not None:
            sizes = np.log10(np.where(problem.picture > 0, problem.picture, np.nan)).astype(np.float32)
            high = float(np.nanmax(sizes))
            self._colours.update(low=min(float(np.nanmin(sizes)), high - 1), high=high)
            self._image.data = {"image": [sizes], "n": [n]}
        self._plot.feed((0, n), (n, 0))


def _facts(problem: Problem) -> str:
    operand, (low, high, steps) = problem.operand, problem.spectrum
    rows = {"Size": f"{operand.n:,} × {operand.n:,}", "Stored as": operand.kind}
    if operand.nnz is not None and operand.gershgorin is not None:
        rows["Nonzeros"] = f"{operand.nnz:,} ({operand.nnz / operand.n:.3g} a row)"
        rows["Gershgorin's bounds"] = "{:.3g} to {:.3g}".format(*operand.gershgorin)
    rows |= {
        "Extreme Ritz values": f"{low:.3g} to {high:.3g}",
        "Condition number": f"at least {high / low:.3g}",
    }
    table = "".join(f"<tr><td>{name}</td><td>{text}</td></tr>" for name, text in rows.items())
    return (
        f'<div class="heading" style="overflow-wrap:anywhere">{escape(problem.name)}</div>'
        f'<p class="caption">{escape(problem.caption)}</p><table class="facts">{table}</table>'
        '<p class="caption">Gershgorin\'s bounds lie outside the spectrum. The Ritz values, from '
        f"{steps} Lanczos steps, lie inside it.</p>{''.join(notice(t, 'info') for t in problem.notices)}"
    )
