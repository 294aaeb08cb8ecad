"""A spatial curve and a count of spanning trees, each at a million rows and against a closed form."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from logdet_explorer import gallery, logdet
from logdet_explorer.studies import spatial_logdet

from .common import hardware, median_seconds, print_table

_RHOS = np.linspace(-0.99, 0.99, 1000)


def rook_torus(side: int) -> tuple[Any, np.ndarray]:
    """Four neighbours each, and the eigenvalues."""
    ring = sp.diags_array([1.0] * 4, offsets=[1 - side, -1, 1, side - 1], shape=(side, side))
    line = np.cos(2 * np.pi * np.arange(side) / side) / 2
    return sp.kronsum(ring, ring, format="csr") / 4, np.add.outer(line, line).ravel()


def nearest_neighbours(n: int, k: int = 6) -> Any:
    """Of random points, in the order of a map's rows."""
    points = np.random.default_rng(0).random((n, 2))
    points = points[np.lexsort((points[:, 1], (points[:, 0] * math.sqrt(n)).astype(int)))]
    neighbours = np.sort(KDTree(points).query(points, k + 1, workers=-1)[1][:, 1:])
    return sp.csr_array((np.full(n * k, 1 / k), neighbours.ravel(), k * np.arange(n + 1)), shape=(n, n))


def spatial_curves(side: int = 1000) -> None:
    """SLQ gets I − 0.99 W, or its symmetric part shifted to be definite, at the depth that the curve took."""
    rook, eigenvalues = rook_torus(side)
    identity, rows = sp.eye_array(side**2, format="csr"), []
    queen = sp.csr_array(sp.kron(*[sp.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(side, side))] * 2))
    queen = sp.csr_array(queen - identity)
    cases = {
        "Rook, on a torus": rook,
        "Queen, rows standardised": sp.csr_array(sp.diags_array(1 / queen.sum(axis=1)) @ queen),
        "Six nearest neighbours": nearest_neighbours(side**2),
    }
    for name, W in cases.items():
        curve = spatial_logdet(W, _RHOS)
        Q = sp.csr_array((1 if W is rook else 2) * identity - 0.99 * (W + W.T) / 2)
        ours, slq = median_seconds(
            [
                functools.partial(spatial_logdet, W, _RHOS),
                functools.partial(logdet, Q, "slq", depth=curve.depth),
            ],
            3,
        ).tolist()
        covered = ""
        if W is rook:
            truth = np.array([np.log1p(-rho * eigenvalues).sum() for rho in _RHOS])
            covered = f"{np.mean((curve.low <= truth) & (truth <= curve.high)):.0%}"
        width = float((curve.high - curve.low)[-1] / 2 / abs(curve.values[-1]))
        rows.append([name, curve.method, curve.depth, ours, slq, ours / slq, width, covered])
    header = ["Weights", "Method", "Depth", "Curve (s)", "SLQ (s)", "Ratio", "Relative half-width at 0.99"]
    print_table(f"1,000 values of ρ, n = {side**2:,}", [*header, "Truth inside"], rows)


def spanning_trees(side: int = 100) -> None:
    """By Kirchhoff's theorem their number is the Laplacian's pseudo-determinant over n."""
    dirichlet, n = gallery.laplacian_3d(side), side**3
    L = sp.csr_array(dirichlet - sp.diags_array(dirichlet.sum(axis=1)))
    line = 2 - 2 * np.cos(np.pi * np.arange(side) / side)
    truth = np.log((line[:, None, None] + line[:, None] + line).ravel()[1:]).sum() - math.log(n)
    rows = []
    for seed in range(3):
        result = logdet(L, null_space="auto", seed=seed)
        value = result.value - math.log(n)
        error = float(value - truth)
        rows.append(
            [seed, result.method, result.nullity, f"{value:,.2f}", error, result.half_width, result.seconds]
        )
    header = ["Seed", "Method", "Nullity", "log of the count", "Error", "Half-width", "Time (s)"]
    print_table(f"Spanning trees of a {side}³ grid, whose logarithm is {truth:,.2f}", header, rows)


if __name__ == "__main__":
    print(hardware())
    logdet(gallery.laplacian_3d(8), "probing", preconditioner="ichol", drop_tol=0.01)  # loads the kernels
    spatial_curves()
    spanning_trees()
