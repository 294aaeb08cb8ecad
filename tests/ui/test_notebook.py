import pytest
import scipy.io

from logdet_explorer import Explorer, MatrixError, gallery, logdet
from tests.ui.browser import jupyter_lab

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
def test_the_widget_in_jupyterlab(visit, tmp_path):
    Q, visitor = gallery.laplacian_2d(30, 0.05), visit()
    scipy.io.mmwrite(tmp_path / "other.mtx", gallery.gmrf(8, 1))
    with jupyter_lab(tmp_path) as (address, _):
        visitor.run_notebook(address, tmp_path, *CELLS)
        visitor.until(lambda: visitor.values() == {"oslq": logdet(Q, "oslq", depth=30).value})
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

        entry = visitor.page.locator(".path input")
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
