"""The buttons that a refusal offers, and the card with what they find."""

from __future__ import annotations

import functools

from ...model.files import Refused
from ...model.other_answers import OtherAnswer, for_the_page, questions_for, stated_nullities
from ...model.problem import Problem
from ...model.store import OWN
from ...runs.snapshot import Snapshot
from ...studies.spatial.curve import SpatialCurve
from ..markup import box, caption, fold, joined, minus, notice, table, tag
from ..plots.spatial import SPATIAL
from ..tabs.results import headline
from .controls import Controls
from .frames import Frames
from .state import PageState


def other_answers(state: PageState, controls: Controls, frames: Frames) -> str:
    job = state.other_answer
    if job.asked is not None:
        return _card(job, controls, frames)
    problem, refusal = _refused(state)
    if problem is None or not (questions := questions_for(refusal)):
        return ""
    buttons = joined(
        controls.button(question.label, functools.partial(job.ask, problem, question))
        for question in questions
    )
    return notice(f"{problem.name} has no ordinary log det. Ask instead for:", "info", buttons)


def _refused(state: PageState) -> tuple[Problem | None, str]:
    """A file at its checks, or the user's matrix in a run."""
    opener, answer = state.opener, getattr(state.job, "answer", state.job)
    if opener.error and isinstance(opener.latest, Refused) and not opener.stale:
        return opener.latest.problem, opener.error
    return state.model.own if state.model.example == OWN else None, f"{state.job.error} {answer.error}"


def _card(job: OtherAnswer, controls: Controls, frames: Frames) -> str:
    assert job.asked is not None
    (problem, question), found = job.asked, None if job.stale else job.latest
    title = box(
        "line",
        box("grow", tag("h2", problem.name)),
        controls.button("Close", job.dismiss, name="dismiss"),
    )
    if job.error:
        buttons = joined(
            controls.button(f"Nullity {nullity}", functools.partial(job.ask, problem, stated))
            for nullity, stated in stated_nullities(question, job.error).items()
        )
        body = notice(for_the_page(job.error), "error", buttons)
    elif isinstance(found, SpatialCurve):
        head, *rows = found.table("ρ")
        body = caption("Each row of W was divided by its sum.") + box(
            "cards column", frames.plot(SPATIAL, found)
        )
        body += fold("The numbers", table(head, (map(minus, row) for row in rows)))
    else:
        body = headline(found, job.running, question.label) + _facts(found)
    notices = (notice(for_the_page(text)) for text in (*problem.notices, *(found.notices if found else ())))
    about = caption(f"{problem.caption} In Python: {question.code}")
    return box("card other-answer", title, body, *notices, about)


def _facts(result: Snapshot | None) -> str:
    if result is None:
        return ""
    if result.nullity:
        return caption(
            f"The product of the nonzero eigenvalues. The null space has dimension {result.nullity:,}."
        )
    return caption(
        "The sign is unknown." if result.sign is None else minus(f"The sign is {result.sign:+.6g}.")
    )
