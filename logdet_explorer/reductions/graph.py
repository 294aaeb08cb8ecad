"""From a graph's edges to its Laplacian."""

from __future__ import annotations

from typing import Any

import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian

from ..matrices.errors import MatrixError
from ..matrices.intake import taken_in


def graph_laplacian(weights: Any) -> sp.csr_array:
    """D − W. An edge list that names each edge once, in either direction, is mirrored."""
    W = sp.csr_array(taken_in(weights).matrix)
    if W.dtype.kind == "c" or W.min() < 0:
        raise MatrixError("These are not the weights of a graph's edges: some are negative or complex.")
    W = W - sp.diags_array(W.diagonal())  # a loop adds nothing to a Laplacian
    is_listed_once = not (W * W.T).count_nonzero()
    return sp.csr_array(laplacian(W + W.T if is_listed_once else W))
