"""Large 2-D and 3-D matrices, kept aside to report on. No rule or constant was chosen on them."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.spatial import Delaunay
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace, mass

from . import further


def _lattice_graph(is_kept: np.ndarray, reach: int) -> Any:
    """Links between the kept cells that differ in at most `reach` coordinates, each by one."""
    index = np.pad(np.where(is_kept, np.cumsum(is_kept).reshape(is_kept.shape), 0), 1) - 1
    inner = (slice(1, -1),) * is_kept.ndim
    pairs = []
    for step in itertools.product((-1, 0, 1), repeat=is_kept.ndim):
        if 0 < np.count_nonzero(step) <= reach:
            here, there = index[inner], np.roll(index, step, range(is_kept.ndim))[inner]
            pairs.append(np.array([here, there])[:, (here >= 0) & (there >= 0)])
    rows, columns = np.hstack(pairs)
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(int(is_kept.sum()),) * 2)


def spde_on_clustered_points() -> Any:
    """A Matérn field by finite elements, on a triangulation that is fine around some towns."""
    random = np.random.default_rng(1)
    towns = random.random((40, 2))
    clustered = towns[random.integers(40, size=150_000)] + 0.03 * random.standard_normal((150_000, 2))
    points = np.vstack([clustered, 1.4 * random.random((100_000, 2)) - 0.2])
    mesh = skfem.MeshTri(points.T.copy(), Delaunay(points).simplices.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    lumped = np.asarray(mass.assemble(basis).sum(axis=1)).ravel()
    K = sp.csr_array(laplace.assemble(basis)) + sp.diags_array(2500 * lumped)
    return K @ sp.diags_array(1 / lumped) @ K


def elastic_bracket() -> Any:
    """Plane strain on an L, with quadratic triangles."""
    basis = skfem.Basis(skfem.MeshTri.init_lshaped().refined(7), skfem.ElementVector(skfem.ElementTriP2()))
    stiffness = linear_elasticity(*lame_parameters(1.0, 0.3)).assemble(basis)
    return skfem.condense(stiffness, D=basis.get_dofs(lambda x: x[0] == -1), expand=False)


def raster_with_gaps() -> Any:
    """A conditional autoregression on eight neighbours, with a fifth of the pixels missing."""
    W = _lattice_graph(np.random.default_rng(1).random((900, 1300)) < 0.8, reach=2)
    return sp.diags_array(W.sum(axis=1) + 0.01) - 0.999 * W


def elastic_ball() -> Any:
    """On a Delaunay mesh of jittered points."""
    random = np.random.default_rng(1)
    points = np.stack(np.meshgrid(*[np.linspace(-1, 1, 42)] * 3), axis=-1).reshape(-1, 3)
    points += 0.015 * random.uniform(-1, 1, points.shape)
    points = points[np.linalg.norm(points, axis=1) < 1]
    mesh = skfem.MeshTet(points.T.copy(), Delaunay(points).simplices.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP1()), intorder=1)
    stiffness = linear_elasticity(*lame_parameters(1.0, 0.3)).assemble(basis)
    return skfem.condense(stiffness, D=basis.nodal_dofs[:, points[:, 2] < -0.8].ravel(), expand=False)


def quadratic_tetrahedra() -> Any:
    return further.quadratic_tetrahedra(24)


def rough_diffusion() -> Any:
    return further.rough_diffusion(56)


def porous_rock() -> Any:
    """Diffusion through the open 60% of 90³ voxels."""
    W = _lattice_graph(np.random.default_rng(1).random((90, 90, 90)) < 0.6, reach=1)
    return sp.diags_array(W.sum(axis=1) + 1e-3) - W


def ocean_layers() -> Any:
    """A 27-point stencil on a thin slab."""
    W = _lattice_graph(np.ones((220, 160, 8), bool), reach=3)
    return sp.diags_array(W.sum(axis=1) + 0.05) - W


PLANE = (spde_on_clustered_points, elastic_bracket, raster_with_gaps)
SOLID = (elastic_ball, quadratic_tetrahedra, rough_diffusion, porous_rock, ocean_layers)
