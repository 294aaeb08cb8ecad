import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import paper_tables
from logdet_explorer import gallery, logdet
from logdet_explorer.readers.suitesparse import PAPER_MATRICES
from logdet_explorer.studies import compare, replicates
from logdet_explorer.studies.comparison import warm_up
from logdet_explorer.studies.survey import stream_survey

Q = gallery.laplacian_2d(12)
EXACT = np.linalg.slogdet(Q.toarray())[1]


def test_each_run_is_the_one_that_logdet_makes():
    methods = {"slq": {"m_vec": 8}, "oslq": {"bounds": "lanczos"}}
    for row in compare(Q, methods, range(3), EXACT):
        alone = [logdet(Q, row.method, seed=seed, **methods[row.method]) for seed in range(3)]
        assert [(r.value, r.matvecs) for r in row.results] == [(r.value, r.matvecs) for r in alone]
        assert row.relative_error == pytest.approx(sorted(abs(r.value / EXACT - 1) for r in alone)[1])


def test_coverage_is_counted_against_the_value_given():
    covered = [
        next(compare(Q, {"probing": {}}, range(2), exact)).covered for exact in (EXACT, 2 * EXACT, None)
    ]
    assert covered[0] >= 1
    assert covered[1:] == [0, None]


def test_a_bad_setting_is_refused_before_any_run():
    with pytest.raises(ValueError, match="at least 3"):
        next(compare(Q, {"slq": {}, "oslq": {"m_vec": 2}}))


def test_the_papers_errors_on_crystm02_are_reproduced(test_data):
    matrix = PAPER_MATRICES["crystm02"]
    rows = paper_tables.measure(matrix, test_data / "matrices" / "crystm02.mat", 20, with_probing=False)
    assert rows[0].exact == pytest.approx(matrix.exact, abs=1e-3)
    assert len(rows) == 4
    assert paper_tables.misses(matrix, rows) == []


def test_a_bound_on_the_user_s_matrix_is_not_held_against_the_warm_up():
    warm_up({"slq": {"lambda_min": 50.0}})
    (runs,) = compare(100 * sp.eye_array(50), {"slq": {"lambda_min": 50.0}})
    assert runs.median("value") == pytest.approx(50 * np.log(100))


def test_a_drop_tolerance_does_not_reach_runs_that_have_no_factor():
    Q, settings = gallery.laplacian_2d(12), {"preconditioner": "ichol", "drop_tol": 0.01}
    assert replicates(Q, ["slq"], seeds=8, **settings).reduction("slq").value > 10
    assert list(stream_survey(Q, ["slq"], parts=(), **settings))[-1].spectrum.ends[0] > 0
