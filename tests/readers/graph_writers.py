"""A graph written in each format, by the library that owns the format wherever there is one."""

import csv
import tempfile
from pathlib import Path

import igraph
import networkx as nx
import numpy as np

from tests.readers import writers


def random_graph(n, chords, seed, weights=None):
    """Connected, with its nodes and edges in no order. `weights` draws that many from a generator."""
    random = np.random.default_rng(seed)
    order = random.permutation(n).tolist()
    edges = [(order[k], order[random.integers(k)]) for k in range(1, n)]
    edges += [(i, j) for i, j in random.integers(n, size=(chords, 2)).tolist() if i != j]
    graph = nx.Graph(edges[k] for k in random.permutation(len(edges)))
    if weights:
        nx.set_edge_attributes(
            graph, dict(zip(graph.edges, weights(random, graph.size()).tolist(), strict=True)), "weight"
        )
    return graph


def fractions(random, count):
    return random.uniform(0.5, 2, count)


def whole_numbers(random, count):
    return random.integers(1, 6, count)


GRAPH, WEIGHTED_GRAPH = random_graph(12, 14, seed=0), random_graph(12, 14, seed=0, weights=fractions)


def adjacency(graph):
    return nx.to_numpy_array(graph, sorted(graph))


def named(graph, name="n{}".format):
    return nx.relabel_nodes(graph, name)


def from_one(graph):
    return nx.relabel_nodes(graph, lambda node: node + 1)


def through_file(write):
    with tempfile.TemporaryDirectory() as folder:
        write(str(path := Path(folder, "graph")))
        return path.read_text(encoding="utf-8")


def by_networkx(graph, write=nx.write_edgelist, **options):
    return through_file(lambda path: write(graph, path, **options))


def as_igraph(graph):
    copy = igraph.Graph(len(graph), list(graph.edges))
    copy.vs["name"] = [f"n{node}" for node in range(len(graph))]
    if nx.is_weighted(graph):
        copy.es["weight"] = [weight for *_, weight in graph.edges(data="weight")]
    return copy


def frame(graph, columns=None):
    edges = nx.to_pandas_edgelist(graph)
    return edges if columns is None else edges.set_axis(list(columns)[: edges.shape[1]], axis=1)


def r_csv(graph, columns=("from", "to", "weight")):
    """write.csv quotes the header and the row names, which count from 1."""
    edges = frame(graph, columns)
    edges.index = [str(k + 1) for k in edges.index]
    return edges.to_csv(quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


def r_table(graph, columns=("V1", "V2", "V3")):
    """write.table parts them with blanks, and has no name above the row names."""
    return r_csv(graph, columns).removeprefix('"",').replace(",", " ")


def plain(graph, separator=" "):
    return frame(graph).to_csv(sep=separator, header=False, index=False, lineterminator="\n")


def with_counts(graph):
    return f"{len(graph)} {graph.size()}\n{plain(graph)}"


def neighbours(graph):
    return [[other + 1 for other in sorted(graph[node])] for node in sorted(graph)]


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def inla(graph, base=1):
    rows = ([k + base, len(row), *(j + base - 1 for j in row)] for k, row in enumerate(neighbours(graph)))
    return f"{len(graph)}\n{lines(rows)}"


def stata_lists(graph):
    return f"{len(graph)}\n" + lines([k, *row] for k, row in enumerate(neighbours(graph), 1))


def stata_rows(graph):
    return f"{len(graph)}\n" + lines([1000 - k, *row] for k, row in enumerate(adjacency(graph).tolist()))


def geobugs(graph, suffix=""):
    W = adjacency(graph)
    fields = {"adj": [f"{j + 1}{suffix}" for j in W.nonzero()[1]]}
    if nx.is_weighted(graph):
        fields["weights"] = W[W != 0].tolist()
    fields["num"] = [f"{count}{suffix}" for count in (W != 0).sum(axis=1)]
    vectors = (f"{name} = c({', '.join(map(str, values))})" for name, values in fields.items())
    return "list(" + ",\n".join(vectors) + f",\nsumNumNeigh = {2 * graph.size()})\n"


def metis(graph, node_weights=0):
    rows, has_weights = neighbours(graph), nx.is_weighted(graph)
    if has_weights:
        rows = [[x for j in row for x in (j, graph[i][j - 1]["weight"])] for i, row in enumerate(rows)]
    code = f" 01{has_weights:d} {node_weights}" if node_weights else " 1" if has_weights else ""
    return f"% a graph\n{len(graph)} {graph.size()}{code}\n" + lines([7] * node_weights + row for row in rows)


# These keep the nodes' order, and take a graph with or without weights.
NUMBERED = {
    "plain": plain,
    "from 1, with tabs": lambda graph: plain(from_one(graph), "\t"),
    "both ways": lambda graph: plain(graph.to_directed()),
    "counts": with_counts,
    "counts, from 1": lambda graph: with_counts(from_one(graph)),
    "counts, both ways": lambda graph: f"{len(graph)} {graph.size()}\n{plain(graph.to_directed())}",
    "sizes": lambda graph: f"{len(graph)} {len(graph)} {graph.size()}\n{plain(from_one(graph))}",
    "comments": lambda graph: f"# Undirected graph\n# FromNodeId\tToNodeId\n{plain(graph)}",
    "pandas": lambda graph: frame(graph).to_csv(),
    "pandas, no index": lambda graph: frame(graph).to_csv(index=False),
    "pandas, no column names": lambda graph: frame(graph, range(3)).to_csv(),
    "pandas, other names": lambda graph: frame(graph, ["left", "right", "strength"]).to_csv(),
    "pandas, shuffled": lambda graph: frame(graph, "uvw").sample(frac=1, random_state=0).to_csv(),
    "pandas, saved twice": lambda graph: frame(graph).reset_index(names="Unnamed: 0").to_csv(),
    "pandas, european": lambda graph: frame(graph).to_csv(sep=";", decimal=","),
    "gephi": lambda graph: frame(graph).assign(Type="Undirected", Id=range(graph.size())).to_csv(index=False),
    "networkx": by_networkx,
    "networkx, commas": lambda graph: by_networkx(graph, delimiter=","),
    "networkx, weighted": lambda graph: by_networkx(graph, nx.write_weighted_edgelist),
    "igraph, data frame": lambda graph: as_igraph(graph).get_edge_dataframe().to_csv(),
    "write.csv": lambda graph: r_csv(from_one(graph)),
    "write.csv of a matrix": lambda graph: r_csv(from_one(graph), ("V1", "V2", "V3")),
    "write.table": lambda graph: r_table(from_one(graph)),
    "write.table, no quotes": lambda graph: r_table(from_one(graph)).replace('"', ""),
}
NAMED = {
    "names": lambda graph: plain(named(graph)),
    "names, counts": lambda graph: with_counts(named(graph)),
    "names, pandas": lambda graph: frame(named(graph, "St. Mary, no. {}".format)).to_csv(),
    "names, no column names": lambda graph: frame(named(graph), range(3)).to_csv(index=False),
    "names, no header": lambda graph: frame(named(graph)).to_csv(header=False),
    "names, other header": lambda graph: frame(named(graph), ["bait", "prey", "score"]).to_csv(index=False),
    "names, networkx": lambda graph: by_networkx(named(graph)),
    "names of a grid, networkx": lambda graph: by_networkx(named(graph, lambda node: divmod(node, 4))),
    "names of 19 digits": lambda graph: frame(named(graph, lambda node: str(10**18 + node))).to_csv(
        index=False
    ),
    "names, igraph": lambda graph: through_file(
        lambda path: as_igraph(graph).write_ncol(path, weights="weight" if nx.is_weighted(graph) else None)
    ),
    "names, write.csv": lambda graph: r_csv(named(graph)),
    "names, write.table": lambda graph: r_table(named(graph, "New York {}".format)),
}
NEIGHBOUR_LISTS = {
    "gwt of geoda": lambda graph: writers.gwt(adjacency(graph), range(1, 999), f"1 {len(graph)} map ID"),
    "stata rows": stata_rows,
    "geobugs": geobugs,
    "geobugs by dput": lambda graph: f'structure({geobugs(graph, "L")}, .Names = c("adj", "num"))',
    "metis": metis,
    "metis, node weights": lambda graph: metis(graph, node_weights=2),
}
LINKS_ONLY = {
    "igraph": lambda graph: through_file(as_igraph(graph).write_edgelist),
    "gal": lambda graph: writers.gal(adjacency(graph), range(1, len(graph) + 1)),
    "inla": inla,
    "inla from 0": lambda graph: inla(graph, base=0),
    "stata lists": stata_lists,
}
WEIGHTED = {f"{name}, with weights": write for name, write in (NUMBERED | NAMED | NEIGHBOUR_LISTS).items()}
UNWEIGHTED = NUMBERED | NAMED | NEIGHBOUR_LISTS | LINKS_ONLY
