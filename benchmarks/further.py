"""Hard matrices of further kinds, kept aside to report on. No rule or constant was chosen on them."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp
import skfem
from scipy.spatial import cKDTree
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace


def _cube(mesh: Any, side: int) -> Any:
    return mesh.init_tensor(*[np.linspace(0, 1, side)] * 3)


def _clamped(form: Any, basis: Any) -> Any:
    return skfem.condense(form.assemble(basis), D=basis.get_dofs(lambda x: x[0] == 0), expand=False)


def quadratic_tetrahedra(side: int = 18) -> Any:
    return _clamped(laplace, skfem.Basis(_cube(skfem.MeshTet, side), skfem.ElementTetP2()))


def elastic_bricks() -> Any:
    basis = skfem.Basis(_cube(skfem.MeshHex, 22), skfem.ElementVector(skfem.ElementHex1()), intorder=2)
    return _clamped(linear_elasticity(*lame_parameters(1.0, 0.3)), basis)


def rough_diffusion(side: int = 40) -> Any:
    """Conductivities that are log-normal, over about eight decades."""
    random, step = np.random.default_rng(0), sp.eye_array(side + 1, side) - sp.eye_array(side + 1, side, k=-1)
    parts = [sp.kron(sp.kron(sp.eye_array(side**a), step), sp.eye_array(side ** (2 - a))) for a in range(3)]
    return sum(D.T @ sp.diags_array(random.lognormal(0, 3, D.shape[0])) @ D for D in parts)


def tapered_covariance(n: int = 30_000, radius: float = 0.075) -> Any:
    """Wendland's kernel on random points in a cube, with a nugget."""
    tree = cKDTree(np.random.default_rng(0).random((n, 3)))
    pairs = tree.sparse_distance_matrix(tree, radius, output_type="ndarray")
    r = pairs["v"] / radius
    K = sp.csr_array(((1 - r) ** 4 * (1 + 4 * r), (pairs["i"], pairs["j"])), shape=(n, n))
    return K + 1e-3 * sp.eye_array(n)


def small_world(n: int = 30_000) -> Any:
    return nx.laplacian_matrix(nx.watts_strogatz_graph(n, 8, 0.2, seed=0)) + 1e-3 * sp.eye_array(n)


FURTHER = (quadratic_tetrahedra, elastic_bricks, rough_diffusion, tapered_covariance, small_world)
