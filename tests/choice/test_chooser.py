import copy
import json
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from logdet_explorer import AccuracyWarning, gallery, logdet, slogdet, stream
from logdet_explorer.cholesky import refusals
from logdet_explorer.runs.export import result_json
from tests.truth import Counting, grid, holds, rbf


def names(result):
    return [decision.name for decision in result.decisions]


def test_a_plane_field_is_factorised_and_says_so():
    Q, truth = grid(200)
    result = logdet(Q @ Q, atol=0.5)
    assert names(result) == ["exact", "factorised"]
    assert "times as long" in result.decisions[0]
    assert holds(result, 2 * truth)


def test_a_large_tree_is_seen_to_be_affordable():
    n = 150_000
    parents = (np.random.default_rng(0).random(n - 1) * np.arange(1, n)).astype(int)
    edges = sp.csr_array((np.ones(n - 1), (np.arange(1, n), parents)), shape=(n, n))
    assert logdet(sp.csr_array(sp.csgraph.laplacian(edges + edges.T) + sp.eye_array(n))).method == "exact"


def test_an_easy_graph_with_no_separators_is_probed():
    ends = np.random.default_rng(0).integers(20_000, size=(2, 100_000))
    W = sp.coo_array((np.ones(100_000), tuple(ends)), shape=(20_000, 20_000))
    result = logdet(sp.csgraph.laplacian(W + W.T) + 20 * sp.eye_array(20_000), atol=0.5)
    assert (names(result)[0], names(result)[-1]) == ("precondition", "target_met")
    assert "exact factorisation was predicted" in result.decisions[0]


def test_a_hard_solid_gets_a_factor_in_single_precision_under_a_target_alone():
    Q = gallery.laplacian_3d(32)
    result = logdet(Q @ Q, atol=0.5)
    assert names(result)[-2:] == ["single", "target_met"]
    assert (
        abs(result.value - 2 * gallery.exact_logdet(gallery.laplacian_3d, 32)) < 2 * result.half_width < 0.1
    )
    assert logdet(Q @ Q, atol=0.5, derivatives=[Q]).method == "exact"


def test_a_dense_kernel_and_a_small_operator_are_factorised():
    assert logdet(rbf(1500)).method == "exact"
    operator = Counting(grid(30)[0] @ grid(30)[0])
    assert logdet(operator).method == "exact"
    assert operator.count < 1.6 * 900


def test_a_factor_that_would_not_fit_is_named_as_the_reason(monkeypatch):
    monkeypatch.setattr(refusals, "free_memory", lambda: 1e5)
    result = logdet(aslinearoperator(grid(20, 1.0)[0]))
    assert result.method == "probing"
    assert "would not fit in memory" in result.decisions[0]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, "vectors_spent"),
        ({"atol": 5.0}, "target_met"),
        ({"atol": 1e-3, "max_probes": 40}, "max_probes"),
        ({"atol": 1e-3, "depth": 2}, "bias"),
        ({"atol": 1e-300, "preconditioner": "ichol", "drop_tol": 0}, "rounding"),
    ],
)
@pytest.mark.filterwarnings("ignore", category=AccuracyWarning)
def test_every_run_ends_with_its_reason_for_stopping(settings, reason):
    assert names(logdet(grid(20)[0], "slq", **settings)) == [reason]


def test_only_the_result_has_a_reason_and_decisions_survive_copies():
    *earlier, result = stream(grid(20)[0], "probing", preconditioner="jacobi")
    assert names(earlier[-1]) == names(result)[:-1] == ["precondition"]
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert (other.decisions, names(other)) == (result.decisions, names(result))
    saved = json.loads(result_json(result))["decisions"]
    assert saved[-1] == {"name": "vectors_spent", "sentence": result.decisions[-1]}
    assert names(slogdet([[0.0, 2.0], [3.0, 1.0]])) == ["factorised"]
