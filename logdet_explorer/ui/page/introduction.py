"""What a newcomer reads first: what the page estimates, what to try, and where the methods come from."""

from __future__ import annotations

from markupsafe import Markup

from ...model.store import OWN
from ..markup import box, caption, tag
from .controls import Controls
from .guide import PAPER
from .state import PageState

_PURPOSE = Markup(
    "Estimate <b>log det Q</b>, a matrix's log-determinant, from a few random vectors: "
    "press <b>New seed</b> or drag <b>Vectors</b>, and see which method scatters least."
)


def introduction(state: PageState, controls: Controls) -> str:
    """Someone who has brought a matrix needs none."""
    if state.model.example == OWN:
        return ""
    source = caption("SLQ is the plain average. OSLQ and OSA-IOP are from the paper ", PAPER, ".")
    lessons = ""
    if "lessons" in state.jobs:
        lessons = controls.button("Start the lessons →", lambda: state.show_tab("lessons"), "inviting")
    return box("introduction", tag("p.purpose", _PURPOSE), source, lessons)
