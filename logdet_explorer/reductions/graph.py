"""From a graph's edges to its Laplacian."""

from __future__ import annotations

from typing import Any

import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian

from ..matrices.checks import asymmetry_allowed
from ..matrices.errors import MatrixError
from ..matrices.intake import EPSILON, taken_in


def graph_laplacian(weights: Any) -> sp.csr_array:
    """D − W. A graph that has each edge once, in either direction, is taken as undirected."""
    W = sp.csr_array(taken_in(weights).matrix)
    if W.dtype.kind == "c" or W.min() < 0:
        raise MatrixError("These are not the weights of a graph's edges: some are negative or complex.")
    W = W - sp.diags_array(W.diagonal())  # a loop adds nothing to a Laplacian
    has_link = W != 0
    if not has_link.multiply(has_link.T).count_nonzero():
        W = W + W.T
    _require_undirected(W)
    return sp.csr_array(laplacian(W))


def _require_undirected(W: sp.csr_array) -> None:
    rows, columns = (abs(W - W.T) > asymmetry_allowed(EPSILON) * (W + W.T)).nonzero()
    if not len(rows):
        return
    has_reverse = (W[rows, columns] != 0) & (W[columns, rows] != 0)
    advice = [] if has_reverse.all() else ["symmetric=True, which takes every link both ways"]
    if has_reverse.any():
        advice.append("binary=True, which gives every link the weight 1")
    i, j = rows[0], columns[0]
    raise MatrixError(
        f"The graph is directed, so its Laplacian is not symmetric: W[{i}, {j}] = {W[i, j]:.6g} but "
        f"W[{j}, {i}] = {W[j, i]:.6g}. For an undirected one, read the file with {', and '.join(advice)}."
    )
