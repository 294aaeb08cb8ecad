"""The public graph files, and the small files on which 0.2.0 failed: from a path, and as an upload."""

import csv
import importlib.util
import json
import re

import pytest

from logdet_explorer import load_matrix
from logdet_explorer.cli import main
from logdet_explorer.model.files import Opener, Refused
from logdet_explorer.model.other_answers import QUESTIONS, OtherAnswer
from logdet_explorer.model.store import Store

THROUGH_THE_COMMAND = [
    "edge_list_with_row_numbers",
    "edge_list_with_counts",
    "tiny_edge_list",
    "networkx_edge_list",
    "named_pairs_sorted",
    "inla_graph",
    "stata_weights",
    "petsc_upper_triangle",
    "abaqus_scale_factor",
]
THROUGH_THE_LIBRARY = ["petsc_int64_single", "petsc_real_doubles"]
OPTIONS = {
    "log det": ["estimate"],
    "log pseudo-determinant of the Laplacian": ["estimate", "--laplacian"],
    "log det(I - 0.5 W) with W row-standardised": ["spatial", "--standardise", "--rhos", "0.5"],
}


@pytest.fixture
def cases(test_data):
    spec = importlib.util.spec_from_file_location("cases", test_data / "field" / "cases.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def uploaded(content, name, **stated):
    """The page's matrix, or the one that it refused and offers other answers for."""
    opener = Opener(Store())
    opener.open(name, content)
    opener.finish()
    if stated:
        opener.read_again(**stated)
        opener.finish()
    return opener.latest.problem if isinstance(opener.latest, Refused) else opener.wait()


def answer_on_the_page(problem, options):
    if options == ["estimate"]:
        return problem.truth
    job = OtherAnswer(Store())
    label = "Its Laplacian" if "--laplacian" in options else "log det(I − ρW)"
    job.ask(problem, next(question for question in QUESTIONS if question.label == label))
    found = job.wait()
    return found.value if "--laplacian" in options else found.values[list(found.rhos).index(0.5)]


@pytest.mark.filterwarnings("ignore::logdet_explorer.readers.ReadingNotice")
@pytest.mark.parametrize("name", THROUGH_THE_COMMAND + THROUGH_THE_LIBRARY)
def test_a_case_passes_from_a_path(cases, name, monkeypatch, tmp_path):
    def from_a_path(content):
        (tmp_path / "matrix").write_bytes(content)
        return load_matrix(tmp_path / "matrix")

    monkeypatch.setattr(cases, "load_matrix", from_a_path)
    getattr(cases, name)()  # it asserts the right value


@pytest.mark.parametrize("name", THROUGH_THE_COMMAND + THROUGH_THE_LIBRARY)
def test_a_case_passes_as_an_upload(cases, name, monkeypatch):
    checked = []

    def page_gives(truth, text, file_name, *options):
        problem = uploaded(text.encode() if isinstance(text, str) else text, file_name)
        assert answer_on_the_page(problem, list(options)) == pytest.approx(truth, abs=1e-6)
        checked.append(name)

    def page_loads(content):
        checked.append(name)
        return uploaded(content, "matrix").as_given

    monkeypatch.setattr(cases, "_command_gives", page_gives)
    monkeypatch.setattr(cases, "load_matrix", page_loads)
    getattr(cases, name)()
    assert checked


def test_every_public_graph_gives_its_value_from_a_path_and_as_an_upload(test_data, capsys):
    with open(test_data / "graphs" / "expected.csv", newline="") as table:
        rows = list(csv.DictReader(table))
    assert rows
    for row in rows:
        path, (command, *options) = test_data / "graphs" / row["file"], OPTIONS[row["quantity"]]
        truth = pytest.approx(float(row["value"]), abs=1e-8)
        assert main([command, str(path), *options, "--json"]) == 0, row
        record = json.loads(capsys.readouterr().out)
        assert (record["value"] if "value" in record else record["values"][0]) == truth, row
        for name in (path.name, "upload"):
            problem = uploaded(path.read_bytes(), name)
            assert problem.as_given.shape == (int(row["n"]),) * 2, row
            assert answer_on_the_page(problem, [command, *options]) == truth, row
        if without_weights := re.search(r"weight 1 the value is (\S+)", row["notes"]):
            problem = uploaded(path.read_bytes(), path.name, binary=True)
            assert round(answer_on_the_page(problem, options), 3) == float(without_weights[1])
