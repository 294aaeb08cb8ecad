"""What every tab is: a view of one job."""

from __future__ import annotations

from typing import Any, ClassVar

from ...model.job import Job
from ..markup import html_of
from ..page.controls import Controls
from ..page.frames import Frames
from ..page.sidebar import Sidebar, shared_controls


class Tab:
    """It writes its markup for each frame, from its job's state. The job runs only while the tab is shown."""

    title: ClassVar[str]
    job_class: ClassVar[type[Job]]

    def __init__(self, job: Any, controls: Controls, frames: Frames) -> None:
        self.job, self.store, self.controls, self.frames = job, job.store, controls, frames

    @property
    def is_moving(self) -> bool:
        """Whether it changes as time passes, with no news from its job."""
        return False

    def main(self) -> str:
        raise NotImplementedError

    def sidebar(self, files: str) -> Sidebar:
        """`files` has the controls that open a file."""
        return shared_controls(self.store, self.controls, files, {})

    def plain_table(self) -> str:
        """Its numbers, for a reader whose notebook runs no scripts."""
        return html_of(self.job.latest)

    def finish(self) -> None:
        """Wait until it has everything to show."""
        self.job.finish()
