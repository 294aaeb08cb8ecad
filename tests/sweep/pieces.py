"""Semidefinite matrices as people build them: small pieces, and the ways of putting pieces together.

Each carries a basis of the null space that it has by design, before any rounding.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist


class Piece(NamedTuple):
    A: np.ndarray
    null: np.ndarray  # a column a vector
    story: str

    @property
    def n(self):
        return len(self.A)


def pick(random, *options):
    return options[random.integers(len(options))]


def decades(random, low, high):
    return 10.0 ** random.uniform(low, high)


def _definite(A, story):
    return Piece(A, np.empty((len(A), 0)), story)


def _laplacian(W, story):
    W = np.triu(W, 1) + np.triu(W, 1).T
    count, parts = connected_components(W != 0)
    return Piece(np.diag(W.sum(axis=1)) - W, np.eye(count)[parts], story)


def autoregression(random, n):
    rho = pick(random, 0.0, 0.5, -0.5, 0.9, 0.99, 0.9999, random.uniform(-1, 1))
    B = np.eye(n) - rho * np.eye(n, k=-1)
    B[0, 0] = np.sqrt(1 - rho**2)
    return _definite(B.T @ B, f"ar1({n}, {rho:.4g})")


def string(random, n):
    return _definite(2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), f"string({n})")


def penalty(random, n):
    order = min(n - 1, pick(random, 1, 1, 2, 2, 3, 4))
    D = np.diff(np.eye(n), order, axis=0)
    # Exact in double precision, and well conditioned.
    null = np.vander(np.arange(n) - n // 2, order) * 1.0
    return Piece(D.T @ D, null, f"penalty({n}, {order})")


def band(random, n):
    width = random.integers(1, 6)
    B = np.tril(np.triu(random.standard_normal((n, n)), -width), -1) / (1 + width) + np.eye(n)
    return _definite(B @ B.T, f"band({n}, {width})")


def cancelling_integers(random, n):
    """Its Cholesky factor is whole, and has zeros where the pattern says that it fills in."""
    B = np.tril(random.choice([-1, 1], (n, n)) * (random.random((n, n)) < 2.5 / n), -1)
    B = B + pick(random, 1, 2) * np.eye(n)
    return _definite(B @ B.T, f"integers({n})")


def graph(random, n):
    """With few edges it falls into islands."""
    degree, kind = pick(random, 1, 3, 8), pick(random, "plain", "uniform", "decimal", "contrast")
    weights = {
        "plain": 1.0,
        "uniform": random.uniform(0.1, 2, (n, n)),
        "decimal": random.uniform(0.5, 2, (n, n)).round(2),
        "contrast": 10.0 ** random.uniform(-3, 3, (n, n)),
    }[kind]
    edges = (random.random((n, n)) < degree / n) | np.eye(n, k=1, dtype=bool) & (degree > 1)
    edges[0, 1] = True
    return _laplacian(weights * edges, f"graph({n}, {degree}, {kind})")


def clusters(random, n):
    apart = random.uniform(2, 14)
    points = 0.5 * random.standard_normal((n, 2)) + apart * (np.arange(n) % 2)[:, None] * [1, 0]
    return _laplacian(np.exp(-cdist(points, points, "sqeuclidean") / 2), f"clusters({n}, {apart:.3g})")


def kernel(random, n):
    points = random.random((n, random.integers(1, 4)))
    length, family = decades(random, -1.5, 0), pick(random, "rbf", "matern", "wendland")
    r = cdist(points, points) / length
    K = {
        "rbf": np.exp(-(r**2) / 2),
        "matern": (1 + r) * np.exp(-r),
        "wendland": np.maximum(0, 1 - r) ** 4 * (4 * r + 1),
    }[family]
    start, jitter = pick(random, None, None, 0, 2000), decades(random, pick(random, -3, -10), -1)
    if start is not None:
        years = start + 30 * points[:, 0]
        K = K + 1 + np.outer(years, years)
    noise = jitter * pick(random, np.ones(n), np.exp(random.normal(0, 1.5, n)))
    story = f"{family}({n}, length {length:.2g}, trend from {start}, jitter {jitter:.1g})"
    return _definite(K + np.diag(noise), story)


def gram(random, n):
    B = random.standard_normal((n, pick(random, max(1, n // 3), max(1, n - 2), 2 * n)))
    return Piece(B @ B.T, scipy.linalg.null_space(B.T), f"gram({n}, {B.shape[1]})")


def crossed_effects(random, n):
    """ZᵀZ + I/variance for two factors, as in a mixed model."""
    first, rows = max(1, n // pick(random, 2, 10)), np.arange(3 * n)
    Z = np.zeros((len(rows), n))
    Z[rows, random.integers(first, size=len(rows))] = 1
    Z[rows, random.integers(first, n, size=len(rows))] = 1
    return _definite(Z.T @ Z + decades(random, -4, 1) * np.eye(n), f"effects({n})")


def diagonal(random, n):
    spread = pick(random, 0, 1, 6)
    return _definite(np.diag(10.0 ** random.uniform(0, spread, n)), f"diagonal({n}, {spread})")


def spikes(random, n):
    """A few eigenvalues far from all the others, which are equal."""
    U = np.linalg.qr(random.standard_normal((n, min(n, pick(random, 1, 2, 5)))))[0]
    size = decades(random, -8, 8)
    return _definite(np.eye(n) + (size - 1) * U @ U.T, f"spikes({n}, {U.shape[1]} at {size:.1g})")


def _two_factors(random, n, levels):
    first = int(np.clip(round(n ** random.uniform(0.25, 0.5)), 2, n // 2))
    return composed(random, first, levels - 1), composed(random, n // first, levels - 1)


def _two_parts(random, n, levels):
    first = random.integers(2, n - 1)
    return composed(random, first, levels - 1), composed(random, n - first, levels - 1)


def kronecker_product(random, n, levels):
    a, b = _two_factors(random, n, levels)
    outside = np.eye(a.n)[:, _rows_to_keep(a.null)]
    null = np.hstack([np.kron(a.null, np.eye(b.n)), np.kron(outside, b.null)])
    return Piece(np.kron(a.A, b.A), null, f"({a.story} ⊗ {b.story})")


def _rows_to_keep(null):
    """Those whose coordinate vectors complete this basis."""
    return scipy.linalg.qr(null.T, pivoting=True)[2][null.shape[1] :] if null.size else np.arange(len(null))


def kronecker_sum(random, n, levels):
    a, b = _two_factors(random, n, levels)
    A = np.kron(a.A, np.eye(b.n)) + pick(random, 1, 1, 1e-3) * np.kron(np.eye(a.n), b.A)
    return Piece(A, np.kron(a.null, b.null), f"({a.story} ⊕ {b.story})")


def islands(random, n, levels):
    a, b = _two_parts(random, n, levels)
    A = scipy.linalg.block_diag(a.A, pick(random, 1, 1, 1e-6) * b.A)
    return Piece(A, scipy.linalg.block_diag(a.null, b.null), f"[{a.story}, {b.story}]")


def _plus_outer(piece, v, weight, story):
    """The null space loses the direction that v sees."""
    null = piece.null / np.abs(piece.null).max(axis=0, initial=0)
    seen = v @ null
    if np.abs(seen).max(initial=0) > 1e-9:
        lost = np.abs(seen).argmax()
        null = np.delete(null - np.outer(null[:, lost], seen / seen[lost]), lost, axis=1)
    return Piece(piece.A + weight * np.outer(v, v), null, story)


def _typical(A):
    return np.median(A.diagonal()[A.diagonal() > 0])


def weak_link(random, n, levels):
    both, weight = islands(random, n, levels), decades(random, -18, -1)
    v = np.r_[1, np.zeros(both.n - 2), -1]
    return _plus_outer(both, v, weight * _typical(both.A), f"link({both.story}, {weight:.1g})")


def grounded(random, n, levels):
    piece, weight = composed(random, n, levels - 1), pick(random, 1, 0.05, 1e-6)
    v = np.eye(1, piece.n, random.integers(piece.n))[0]
    return _plus_outer(piece, v, weight, f"grounded({piece.story}, {weight:g})")


def shifted(random, n, levels):
    piece, shift = composed(random, n, levels - 1), decades(random, pick(random, -3, -12), 0)
    return _definite(piece.A + shift * _typical(piece.A) * np.eye(piece.n), f"({piece.story} + {shift:.1g})")


def squared(random, n, levels):
    piece = composed(random, n, levels - 1)
    return Piece(piece.A @ piece.A, piece.null, f"{piece.story}²")


def arrow(random, n, levels):
    """A latent field, observed together with a few fixed effects."""
    effects = random.integers(1, 3)
    piece = composed(random, n - effects, levels - 1)
    Z = np.hstack([np.eye(piece.n), np.ones((piece.n, 1)), random.standard_normal((piece.n, effects - 1))])
    prior = scipy.linalg.block_diag(piece.A / _typical(piece.A), decades(random, -4, 0) * np.eye(effects))
    return _definite(prior + decades(random, -3, 1) * Z.T @ Z, f"arrow({piece.story})")


def rescaled(random, n, levels):
    piece, how = composed(random, n, levels - 1), pick(random, "normalised", "signs", 1, 6)
    if how == "normalised":
        d = np.where(piece.A.diagonal() > 0, piece.A.diagonal(), 1) ** -0.5
    else:
        d = random.choice([-1, 1], piece.n) if how == "signs" else 10.0 ** random.uniform(-how, how, piece.n)
    return Piece(d[:, None] * piece.A * d, piece.null / d[:, None], f"scaled({piece.story}, {how})")


def shuffled(random, n, levels):
    piece = composed(random, n, levels - 1)
    order = random.permutation(piece.n)
    return Piece(piece.A[np.ix_(order, order)], piece.null[order], f"shuffled({piece.story})")


_ATOMS = (autoregression, autoregression, string, string, penalty, penalty, band, cancelling_integers)
_ATOMS += (graph, graph, clusters, kernel, kernel, kernel, gram, crossed_effects, diagonal, spikes)
_COMPOSITIONS = (kronecker_product, kronecker_product, kronecker_sum, kronecker_sum, islands, weak_link)
_COMPOSITIONS += (grounded, shifted, shifted, squared, arrow, rescaled, shuffled)


def composed(random, n, levels):
    """Of at most n ≥ 2 rows."""
    if levels and n >= 4:
        return pick(random, *_COMPOSITIONS)(random, n, levels)
    return pick(random, *_ATOMS)(random, n)
