import csv

import pytest

from logdet_explorer import load_matrix, logdet
from tests.allowances import allows_bias
from tests.truth import holds


@pytest.fixture(scope="module")
def matrices(test_data):
    with (test_data / "matrices" / "reference.csv").open() as listing:
        rows = [row for row in csv.DictReader(listing) if int(row["n"]) < 20_000]
    return [(load_matrix(test_data / "matrices" / row["file"]), float(row["logdet"])) for row in rows]


def test_the_default_matches_the_reference(matrices):
    for Q, reference in matrices:
        result = logdet(Q)
        assert result.value == pytest.approx(reference, rel=1e-11, abs=2 * result.half_width + 1e-6)


@allows_bias
def test_intervals_hold_and_probing_is_far_tighter_than_slq(matrices):
    hits = []
    for Q, _ in matrices:
        truth = logdet(Q, "exact").value
        for seed in range(2):
            slq, probing = logdet(Q, "slq", depth=20, seed=seed), logdet(Q, "probing", seed=seed)
            hits += [holds(slq, truth), holds(probing, truth)]
            assert 10 * probing.half_width < slq.half_width
    assert sum(hits) >= 0.88 * len(hits)
