import json
import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbconvert import HTMLExporter

from tests.ui.browser import Visitor

FOLDER = Path(__file__).parents[2] / "notebooks"
SOLUTIONS = sorted(FOLDER.glob("solutions/*.ipynb"))
HOMEWORK = FOLDER / "homework.ipynb"
EXAMPLES = sorted(set(FOLDER.glob("*.ipynb")) - {HOMEWORK})
DRAWN = """() => Bokeh.documents.flatMap(document => [...document.all_models])
    .some(model => model.type == "ColumnDataSource" && model.name && model.get_length())"""


def name_of(path):
    return path.relative_to(FOLDER).with_suffix("").as_posix()


def converted(notebook):
    return HTMLExporter().from_notebook_node(notebook)[0]


def executed(notebook, folder):
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(folder)}}).execute()
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("path", [*EXAMPLES, HOMEWORK, *SOLUTIONS], ids=name_of)
def test_a_notebook_is_stored_clean(path):
    assert not any(
        cell.get("outputs") or cell.get("execution_count") for cell in nbformat.read(path, 4).cells
    )


@pytest.mark.browser
@pytest.mark.parametrize("path", EXAMPLES, ids=name_of)
@pytest.mark.slow
def test_a_notebook_run_and_converted_shows_its_numbers_and_plots_offline(path, tmp_path, browser):
    notebook = nbformat.read(path, as_version=4)
    cells = executed(notebook, tmp_path)
    (tmp_path / "run.html").write_text(converted(notebook), encoding="utf-8")
    reader = Visitor(browser)  # it is refused all that nbconvert's own template asks of the network
    page = reader.page
    page.goto((tmp_path / "run.html").as_uri())
    page.locator(".explorer table").first.wait_for()
    for figure in page.locator(".explorer .figure").all():
        figure.scroll_into_view_if_needed()
        figure.locator("canvas").first.wait_for()
    assert page.evaluate(DRAWN)
    plots = sum(
        bool(re.match(r"plot\(|.*(live_plot|\*plots)", cell.source.splitlines()[-1])) for cell in cells
    )
    assert plots > 0
    reader.until(
        lambda: page.locator(".jp-OutputArea-output:has(canvas):not(:has(.explorer))").count() == plots
    )
    assert not page.locator(".explorer").get_by_text("Running", exact=True).count()
    template = converted(nbformat.v4.new_notebook())
    assert [url for url in reader.outside if url not in template] == []
    if folder := os.environ.get("LOGDET_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{path.stem}.png"), full_page=True)
    reader.context.close()


@pytest.mark.browser
@pytest.mark.parametrize(
    ("path", "verdicts", "rows"),
    [
        (HOMEWORK, ["not written yet."] * 7, 0),  # three checks, and two entrants in each of two races
        (FOLDER / "solutions/homework.ipynb", ["passed."] * 3, 4),
    ],
    ids=["blank", "solved"],
)
@pytest.mark.slow
def test_the_homework_runs_to_its_end_and_shows_its_verdicts_and_races(
    path, verdicts, rows, tmp_path, browser
):
    notebook = nbformat.read(path, as_version=4)
    cells = executed(notebook, tmp_path)
    assert not [output for cell in cells for output in cell.outputs if output.get("name") == "stderr"]
    (tmp_path / "run.html").write_text(converted(notebook), encoding="utf-8")
    reader = Visitor(browser)
    page = reader.page
    page.goto((tmp_path / "run.html").as_uri())
    reader.until(lambda: page.locator(".jp-OutputArea-output:has(canvas)").count() == 2)
    headings = page.locator(".homework-report > p:first-child > b").all_inner_texts()
    assert [heading.partition(": ")[2] for heading in headings] == verdicts
    assert page.locator("tr", has_text="your ").count() == rows
    assert page.locator("tr", has_text="OSA-IOP").count() == 2
    if folder := os.environ.get("LOGDET_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{path.parent.name}-homework.png"), full_page=True)
    reader.context.close()


def test_the_answers_on_variance_reduction_run_and_match_the_exercises(tmp_path):
    def numbers(notebook, word):
        return re.findall(rf"\*\*{word} (\d+)", "\n".join(cell.source for cell in notebook.cells))

    exercises = nbformat.read(FOLDER / "variance_reduction.ipynb", as_version=4)
    answers = nbformat.read(FOLDER / "solutions/variance_reduction.ipynb", as_version=4)
    assert numbers(exercises, "Exercise") == numbers(answers, "Answer") != []
    assert all(cell.outputs for cell in executed(answers, tmp_path)[1:])


@pytest.mark.browser
@pytest.mark.slow
def test_the_plots_of_a_converted_notebook_print_without_having_been_scrolled_to(tmp_path, browser):
    sources = ["print('\\n' * 200)", "from logdet_explorer import Explorer\nExplorer(methods='slq')"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    executed(notebook, tmp_path)
    (tmp_path / "run.html").write_text(converted(notebook), encoding="utf-8")
    reader = Visitor(browser)
    reader.page.goto((tmp_path / "run.html").as_uri())
    reader.until(lambda: reader.plotted("Lanczos / IOP residual/lines") and reader.values())
    reader.page.emulate_media(media="print")
    reader.page.set_viewport_size({"width": 720, "height": 1000})
    whole = reader.page.locator(".explorer").bounding_box()
    for figure in reader.page.locator(".explorer .figure").all():
        box = figure.locator("canvas").first.bounding_box()
        assert box["height"] > 140 and box["y"] + box["height"] <= whole["y"] + whole["height"]
    assert reader.page.locator(".explorer .main").evaluate("main => main.scrollHeight <= main.clientHeight")
    if folder := os.environ.get("LOGDET_SCREENSHOTS"):
        reader.page.pdf(path=Path(folder, "printed.pdf"))
    reader.context.close()


@pytest.mark.slow
def test_the_scripts_are_carried_once(tmp_path):
    sources = [
        "from logdet_explorer import *\nExplorer()",
        "Explorer(tab='matrix')",
        "Explorer()",
        "plot(logdet(gallery.wathen(4), 'slq'))",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    first, *later = (len(json.dumps(cell.outputs)) for cell in executed(notebook, tmp_path))
    assert max(later) < 1e6 < first
