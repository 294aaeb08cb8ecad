"""The options that say what a file is, and the advice that leads to them."""

import json
import math
import re

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from logdet_explorer.cli import main
from logdet_explorer.readers import FORMATS
from tests.readers import graph_writers
from tests.readers.graph_writers import GRAPH, WEIGHTED_GRAPH, adjacency
from tests.readers.writers import WRITERS, Q, gwt, with_unclear_nullity

EXACT = np.linalg.slogdet(Q)[1]


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, content, *options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            status = main([command, str(tmp_path / "file"), *options])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


def value(run, *arguments):
    status, out, err = run(*arguments, "--json")
    assert status == 0, err
    record = json.loads(out)
    return record["value"] if "value" in record else record["values"][0]


def laplacian_pdet(W):
    return np.log(np.linalg.eigvalsh(np.diag(W.sum(axis=1)) - W)[1:]).sum()


def test_every_result_says_how_its_file_was_read(run):
    text = graph_writers.frame(GRAPH).to_csv()
    line = "edge list; row numbers skipped; no weights; mirrored"
    for command, *options in (
        ("estimate", "--laplacian"),
        ("spatial", "--standardise"),
        ("compare", "--shift", "20", "--methods", "exact"),
    ):
        assert f"file ({line}): n = 12" in run(command, text, *options)[1].splitlines()[0]
        record = json.loads(run(command, text, *options, "--json")[1])["file"]
        assert (record["read_as"], record["format_name"]) == (line, "edges")
    assert f"Read as {line}" in run("estimate", text)[2]


def test_the_help_names_every_format(run):
    words = re.sub(r"-\s+", "-", run("estimate", "", "--help")[1]).replace(",", " ").split()
    assert set(FORMATS) <= set(words)


@pytest.mark.parametrize("writer", ["market general", "npy", "csv"])
@pytest.mark.parametrize("order", [range(6), [3, 0, 5, 1, 4, 2]])
def test_half_a_matrix_is_led_to_symmetric_and_never_to_slogdet(run, writer, order):
    content = WRITERS[writer](np.triu(Q)[np.ix_(order, order)])
    status, _, err = run("estimate", content)
    assert (status, "--symmetric" in err, "slogdet" in err, "symmetric=" in err) == (1, True, False, False)
    assert value(run, "estimate", content, "--symmetric") == pytest.approx(EXACT)
    assert "--symmetric" in run("estimate", content, "--slogdet")[2]


def test_a_triangle_that_is_meant_as_stored_is_led_to_slogdet(run):
    content = WRITERS["petsc"](np.triu(Q))
    assert "--no-symmetric" in run("estimate", content)[2]
    assert "--slogdet" in run("estimate", content, "--no-symmetric")[2]
    found = value(run, "estimate", content, "--no-symmetric", "--slogdet")
    assert found == pytest.approx(np.log(Q.diagonal()).sum())


def test_the_request_chooses_between_a_table_and_edges_and_the_notice_leads_to_the_other(run):
    text = "1 2 5\n2 3 4\n1 3 2\n"
    W = np.array([[0, 5, 2], [5, 0, 4], [2, 4, 0]])
    assert value(run, "estimate", text, "--laplacian") == pytest.approx(laplacian_pdet(W))
    assert value(run, "estimate", text, "--slogdet") == pytest.approx(np.log(9))
    assert "--format edges" in run("estimate", text, "--slogdet")[2]
    assert value(run, "estimate", text, "--slogdet", "--format", "edges") == pytest.approx(np.log(80))


def test_a_refused_graph_is_first_offered_its_laplacian(run):
    status, _, err = run("estimate", graph_writers.plain(WEIGHTED_GRAPH))
    assert status == 1
    assert re.findall(r"--\w+", err)[0] == "--laplacian"


def test_spatial_takes_an_edge_list_as_undirected(run):
    W = adjacency(WEIGHTED_GRAPH)
    expected = np.linalg.slogdet(np.eye(12) - 0.5 * W / W.sum(axis=1, keepdims=True))[1]
    text = graph_writers.plain(WEIGHTED_GRAPH)
    assert value(run, "spatial", text, "--standardise", "--rhos", "0.5") == pytest.approx(expected)


def test_a_directed_graph_has_no_laplacian_until_the_advice_is_followed(run):
    W = adjacency(GRAPH)
    one_way = W.copy()
    one_way[next(iter(GRAPH.edges))] = 0
    standardised = W / W.sum(axis=1, keepdims=True)
    for weights, advice in (
        (one_way, ["--symmetric"]),
        (standardised, ["--binary"]),
        (standardised * one_way, ["--symmetric", "--binary"]),
    ):
        text = gwt(weights, range(1, 13), "0 12 map ID")
        status, _, err = run("estimate", text, "--laplacian")
        assert status == 1
        assert re.findall(r"--\w+", err.partition("(Read as")[0]) == advice
        assert value(run, "estimate", text, "--laplacian", *advice) == pytest.approx(laplacian_pdet(W))


def test_the_nullity_can_be_stated(run):
    graph = nx.disjoint_union(GRAPH, GRAPH)
    expected = pytest.approx(2 * laplacian_pdet(adjacency(GRAPH)))
    content = WRITERS["npz csr"](sp.csr_array(nx.laplacian_matrix(graph), dtype=float))
    assert value(run, "estimate", content, "--null-space", "2") == expected
    assert value(run, "estimate", graph_writers.plain(graph), "--laplacian", "--null-space", "2") == expected
    assert run("estimate", content, "--null-space=-1")[0] == 1
    assert run("estimate", content, "--null-space", "2", "--slogdet")[0] == 2


def test_an_unclear_nullity_is_led_to_the_option(run):
    content = WRITERS["npy"](with_unclear_nullity())
    status, _, err = run("estimate", content, "--null-space", "auto")
    assert (status, "null_space" in err) == (1, False)
    assert "--null-space 4" in err
    assert value(run, "estimate", content, "--null-space", "4") == pytest.approx(math.lgamma(9))
