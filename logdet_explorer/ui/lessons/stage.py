"""A step's figure: a mechanism or a study's plots, and what of it is hidden until the reveal."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from typing import Any

from markupsafe import Markup

from ...estimators.registry import METHODS
from ...lessons.claims import MEASURES
from ...lessons.job import LessonRun
from ...lessons.lesson import Step
from ..markup import bold, box, joined, notice, tag
from ..mechanisms import mechanism, mechanism_json
from ..page.controls import Controls
from ..page.frames import Frames
from ..page.sidebar import setting
from ..plots import spectrum, variance
from ..plots.looks import brief

_CHARTS = variance.CHARTS | spectrum.CHARTS


def stage(job: LessonRun, frames: Frames, controls: Controls | None) -> Markup:
    """Without `controls` a study has no knobs, as where there is no server."""
    step, outcome = job.current, job.latest
    study = outcome.study if outcome and outcome.step == step else None
    cue = None
    if not step.mechanism:
        figure = _study(job, study, frames, controls) if job.revealed else _cover(_plan(step))
    elif study is None:
        figure = box("card cover muted", "Drawing…")
    else:
        try:
            cue = json.dumps(cue_of(step, job.revealed))
        except ValueError as error:
            return box("stage", notice(f"Step {job.number} of the lesson {job.lesson}: {error}", "error"))
        figure = frames.mechanism(step.mechanism, mechanism_json(step.mechanism))
        figure += _cover("The figure comes with the reveal.") if step.shown == () and not job.revealed else ""
    return tag("div.stage", figure, data_key=f"{job.lesson} {job.number}", data_cue=cue)


def cue_of(step: Step, is_revealed: bool) -> dict[str, Any]:
    """For `stage.js`. Raises ValueError for a part, knob or value that the mechanism lacks."""
    figure = mechanism(step.mechanism)
    knobs = {knob.label: knob for knob in figure.knobs}
    for key, known in (("shown", figure.parts), ("parts", figure.parts), ("start", knobs), ("end", knobs)):
        _require_known(key, getattr(step, key) or (), known)

    def places(values: Mapping[str, Any]) -> list[tuple[str, float]]:
        return [(label, knobs[label].place_of(value)) for label, value in values.items()]

    is_open, end = is_revealed or step.shown is None, places(step.end)
    return {
        "parts": (step.parts or figure.parts) if is_open else step.shown,
        "isOpen": is_open,
        "start": places(step.start),
        "end": end if is_revealed else [],
    }


def _require_known(key: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{key} has {name!r}, but this mechanism has only {'; '.join(known)}.")


def _cover(words: str) -> Markup:
    return box(
        "card cover", tag("span.query", "?", aria_hidden=True), tag("p", bold("Predict first. "), words)
    )


def _plan(step: Step) -> str:
    labels = ", ".join(METHODS[method].label for method in step.controls["methods"])
    return "Then " + bold("Run") + f" measures {labels} against the true value."


def _study(job: LessonRun, study: Any, frames: Frames, controls: Controls | None) -> Markup:
    step = job.current
    plots = tag("div.cards", *(frames.plot(_CHARTS[n], study) for n in dict.fromkeys(step.plots)), tabindex=0)
    progress = 0.0 if study is None or job.stale else study.progress
    status = _measured(job, study) if progress == 1 else _under_way(job, progress)
    knobs, undo = Markup(), Markup()
    if controls is not None:
        knobs = joined(setting(job.store, controls, name) for name in step.knobs)
    if controls is not None and not job.is_as_written:
        undo = controls.button("Undo my changes", job.run, "link")
    return plots + box("measured", status, " ", undo) + box("knobs", knobs)


def _under_way(job: LessonRun, progress: float) -> Markup:
    state = "Failed" if job.error else "Stopped" if job.stopped else "Running"
    return bold(state) + " " + tag("progress", value=f"{progress:.3f}", aria_label="Progress")


def _measured(job: LessonRun, study: Any) -> Markup:
    """What this very run measured, so that the text is never taken on trust."""
    by_method: dict[str, list[Markup]] = {}
    for claim in job.current.claims:
        if (value := claim.measured(study)) is not None:
            measure = MEASURES[claim.measure]
            figure = format(value, measure.style).replace("-", "−") if measure.style else brief(value)
            is_surprise = job.is_as_written and not claim.holds(study)
            flag = " (not as the text expects)" if is_surprise else ""
            by_method.setdefault(claim.method, []).append(f"{measure.label} " + bold(figure) + flag)
    sentences = [f" {METHODS[name].label}: " + joined(own, ", ") + "." for name, own in by_method.items()]
    return tag("span", "Measured in this run.", *sentences) if sentences else bold("Done")
