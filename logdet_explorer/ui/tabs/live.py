"""The first screen: the methods side by side, probe by probe."""

from __future__ import annotations

from html import escape

from ...estimators.registry import METHODS
from ...model.advice import advice_on_results, gamma_hint
from ...model.live import PACES, Frame, LiveRun
from ...model.other_answers import for_the_page
from ...model.store import OWN
from ...runs.snapshot import Results, Snapshot, round_to_uncertainty
from ..page.markup import box, caption, fold, minus, notice
from ..page.sidebar import Sidebar, shared_controls
from ..plots.live import CHARTS, Race
from ..plots.looks import swatch
from .downloads import download_controls
from .results import headline, results_table
from .tab import Tab

_STARTING = "Starting. The first run after an install also compiles, for a few seconds."


class LiveTab(Tab):
    title, job_class = "Live", LiveRun
    _drawn: tuple[tuple[Frame, bool], Race] | None = None

    @property
    def is_moving(self) -> bool:
        return bool(self.job.is_replaying)

    def main(self) -> str:
        frame, race = self.job.shown, self._race()
        heading = (
            self._heading(frame)
            if frame
            else caption("" if self.job.error or self.job.stopped else _STARTING)
        )
        top = box("line transport", box("grow", heading), self._transport())
        table = results_table(frame, stale=self.job.stale) if frame else ""
        legend = " ".join(map(swatch, frame.histories if frame else ()))
        plots = (self.frames.plot(chart, race, legend) for chart in CHARTS)
        return (
            box("notices", self._answer())
            + box("card", top, box("", table), box("notices", self._advice(frame)))
            + box("cards", *plots)
        )

    def sidebar(self, files: str) -> Sidebar:
        latest = None if self.job.stale else self.job.latest
        gammas = {
            method: result.gamma
            for method, result in (latest.results if latest else {}).items()
            if result.phase != "sketch" and "gamma" not in METHODS[method].ignores(result.settings)
        }
        shared = shared_controls(self.store, self.controls, files, gammas)
        options = fold("Plot options", self.controls.checkbox(self.job, "a_priori", "A priori bounds"))
        return shared._replace(
            below=shared.below + options + download_controls(self.job.latest, self.controls)
        )

    def plain_table(self) -> str:
        results = {} if (answer := self._latest_answer()) is None else {"default": answer}
        results |= {} if self.job.latest is None else self.job.latest.results
        return Results(results)._repr_html_()

    def finish(self) -> None:
        self.job.finish()
        self.job.answer.finish()
        self.job.skip_to_end()

    def _race(self) -> Race | None:
        job = self.job
        if job.shown is None:
            return None
        if self._drawn is None or self._drawn[0] != (job.shown, job.a_priori):
            frame = job.shown
            ends = frame.problem.spectrum[:2] if job.a_priori and not frame.compiling else None
            self._drawn = (frame, job.a_priori), Race(frame.histories, job.whole.histories, frame.truth, ends)
        return self._drawn[1]

    def _latest_answer(self) -> Snapshot | None:
        problem, result = self.job.answer.latest or (None, None)
        return result if problem is self.store.problem else None

    def _answer(self) -> str:
        if self.store.example != OWN:
            return ""
        problem, job, result = self.store.problem, self.job.answer, self._latest_answer()
        about = escape(" ".join([problem.caption, *map(for_the_page, problem.notices)]))
        notices = (
            [notice(for_the_page(job.error), "error")] if job.error and job.error != self.job.error else []
        )
        notices += [
            notice(advice.text) for advice in advice_on_results({result.method: result} if result else {})
        ]
        name = f'<h2>{escape(problem.name)} <span class="muted">· n = {problem.operand.given_n:,}</span></h2>'
        return box("card", name, headline(result, job.running), caption(about), *notices)

    def _heading(self, frame: Frame) -> str:
        problem, job = frame.problem, self.job
        state = ["computing…"] if job.running else ["stopped"] if job.stopped else []
        if problem.specimen is None:
            title, about, facts = "How the methods compare", "Each at the settings that you choose.", state
        else:
            title, about, facts = (
                escape(problem.name),
                escape(problem.caption),
                [f"n = {problem.operand.given_n:,}"],
            )
            if frame.truth is not None:
                facts.append(
                    f"exact log det = {minus(round_to_uncertainty(frame.truth, 1e-8 * abs(frame.truth)))}"
                )
            facts += state
        listed = "".join(f'<span class="keyed">· {fact}</span> ' for fact in facts)
        if problem.specimen is not None and self.store.example != "rbf":
            about += " " + self.controls.button(
                "See the paper's methods win", self.store.show_deflation_winning, "link"
            )
        return f'<h2>{title} <span class="muted">{listed}</span></h2>{caption(about)}'

    def _transport(self) -> str:
        job, controls = self.job, self.controls
        if job.stopped:
            play = controls.button("Run again", job.restart, "primary")
        elif job.playing and not job.at_end:
            play = controls.button("Pause", job.pause, "primary")
        else:
            play = controls.button("Replay" if job.at_end else "Play", job.play, "primary")
        paces = {pace: pace.capitalize() for pace in PACES}
        return (
            play
            + controls.button("Step", job.step)
            + controls.button("Stop", job.halt, disabled=not (job.running or job.answer.running))
            + controls.button("New seed", self.store.new_seed)
            + controls.select("pace", "Pace", paces, job.pace, lambda pace: setattr(job, "pace", pace))
        )

    def _advice(self, frame: Frame | None) -> str:
        if frame is None:
            return ""
        if self.job.stale and (self.job.error or self.job.stopped):
            return notice("This is the last good result, from earlier settings.", "info")
        warnings = "".join(
            self.controls.advice(advice, self.store) for advice in advice_on_results(frame.results)
        )
        hint = gamma_hint(frame)
        return warnings + (self.controls.advice(hint, self.store, "info") if hint else "")
