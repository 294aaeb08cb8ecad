"""Matrices whose logarithm is known without the code under test."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator

from logdet_explorer.estimators.registry import METHODS

STOCHASTIC = [name for name, method in METHODS.items() if method.stochastic]


def with_spectrum(eigenvalues, seed=0):
    U = np.linalg.qr(np.random.default_rng(seed).standard_normal((len(eigenvalues),) * 2))[0]
    return (U * eigenvalues) @ U.T


def grid(side, shift=0.0):
    """A 2-D Dirichlet Laplacian plus a shift, and its log-determinant in closed form."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    modes = 2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    Q = sp.csr_array(sp.kronsum(line, line) + shift * sp.eye_array(side**2))
    return Q, float(np.log(modes[:, None] + modes + shift).sum())


def rbf(n, noise=0.01):
    x = np.linspace(0, 1, n)
    return np.exp(-((x[:, None] - x) ** 2) / 0.18) + noise * np.eye(n)


def random_sparse(n, seed, spread=1.0):
    """B Bᵀ + I/10 for a random sparse B, with rows and columns scaled over `spread` decades."""
    random = np.random.default_rng(seed)
    B = sp.random_array((n, n), density=min(1, 3 / n), rng=random, data_sampler=random.standard_normal)
    D = sp.diags_array(10 ** random.uniform(-spread / 2, spread / 2, n))
    return sp.csr_array(D @ (B @ B.T + sp.eye_array(n) / 10) @ D)


def high_contrast(side, share, contrast=1e6):
    """3-D diffusion in which this share of the edges conducts far better, and makes small rigid islands."""
    random, step = np.random.default_rng(0), sp.eye_array(side + 1, side) - sp.eye_array(side + 1, side, k=-1)
    Q = 0
    for axis in range(3):
        D = sp.kron(sp.kron(sp.eye_array(side**axis), step), sp.eye_array(side ** (2 - axis)))
        Q = Q + D.T @ sp.diags_array(np.where(random.random(D.shape[0]) < share, contrast, 1.0)) @ D
    return sp.csr_array(Q)


def dense(Q):
    return Q.toarray() if sp.issparse(Q) else np.asarray(Q)


def dense_log(Q):
    eigenvalues, U = np.linalg.eigh(dense(Q))
    return (U * np.log(eigenvalues)) @ U.T


def dense_logdet(Q):
    return float(2 * np.log(np.linalg.cholesky(dense(Q).astype(float)).diagonal()).sum())


def holds(result, truth):
    return result.interval[0] <= truth <= result.interval[1]


class Counting(LinearOperator):
    """An operator that counts the vectors that it multiplies."""

    def __init__(self, Q):
        super().__init__(np.float64, Q.shape)
        self.Q, self.count = Q, 0

    def _matmat(self, X):
        self.count += X.shape[1]
        return self.Q @ X


def free_grid(side, dimensions):
    """The graph Laplacian of a grid, and the logarithm of its pseudo-determinant in closed form."""
    step = sp.eye_array(side - 1, side) - sp.eye_array(side - 1, side, k=1)
    line = 2 - 2 * np.cos(np.pi * np.arange(side) / side)
    L, eigenvalues = step.T @ step, line
    for _ in range(dimensions - 1):
        L, eigenvalues = sp.kronsum(L, step.T @ step), np.add.outer(eigenvalues, line).ravel()
    return sp.csr_array(L), float(np.log(eigenvalues[1:]).sum())


def random_graph(n, seed, degree):
    """A weighted graph's Laplacian, and the number of its connected parts."""
    random = np.random.default_rng(seed)
    A = sp.triu(sp.random_array((n, n), density=min(1, degree / n), rng=random), 1, "csr")
    A.data += 0.1
    return sp.csr_array(sp.diags_array((A + A.T).sum(axis=1)) - A - A.T), connected_components(A)[0]


def log_pdet(Q, nullity):
    return float(np.log(np.linalg.eigvalsh(dense(Q))[nullity:]).sum())


def penalty(n, order):
    """DᵀD for differences of this order, and the logarithm of its pseudo-determinant in closed form."""
    D = sp.eye_array(n, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    products = (math.comb(n + j, 2 * j + 1) / math.comb(2 * j, j) for j in range(order))
    return sp.csr_array(D.T @ D), sum(map(math.log, products))


# Each kernel, and its derivative in r.
PROFILES = {
    "matern12": (lambda r: np.exp(-r), lambda r: -np.exp(-r)),
    "matern32": (
        lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
        lambda r: -3 * r * np.exp(-(3**0.5) * r),
    ),
    "matern52": (
        lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
        lambda r: -5 / 3 * r * (1 + 5**0.5 * r) * np.exp(-(5**0.5) * r),
    ),
    "rbf": (lambda r: np.exp(-(r**2) / 2), lambda r: -r * np.exp(-(r**2) / 2)),
    "wendland": (
        lambda r: np.maximum(1 - r, 0) ** 4 * (4 * r + 1),
        lambda r: -20 * r * np.maximum(1 - r, 0) ** 3,
    ),
}


def dense_kernel(points, name, length=1.0, variance=1.0, noise=0.0, axis=None):
    """The matrix, and its derivatives by name."""
    (profile, slope), (n, dimensions) = PROFILES[name], points.shape
    squares = np.square((points[:, None] - points) / length)
    r = np.sqrt(squares.sum(axis=2))
    growing = np.ones(dimensions) if axis is None else np.eye(dimensions)[axis]
    shrinking = squares @ (growing / length) / np.where(r > 0, r, 1)
    slopes = {"length": -variance * slope(r) * shrinking, "variance": profile(r), "noise": np.eye(n)}
    return variance * profile(r) + noise * np.eye(n), slopes
