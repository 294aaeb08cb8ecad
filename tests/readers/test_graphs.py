"""Edge lists and neighbour lists give the graph that was written."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from logdet_explorer import MatrixError
from logdet_explorer.readers import Limits
from tests.readers import graph_writers as written
from tests.readers.graph_writers import GRAPH, WEIGHTED_GRAPH, adjacency, random_graph
from tests.readers.writers import dense, read, workbook

A, W = adjacency(GRAPH), adjacency(WEIGHTED_GRAPH)
SHAPES = [
    nx.path_graph(4),
    nx.cycle_graph(5),
    nx.star_graph(6),
    nx.complete_graph(5),
    random_graph(150, 200, 1),
]


def assert_is_graph(matrix, graph, keeps_order):
    expected = adjacency(graph)
    if keeps_order:
        np.testing.assert_allclose(matrix, expected, rtol=1e-14)
    else:
        found = nx.from_numpy_array(matrix.round(4))
        np.testing.assert_array_equal(matrix, matrix.T)
        assert nx.is_isomorphic(found, nx.from_numpy_array(expected.round(4)), edge_match=dict.__eq__)


@pytest.mark.parametrize("writer", written.UNWEIGHTED)
@pytest.mark.parametrize("purpose", ["logdet", "laplacian"])
def test_a_graph_without_weights(writer, purpose):
    for graph in (GRAPH, *SHAPES[:4], *SHAPES[4:] * (writer not in written.NAMED)):
        matrix = dense(written.UNWEIGHTED[writer](graph), purpose=purpose)
        assert_is_graph(matrix, graph, writer not in written.NAMED)


@pytest.mark.parametrize("writer", written.WEIGHTED)
@pytest.mark.parametrize("weights", [written.fractions, written.whole_numbers])
def test_a_graph_with_weights(writer, weights):
    # A line of three sizes declares a matrix, so only the request makes it a graph.
    purposes = ["weights"] if writer.startswith("sizes") else ["logdet", "weights"]
    for graph in (random_graph(9, 0, 2, weights), random_graph(30, 40, 3, weights)):
        for purpose in purposes:
            matrix = dense(written.WEIGHTED[writer](graph), purpose=purpose)
            assert_is_graph(matrix, graph, not writer.startswith("names"))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("writer", ["plain", "pandas", "networkx", "stata rows", "geobugs", "metis"])
def test_weights_of_any_size(writer, scale):
    text = written.UNWEIGHTED[writer](nx.from_numpy_array(scale * W))
    np.testing.assert_allclose(dense(text), scale * W, rtol=1e-14)


@pytest.mark.parametrize("writer", written.WEIGHTED)
def test_the_format_that_is_reported_can_be_stated_and_binary_drops_the_weights(writer):
    text = written.WEIGHTED[writer](WEIGHTED_GRAPH)
    file = read(text, purpose="weights")
    np.testing.assert_array_equal(dense(text, format=file.format_name), file.matrix.toarray())
    np.testing.assert_array_equal(dense(text, binary=True), file.matrix.toarray() != 0)


@pytest.mark.parametrize("writer", [*written.NEIGHBOUR_LISTS, *written.LINKS_ONLY, "counts"])
@pytest.mark.parametrize("island", [0, 5, 12])
def test_an_island_keeps_its_row(writer, island):
    expected = np.insert(np.insert(A, island, 0, axis=0), island, 0, axis=1)
    matrix = dense(written.UNWEIGHTED[writer](with_island(island)))
    if writer in ("igraph", "counts") and island != 5:  # a list of edges cannot show which end it is at
        expected, matrix = A, matrix[np.ix_(*[matrix.any(axis=0)] * 2)]
    np.testing.assert_array_equal(matrix, expected)


def with_island(island):
    graph = nx.relabel_nodes(GRAPH, lambda node: node + (node >= island))
    graph.add_node(island)
    return graph


def test_a_directed_graph_stays_directed():
    graph = nx.DiGraph(GRAPH)
    graph.remove_edges_from(list(GRAPH.edges)[::3])
    for writer in ("pandas", "networkx", "inla", "stata lists", "stata rows"):
        np.testing.assert_array_equal(dense(written.UNWEIGHTED[writer](graph)), adjacency(graph))
    one_way = nx.DiGraph(list(GRAPH.edges))
    np.testing.assert_array_equal(dense(written.plain(one_way), symmetric=False), adjacency(one_way))


def test_inla_records_may_be_wrapped_or_in_any_order():
    header, *records = written.inla(GRAPH).splitlines()
    np.testing.assert_array_equal(dense("\n".join([header, *reversed(records), ""])), A)
    wrapped = ("\n".join(record.rsplit(" ", 1)) if record.count(" ") > 3 else record for record in records)
    np.testing.assert_array_equal(dense("\n".join([header, *wrapped, ""])), A)


def test_geobugs_as_people_write_it():
    text = "# three areas\nlist(N = 3, O = c(5, 0, 2), num = c(2L, 1L,\n 1L),\n"
    text += "adj = c(2:3, 1, 1), weights = rep(0.5, 4))"
    np.testing.assert_array_equal(dense(text), [[0, 0.5, 0.5], [0.5, 0, 0], [0.5, 0, 0]])
    assert "left 'O'" in read(text).notices[0]


def test_networkx_takes_a_missing_weight_as_one_and_no_other_attribute_as_a_weight():
    graph = nx.path_graph(6)
    graph.add_edge(0, 1, colour="red, dark", weight=np.float64(2.5))
    graph.add_edge(1, 2, length=7)
    file = read(written.by_networkx(graph))
    np.testing.assert_array_equal(file.matrix.toarray(), adjacency(graph))
    assert "'colour', 'length'" in file.notices[0]


def test_a_name_may_start_like_a_comment():
    graph = written.named(GRAPH, lambda node: f"#tag{node}" if node in (2, 7) else f"user{node}")
    assert_is_graph(dense(written.frame(graph).to_csv(index=False) + "#user1,user3\n"), GRAPH, False)


@pytest.mark.parametrize("column", ["timestamp", "year", "edge_id"])
def test_a_time_or_an_id_is_no_weight(column):
    np.testing.assert_array_equal(dense(written.frame(GRAPH).assign(**{column: 2020}).to_csv()), A)


@pytest.mark.parametrize("writer", ["pandas", "names, pandas", "names, other header"])
def test_titles_and_notes_around_a_list(writer):
    text = written.UNWEIGHTED[writer](WEIGHTED_GRAPH)
    file = read(f"Roads of the county\n\n{text}Source: a survey\nAll rights reserved\n")
    assert_is_graph(file.matrix.toarray(), WEIGHTED_GRAPH, writer == "pandas")
    assert sum("closing line" in notice for notice in file.notices) == 2


def test_columns_may_come_in_any_order():
    edges = written.frame(GRAPH).reset_index(names="")
    for columns in itertools.permutations(edges):
        np.testing.assert_array_equal(dense(edges[list(columns)].to_csv(index=False)), A)


def test_names_stay_apart_and_together_in_any_code_page():
    text = written.frame(written.named(GRAPH, "Zoë {}".format)).to_csv()
    assert_is_graph(dense(text.encode().replace("ë".encode(), "ë".encode("cp1252"), 1)), GRAPH, False)
    text = written.frame(written.named(GRAPH, lambda node: "ЃЌЏђќабвгдеж"[node])).to_csv()
    assert_is_graph(dense(text.encode("cp1251")), GRAPH, False)


def test_two_spellings_of_an_accent_are_one_name_and_look_alikes_get_a_notice():
    text = "source,target\n{},Bern\nBern,Chur\nChur,Genève\n"
    assert dense(text.format("Gene\u0300ve")).shape == (3, 3)
    for other in ("GENÈVE", "Genève.", "Ｇenève"):
        file = read(text.format(other))
        assert file.matrix.shape == (4, 4) and any("two nodes" in notice for notice in file.notices)


@pytest.mark.parametrize("units", ["-,-,-", "no,id,id"])
def test_a_line_of_units_under_the_header(units):
    header, *edges = written.frame(GRAPH).to_csv().splitlines()
    np.testing.assert_array_equal(dense("\n".join([header, units, *edges, ""])), A)


def test_a_line_with_no_word_in_what_starts_like_gal():
    with pytest.raises(MatrixError):
        read('4\n1 3\n2 3 4\n2 1\n1\n"\n1\n')


def test_an_empty_column_of_nodes_is_named():
    with pytest.raises(MatrixError, match="'source' is empty"):
        read("source,target,weight\n,Bern,1.5\n,Chur,2\n,Thun,3\n,Sion,1\n")


def test_an_edge_list_on_a_sheet():
    edges = written.frame(WEIGHTED_GRAPH)
    content = workbook(edges=[list(edges), *edges.itertuples(index=False)], notes=[["Made up"]])
    for format in (None, "edges", "excel"):
        np.testing.assert_allclose(dense(content, format=format), W, rtol=1e-14)


def test_binary_links_two_points_at_one_place():
    text = "0 3 map ID\n1 2 0\n2 1 0\n2 3 7.5\n3 2 7.5\n"
    assert "binary=True" in read(text).notices[0]
    np.testing.assert_array_equal(dense(text, binary=True), adjacency(nx.path_graph(3)))


COUNTED = "0 1 2\n1 2 3\n2 4 1\n3 4 2\n4 1 3\n"  # five weighted edges from 0, or five numbered ones from 1
AS_WEIGHTED = nx.Graph((i, j, {"weight": w}) for i, j, w in np.loadtxt(COUNTED.splitlines(), int).tolist())
AS_NUMBERED = nx.Graph(np.loadtxt(COUNTED.splitlines(), int)[:, 1:].tolist())


def test_a_short_list_is_read_as_the_request_implies_and_the_notice_leads_to_the_other_reading():
    text = "1 2 5\n2 3 4\n1 3 2\n"
    table, graph = np.loadtxt(text.splitlines()), [[0, 5, 2], [5, 0, 4], [2, 4, 0]]
    for purpose, taken, other, format in (
        ("logdet", table, graph, "edges"),
        ("weights", graph, table, "table"),
    ):
        np.testing.assert_array_equal(dense(text, purpose=purpose), taken)
        assert f'format="{format}"' in read(text, purpose=purpose).notices[0]
        np.testing.assert_array_equal(dense(text, purpose=purpose, format=format), other)


@pytest.mark.parametrize("n", [2, 3, 4, 5])
@pytest.mark.parametrize("labels", [False, True])
def test_a_small_table_of_weights_stays_a_table(n, labels):
    weights = adjacency(random_graph(n, 2, 0, written.whole_numbers)).astype(int)
    text = pd.DataFrame(weights).to_csv(header=labels, index=labels)
    np.testing.assert_array_equal(dense(text, purpose="laplacian"), weights)


def test_row_numbers_with_no_header_are_found_or_both_readings_are_named():
    for graph in (GRAPH, written.from_one(GRAPH)):
        np.testing.assert_array_equal(dense(written.frame(graph).to_csv(header=False)), A)
    with pytest.raises(MatrixError, match=r'ambiguous.*format="edges".*format="numbered-edges"'):
        read(COUNTED)
    np.testing.assert_array_equal(dense(COUNTED, format="edges"), adjacency(AS_WEIGHTED))
    np.testing.assert_array_equal(dense(COUNTED, format="numbered-edges"), adjacency(AS_NUMBERED))


def test_counts_that_could_be_an_edge_give_a_notice_whose_advice_works():
    text = "5 4\n1 2\n1 3\n3 4\n3 5\n"
    edges = np.loadtxt(text.splitlines(), int).tolist()
    np.testing.assert_array_equal(dense(text), adjacency(nx.Graph(edges[1:])))
    assert 'format="triplets"' in read(text).notices[0]
    np.testing.assert_array_equal(dense(text, format="triplets"), adjacency(nx.Graph(edges)))
    np.testing.assert_array_equal(dense(f"source target\n{text}"), adjacency(nx.Graph(edges)))


def test_several_columns_that_could_be_weights_are_refused_and_the_advice_works():
    edges = written.frame(WEIGHTED_GRAPH, ["from", "to", "flow"]).assign(cost=3.5)
    with pytest.raises(MatrixError, match=r"'flow', 'cost'.*'weight'.*binary=True"):
        read(edges.to_csv())
    np.testing.assert_allclose(dense(edges.rename(columns={"flow": "weight"}).to_csv()), W, rtol=1e-14)
    np.testing.assert_array_equal(dense(edges.to_csv(), binary=True), A)


@pytest.mark.parametrize(
    "writer",
    [
        "counts",
        "counts, from 1",
        "sizes",
        "names, counts",
        "gal",
        "inla",
        "stata lists",
        "stata rows",
        "geobugs",
        "metis",
    ],
)
@pytest.mark.parametrize("purpose", ["logdet", "laplacian"])
@pytest.mark.slow
def test_a_file_that_counts_its_content_is_refused_wherever_it_is_cut(writer, purpose):
    text = written.UNWEIGHTED[writer](random_graph(30, 40, 4)).rstrip()
    last_line = text.rindex("\n") + 2
    for length in range(len(text) // 2, last_line, 3):
        with pytest.raises(MatrixError, match="truncated"):
            read(text[:length], purpose=purpose)


@pytest.mark.parametrize("writer", ["gal", "inla", "stata lists", "metis"])
def test_mutual_neighbours_show_a_cut_in_the_last_line(writer):
    text = written.UNWEIGHTED[writer](nx.cycle_graph(30)).rstrip()
    for length in range(len(text) - 3, len(text)):
        with pytest.raises(MatrixError, match="truncated"):
            read(text[:length])


def with_line(text, number, line):
    rows = text.split("\n")
    return "\n".join([*rows[: number - 1], line, *rows[number:]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_line(written.plain(GRAPH), 9, "3"), "line 9"),
        (with_line(written.plain(GRAPH), 9, "3 NA"), "missing value: line 9"),
        (with_line(written.plain(WEIGHTED_GRAPH), 9, "3 4"), "missing value.*line 9"),
        (with_line(written.plain(written.named(GRAPH)), 9, "n1 New York"), "line 9 has 3 cells.*quotation"),
        (with_line(written.plain(written.named(WEIGHTED_GRAPH)), 9, "n1 n2 far"), "line 9 holds 'far'"),
        (written.by_networkx(written.named(GRAPH, "Mr {}".format)), "holds blanks"),
        (with_line(written.frame(WEIGHTED_GRAPH).to_csv(index=False), 2, "0,1,"), "missing value.*line 2"),
        (with_line(written.NAMED["names, pandas"](WEIGHTED_GRAPH), 2, "0,a,b,about 2"), "line 2 holds"),
        (written.frame(GRAPH).assign(target="").to_csv(), "only one column of nodes"),
        (written.by_networkx(WEIGHTED_GRAPH)[:-4], "truncated"),
        ("n source target\n" + written.by_networkx(GRAPH), "node in the third column"),
        (written.with_counts(GRAPH) + "0 1\n", "damaged"),
        (with_line(written.inla(GRAPH), 5, "4 1 2 3"), "line 5 gives '4' 1 neighbours"),
        (with_line(written.inla(GRAPH), 5, "4 1 13"), "neighbour '13'"),
        (with_line(written.stata_rows(GRAPH), 3, "999" + " ." * 12), "line 3 holds '.'"),
        (written.geobugs(GRAPH).replace("adj = c(", "adj = c(1, "), "num counts .* and adj has"),
        (written.geobugs(WEIGHTED_GRAPH).replace("weights = c(", "weights = sqrt(c(") + ")", "plain vector"),
        (written.geobugs(GRAPH).replace(" 12,", " 13,"), "neighbour 13"),
        (written.metis(GRAPH).replace(" 12\n", " 13\n"), "neighbour '13'"),
        (written.metis(WEIGHTED_GRAPH).replace("1.", "2.", 1), "do not list each other alike"),
        ("\n".join(nx.generate_gml(GRAPH)), "GML. Save it as an edge list"),
        ("\n".join(nx.generate_graphml(GRAPH)), "GraphML"),
    ],
    ids=range(22),
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(MatrixError, match=cause):
        read(text, purpose="laplacian")


@pytest.mark.parametrize("header", ["source target id", "source target colour length weight"])
def test_networkx_s_attributes_give_the_weights_whatever_a_header_says(header):
    text = "0 1 {'weight': 2}\n1 2 {'weight': 3}\n2 3 {}\n3 4 {'weight': 5}\n"
    links = np.diag([2.0, 3.0, 1.0, 5.0], 1)
    np.testing.assert_array_equal(read(f"{header}\n{text}").matrix.toarray(), links + links.T)


@pytest.mark.parametrize(
    "writer", ["pandas", "names", "networkx", "inla", "stata lists", "stata rows", "geobugs", "metis"]
)
@pytest.mark.parametrize("limit", ["rows", "entries"])
def test_graphs_keep_the_limits(writer, limit):
    with pytest.raises(MatrixError, match=f"Limits.{limit}"):
        read(written.UNWEIGHTED[writer](GRAPH), limits=Limits(**{limit: 5}))
