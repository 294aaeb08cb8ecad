"""The pseudo-determinant against dense eigenvalues and closed forms, and the singular matrices that hide."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import MatrixError, logdet
from tests.truth import STOCHASTIC, dense, free_grid, grid, holds, log_pdet, random_graph


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 60), st.integers(0, 10**6), st.sampled_from([1e-12, 1.0, 1e12]), st.booleans())
def test_graphs_with_parts_and_isolated_nodes(n, seed, scale, is_scaled):
    L, nullity = random_graph(n, seed, degree=1.5)
    D = sp.diags_array(np.random.default_rng(seed).uniform(0.2, 5, n) ** is_scaled)
    Q = scale * D @ L @ D
    for form in (Q, dense(Q), *[aslinearoperator(Q)] * (nullity < n)):
        result = logdet(form, null_space="auto")
        assert result.nullity == nullity
        assert result.value == pytest.approx(log_pdet(Q, nullity), abs=1e-7)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(3, 30), st.integers(1, 29), st.integers(0, 10**6), st.booleans())
def test_gram_matrices_of_any_rank(n, rank, seed, is_complex):
    random, rank = np.random.default_rng(seed), min(rank, n - 1)
    B = random.standard_normal((n, rank)) + 1j * is_complex * random.standard_normal((n, rank))
    basis = np.linalg.svd(B)[0][:, rank:] @ np.triu(np.ones((n - rank,) * 2))
    for null_space in ("auto", basis if is_complex else None):
        if null_space is not None:
            result = logdet(B @ B.conj().T, null_space=null_space)
            assert result.nullity == n - rank
            assert result.value == pytest.approx(np.linalg.slogdet(B.conj().T @ B)[1], abs=1e-7)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_every_method_takes_it(method):
    L, truth = free_grid(12, 2)
    result = logdet(L, method, null_space="auto")
    assert result.nullity == 1 and abs(result.value - truth) < 2 * result.half_width + 1e-9
    assert "log pdet" in repr(result)


def second_differences(side):
    """An intrinsic field on a grid whose null space is 1, x, y and xy."""
    D, I = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(side - 2, side)), sp.eye_array(side)
    line = np.linalg.eigvalsh((D.T @ D).toarray())
    line[:2] = 0
    eigenvalues, x = np.add.outer(line, line).ravel(), np.vander(np.arange(side), 2)
    return (
        sp.kron(D.T @ D, I) + sp.kron(I, D.T @ D),
        np.log(eigenvalues[eigenvalues > 0]).sum(),
        np.kron(x, x),
    )


def free_truss(side):
    """Bars between all neighbours of a cube of points, which has six rigid motions."""
    points = np.indices((side,) * 3).reshape(3, -1).T + np.random.default_rng(0).uniform(
        -0.1, 0.1, (side**3, 3)
    )
    i, j = np.nonzero(np.triu(np.linalg.norm(points[:, None] - points, axis=2) < 1.9, 1))
    along, rows = points[i] - points[j], np.repeat(np.arange(len(i)), 6)
    columns = np.hstack([3 * i[:, None] + range(3), 3 * j[:, None] + range(3)]).ravel()
    B = sp.csr_array((np.hstack([along, -along]).ravel(), (rows, columns)))
    return B.T @ B


def test_null_spaces_that_must_be_found_by_iteration():
    Q, truth, basis = second_differences(36)
    for form, null_space in ((Q, "auto"), (1e12 * Q, basis)):
        result = logdet(form, null_space=null_space)
        assert result.nullity == 4
        assert result.value == pytest.approx(truth + (form is not Q) * 1292 * np.log(1e12), abs=1e-5)
    K = free_truss(8)
    truth = log_pdet(K, 6)
    for form in (K, aslinearoperator(K)):
        result = logdet(form, "probing", null_space="auto")
        assert result.nullity == 6 and abs(result.value - truth) < 2 * result.half_width + 1e-6


def test_a_null_space_wider_than_the_first_block():
    (L, _), chain = free_grid(60, 1), grid(5, 1.0)[0]
    Q = sp.kron(L, chain)
    result = logdet(Q, null_space="auto")
    assert result.nullity == 25 and result.value == pytest.approx(log_pdet(Q, 25), abs=1e-6)


def test_rounded_entries_leave_the_nullity_as_it_was():
    K = free_truss(8)
    for rounded in (K.astype(np.float32), sp.csr_array((K.data.round(7), K.indices, K.indptr)).T):
        result = logdet(rounded, null_space="auto")
        assert result.nullity == 6 and result.value == pytest.approx(log_pdet(K, 6), abs=0.01)


def test_a_definite_matrix_has_its_ordinary_value():
    Q, truth = grid(34)
    for form in (Q, sp.csr_array(Q @ Q)):
        result = logdet(form, null_space="auto")
        assert result.nullity == 0 and result.value == pytest.approx(truth * (1 + (form is not Q)))


@pytest.mark.parametrize("form", [sp.csr_array, dense, aslinearoperator])
def test_a_wrong_basis_is_refused(form):
    Q, _, basis = second_differences(9)
    wrong = {
        "not a null space": np.column_stack([basis, np.arange(81) ** 2]),
        "only a part": basis[:, 1:],
        "depend on each other": basis[:, [0, 1, 2, 3, 3]],
        "81 rows": basis[:80],
        'must be "auto"': "yes",
    }
    for cause, given_basis in wrong.items():
        with pytest.raises(ValueError, match=cause):
            logdet(form(Q), null_space=given_basis)


def test_an_indefinite_matrix_and_one_with_no_gap_are_refused():
    L, _ = free_grid(6, 2)
    with pytest.raises(MatrixError, match="indefinite"):
        logdet(L - 0.1 * sp.eye_array(36), null_space="auto")
    x = np.linspace(0, 1, 200)
    with pytest.raises(MatrixError, match="no clear null space"):
        logdet(np.exp(-200 * (x[:, None] - x) ** 2), null_space="auto")


def weighted_mesh(side):
    A = sp.triu(-free_grid(side, 2)[0], 1, "csr")
    A.data = np.random.default_rng(0).uniform(0.1, 10, A.nnz)
    return sp.diags_array((A + A.T).sum(axis=1)) - A - A.T


@pytest.mark.parametrize("method", ["slq", "oslq", "probing"])
@pytest.mark.parametrize("scaling", ["normalised", "random", "signs", "beside a definite part", "float32"])
@pytest.mark.parametrize("L", [free_grid(14, 3)[0], weighted_mesh(60)], ids=["plain", "weighted"])
def test_a_scaled_laplacian_is_seen_to_be_singular(L, scaling, method):
    random = np.random.default_rng(1)
    d = (
        L.diagonal() ** -0.5
        if scaling in ("normalised", "float32")
        else 10 ** random.uniform(-2, 2, L.shape[0])
    )
    D = sp.diags_array(d * random.choice([-1, 1], len(d)) if scaling == "signs" else d)
    Q = sp.block_diag([grid(10)[0], D @ L @ D]) if scaling.startswith("beside") else D @ L @ D
    with pytest.raises(MatrixError, match=r"singular.*null_space"):
        logdet(Q.astype(np.float32) if scaling == "float32" else Q, method, depth=20)


def test_a_normalised_laplacian_as_an_operator_is_seen_and_a_shifted_one_is_not_refused():
    L, _ = random_graph(2000, 0, degree=20)
    D = sp.diags_array(L.diagonal() ** -0.5)
    with pytest.raises(MatrixError, match="singular"):
        logdet(aslinearoperator(D @ L @ D))
    Q = D @ L @ D + 1e-9 * sp.eye_array(2000)
    assert holds(logdet(Q, "slq", confidence=0.999), np.linalg.slogdet(Q.toarray())[1])


@pytest.mark.parametrize("scale", [1e-12, 0.1, 1e12])
def test_a_scaled_stencil_is_not_taken_for_a_rounded_one(scale):
    L, truth = free_grid(36, 2)
    result = logdet(scale * L @ L, null_space="auto")
    assert result.value == pytest.approx(2 * truth + 1295 * np.log(scale), abs=1e-5) and not result.notices
    for Q, basis in ((L @ L, np.arange(1296)), (L + sp.eye_array(1296), np.ones(1296))):
        with pytest.raises(MatrixError, match="not a null space"):
            logdet(scale * Q, null_space=basis)
