"""Live plots, stock widgets and the results as a parameter: in a script, served, and in JupyterLab."""

import asyncio
import gc
import json
import pickle
import time
import weakref

import bokeh.models
import holoviews as hv
import numpy as np
import panel as pn
import pytest
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import Explorer, gallery, stream
from logdet_explorer.ui.parts.widgets import NAMES
from tests.ui.browser import ROOT, jupyter_lab, listening, panel_serve

PLOTS = ("estimate", "probes", "variance", "residual")
Q = gallery.laplacian_2d(12, 0.1)


def library(matrix, method, **settings):
    return list(stream(matrix, method, **settings))[-1]


def layer(plot, name):
    (element,) = (element for element in plot[()] if element.group.endswith(name))
    return element


def test_in_a_script_a_plot_shows_the_library_s_numbers_for_the_present_settings():
    explorer = Explorer(Q, methods=["slq", "oslq"])
    plots = {name: explorer.live_plot(name) for name in PLOTS}
    assert all(isinstance(plot, hv.DynamicMap) for plot in plots.values())
    for m_vec in (12, 21):
        explorer.model.m_vec = m_vec
        result = library(Q, "oslq", m_vec=m_vec)
        assert list(layer(plots["probes"], "Dots").select(method="OSLQ").array([1])[:, 0]) == [
            *result.samples
        ]
        ends = [
            layer(plots[name], "Lines").split()[-1].array([1])[-1, 0] for name in PLOTS if name != "probes"
        ]
        assert ends == [result.value, result.variance, max(result.residuals[-1], 1e-16)]
    with pytest.raises(ValueError, match="'estimate', 'probes'"):
        explorer.live_plot("estimates")


@pytest.mark.parametrize("shared_axes", [True, False])
def test_a_drawn_plot_keeps_the_user_s_options_and_elements_and_its_axes_follow(shared_axes):
    explorer = Explorer(Q, methods="slq", m_vec=10)
    mine = (explorer.live_plot("probes") * hv.HLine(3.5)).opts(title="Mine", shared_axes=shared_axes)
    figure = hv.renderer("bokeh").get_plot(mine).state
    for methods, m_vec in ((["slq", "oslq", "exact"], 40), (["exact"], 20), (["oslq"], 60)):
        explorer.model.param.update(methods=methods, m_vec=m_vec)
        explorer.wait()
        samples = [x for method in methods for x in library(Q, method, m_vec=m_vec).samples]
        drawn = figure.renderers[1].data_source.data["One estimate a probe y"]
        assert list(drawn[np.isfinite(drawn)]) == samples
        assert all(figure.y_range.start < x < figure.y_range.end for x in samples)
    assert figure.title.text == "Mine"
    assert [span.location for span in figure.select({"location": 3.5})] == [3.5]


@pytest.mark.parametrize(
    "arranged",
    [list, lambda plots: [plot * hv.HLine(1) for plot in plots], lambda plots: [hv.Layout(list(plots))]],
)
def test_plots_side_by_side_keep_their_own_axes(arranged):
    explorer = Explorer(Q, methods=["slq", "oslq"])
    row = pn.Row(*arranged(map(explorer.live_plot, PLOTS)))
    figures = list(row.get_root().select({"type": bokeh.models.Plot}))
    assert len({axis.id for figure in figures for axis in (figure.x_range, figure.y_range)}) == 2 * len(PLOTS)
    explorer.close()


def test_a_frame_s_paths_read_as_holoviews_own_and_pickle():
    explorer = Explorer(Q, methods=["slq", "oslq"])
    lines = pickle.loads(pickle.dumps(layer(explorer.live_plot("estimate"), "Lines")))
    plain = hv.Contours(lines.data, lines.kdims, lines.vdims)
    assert lines.interface is not plain.interface
    for _ in range(2):
        assert lines.dframe().equals(plain.dframe())
        assert lines.select(method="OSLQ").dframe().equals(plain.select(method="OSLQ").dframe())
    explorer.close()


def test_a_failed_run_blanks_the_plot_and_says_why():
    explorer = Explorer(aslinearoperator(Q), methods="slq")
    plot = explorer.live_plot("estimate")
    explorer.model.preconditioner = "fsai"
    assert "entries" in hv.render(plot).title.text and "entries" in explorer.error
    assert np.isnan(layer(plot, "Lines").array([1])).all()
    explorer.model.preconditioner = None
    assert (hv.render(plot).title.text, explorer.error) == ("Running estimate", "")


OTHER_VALUES = {
    "example": ("wathen", "rbf"),
    "size": (777, None),
    "condition": (12.5, None),
    "methods": (["exact"], ["slq", "leja"]),
    "m_vec": (17, 450),
    "depth": (None, 222),
    "gamma": (0.123456, None),
    "sketch": ("gaussian", "rademacher"),
    "seed": (4, 5),
    "preconditioner": ("ichol", None),
    "bounds": ("lanczos", "gershgorin"),
    "precision": ("single", "double"),
    "rank": (3, 4),
    "confidence": (0.99, 0.925),
    "lambda_min": (0.01, None),
    "drop_tol": (0.0, None),
    "reorthogonalize": (True, False),
    **dict.fromkeys(("colouring", "control_variates"), (False, True)),
    **dict.fromkeys(("atol", "rtol", "tol"), (0.01234, None)),
}


@pytest.mark.parametrize("name", NAMES)
def test_each_setting_has_a_stock_widget_in_step_both_ways(name):
    explorer = Explorer()
    widget, twin = explorer.widget(name), explorer.widget(name, label="Mine")
    assert type(widget).__module__.startswith("panel.widgets") and twin.label == "Mine"
    for by_widget in (True, False):
        for value in OTHER_VALUES[name]:
            shown = 0 if (name, value) == ("lambda_min", None) else value  # as its label says
            setattr(*((widget, "value", shown) if by_widget else (explorer.model, name, value)))
            assert widget.value == twin.value == shown
            assert getattr(explorer.model, name) == value


def test_the_slider_of_gamma_spans_the_spectrum_at_any_scale_and_a_refused_value_goes_back():
    explorer = Explorer(1e12 * Q, methods="oslq")
    gamma = explorer.widget("gamma")
    explorer.wait()
    automatic, low, *_, high = gamma.values
    assert automatic is None and "automatic" in gamma.labels[0]
    assert [low, high] == pytest.approx(1e12 * np.linalg.eigvalsh(Q.toarray())[[0, -1]], rel=0.05)
    m_vec = explorer.widget("m_vec")
    with pytest.raises(ValueError, match="at least 3"):
        m_vec.value = 1
    assert m_vec.value == explorer.model.m_vec == 30
    with pytest.raises(ValueError, match="m_vec, depth"):
        explorer.widget("vectors")


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.01)


def test_watchers_hear_the_results_as_they_stream_with_nothing_shown():
    def slowly(X):
        time.sleep(0.01)
        return Q @ X

    operator = aslinearoperator(Q)
    operator._matmat = slowly

    async def listen():
        explorer, heard, doubled = Explorer(operator, methods="slq", m_vec=160, depth=20), [], []
        pn.bind(lambda results: heard.append(results["slq"]), explorer.param.results, watch=True)
        explorer.param.results.rx().rx.pipe(lambda r: r and 2 * r["slq"].value).rx.watch(doubled.append)
        await until(lambda: heard and heard[-1].done)
        explorer.close()
        return heard, doubled

    heard, doubled = asyncio.run(listen())
    assert heard[-1].value == pytest.approx(library(Q, "slq", m_vec=160, depth=20).value, rel=1e-12)
    assert not heard[0].done and doubled[-1] == 2 * heard[-1].value


def test_a_drag_drops_stale_frames_and_an_unused_explorer_neither_computes_nor_stays():
    async def drag():
        explorer, heard = Explorer(Q, methods="slq"), []
        await asyncio.sleep(0.05)
        assert not explorer.jobs["live"].active
        explorer.param.watch(lambda event: heard.append(event.new["slq"]), "results")
        for m_vec in range(4, 104):
            explorer.model.m_vec = m_vec
            await asyncio.sleep(0)
        await until(lambda: heard and heard[-1].done and heard[-1].probes == 103)
        assert len(heard) < 50

        unused = weakref.ref(Explorer(Q))
        await asyncio.sleep(0.05)
        gc.collect()
        assert unused() is None

    asyncio.run(drag())


# For each figure on the page, by its title: the heights in all its layers.
DRAWN = """() => JSON.stringify(Object.fromEntries((window.Bokeh?.documents ?? [])
    .flatMap(document => [...document.all_models])
    .filter(model => model.type == "Figure" && model.title?.text)
    .map(figure => [figure.title.text, figure.renderers.flatMap(({data_source: {data}}) =>
        data.ys ? [...data.ys].flatMap(y => [...y]) : [...data[figure.title.text + " y"] ?? []])])))"""
CARD = (ROOT / "apps" / "card.py").read_text(encoding="utf-8")


def plots_show(visitor, settings):
    K, drawn = gallery.rbf_kernel(200, noise=0.02), json.loads(visitor.page.evaluate(DRAWN))
    result = library(K, "oslq", **settings)
    wanted = {
        "Running estimate": result.value,
        "One estimate a probe": result.samples[-1],
        "Variance against cost": result.variance,
        "Lanczos / IOP residual": result.residuals[1],
    }
    return all(number in drawn.get(title, ()) for title, number in wanted.items())


def move_each_widget(visitor):
    page, settings = visitor.page, {"m_vec": 30, "depth": 30, "gamma": 0.02}
    visitor.until(lambda: plots_show(visitor, settings))
    for index, (name, label) in enumerate({"m_vec": "m_vec", "depth": "Krylov depth", "gamma": "γ"}.items()):
        title = page.get_by_text(f"{label}: ").last
        before, track = title.inner_text(), page.locator(".noUi-base").nth(index)
        track.click(position={"x": 0.15 * track.bounding_box()["width"], "y": 3})
        visitor.until(lambda title=title, before=before: title.inner_text() != before)
        number = float(title.inner_text().split()[-1])
        settings[name] = number if name == "gamma" else int(number)
        visitor.until(lambda: plots_show(visitor, settings))
    page.get_by_label("Sketch type").select_option("Gaussian")
    settings["sketch"] = "gaussian"
    visitor.until(lambda: plots_show(visitor, settings))
    result = library(gallery.rbf_kernel(200, noise=0.02), "oslq", **settings)
    page.get_by_role("row", name=f"oslq {result.value:.6g}").wait_for()


@pytest.mark.browser
def test_the_card_served(served, visit):
    move_each_widget(visit(served.replace("/explorer", "/card")))


@pytest.mark.browser
@pytest.mark.slow
def test_the_card_in_jupyterlab(visit, tmp_path):
    visitor = visit(height=1000)
    with jupyter_lab(tmp_path) as (address, _):
        visitor.run_notebook(address, tmp_path, CARD)
        move_each_widget(visitor)
        visitor.page.goto("about:blank")


@pytest.mark.browser
@pytest.mark.slow
def test_the_parts_and_the_page_stay_in_step_on_any_tab(visit, tmp_path):
    (tmp_path / "both.py").write_text(
        "import panel as pn\nfrom logdet_explorer import Explorer\n"
        "e = Explorer(methods='slq', size=100)\n"
        "mine = pn.Column(e.widget('m_vec'), e.live_plot('probes'), width=330)\n"
        "pn.Row(e, mine, sizing_mode='stretch_both').servable()"
    )
    arguments = ["serve", "both.py", "--address", "127.0.0.1", "--port", "{port}"]
    with listening("panel", *arguments, cwd=tmp_path) as (address, _):
        visitor = visit(f"{address}/both", width=1700)

        def dots():
            return len(json.loads(visitor.page.evaluate(DRAWN)).get("One estimate a probe", ())) - 2

        visitor.until(lambda: visitor.values() and dots() == 30)
        visitor.control("m_vec").get_by_role("slider").press("ArrowRight")
        visitor.page.get_by_text("m_vec: 31").wait_for()
        visitor.press("Spectrum and γ")
        visitor.page.locator(".noUi-handle").press("ArrowRight")
        visitor.until(
            lambda: visitor.control("m_vec").locator(".value").inner_text() == "32" and dots() == 32
        )
        visitor.page.goto("about:blank")


# The browser fetches the page and draws it, but the server hears nothing more from it until `speak()`.
SLOW_TO_LOAD = """
const send = WebSocket.prototype.send, held = []
WebSocket.prototype.send = function (data) {
    if (window.Bokeh?.documents?.length) held.push([this, data])
    else send.call(this, data)
}
window.speak = () => {
    WebSocket.prototype.send = send
    for (const [socket, data] of held) socket.send(data)
}
"""
CHANGES_WHEN_TOLD = """
from pathlib import Path
import panel as pn
from logdet_explorer import Explorer, gallery

explorer = Explorer(gallery.laplacian_2d(12, 0.1), methods="oslq")
answer = pn.Column()

def show(results):
    answer.objects = [pn.pane.Str(f"Estimate {results['oslq'].value:.8g}")]

def change():
    if Path("change").exists():
        explorer.model.preconditioner = "fsai"  # which gives the slider of gamma new places
        explorer.jobs["live"].wait()
        Path("change").unlink()

pn.bind(show, explorer.param.results, watch=True)
pn.state.add_periodic_callback(change, 50)
pn.Column(explorer.widget("gamma"), answer).servable()
"""


@pytest.mark.browser
@pytest.mark.slow
def test_what_changes_while_the_page_loads_is_not_lost(visit, tmp_path):
    def estimate(**settings):
        return f"Estimate {library(Q, 'oslq', preconditioner='fsai', **settings).value:.8g}"

    (tmp_path / "app.py").write_text(CHANGES_WHEN_TOLD)
    with panel_serve(apps=["app.py"], cwd=tmp_path) as (address, _):
        visitor = visit()
        page = visitor.page
        page.add_init_script(SLOW_TO_LOAD)
        page.goto(f"{address}/app")
        page.get_by_role("slider").wait_for()
        (tmp_path / "change").touch()
        visitor.until(lambda: not (tmp_path / "change").exists())
        page.wait_for_timeout(1000)  # time enough to send a frame too early
        page.evaluate("speak()")
        page.get_by_text(estimate()).wait_for()
        page.get_by_role("slider").press("ArrowRight")
        page.get_by_text("Scale γ: 0.01", exact=True).wait_for()
        page.get_by_text(estimate(gamma=0.01)).wait_for()
        page.goto("about:blank")
