"""The solutions, and other correct ways to write them."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from tests.homework.solutions import EXERCISES, solution

HUTCHINSON = solution("hutchinson")
GAUSSIAN = {"rng.choice([-1.0, 1.0], ": "rng.standard_normal("}


def signs(rng, *shape):
    return 2 * rng.integers(0, 2, shape) - 1


def hutchinson_in_a_loop(L, m, rng):
    total = 0
    for _ in range(m):
        z = signs(rng, len(L))
        total += z.T @ L @ z
    return total / m


def hutchinson_by_rows(L, m, rng):
    Z = np.sign(rng.random((m, L.shape[1])) - 0.5)
    return np.trace(Z @ L @ Z.T) / m


def hutchinson_on_the_sphere(L, m, rng):
    Z = rng.standard_normal((len(L), m))
    Z /= np.linalg.norm(Z, axis=0)
    return len(L) * np.einsum("ij,ij", Z, L.dot(Z)) / m


def hutchinson_by_rayleigh_quotients(L, m, rng):
    probes = rng.standard_normal((m, len(L)))
    return len(L) * np.mean([np.dot(z, np.dot(L, z)) / np.dot(z, z) for z in probes])


def hutchinson_with_uniform_entries(L, m, rng):
    Z = rng.uniform(-1, 1, (len(L), m))
    return 3 * np.sum(Z * (L @ Z)) / m


def hutchinson_in_single_precision(L, m, rng):
    Z = signs(rng, len(L), m).astype(np.float32)
    return np.mean(np.sum(Z * (L @ Z).astype(np.float32), axis=0))


def lanczos_reorthogonalised(Q, z, k):
    V, T = np.zeros((len(z), k + 1)), np.zeros((k + 1, k + 1))
    V[:, 0] = z / np.linalg.norm(z)
    for j in range(k):
        w = Q @ V[:, j]
        T[j, j] = w @ V[:, j]
        for _ in range(2):
            w -= V @ (V.T @ w)
        T[j, j + 1] = T[j + 1, j] = np.linalg.norm(w)
        V[:, j + 1] = w / T[j, j + 1]
    nodes, U = np.linalg.eigh(T[:k, :k])
    return z @ z * (U @ np.diag(np.log(nodes)) @ U.T)[0, 0]


def lanczos_as_in_the_paper(Q, z, k):
    """Arnoldi against the last two vectors, a general eigensolver, and `z` scaled in place."""
    length = np.linalg.norm(z)
    z /= length
    V, H = [z], np.zeros((k + 1, k))
    for j in range(k):
        w = Q.dot(V[j])
        for i in range(max(0, j - 1), j + 1):
            H[i, j] = V[i] @ w
            w -= H[i, j] * V[i]
        H[j + 1, j] = np.linalg.norm(w)
        V.append(w / H[j + 1, j])
    nodes, U = scipy.linalg.eig(H[:k])
    return length**2 * np.sum(U[0] ** 2 * np.log(nodes))


def lanczos_with_its_first_step_apart(Q, z, k):
    v = z / np.linalg.norm(z)
    w = Q @ v
    alphas, betas = [w @ v], []
    for _ in range(k - 1):
        w = w - alphas[-1] * v
        betas.append(np.linalg.norm(w))
        previous, v = v, w / betas[-1]
        w = Q @ v - betas[-1] * previous
        alphas.append(w @ v)
    nodes, U = np.linalg.eigh(np.diag(alphas) + np.diag(betas, 1) + np.diag(betas, -1))
    return sum(z @ z * tau**2 * np.log(node) for tau, node in zip(U[0], nodes, strict=True))


def deflation_in_loops(L, m, gamma, rng):
    n, shift = len(L), np.log(gamma)
    sketch = [L @ s - shift * s for s in signs(rng, m // 3, n)]
    A = scipy.linalg.orth(np.column_stack(sketch))
    total = n * shift
    for a in A.T:
        u = signs(rng, n)
        u = u - A @ (A.T @ u)
        total += 3 / m * u @ (L @ u - shift * u)
        total += a @ L @ a - shift
    return total


def deflation_with_matrices(L, m, gamma, rng):
    n = len(L)
    M = L - np.log(gamma) * np.eye(n)
    S, Z = signs(rng, 2, n, m // 3)
    A, _ = scipy.linalg.qr(M @ S, mode="economic")
    P = np.eye(n) - A @ A.T
    return np.trace(A.T @ M @ A) + 3 / m * np.trace(Z.T @ P @ M @ P @ Z) + n * np.log(gamma)


def deflation_by_hutchinson(L, m, gamma, rng):
    n = len(L)
    M = L - np.log(gamma) * scipy.sparse.eye_array(n)
    A = np.linalg.svd(M @ signs(rng, n, m // 3), full_matrices=False).U
    P = LinearOperator((n, n), matvec=lambda x: x - A @ (A.T @ x), dtype=float)
    return HUTCHINSON(P @ M @ P, m // 3, rng) + np.trace(A.T @ (M @ A)) + n * np.log(gamma)


def deflation_with_unit_probes(L, m, gamma, rng):
    n = len(L)
    M = L - np.log(gamma) * np.eye(n)
    A = np.linalg.qr(M @ signs(rng, n, m // 3)).Q
    Z = signs(rng, n, m // 3)
    PZ = Z - A @ (A.T @ Z)
    lengths = np.linalg.norm(PZ, axis=0)
    forms = np.sum(PZ / lengths * (M @ (PZ / lengths)), axis=0)
    return np.trace(A.T @ M @ A) + np.mean(lengths**2 * forms) + n * np.log(gamma)


RIGHT_ANSWERS = {
    **{f"{name}: the solution": solution(name) for name in EXERCISES},
    "hutchinson: Gaussian": solution("hutchinson", GAUSSIAN),
    "hutchinson: a loop": hutchinson_in_a_loop,
    "hutchinson: rows": hutchinson_by_rows,
    "hutchinson: the sphere": hutchinson_on_the_sphere,
    "hutchinson: Rayleigh quotients": hutchinson_by_rayleigh_quotients,
    "hutchinson: uniform entries": hutchinson_with_uniform_entries,
    "hutchinson: single precision": hutchinson_in_single_precision,
    "lanczos_quadrature: reorthogonalised": lanczos_reorthogonalised,
    "lanczos_quadrature: as in the paper": lanczos_as_in_the_paper,
    "lanczos_quadrature: the first step apart": lanczos_with_its_first_step_apart,
    "deflation: Gaussian": solution("deflation", GAUSSIAN),
    "deflation: a Gaussian sketch": solution(
        "deflation", {"S = rng.choice([-1.0, 1.0], ": "S = rng.standard_normal("}
    ),
    "deflation: loops": deflation_in_loops,
    "deflation: dense matrices": deflation_with_matrices,
    "deflation: by hutchinson": deflation_by_hutchinson,
    "deflation: unit probes": deflation_with_unit_probes,
}
