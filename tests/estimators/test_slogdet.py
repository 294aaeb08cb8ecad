import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from logdet_explorer import MatrixError, logdet, slogdet
from logdet_explorer.estimators import slogdet as module
from tests.truth import dense, grid, holds, random_sparse


def made(kind, n, seed):
    random = np.random.default_rng(seed)
    A = sp.random_array((n, n), density=min(1, 2.5 / n), rng=random, data_sampler=random.standard_normal)
    D, E = (sp.diags_array(random.choice([-1, 1], n) * 10 ** random.uniform(-2, 2, n)) for _ in range(2))
    return {
        "general": A + D,
        "permuted": sp.csr_array(A + D)[random.permutation(n)],
        "triangular": sp.tril(A, -1) + D,
        "scaled definite": D @ random_sparse(n, seed) @ abs(E),
        "indefinite": A + A.T + D,
        "complex": A + 1j * A.T @ E + D,
        "Hermitian": (A + 1j * A.T) @ (A + 1j * A.T).conj().T + abs(D),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["general", "permuted", "triangular", "scaled definite", "indefinite", "complex", "Hermitian"]
)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 40), st.integers(0, 10**6), st.sampled_from([1e-12, 1.0, 1e12]))
def test_against_numpy(kind, n, seed, scale):
    A = scale * made(kind, n, seed)
    sign, value = np.linalg.slogdet(dense(A))
    for form in (A, dense(A), aslinearoperator(A)):
        result = slogdet(form)
        assert result.sign == pytest.approx(sign) and result.n == n
        assert abs(result.value - value) <= result.half_width + 1e-9 < 1e-5


@pytest.mark.parametrize(
    "A",
    [
        np.zeros((3, 3)),
        [[1, 2], [2, 4]],
        sp.csr_array([[1.0, 1, 1], [1, 0, 0], [1, 0, 0]]),
        np.arange(9).reshape(3, 3),
    ],
)
def test_a_singular_matrix_has_the_sign_zero_and_a_notice(A):
    result = slogdet(A)
    assert (result.sign, result.value) == (0, -np.inf) and "singular" in repr(result)


def test_scaled_rows_and_boundary_rows_go_to_logdet():
    Q, truth = grid(30, 0.1)
    d = np.random.default_rng(0).uniform(1, 9, 900)
    A = sp.block_array([[sp.diags_array(d) @ Q, sp.eye_array(900, 3)], [None, -2 * sp.eye_array(3)]])
    result = slogdet(A, "slq")
    assert (result.sign, result.method, result.notices) == (-1, "slq", ())
    assert holds(result, truth + np.log(d).sum() + 3 * np.log(2))
    with pytest.raises(MatrixError, match="slogdet"):
        logdet(A)


def test_where_lu_does_not_fit_the_sign_is_unknown(monkeypatch):
    monkeypatch.setattr(module, "lu_fits", lambda A, seconds: False)
    A = 1e-12 * (grid(20, 0.5)[0] + sp.eye_array(400, k=1) / 2 + sp.eye_array(400, k=-7) / 3)
    truth = np.linalg.slogdet(dense(A))[1]
    for result in (
        slogdet(A),
        slogdet(A, "slq"),
        slogdet(aslinearoperator(A), "slq"),
        slogdet(1j * A, "slq"),
    ):
        assert result.sign is None and "unknown" in result.notices[-1]
        assert abs(result.value - truth) < 2 * result.half_width + 1e-8
    with pytest.raises(MatrixError, match="rmatvec"):
        slogdet(LinearOperator(A.shape, A.dot, dtype=float), "slq")


def test_a_sign_that_only_probes_support_is_said_to_be_so():
    Q = grid(12, 1.0)[0]
    result = slogdet(Q @ Q, "slq")
    assert result.sign == 1 and "rests on the probes" in result.notices[0]


def test_a_huge_inverse_is_not_taken_for_a_zero_determinant():
    random = np.random.default_rng(0)
    B = dense(2 * sp.eye_array(200) + sp.random_array((200, 200), density=0.03, rng=random))
    d, e = 10 ** random.uniform(-12, 12, (2, 200))
    truth = np.linalg.slogdet(B)[1]
    non_normal = dense(sp.diags_array([-2, 1, 1 / 16, 1 / 64], offsets=[1, 0, -1, -2], shape=(300, 300)))
    tamed = non_normal * 4.0 ** np.subtract.outer(np.arange(300), np.arange(300))
    for A, value in (
        (np.eye(60) - np.triu(np.ones((60, 60)), 1), 0.0),
        (B * d, truth + np.log(d).sum()),
        (e[:, None] * B * d, truth + np.log(d * e).sum()),
        (B * d / d[:, None], truth),
        (non_normal, np.linalg.slogdet(tamed)[1]),
    ):
        for form in (A, sp.csr_array(A)):
            result = slogdet(form)
            assert result.sign and abs(result.value - value) < result.half_width + 1e-9 < 1e-3


@pytest.mark.parametrize("seed", range(10))
def test_a_product_of_lower_rank_is_singular(seed):
    random = np.random.default_rng(seed)
    A = random.standard_normal((40, 39 - seed)) @ random.standard_normal((39 - seed, 40))
    assert slogdet(A * 10 ** random.uniform(-6, 6, 40)).sign == 0
