"""What every tab is: a view of one job."""

from __future__ import annotations

from typing import Any, ClassVar

import panel as pn

from ...model.job import Job
from ..page.controls import Controls
from ..page.theme import Look
from ..plots.plot import Plot


class Tab(pn.viewable.Viewer):
    """Built when first shown. Its job runs only while it is shown, and `draw` is called when that changes.

    A subclass makes its `plots` in `__init__`, and lays them out in `__panel__`.
    """

    title: ClassVar[str]
    job_class: ClassVar[type[Job]]
    shares_settings: ClassVar[bool] = (
        True  # whether the sidebar shows the matrix and the estimators' settings
    )

    def __init__(self, job: Any, controls: Controls) -> None:
        super().__init__()
        self.job, self.store, self.controls = job, job.store, controls
        self.plots: list[Plot] = []

    def sidebar(self) -> list[Any]:
        """This tab's own controls."""
        return []

    def draw(self) -> None:
        raise NotImplementedError

    def restyle(self, look: Look) -> None:
        for plot in self.plots:
            plot.restyle(look)
