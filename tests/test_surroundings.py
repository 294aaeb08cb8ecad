"""What a user's console and other packages may be like."""

import numpy as np
import pytest

from logdet_explorer import gallery, inverse_diagonal, logdet, plan, slogdet, stream, studies
from logdet_explorer.estimators.registry import METHODS
from tests.allowances import allows_warning

Q = gallery.laplacian_2d(9, 1e-3)


def results():
    for method in METHODS:
        yield from (
            logdet(Q, method, **settings) for settings in ({}, {"depth": 2}, {"rtol": 1e-9, "max_probes": 40})
        )
        yield logdet(np.diag([1.0, 2.0]), method, precision="single")
        yield next(stream(Q, method))
    yield logdet(Q, "slq", m_vec=1)
    yield from studies.compare(Q, {"slq": {}})
    yield from (studies.replicates(Q, seeds=4), studies.spectrum(Q), studies.gamma_sweep(Q, seeds=2))
    yield studies.logdet_curve(Q, [0.0, 1.0])
    yield from (plan(Q), plan(Q, "probing", depth=9), inverse_diagonal(Q), logdet(Q, derivatives=[Q]))
    yield from (slogdet(np.triu(np.ones((3, 3)))[::-1] * 1j), logdet(5 * np.eye(5) - 1, null_space="auto"))
    yield from (studies.spatial_logdet(Q / 9, [0.9], "slq", depth=2), studies.likelihood_fit((9, 9)))
    yield studies.likelihood_scan((20, 20), depth=2, m_vec=3, nugget=0.01)


@allows_warning(".*")  # it provokes as many notices as it can
@pytest.mark.slow
def test_every_result_prints_on_a_cp1252_console():
    for result in results():
        text = f"{result} {result!r} {getattr(result, 'notices', '')}"
        assert text.encode("cp1252", "replace").decode("cp1252") == text
