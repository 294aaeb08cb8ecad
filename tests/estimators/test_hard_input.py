"""Input that has broken other libraries: the right value, or an error that names the cause."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.ndimage import convolve1d
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from logdet_explorer import MatrixError, Preconditioner, logdet
from logdet_explorer.estimators.registry import METHODS
from logdet_explorer.matrices.operand import as_operand
from tests.pace import slow_except
from tests.truth import STOCHASTIC, dense_logdet, grid, with_spectrum

every_method = pytest.mark.parametrize("method", METHODS)
Q, TRUTH = grid(12)


def assert_near(result, truth):
    assert abs(result.value - truth) <= 2 * result.half_width + 1e-9


@every_method
@pytest.mark.parametrize("c", [1.0, 3.7, 1e-12, 1e12])
@pytest.mark.parametrize("form", [lambda Q: Q, aslinearoperator])
def test_multiples_of_the_identity(method, c, form):
    result = logdet(form(c * sp.eye_array(100)), method)
    assert result.value == pytest.approx(100 * np.log(c), abs=1e-9)
    assert result.converged


@every_method
def test_a_diagonal_matrix_under_an_exact_preconditioner(method):
    diagonal = np.geomspace(1e-9, 1e9, 100) * 3
    for P in ("jacobi", "fsai", Preconditioner(sp.diags_array(diagonal**-0.5))):
        result = logdet(sp.diags_array(diagonal), method, preconditioner=P)
        assert result.value == pytest.approx(100 * np.log(3), abs=1e-9)
        assert result.converged


@every_method
def test_two_distinct_eigenvalues(method):
    # A probe has no weight on one eigenvalue when its two signs agree, or when they differ.
    pair = sp.block_diag([[[3.0, 2.0], [2.0, 3.0]], sp.eye_array(60)])
    for matrix in (pair, with_spectrum(np.repeat([1.0, 9.0], 40))):
        assert_near(logdet(matrix, method, depth=50), dense_logdet(matrix))


@every_method
@pytest.mark.parametrize("n", [1, 2, 5])
def test_tiny_matrices_are_exact(method, n):
    matrix = with_spectrum(np.arange(2.0, n + 2))
    for form in (matrix, sp.csr_array(matrix), aslinearoperator(matrix)):
        assert logdet(form, method, m_vec=20, depth=50).value == pytest.approx(
            dense_logdet(matrix), abs=1e-10
        )


@every_method
def test_a_rank_deficient_sketch(method):
    matrix = with_spectrum(np.r_[np.ones(78), 50, 900])
    result = logdet(matrix, method, gamma=1.0)
    assert_near(result, np.log(45000))
    assert method in ("slq", "oslq", "bolt", "chebyshev", "contour") or result.half_width < 1e-6


@every_method
@pytest.mark.parametrize("c", slow_except([1e-12, 1e12, 1e-200, 1e200], 1e-12, 1e200))
def test_scaling_moves_the_estimate_by_n_log_c(method, c):
    plain, scaled = (logdet(s * Q, method, depth=60, gamma=2 * s) for s in (1, c))
    # Rounding may break ties in FSAI's pattern another way.
    allowed = 2 * plain.half_width if method == "probing" else 1e-7
    assert scaled.value - 144 * np.log(c) == pytest.approx(plain.value, abs=allowed)
    assert_near(logdet(c * Q, method), TRUTH + 144 * np.log(c))


def int64_indices():
    matrix = Q.copy()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def unsorted_duplicates():
    halves = sp.hstack([Q / 4, 3 * Q / 4], format="csr")
    return sp.csr_array((halves.data, halves.indices % 144, halves.indptr), shape=Q.shape)


STORAGE = {
    "float32": Q.astype(np.float32),
    "int8": Q.astype(np.int8),
    "int64 indices": int64_indices(),
    "unsorted duplicates": unsorted_duplicates(),
    "rounding asymmetry": Q + 1e-16 * sp.triu(Q, 1) + 1e-18 * sp.eye_array(144, k=5),
    "complex, with no imaginary part": Q * (1 + 0j),
    "nested lists": Q.toarray().astype(int).tolist(),
    **{name: sp.csr_matrix(Q).asformat(name) for name in ("csc", "coo", "lil", "dok", "dia", "bsr")},
}


@pytest.mark.parametrize("method", slow_except(METHODS, "auto", "exact", "probing", "slq", "osa-iop"))
@pytest.mark.parametrize("storage", STORAGE)
def test_storage_does_not_matter(method, storage):
    expected = logdet(Q, method, gamma=1.0)
    allowed = 2 * expected.half_width if (method, storage) == ("probing", "rounding asymmetry") else 1e-8
    assert logdet(STORAGE[storage], method, gamma=1.0).value == pytest.approx(expected.value, abs=allowed)


def test_the_input_is_never_modified():
    for matrix in (unsorted_duplicates(), unsorted_duplicates().astype(np.float32, copy=False), Q.copy()):
        before = [array.copy() for array in (matrix.data, matrix.indices, matrix.indptr)]
        logdet(matrix, "probing"), logdet(matrix, "exact")
        for array, copy in zip((matrix.data, matrix.indices, matrix.indptr), before, strict=True):
            np.testing.assert_array_equal(array, copy)


def with_entry(i, j, value):
    matrix = Q.tolil()
    matrix[i, j] = value
    return matrix


LAPLACIAN = Q - sp.diags_array(Q.sum(axis=1))
REFUSED = {
    "not square": np.ones((3, 4)),
    "two dimensions": np.ones(4),
    "empty": np.empty((0, 0)),
    r"not symmetric: Q\[[23], [23]\]": with_entry(2, 3, -0.5),
    r"one triangle \(the lower": sp.tril(Q),
    r"NaN at Q\[4, 4\]": with_entry(4, 4, np.nan),
    r"Inf at Q\[0, 1\]": [[1, np.inf], [np.inf, 1]],
    r"not Hermitian: Q\[\d+, \d+\]": Q + 0.1j * sp.eye_array(144, k=1),
    "stack of matrices": np.ones((2, 3, 3)),
    r"diagonal entry Q\[7, 7\] = -1": with_entry(7, 7, -1),
    r"Q\[0, 1\] = 2 is too large": [[1, 2], [2, 1]],
    "indefinite": Q - 0.8 * sp.eye_array(144),
    "not positive definite": with_spectrum(np.r_[-0.5, np.linspace(1, 3, 99)]),
    "graph Laplacian. If it is singular by design": LAPLACIAN,
    "connected to row 144": sp.block_diag([Q, 1e-12 * LAPLACIAN]),
    "rows sum to zero": aslinearoperator(LAPLACIAN),
    "returned NaN": LinearOperator((50, 50), lambda x: x * np.nan, dtype=float),
    "operator is not symmetric": aslinearoperator(sp.tril(Q)),
    "array of numbers": [["a", "b"], ["c", "d"]],
    "load_matrix": "matrix.mtx",
}


@every_method
@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_matrix_is_refused_by_name(method, cause):
    with pytest.raises(MatrixError, match=cause):
        logdet(REFUSED[cause], method)


@every_method
def test_a_rank_deficient_covariance_is_refused(method):
    X = np.random.default_rng(0).standard_normal((60, 10))
    with pytest.raises(MatrixError, match=r"singular"):
        logdet(X @ X.T, method)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_an_operator_that_reuses_its_arrays_or_takes_only_vectors(method):
    diagonal = np.linspace(1, 5, 60)

    def in_place(x):
        x *= diagonal
        return x

    assert_near(logdet(LinearOperator((60, 60), in_place, dtype=float), method), np.log(diagonal).sum())


@pytest.mark.parametrize(
    "setting",
    [
        {"method": "lu"},
        {"m_vec": 0},
        {"m_vec": 2.5},
        {"m_vec": 2, "method": "oslq"},
        {"depth": -1},
        {"gamma": 0},
        {"gamma": np.nan},
        {"sketch": "sobol"},
        {"seed": -1},
        {"workers": 0},
        {"atol": -1.0},
        {"precision": "half"},
        {"preconditioner": np.eye(3)},
        {"executor": 4},
    ],
)
def test_a_setting_out_of_range_is_named(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must"):
        logdet(Q, **setting)


@every_method
def test_an_operator_that_works_along_the_last_axis(method):
    def matvec(x):  # on a column of shape (n, 1) this is 2.1 x
        return convolve1d(x, [-1, 2.1, -1], mode="constant")

    truth = np.log(2.1 - 2 * np.cos(np.pi * np.arange(1, 201) / 201)).sum()
    assert_near(logdet(LinearOperator((200, 200), matvec, dtype=float), method), truth)


@pytest.mark.parametrize("has_matvec", [True, False])
def test_an_operator_that_takes_only_blocks(has_matvec):
    def matmat(X):
        return Q @ X + np.ones((144, 1)) * X

    operator = LinearOperator(Q.shape, matmat if has_matvec else None, matmat=matmat, dtype=float)
    assert logdet(operator).value == pytest.approx(grid(12, 1.0)[1])


@pytest.mark.parametrize("method", ["exact", "slq", "probing"])
def test_an_operator_that_solves_inexactly(method):
    A, truth = grid(12, 1.0)
    assert_near(
        logdet(LinearOperator(A.shape, lambda x: cg(A, x, rtol=1e-5)[0], dtype=float), method), -truth
    )


def test_an_operator_that_is_not_linear_is_refused():
    with pytest.raises(MatrixError, match="not linear"):
        logdet(LinearOperator(Q.shape, lambda x: Q @ x + 1, dtype=float))


def test_a_preconditioner_that_works_along_the_last_axis():
    def forward(x):
        return lfilter([0.5, 0.2], [1], x)

    G = LinearOperator(Q.shape, forward, lambda x: forward(x[::-1])[::-1], dtype=float)
    as_matrix = sp.diags_array([0.5, 0.2], offsets=[0, -1], shape=Q.shape)
    values = [
        logdet(Q, "slq", depth=40, preconditioner=Preconditioner(factor, 144 * np.log(4))).value
        for factor in (G, as_matrix)
    ]
    assert values[0] == pytest.approx(values[1])


def test_probing_takes_a_dense_matrix_with_one_row_far_out_of_scale():
    scales = np.r_[1e8, np.ones(199)]
    C = np.cov(np.random.default_rng(0).standard_normal((200, 600)))
    assert_near(logdet(C * scales * scales[:, None], "probing"), dense_logdet(C) + 2 * np.log(1e8))


def test_probing_takes_clusters_of_tiny_eigenvalues():
    eigenvalues = np.repeat([1e-8, 1, 1e3], 100)
    operator = aslinearoperator(with_spectrum(eigenvalues))
    assert_near(logdet(operator, "probing"), np.log(eigenvalues).sum())


@pytest.mark.parametrize("form", [lambda Q: Q, aslinearoperator])
@pytest.mark.parametrize("n", [600, 20_000])
def test_the_interval_holds_the_rounding_of_long_sums(form, n):
    result = logdet(form(sp.diags_array(np.r_[1e6, 1e-3, np.ones(n - 2)])), "slq", m_vec=4)
    assert result.interval[0] <= np.log(1e3) <= result.interval[1]
    assert result.half_width < 0.01


@pytest.mark.parametrize("has_one_pattern", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_every_entry_meets_its_mirror_image(seed, has_one_pattern):
    random = np.random.default_rng(seed)
    is_stored = random.random((30, 30)) < 0.15
    is_stored |= is_stored.T & has_one_pattern
    slight = 1e-10 * random.choice([-1.0, 1.0, 2.0], (30, 30)) * is_stored
    Q = np.eye(30) + slight
    averaged = as_operand(sp.csr_array(Q)).matrix
    assert (averaged.toarray() == (Q + Q.T) / 2).all() and averaged.data.all()

    i, j = random.choice(30, 2, replace=False)
    Q[i, j] = 0.1
    with pytest.raises(MatrixError, match="not symmetric") as refusal:
        as_operand(sp.csr_array(Q))
    assert f"Q[{i}, {j}] = 0.1" in str(refusal.value)


@every_method
def test_indices_may_be_a_column_of_a_table(method):
    A = sp.csr_array(Q)
    strided = sp.csr_array((np.repeat(A.data, 2)[::2], np.repeat(A.indices, 2)[::2], A.indptr))
    assert logdet(strided, method, depth=60).value == logdet(A, method, depth=60).value


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_row_sums_that_overflow_are_not_taken_for_a_laplacians(form):
    with pytest.raises(MatrixError, match="row sums overflow"):
        logdet(form(np.array([[1.5e308, 1e308], [1e308, 1.5e308]])))


def test_single_precision_is_known_in_either_byte_order():
    A = np.array([[2, 1], [1 + 1e-6, 2]])
    assert logdet(A.astype(">f4")).value == logdet(A.astype("<f4")).value == pytest.approx(np.log(3))
