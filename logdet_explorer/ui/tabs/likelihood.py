"""The paper's random field, and its likelihood filling in over θ."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, LinearColorMapper
from bokeh.palettes import Viridis256

from ...estimators.registry import METHODS
from ...model.study_jobs import GRIDS, LikelihoodScan
from ...runs.snapshot import round_to_uncertainty
from ...studies.likelihood import Point, Scan
from ..page.controls import Controls
from ..page.theme import COLOURS
from ..plots.plot import Layer, span
from .study import DASHED, LINES, Chart, StudyTab, cards, segment, table

_NEAR_PEAK = 4  # points that the plot of differences zooms in on
_PIXELS = 300  # across the picture of the field, at most


class Field(Chart):
    def __init__(self) -> None:
        caption = "Points closer than θ move together; the nugget adds the grain. The bar is θ long."
        super().__init__(
            "The simulated field", caption, "column", "row", {"scale": Layer("lines", {"line_width": 5})}
        )
        self._image = ColumnDataSource({"image": [], "dw": [], "dh": []}, name=f"{self.title}/image")
        colours = LinearColorMapper(palette=Viridis256)
        self.figure.image(
            "image", x=0, y=0, dw="dw", dh="dh", source=self._image, color_mapper=colours, level="image"
        )
        self.figure.grid.visible = False
        self._drawn: np.ndarray | None = None

    def show(self, study: Scan) -> None:
        if study.field is self._drawn:
            return
        self._drawn, (rows, columns) = study.field, study.field.shape
        stride = -(-columns // _PIXELS)
        self._image.data = {
            "image": [study.field[::stride, ::stride].astype(np.float32)],
            "dw": [columns],
            "dh": [rows],
        }
        bar = segment((0.03 * columns, 0.03 * columns + study.true_theta), 0.06 * rows, colour="white")
        self.feed((0, columns), (0, rows), scale=[bar])


class Likelihood(Chart):
    """L(θ) itself or, if `relative`, its difference from the peak."""

    def __init__(self, relative: bool) -> None:
        layers = {"truth": DASHED, "bias": Layer("lines", {"line_width": 1.2})}
        layers |= {"sampling": Layer("lines", {"line_width": 7, "line_alpha": 0.45}), "curve": LINES}
        layers |= {
            "points": Layer("points", hover=True),
            "peak": Layer("points", {"size": 17, "marker": "star"}),
        }
        if relative:
            caption = "Shared probes cancel much of the noise. A bar that crosses zero could be the peak."
            super().__init__("Is the peak certain?", caption, "range θ", "L(θ) − L(peak)", layers)
        else:
            caption = "Star: the peak. Dashed: the true θ. Thick bars: sampling error. Thin: with the bias."
            super().__init__("The likelihood", caption, "range θ", "log-likelihood L(θ)", layers)
        self._relative = relative

    def show(self, study: Scan) -> None:
        x = span([study.thetas, study.true_theta])
        if not study.points:
            return self.feed(x, (0, 1), truth=[segment(study.true_theta, (0, 1))])
        look = {"colour": COLOURS[study.settings.method], "label": METHODS[study.settings.method].label}
        thetas = [point.theta for point in study.points]
        values, errors, below, above = np.array([self._bar(point, study.peak) for point in study.points]).T
        # A bias bracket can be far wider than the curve is high, so it may run off the plot.
        near = np.argsort(values)[-_NEAR_PEAK if self._relative else 0 :]
        y = span([(values - errors)[near], (values + errors)[near], values[near]], margin=0.12)
        reach = y[1] - y[0]

        def bars(lows: np.ndarray, highs: np.ndarray) -> list:
            ends = zip(*(np.clip(end, y[0] - reach, y[1] + reach) for end in (lows, highs)), strict=True)
            return [segment(theta, pair, **look) for theta, pair in zip(thetas, ends, strict=True)]

        curve = {"x": thetas, "y": values, **look}
        self.feed(
            x,
            y,
            truth=[segment(x, 0.0) if self._relative else segment(study.true_theta, y)],
            bias=bars(values - errors + below, values + errors + above),
            sampling=bars(values - errors, values + errors),
            curve=[curve],
            points=[curve],
            peak=[{"x": [study.theta_hat], "y": [values.max()]}] if study.done else [],
        )

    def _bar(self, point: Point, peak: Point) -> tuple[float, float, float, float]:
        """The value, its sampling error, and the two ends of its bias."""
        if not self._relative:
            return point.value, point.logdet.sampling_error / 2, *point.bias
        if point is peak:
            return 0.0, 0.0, 0.0, 0.0
        below, above = point.bias[0] - peak.bias[1], point.bias[1] - peak.bias[0]
        return point.value - peak.value, point.error_against(peak), below, above


class LikelihoodTab(StudyTab):
    title, job_class, shares_settings = "Likelihood", LikelihoodScan, False

    def __init__(self, job: LikelihoodScan, controls: Controls) -> None:
        super().__init__(job, controls)
        self.plots = [Field(), Likelihood(relative=False), Likelihood(relative=True)]

    def sidebar(self) -> list[Any]:
        controls, job = self.controls, self.job
        return [
            controls.choice(job, "grid", "Grid", {grid: grid.replace("x", " × ") for grid in GRIDS}),
            controls.slider(job, "true_theta", "True θ", job.param.true_theta.bounds),
            controls.slider(job, "nugget", "Nugget", job.param.nugget.bounds, log=True),
            controls.choice(
                job, "estimator", "Method", {name: method.label for name, method in METHODS.items()}
            ),
            controls.slider(job, "vectors", "m_vec", job.param.vectors.bounds),
            controls.slider(job, "steps", "Krylov depth", job.param.steps.bounds, log=True),
            controls.button("New field", self.store.new_seed, sizing_mode="stretch_width"),
            controls.button("Break it: small nugget, low depth", job.make_hard, sizing_mode="stretch_width"),
            controls.button("Reset", job.reset, sizing_mode="stretch_width"),
        ]

    def describe(self, study: Scan) -> str:
        if study.done:
            return f"Peak at θ = {study.theta_hat:g}; the field was drawn with θ = {study.true_theta:g}"
        return f"{len(study.points)} of {len(study.thetas)} values of θ, with n = {study.field.size:,}"

    def remarks(self, study: Scan) -> Iterable[str]:
        return study.notices

    def present(self, study: Scan) -> None:
        super().present(study)
        rows = []
        for point in study.points:
            numbers = (point.logdet.value, point.misfit, point.value)
            cells = [
                f"{point.theta:g}",
                *(round_to_uncertainty(x, point.logdet.half_width / 2) for x in numbers),
            ]
            rows.append([f"<b>{cell}</b>" for cell in cells] if study.done and point is study.peak else cells)
        self.summary.object = (
            '<div class="heading">L(θ) = −½ log det K − ½ xᵀK⁻¹x − (n/2) log 2π</div><div class="caption">'
            "The terms pull opposite ways, so a bias that varies with θ moves the peak."
            "</div>" + table(["θ", "log det K", "xᵀK⁻¹x", "L(θ)"], rows)
        )

    def __panel__(self) -> pn.Column:
        field, likelihood, differences = (plot.card for plot in self.plots)
        return self.page(self.header(), *cards([field, likelihood], [self.summary_card(), differences]))
