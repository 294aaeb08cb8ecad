"""Sending a small matrix down the paths that large ones take."""

from logdet_explorer.choice import chooser
from logdet_explorer.cholesky import analysis, ordering, schedule, supernodes
from logdet_explorer.runs import scheduler


def use_fronts(monkeypatch):
    """No band; and cuts, panels, tasks and shared fronts at a size that a dense check can follow."""
    monkeypatch.setattr(analysis, "_BAND_ROWS", 0)
    monkeypatch.setattr(ordering, "_SMALLEST", 20)
    monkeypatch.setattr(ordering, "_WORTH_A_CUT", 0.01)
    monkeypatch.setattr(supernodes, "_WIDEST", 16)
    monkeypatch.setattr(supernodes, "_NARROWEST", 8)
    monkeypatch.setattr(schedule, "_LARGE", 1e5)
    monkeypatch.setattr(schedule, "_LEAST_TASK", 2e5)
    monkeypatch.setattr(schedule, "_STEPS_A_CALL", 2)
    monkeypatch.setattr(scheduler, "_ENTRIES_FOR_THREADS", 0)


def begin_by_probing(monkeypatch):
    monkeypatch.setattr(chooser, "usual_probing_seconds", lambda *_: 1e-9)


def skip_the_pilot(monkeypatch):
    def probe_at_once(self, M):
        self._M = M
        self._outlook = self._outlook or chooser.Outlook(1.0, 1, 1.0)
        return self._probe_afresh()

    monkeypatch.setattr(chooser.Chooser, "_judge", probe_at_once)
