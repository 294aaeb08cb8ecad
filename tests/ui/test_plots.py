import json

import holoviews as hv
import numpy as np
import pytest

from logdet_explorer import Explorer, gallery, logdet, plot, stream, studies
from logdet_explorer.model.study_jobs import SpectrumSurvey, VarianceLab
from logdet_explorer.ui.plots import live, spectrum, variance
from logdet_explorer.ui.plots.feeding import picture_json
from logdet_explorer.ui.plots.looks import look_of
from tests.allowances import allows_one_probe
from tests.model.test_study_jobs import store_with
from tests.steering import begin_by_probing, skip_the_pilot
from tests.truth import STOCHASTIC

Q = gallery.laplacian_2d(12)
SUBJECTS = {
    "result": lambda: logdet(Q, "oslq"),
    "exact": lambda: logdet(Q, "exact"),
    "one probe": lambda: logdet(Q, "slq", m_vec=1),
    "widget's results": lambda: Explorer(Q).wait(),
    "replicates": lambda: studies.replicates(Q, ["slq", "probing"], seeds=6),
    "sweep": lambda: studies.gamma_sweep(Q, seeds=2),
    "spectrum": lambda: studies.spectrum(Q),
    "curve": lambda: studies.logdet_curve(Q, [0, 0.1, 1]),
    "scan": lambda: studies.likelihood_scan((20, 30), "slq", thetas=[2, 4, 8], true_theta=4),
    "comparison": lambda: next(studies.compare(Q, {"slq": {}}, seeds=range(3), exact=170.0)),
}


@allows_one_probe
@pytest.mark.parametrize("name", SUBJECTS)
def test_each_result_has_a_table_and_plots_that_can_be_saved(name, tmp_path):
    subject = SUBJECTS[name]()
    assert subject._repr_html_().count("<td>") >= 2
    hv.save(plot(subject), tmp_path / "figure.html", backend="bokeh")
    assert "GlyphRenderer" in (tmp_path / "figure.html").read_text(encoding="utf-8")


def test_the_plots_hold_the_run_s_numbers_and_compose():
    snapshots = list(stream(Q, "slq", m_vec=9))
    estimate, probes, *_ = plot(snapshots)
    assert estimate.Lines.SLQ.dimension_values(1).tolist() == [s.value for s in snapshots[1:]]
    np.testing.assert_array_equal(probes.Dots.SLQ.dimension_values(1), snapshots[-1].samples)
    assert hv.render(probes * hv.HLine(170) + estimate, backend="bokeh")


def test_what_cannot_be_plotted_is_named():
    with pytest.raises(TypeError, match="not this float"):
        plot(1.5)
    with pytest.raises(ValueError, match="two of slq"):
        plot([logdet(Q, "slq"), logdet(Q, "slq", seed=1)])


def test_no_two_methods_differ_by_colour_alone():
    methods = set(STOCHASTIC) - {"contour"}  # whose points lie on those of SLQ
    assert len({look_of(method)["marker"] for method in methods}) == len(methods)


def test_the_bars_on_the_error_hold_its_theory_and_are_longer_for_fewer_seeds():
    study = studies.replicates(gallery.laplacian_2d(12, 0.5), ["slq"], seeds=80, m_vec=16, depth=20)
    bars = dict(zip(study.trials["slq"], variance.CHARTS["rate"].draw(study).layers["bars"], strict=True))
    held = [bar["y"][0] < np.sqrt(study.probe_variance / m) < bar["y"][1] for m, bar in bars.items()]
    assert len(held) == 5 and sum(held) >= 4
    lengths = {m: np.log(bar["y"][1] / bar["y"][0]) for m, bar in bars.items()}
    assert lengths[8] == pytest.approx(2 * lengths[16]) and lengths[16] < 0.35


def test_a_bias_is_not_drawn_as_variance():
    history = list(stream(gallery.gmrf(20, 30), "xtrace", depth=3))
    assert history[-1].bias[1] > 10 * history[-1].stderr
    (line,) = live.VARIANCE.draw(live.Race({"xtrace": history}, {"xtrace": history})).layers["lines"]
    assert line["y"][-1] == history[-1].variance


@pytest.mark.parametrize(
    "matrix",
    [np.eye(1), np.eye(40), np.diag([1.0, 2, 3]), 1e-12 * gallery.wathen(3), 1e12 * gallery.gmrf(6)],
    ids=["one row", "identity", "fewer rows than probes", "tiny", "huge"],
)
def test_every_chart_draws_a_degenerate_matrix(matrix):
    store = store_with(matrix, m_vec=3, methods=["slq", "oslq", "probing"])
    histories = {method: list(stream(matrix, method, m_vec=3)) for method in store.methods}
    for charts, subject in [
        (live.CHARTS.values(), live.Race(histories, histories)),
        (variance.CHARTS.values(), VarianceLab(store, seeds=10).wait(120)),
        (spectrum.CHARTS.values(), SpectrumSurvey(store).wait(120)),
    ]:
        for chart in charts:
            picture = json.loads(picture_json(chart, chart.draw(subject)), parse_constant=pytest.fail)
            assert picture["x"][0] < picture["x"][1] and picture["y"][0] < picture["y"][1], chart.title


@pytest.mark.parametrize("settings", [{"drop_tol": 0.5}, {"atol": 1e-9, "drop_tol": 0.5}])
def test_the_page_draws_every_moment_of_a_run_that_changes_course(settings, monkeypatch):
    begin_by_probing(monkeypatch)
    skip_the_pilot(monkeypatch)
    Q = gallery.laplacian_2d(40) @ gallery.laplacian_2d(40) + 1e-4 * gallery.laplacian_2d(40)
    snapshots = list(stream(Q, preconditioner="ichol", confidence=0.99, **settings))
    assert len(snapshots) > 30
    for count in (1, 30, 31, 32, len(snapshots) - 1, len(snapshots)):
        race = live.Race({"auto": snapshots[:count]}, {"auto": snapshots})
        for chart in live.CHARTS.values():
            assert "NaN" not in picture_json(chart, chart.draw(race))
