"""The first screen: the methods side by side, probe by probe."""

from __future__ import annotations

import functools
from collections.abc import Callable

from markupsafe import Markup

from ...estimators.registry import METHODS
from ...model.advice import advice_on_results, gamma_hint
from ...model.live import PACES, Frame, LiveRun
from ...model.other_answers import for_the_page
from ...model.store import OWN
from ...runs.snapshot import Results, Snapshot, round_to_uncertainty
from ..markup import box, caption, fold, html_of, joined, minus, muted, notice, tag
from ..page.sidebar import Sidebar, section, shared_controls
from ..plots.live import CHARTS, Race, race_of
from ..plots.looks import swatch
from .downloads import download_controls
from .results import headline, results_table, scatter_verdict
from .tab import Tab

_STARTING = "Starting. The first run after an install also compiles, for a few seconds."
_NOTHING_TO_PLOT = "An exact factorisation has no probes to plot. Add an estimator, such as SLQ, to compare."


class LiveTab(Tab):
    title, job_class = "Live", LiveRun
    _drawn: tuple[tuple[Frame | None, bool], Race | None] = (None, False), None
    _is_stepping = False  # whether the visitor has taken hold of the replay

    @property
    def is_moving(self) -> bool:
        return bool(self.job.is_replaying)

    def main(self) -> str:
        job, frame = self.job, self.job.shown
        heading: str
        if frame is None:
            heading, results = caption("" if job.error or job.stopped else _STARTING), joined([])
        else:
            heading = self._heading(frame)
            results = results_table(frame, job.whole, job.stale) + self._verdict(frame) + _choice(frame)
        top = box("line transport", box("grow", heading), self._transport())
        return (
            box("notices", self._answer())
            + box("card", top, box("", results), box("notices", self._advice(frame)))
            + self._plots(frame)
        )

    def sidebar(self, files: str) -> Sidebar:
        latest = None if self.job.stale else self.job.latest
        gammas = {
            method: result.gamma
            for method, result in (latest.results if latest else {}).items()
            if result.phase != "sketch" and "gamma" not in METHODS[method].ignores(result.settings)
        }
        shared = shared_controls(self.store, self.controls, files, gammas)
        options = section("Plots", self.controls.checkbox(self.job, "a_priori", "A priori bounds"))
        return shared._replace(more=shared.more + options + download_controls(self.job.latest, self.controls))

    def plain_table(self) -> str:
        results = {} if (answer := self._latest_answer()) is None else {"default": answer}
        results |= {} if self.job.latest is None else self.job.latest.results
        return html_of(Results(results))

    def finish(self) -> None:
        self.job.finish()
        self.job.answer.finish()
        self.job.skip_to_end()

    def _plots(self, frame: Frame | None) -> str:
        results = frame.results.values() if frame else ()
        if {result.method for result in results} == {"exact"}:
            return box("notices", notice(_NOTHING_TO_PLOT, "info"))
        race, legend = self._race(), joined(map(swatch, frame.histories if frame else ()), " ")
        return box("cards", *(self.frames.plot(chart, race, legend) for chart in CHARTS.values()))

    def _race(self) -> Race | None:
        """The same object until there is something new to draw."""
        showing = self.job.shown, self.job.a_priori
        if self._drawn[0] != showing:
            self._drawn = showing, race_of(self.job)
        return self._drawn[1]

    def _latest_answer(self) -> Snapshot | None:
        problem, result = self.job.answer.latest or (None, None)
        return result if problem is self.store.problem else None

    def _answer(self) -> str:
        if self.store.example != OWN:
            return ""
        problem, job, result = self.store.problem, self.job.answer, self._latest_answer()
        about = " ".join([problem.caption, *map(for_the_page, problem.notices)])
        notices = (
            [notice(for_the_page(job.error), "error")] if job.error and job.error != self.job.error else []
        )
        notices += [
            notice(advice.text) for advice in advice_on_results({result.method: result} if result else {})
        ]
        name = _title(problem.name, [f"n = {problem.operand.given_n:,}"])
        if result is not None and result.done:
            notices.append(fold("How it was computed", caption(" ".join(result.decisions))))
        return box("card", name, headline(result, job.running), caption(about), *notices)

    def _heading(self, frame: Frame) -> str:
        problem, job = frame.problem, self.job
        state = ["computing…"] if job.running else ["stopped"] if job.stopped else []
        if problem.specimen is None:
            return _title("How the methods compare", state) + caption("Each at the settings that you choose.")
        facts = [f"n = {problem.operand.given_n:,}"]
        if frame.truth is not None:
            exact = round_to_uncertainty(frame.truth, 1e-8 * abs(frame.truth))
            facts.append(f"exact log det = {minus(exact)}")
        return _title(problem.name, facts + state) + caption(problem.caption)

    def _verdict(self, frame: Frame) -> str:
        """The scatter at the end of the run, and a matrix on which it turns out the other way."""
        store, whole = self.store, self.job.whole
        verdict = tag("span.scatter", scatter_verdict(whole.results))
        if frame.problem.specimen is None:
            other_way = ""
        elif store.example == "rbf":
            other_way = self.controls.button("See SLQ win, on a grid", store.show_deflation_losing, "link")
        else:
            other_way = self.controls.button(
                "See the paper's methods win", store.show_deflation_winning, "link"
            )
        return box("line verdict", verdict, other_way)

    def _transport(self) -> str:
        """Step and the pace come into sight once the visitor has paused or replayed."""
        job, controls = self.job, self.controls

        def by_hand(action: Callable[[], None]) -> Callable[[], None]:
            def act() -> None:
                self._is_stepping = True
                action()

            return act

        if job.stopped:
            play = controls.button("Run again", job.restart)
        elif job.error and job.stale:  # the last good result is only kept in view
            play = Markup()
        elif job.playing and not job.at_end:
            play = controls.button("Pause", by_hand(job.pause), "play")
        else:
            play = controls.button("Replay" if job.at_end else "Play", by_hand(job.play), "play")
        stop = controls.button("Stop", job.halt, "late") if job.running or job.answer.running else ""
        stepping = ""
        if self._is_stepping or not job.playing or job.pace != job.param.pace.default:
            paces = {pace: pace.capitalize() for pace in PACES}
            pace = controls.select("pace", "Pace", paces, job.pace, functools.partial(setattr, job, "pace"))
            stepping = pace + controls.button("Step", job.step)
        new_seed = controls.button("New seed", self.store.new_seed, "primary")
        return box("passing", stop) + box("passing", stepping) + play + new_seed

    def _advice(self, frame: Frame | None) -> str:
        if frame is None:
            return ""
        if self.job.stale and (self.job.error or self.job.stopped):
            return notice("This is the last good result, from earlier settings.", "info")
        warnings = joined(
            self.controls.advice(advice, self.store) for advice in advice_on_results(frame.results)
        )
        hint = gamma_hint(frame)
        return warnings + (self.controls.advice(hint, self.store, "info") if hint else "")


def _choice(frame: Frame) -> Markup:
    result = frame.results.get("auto")
    return caption("Auto: ", " ".join(result.decisions)) if result is not None and result.done else Markup()


def _title(name: str, facts: list[str]) -> str:
    return tag("h2", name, " ", muted(joined((tag("span.keyed", f"· {fact}") for fact in facts), " ")))
