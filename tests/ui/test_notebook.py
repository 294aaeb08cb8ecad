import nbformat
import pytest
import scipy.io
from nbconvert import HTMLExporter
from scipy.sparse.linalg import LinearOperator

from logdet_explorer import Explorer, MatrixError, gallery, logdet
from tests.ui.browser import Visitor, jupyter_lab

CELLS = [
    "from logdet_explorer import Explorer, gallery, logdet\n"
    "Q = gallery.laplacian_2d(30, 0.05)\n"
    "explorer = Explorer(Q, methods=['oslq'])\nexplorer",
    "model = explorer.model\n"
    "library = logdet(Q, 'oslq', **model.keywords())\n"
    "print('library', library.value, model.sketch, explorer.results['oslq'].value)",
    "model.param.update(m_vec=45, depth=40, gamma=None, sketch='rademacher')",
    "first = globals().setdefault('first', explorer)\n"
    "print('computing', [name for name, job in first.jobs.items() if job.active])",
]


@pytest.mark.browser
@pytest.mark.slow
def test_the_widget_in_jupyterlab(visit, tmp_path):
    Q, visitor = gallery.laplacian_2d(30, 0.05), visit()
    scipy.io.mmwrite(tmp_path / "other.mtx", gallery.gmrf(8, 1))
    with jupyter_lab(tmp_path) as (address, _):
        visitor.run_notebook(address, tmp_path, *CELLS)
        visitor.until(lambda: visitor.values() == {"oslq": logdet(Q, "oslq").value})
        for name, share in [("m_vec", 0.2), ("depth", 0.1), ("gamma", 0.1), ("sketch", None)]:
            plotted, values = visitor.plotted(), visitor.values()
            visitor.slide(name, share) if share else visitor.press("Gaussian")
            visitor.until(lambda values=values: visitor.values() not in ({}, values))
            visitor.until(lambda plotted=plotted: visitor.plotted() != plotted)

        on_page = repr(visitor.values()["oslq"])
        printed = visitor.run_cell(1).get_by_text("library ").inner_text()
        assert printed.split() == ["library", on_page, "gaussian", on_page]
        visitor.run_cell(2)
        visitor.until(lambda: visitor.values() == {"oslq": logdet(Q, "oslq", m_vec=45, depth=40).value})
        assert visitor.control("m_vec").locator(".value").inner_text() == "45"

        entry = visitor.page.locator("input.path")
        entry.fill("other.mtx")
        entry.press("Enter")
        visitor.page.get_by_text("n = 64").wait_for()
        visitor.press("Lessons")
        visitor.page.locator(".katex").first.wait_for()
        assert not visitor.page.get_by_text("run the cell again").count()

        assert "lessons" in visitor.run_cell(3).get_by_text("computing [").inner_text()
        visitor.run_cell(0)
        visitor.until(visitor.values)
        visitor.until(lambda: "[]" in visitor.run_cell(3).get_by_text("computing [").inner_text(), seconds=20)
        visitor.page.goto("about:blank")


@pytest.mark.browser
@pytest.mark.slow
def test_interrupting_stops_the_work_and_a_saved_notebook_keeps_its_results(visit, tmp_path):
    cells = [
        "from logdet_explorer import Explorer\n"
        "explorer = Explorer(size=250_000, m_vec=300, depth=60)\nexplorer",
        "explorer.model.param.update(size=400, m_vec=12, depth=20, methods=['slq'])",
    ]
    visitor = visit()
    page = visitor.page
    with jupyter_lab(tmp_path) as (address, _):
        visitor.run_notebook(address, tmp_path, *cells)
        page.get_by_text("computing…").wait_for()
        page.evaluate("jupyterapp.commands.execute('notebook:interrupt-kernel')")
        page.get_by_role("button", name="Run again").wait_for()

        visitor.run_cell(1)
        values = visitor.until(visitor.values)
        page.locator("[id^=logdet-] td", has_text="(12 vectors").wait_for(state="attached")
        page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        page.goto("about:blank")
    notebook = nbformat.read(tmp_path / "explorer.ipynb", 4)
    (tmp_path / "saved.html").write_text(HTMLExporter().from_notebook_node(notebook)[0], encoding="utf-8")
    reader = Visitor(visitor.context.browser)
    reader.page.goto((tmp_path / "saved.html").as_uri())
    assert reader.until(reader.values) == values
    reader.until(lambda: repr(values["slq"]) in (reader.plotted() or ""))
    reader.page.get_by_text("last results saved").wait_for()
    assert reader.page.locator(".explorer .main").evaluate("main => main.scrollHeight <= main.clientHeight")
    reader.context.close()


@pytest.mark.browser
@pytest.mark.slow
def test_the_widget_over_the_channel_of_vs_code(visit, tmp_path):
    cell = "import panel\npanel.config.comms = 'ipywidgets'\n"
    cell += "from logdet_explorer import Explorer\nExplorer(methods='slq')"
    visitor = visit()
    with jupyter_lab(tmp_path) as (address, _):
        visitor.run_notebook(address, tmp_path, cell)
        before = visitor.until(visitor.values)
        visitor.press("Gaussian")
        visitor.until(lambda: visitor.values() not in ({}, before))
        visitor.page.goto("about:blank")


@pytest.mark.browser
@pytest.mark.slow
def test_crystm02_streams_in_jupyterlab_with_the_controls_responsive(visit, tmp_path, test_data):
    path, visitor = str(test_data / "matrices" / "crystm02.mat"), visit()
    with jupyter_lab(tmp_path) as (address, _):
        visitor.run_notebook(address, tmp_path, f"from logdet_explorer import Explorer\nExplorer({path!r})")
        before = visitor.until(visitor.values)
        visitor.slide("m_vec", 0.2)
        visitor.until(lambda: visitor.values() not in ({}, before))
        assert visitor.values()["probing"] == pytest.approx(-406912.287, abs=0.01)
        visitor.page.goto("about:blank")


def test_the_estimates_and_the_exact_value_are_always_of_the_same_matrix():
    K = gallery.rbf_kernel(60)
    operator = LinearOperator(K.shape, lambda x: K @ x, dtype=float)
    before, explorers = logdet(K).value, [Explorer(Q, methods="exact") for Q in (K, operator)]
    for explorer in explorers:
        explorer.wait()
    K *= 2
    for explorer, expected in zip(explorers, (before, logdet(K).value), strict=True):
        explorer.model.seed = 1
        assert [explorer.wait()["exact"].value, explorer.jobs["live"].latest.truth] == pytest.approx(
            [expected] * 2
        )
        assert explorer.jobs["live"].answer.wait()[1].value == pytest.approx(expected)


def test_it_works_without_being_displayed():
    Q = gallery.wathen(6)
    explorer = Explorer(Q, tabs="matrix", methods=["slq", "exact"], m_vec=12, depth=None)
    assert explorer.wait()["slq"].value == logdet(Q, "slq", m_vec=12).value
    with pytest.raises(MatrixError):
        explorer.load([[1, 2], [2, 1]])
    explorer.model.seed = 4
    assert explorer.wait()["slq"].value == logdet(Q, "slq", m_vec=12, seed=4).value
    assert list(explorer.jobs) == ["matrix"]
    explorer.close()


def test_a_path_is_read_and_a_misplaced_setting_is_refused(tmp_path):
    scipy.io.mmwrite(tmp_path / "q.mtx", Q := gallery.gmrf(8, 1))
    explorer = Explorer(tmp_path / "q.mtx", tabs="live", methods="exact")
    assert explorer.wait()["exact"].value == pytest.approx(logdet(Q).value)
    with pytest.raises(AttributeError, match=r"model\.m_vec"):
        explorer.m_vec = 60
    with pytest.raises(AttributeError, match="methods"):
        explorer.model.method = "slq"
    with pytest.raises(TypeError, match="methods"):
        Explorer(method="slq")
