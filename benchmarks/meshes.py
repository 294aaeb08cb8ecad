"""Large 2-D and 3-D matrices to report on. No rule or constant was chosen on any but those in `TUNED_ON`."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.ndimage import gaussian_filter
from scipy.spatial import Delaunay
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace, mass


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


def _smooth_noise(shape: tuple[int, ...], width: float) -> np.ndarray:
    field = gaussian_filter(np.random.default_rng(2).standard_normal(shape), width)
    return field / field.std()


def _triangles(points: np.ndarray) -> Any:
    return skfem.MeshTri(points.T.copy(), Delaunay(points).simplices.T.copy())


def _matern_precision(points: np.ndarray, kappa: float) -> Any:
    """By finite elements, with a lumped mass matrix."""
    basis = skfem.Basis(_triangles(points), skfem.ElementTriP1())
    lumped = np.asarray(mass.assemble(basis).sum(axis=1)).ravel()
    K = sp.csr_array(laplace.assemble(basis)) + sp.diags_array(kappa**2 * lumped)
    return K @ sp.diags_array(1 / lumped) @ K


def _clamped_stiffness(basis: Any, is_clamped: np.ndarray) -> Any:
    stiffness = linear_elasticity(*lame_parameters(1.0, 0.3)).assemble(basis)
    return skfem.condense(stiffness, D=basis.nodal_dofs[:, is_clamped].ravel(), expand=False)


def field_around_towns() -> Any:
    """A Matérn field, on a triangulation whose points cluster and come in no order."""
    random = np.random.default_rng(1)
    towns = random.random((40, 2))
    clustered = towns[random.integers(40, size=150_000)] + 0.03 * random.standard_normal((150_000, 2))
    return _matern_precision(np.vstack([clustered, 1.4 * random.random((100_000, 2)) - 0.2]), 50)


def perforated_plate() -> Any:
    """Plane strain, on a Delaunay mesh with round holes."""
    points = np.stack(np.meshgrid(np.arange(800.0), np.arange(400.0)), axis=-1).reshape(-1, 2)
    points += np.random.default_rng(2).uniform(-0.3, 0.3, points.shape)
    mesh = _triangles(points)
    centres = mesh.p[:, mesh.t].mean(axis=1)
    mesh = mesh.restrict(np.flatnonzero(np.linalg.norm(centres % 100 - 50, axis=0) > 25))
    return _clamped_stiffness(skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP1())), mesh.p[0] < 0.5)


def field_on_islands() -> Any:
    """A second-order field on the land of a raster."""
    W = _lattice_graph(_smooth_noise((1000, 1100), 25) > -0.5, reach=1)
    L = sp.diags_array(W.sum(axis=1) + 0.004) - W
    return L @ L


def biquadratic_membrane() -> Any:
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 421) ** 2, np.linspace(0, 1, 581))
    basis = skfem.Basis(mesh, skfem.ElementQuad2(), intorder=4)
    return laplace.assemble(basis) + 100 * mass.assemble(basis)


def elastic_pipe() -> Any:
    """Bricks, in a tube with a slit."""
    axes = np.linspace(1, 1.3, 7), np.linspace(0, 6, 70), np.linspace(0, 8, 90)
    box = skfem.MeshHex.init_tensor(*axes)
    radius, angle, height = box.p
    mesh = skfem.MeshHex(np.array([radius * np.cos(angle), radius * np.sin(angle), height]), box.t)
    return _clamped_stiffness(
        skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex1()), intorder=2), height == 0
    )


def heat_on_random_points() -> Any:
    """An implicit step, on their Delaunay tetrahedra."""
    points = np.random.default_rng(2).random((140_000, 3)) * [1.5, 1, 1]
    mesh = skfem.MeshTet(points.T.copy(), Delaunay(points).simplices.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementTetP1())
    return laplace.assemble(basis) + 10 * mass.assemble(basis)


def monthly_field() -> Any:
    """An autoregression over 24 months, of a Matérn field on a triangulation."""
    months = sp.diags_array([-0.7, np.r_[1, np.full(22, 1.49), 1], -0.7], offsets=[-1, 0, 1], shape=(24, 24))
    return sp.kron(months, _matern_precision(np.random.default_rng(2).random((4200, 2)), 15))


def masked_scan() -> Any:
    """A conditional autoregression on 18 neighbours, within a folded region of voxels."""
    W = _lattice_graph(np.abs(_smooth_noise((70, 84, 70), 4)) < 0.7, reach=2)
    return sp.diags_array(W.sum(axis=1) + 0.01) - 0.999 * W


def reservoir() -> Any:
    """Flow through layered rock, whose permeability spans about six decades."""
    shape = (60, 220, 30)
    W = _lattice_graph(np.ones(shape, bool), reach=1)
    roots = sp.diags_array(np.exp(_smooth_noise(shape, 2).ravel()))
    W = roots @ W @ roots
    return sp.diags_array(W.sum(axis=1) + 1e-4) - W


def ocean_layers() -> Any:
    """A 27-point stencil on a thin slab."""
    W = _lattice_graph(np.ones((220, 160, 8), bool), reach=3)
    return sp.diags_array(W.sum(axis=1) + 0.05) - W


PLANE = (perforated_plate, field_on_islands, biquadratic_membrane, field_around_towns)
SOLID = (elastic_pipe, heat_on_random_points, monthly_field, masked_scan, reservoir, ocean_layers)
TUNED_ON = (field_around_towns, elastic_pipe, ocean_layers)
