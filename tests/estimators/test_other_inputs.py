"""Complex matrices, rounded entries, and the matrices of other libraries."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator

from logdet_explorer import AccuracyWarning, MatrixError, Preconditioner, log_action, logdet, studies
from logdet_explorer.estimators.registry import METHODS
from tests.conftest import optional
from tests.truth import grid, holds, random_graph, with_spectrum

Q, TRUTH = grid(10, 0.3)
PHASES = sp.diags_array(np.exp(1j * np.arange(100.0) ** 2))
H = sp.csr_array(PHASES @ Q @ PHASES.conj())


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_a_hermitian_matrix_or_operator(method):
    for form in (H, H.toarray() + 0.0, LinearOperator(H.shape, H.dot, dtype=complex)):
        result = logdet(form, method)
        assert result.n == 100 and abs(result.value - TRUTH) < 2 * result.half_width + 1e-9


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(0, 10**6), st.sampled_from([1e-12, 1.0, 1e12]))
def test_hermitian_matrices_against_their_eigenvalues(n, seed, scale):
    B = np.random.default_rng(seed).standard_normal((n, n + 3, 2)) @ [1, 1j]
    A = scale * B @ B.conj().T
    assert logdet(A).value == pytest.approx(np.log(np.linalg.eigvalsh(A)).sum(), abs=1e-8)


def test_targets_preconditioners_actions_and_shifts_are_those_of_the_complex_matrix():
    result = logdet(H, "slq", atol=0.8)
    assert 0.5 < result.half_width <= 0.8 and result.samples.mean() == pytest.approx(result.value)
    G = np.linalg.inv(np.linalg.cholesky(H.toarray()))
    assert logdet(H, "slq", preconditioner=Preconditioner(np.tril(G))).value == pytest.approx(TRUTH)
    eigenvalues, U = np.linalg.eigh(H.toarray())
    v = np.exp(1j * np.arange(100))
    np.testing.assert_allclose(
        log_action(H, v, None), U @ (np.log(eigenvalues) * (U.conj().T @ v)), atol=1e-8
    )
    curve = studies.logdet_curve(H, [1.0])
    assert curve.low[0] < grid(10, 1.3)[1] < curve.high[0]


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("method", ["exact", "probing"])
def test_rounding_that_decides_the_value_gets_a_warning(scale, method):
    A = scale * with_spectrum(np.r_[4e-7, np.linspace(0.5, 2, 99)]).round(6)
    with pytest.warns(AccuracyWarning, match="multiples of 1e.*can move the result"):
        assert not logdet(A, method).converged


@pytest.mark.parametrize(
    "rounded", [np.float32, lambda A: A.round(5), np.vectorize(lambda x: float(f"{x:.4g}"))]
)
def test_the_notice_covers_the_real_movement(rounded):
    for seed in range(5):
        A = with_spectrum(np.r_[1e-3 if rounded is not np.float32 else 1e-4, np.linspace(0.5, 2, 59)], seed)
        A = (A + A.T) / 2
        result = logdet(rounded(A), atol=1e-4)
        movement = float(result.notices[0].split("by about ")[1].split(",")[0])
        assert abs(result.value - np.linalg.slogdet(A)[1]) < movement <= 1


def test_exact_or_harmless_entries_get_no_notice():
    integers = np.random.default_rng(0).integers(-999, 999, (30, 30))
    well_conditioned = with_spectrum(np.linspace(1, 2, 50))
    for A in (
        Q,
        Q.astype(np.float32),
        grid(30, 1e-6)[0],
        integers @ integers.T,
        np.float32(well_conditioned),
    ):
        assert logdet(A).notices == ()


class OnlyMatmul:
    shape = Q.shape

    def matmul(self, X):
        return Q @ X


def test_an_object_with_only_matmul_and_a_shape():
    assert logdet(OnlyMatmul()).value == pytest.approx(TRUTH)


def test_a_list_of_matrices_is_called_a_stack():
    with pytest.raises(MatrixError, match="one at a time"):
        logdet([Q, Q])


def test_pydata_sparse():
    sparse = optional("sparse")
    for form in (sparse.COO, sparse.GCXS, sparse.DOK):
        assert logdet(form.from_scipy_sparse(Q.tocoo())).value == pytest.approx(TRUTH)


@pytest.mark.filterwarnings("ignore:.*[Ss]parse")
def test_torch_and_its_lazy_operators():
    torch, lazy = optional("torch"), optional("linear_operator").operators
    tensor = torch.tensor(Q.toarray(), requires_grad=True)
    shifted = lazy.DenseLinearOperator(tensor - torch.eye(100)) + lazy.DiagLinearOperator(
        torch.ones(100).double()
    )
    for form in (
        tensor,
        tensor.to_sparse(),
        tensor.to_sparse_csr(),
        tensor.to_sparse(1),
        shifted,
        torch.tensor(H.toarray()).conj(),
    ):
        assert logdet(form).value == pytest.approx(TRUTH)
    assert holds(logdet(lazy.DenseLinearOperator(tensor.float()), "slq"), TRUTH)
    with pytest.raises(MatrixError, match="stack"):
        logdet(tensor.expand(2, 100, 100))


def test_jax():
    optional("jax")
    from jax.experimental.sparse import BCOO, BCSR

    matrix = BCOO.fromdense(Q.toarray(), nse=600)  # with padding
    for form in (matrix, matrix.todense(), BCSR.from_scipy_sparse(Q), BCOO.fromdense(Q.toarray(), n_batch=1)):
        assert logdet(form).value == pytest.approx(TRUTH, abs=1e-4)


def test_half_precision_gets_a_notice_that_covers_it():
    A = with_spectrum(np.geomspace(0.01, 2, 200))
    result = logdet(np.float16((A + A.T) / 2))
    movement = float(result.notices[0].split("by about ")[1].split(",")[0])
    assert "half precision" in result.notices[0] and abs(result.value - np.linalg.slogdet(A)[1]) < movement


def test_many_small_roundings_do_not_make_a_matrix_singular():
    noise = sp.random_array((4000, 4000), density=3e-4, rng=np.random.default_rng(0))
    A = sp.csr_array(noise + noise.T + 4 * sp.eye_array(4000))
    A.data = A.data.round(1)
    result = logdet(A + sp.diags_array(np.arange(4000) % 9 / 10), "exact")
    assert result.converged and "singular" not in " ".join(result.notices)


def test_a_sparse_matrix_moves_only_through_its_stored_entries():
    L, identity = random_graph(1500, 1, 4.0)[0], sp.eye_array(1500)
    assert logdet(L.sign() - sp.diags_array(L.sign().sum(axis=1)) + 1e-3 * identity).notices == ()
    moves, said = [], []
    for shifts in np.random.default_rng(0).uniform(1e-4, 2e-4, (6, 1500)):
        A = sp.csr_array(L + sp.diags_array(shifts))
        rounded = A.copy()
        rounded.data = A.data.round(5)
        result = logdet(rounded, "exact")
        moves.append(abs(result.value - logdet(A, "exact").value))
        said.append(float(result.notices[0].split("by about ")[1].split(",")[0]))
    assert max(moves) < min(said) and max(said) < 100 * np.mean(moves)
