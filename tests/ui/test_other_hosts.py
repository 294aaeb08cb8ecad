"""Voilà and marimo. Their own pages ask the network for things, so only our requests are held against us."""

import re

import nbformat
import pytest

from logdet_explorer import Explorer, MatrixError, gallery, logdet
from tests.conftest import optional
from tests.ui.browser import Visitor, listening

Q = gallery.laplacian_2d(12, 0.1)
OPENING = "from logdet_explorer import Explorer, gallery; Q = gallery.laplacian_2d(12, 0.1)"


@pytest.fixture
def visitor(browser):
    visitor = Visitor(browser, 1366, 1300)
    yield visitor
    visitor.context.close()
    assert not [url for url in visitor.outside if re.search("bokeh|holoviz|panel|katex", url)]


@pytest.mark.parametrize("variable", ["VOILA_KERNEL_ID", "VOILA_PREHEAT"])
def test_under_voila_a_visitor_is_not_the_owner(variable, monkeypatch, tmp_path):
    monkeypatch.setenv(variable, "x")
    explorer = Explorer(Q)
    with pytest.raises(MatrixError, match="not shared a folder"):
        explorer.model.host.resolve(str(tmp_path))
    with pytest.raises(ValueError, match="at most 300"):
        explorer.model.m_vec = 10**6


@pytest.mark.browser
def test_the_controls_work_under_voila(visitor, tmp_path):
    optional("voila")
    cell = nbformat.v4.new_code_cell(f"{OPENING}\nExplorer(Q, methods='slq')")
    notebook = nbformat.v4.new_notebook(cells=[cell])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, tmp_path / "app.ipynb")
    flags = ["--no-browser", "--port={port}", "--Voila.ip=127.0.0.1"]
    with listening("voila", "app.ipynb", *flags, cwd=tmp_path) as (address, _):
        visitor.page.goto(address)
        visitor.until(visitor.values)
        visitor.page.get_by_text("n = 144").wait_for()
        assert not visitor.page.locator("input.path").count()

        def has_answered():  # the first press may come before Voilà has joined the kernel
            visitor.press("Gaussian")
            return visitor.values() == {"slq": logdet(Q, "slq", sketch="gaussian").value}

        visitor.until(has_answered)


@pytest.mark.browser
def test_marimo_shows_the_run_and_its_advice_works(visitor, tmp_path):
    optional("marimo")
    (tmp_path / "app.py").write_text(
        f"""import marimo
app = marimo.App()
@app.cell
def _():
    import marimo as mo
    {OPENING}
    explorer, slider = Explorer(Q, methods="slq"), mo.ui.slider(10, 20)
    slider
    return explorer, slider
@app.cell
def _(explorer, slider):
    explorer.model.m_vec = slider.value
    explorer
@app.cell
def _(explorer, slider):
    explorer.model.m_vec = slider.value
    explorer.live_plot("estimate")
"""
    )
    flags = ["--headless", "--port", "{port}", "--host", "127.0.0.1", "--no-token"]
    quiet = {"MARIMO_SKIP_UPDATE_CHECK": "1"}
    with listening("marimo", "run", "app.py", *flags, cwd=tmp_path, env=quiet) as (address, _):
        page = visitor.page
        page.goto(address)
        page.get_by_text("marimo cannot stream").wait_for()
        inside = page.frame_locator("iframe")
        for m_vec in (10, 11):
            inside.locator(f"tr[data-value='{logdet(Q, 'slq', m_vec=m_vec).value!r}']").wait_for()
            inside.locator("canvas").first.wait_for()
            page.locator("marimo-panel canvas").first.wait_for()
            page.get_by_role("slider").press("ArrowRight")
