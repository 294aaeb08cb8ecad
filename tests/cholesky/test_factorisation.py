import threading
from concurrent.futures import CancelledError
from contextlib import closing

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from logdet_explorer import MatrixError, inverse_diagonal, logdet
from logdet_explorer.cholesky import refusals
from logdet_explorer.cholesky.analysis import analysed, multifrontal
from logdet_explorer.cholesky.factorisation import factorise
from logdet_explorer.cholesky.fill import cost_in_order, postordered
from logdet_explorer.compiled.workers import Workers
from logdet_explorer.gallery import laplacian_3d
from logdet_explorer.matrices.operand import as_operand
from tests.steering import use_fronts
from tests.truth import dense_logdet, grid, holds, random_sparse, rbf


@pytest.fixture(params=["band", "fronts"])
def either_kind(request, monkeypatch):
    if request.param == "fronts":
        use_fronts(monkeypatch)


@pytest.fixture
def workers():
    with closing(Workers(2, None)) as opened:
        yield opened


def arrow(n):
    Q = sp.lil_array(sp.eye_array(n) * 2.0)
    Q[0, :] = Q[:, 0] = 1.0
    Q[0, 0] = n
    return Q


SHAPES = {
    "one row": lambda: sp.eye_array(1) * 3.0,
    "diagonal": lambda: sp.diags_array(np.arange(1.0, 300)),
    "chain": lambda: sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(400, 400)),
    "solid": lambda: laplacian_3d(9),
    "three unknowns a node": lambda: sp.kron(grid(12)[0], np.ones((3, 3)) + np.eye(3)),
    "islands": lambda: sp.block_diag([grid(9)[0], sp.eye_array(40), laplacian_3d(6), grid(9)[0]]),
    "a full row": lambda: arrow(1100),
    "a clique": lambda: sp.block_diag([np.ones((90, 90)) + np.eye(90), sp.eye_array(400)]),
    "no separators": lambda: random_sparse(500, 1),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_value_solves_and_inverse_match_dense_algebra(shape, either_kind, workers):
    Q = sp.csr_array(SHAPES[shape]())
    n, inverse = Q.shape[0], np.linalg.inv(Q.toarray())
    factored = factorise(as_operand(Q), workers, keeps=True)
    assert abs(factored.logdet - dense_logdet(Q)) <= factored.rounding + 1e-14 * n < 1e-8
    assert factorise(as_operand(Q), workers).logdet == factored.logdet

    B = np.random.default_rng(0).standard_normal((n, 11))
    np.testing.assert_allclose(factored.solve(B, workers), inverse @ B, atol=1e-11 * np.abs(inverse).max())

    stored = np.array(Q.tocoo().coords)
    for rows, columns in (stored, np.random.default_rng(0).integers(n, size=(2, 50))):
        found = factored.selected_inverse(rows, columns, workers).values
        found *= factored.weights[rows] * factored.weights[columns]
        np.testing.assert_allclose(found, inverse[rows, columns], atol=1e-12 * np.abs(inverse).max())


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 400), st.integers(0, 10**6), st.sampled_from([1e-12, 1.0, 1e12]))
def test_fronts_hold_the_truth_on_random_patterns_at_any_scale(n, seed, scale):
    Q = scale * random_sparse(n, seed, spread=20)
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_fronts(monkeypatch)
        assert logdet(Q, "exact").value == pytest.approx(dense_logdet(Q), abs=1e-8)


def test_a_large_grid_matches_its_closed_form():
    Q, truth = grid(250)
    result = logdet(Q, "exact")
    assert holds(result, truth)
    assert result.half_width < 1e-7


def test_any_number_of_workers_gives_the_same_bits(monkeypatch):
    use_fronts(monkeypatch)
    Q = sp.csr_array(laplacian_3d(14) + sp.diags_array(np.random.default_rng(0).random(14**3)))
    counts = (1, 2, 3, 8)
    assert len({logdet(Q, "exact", workers=count).interval for count in counts}) == 1
    assert len({inverse_diagonal(Q, "exact", workers=count).values.tobytes() for count in counts}) == 1
    single = {"preconditioner": "cholesky32"}
    assert len({logdet(Q, "probing", workers=count, **single).interval for count in counts}) == 1


@pytest.mark.parametrize("side", [6, 60])
def test_refuses_what_is_not_positive_definite(side, either_kind):
    Q, _ = grid(side)
    lowest = 4 - 4 * np.cos(np.pi / (side + 1))
    for shift in (1.5 * lowest, lowest):
        with pytest.raises(MatrixError, match="singular"):
            logdet(Q - shift * sp.eye_array(side**2), "exact")


@pytest.mark.parametrize("Q", [grid(60)[0], rbf(300)])
def test_refuses_a_factor_that_would_not_fit(Q, either_kind, monkeypatch):
    monkeypatch.setattr(refusals, "free_memory", lambda: 20_000)
    with pytest.raises(MatrixError, match=r"would not fit.*probing"):
        logdet(Q, "exact")


def test_a_band_that_would_not_fit_gives_way_to_fronts(monkeypatch):
    Q, truth = grid(60)
    monkeypatch.setattr(refusals, "free_memory", lambda: 2_000_000)
    assert logdet(Q, "exact").value == pytest.approx(truth)


def test_a_value_needs_no_room_for_the_factor(workers, monkeypatch):
    Q = as_operand(grid(200)[0].astype(np.float32) / np.float32(3))
    analysis = analysed(Q, workers=workers)
    with_room = logdet(Q, "exact")
    monkeypatch.setattr(refusals, "free_memory", lambda: analysis.memory(keeps=True) / 2)
    cramped = logdet(Q, "exact")
    assert cramped.value == with_room.value
    assert "single precision" in with_room.notices[0] and "single precision" in cramped.notices[0]
    with pytest.raises(MatrixError, match="would not fit"):
        inverse_diagonal(Q, "exact")


def test_it_reports_progress_and_can_be_cancelled_half_way(monkeypatch):
    use_fronts(monkeypatch)
    Q, cancel, shares = as_operand(laplacian_3d(12)), threading.Event(), []
    with closing(Workers(1, cancel)) as workers:
        workers.report_progress = shares.append
        factorise(Q, workers)
        assert len(shares) > 20 and shares == sorted(shares) and shares[-1] == pytest.approx(1)
        workers.report_progress = lambda share: share > 0.5 and cancel.set()
        with pytest.raises(CancelledError):
            factorise(Q, workers)


@pytest.mark.parametrize("seed", range(6))
def test_the_symbolic_count_is_exact_and_a_postorder_keeps_it(seed):
    Q = as_operand(sp.block_diag([random_sparse(70, seed), random_sparse(10, seed)])).matrix
    order = np.random.default_rng(seed).permutation(80)
    Q.data = np.random.default_rng(0).uniform(0.5, 1, Q.nnz)  # so that nothing cancels
    counts = np.count_nonzero(np.linalg.cholesky((Q + Q.T + 99 * np.eye(80))[np.ix_(order, order)]), axis=0)
    for equivalent in (order, postordered(Q, order)):
        assert cost_in_order(Q, equivalent) == (counts.sum(), (counts**2).sum())


def test_the_order_of_a_shuffled_cube_beats_the_textbook_dissection(workers):
    def by_planes(block):
        if block.size <= 8:
            return list(block.ravel())
        block = np.moveaxis(block, np.argmax(block.shape), 0)
        middle = len(block) // 2
        return by_planes(block[:middle]) + by_planes(block[middle + 1 :]) + list(block[middle].ravel())

    Q = sp.csr_array(laplacian_3d(32))
    textbook = cost_in_order(Q, np.array(by_planes(np.arange(32**3).reshape(32, 32, 32))))
    shuffle = np.random.default_rng(0).permutation(32**3)
    shuffled = sp.csr_array(Q[shuffle][:, shuffle])
    assert cost_in_order(shuffled, multifrontal(shuffled, workers).fronts.order).flops < textbook.flops


def test_a_thin_slab_is_cut_more_than_once(workers):
    def line(k):
        return sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(k, k))

    side, layers = 128, 6
    Q = sp.csr_array(sp.kron(sp.kron(line(side), line(side)), line(layers)))
    textbook = 2 * 829 / 84 * (side * layers) ** 3  # George's count for a square mesh, in flops
    assert cost_in_order(Q, multifrontal(Q, workers).fronts.order).flops < 1.6 * textbook
