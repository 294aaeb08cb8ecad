"""A dense matrix that is too large for one call of LAPACK goes by panels."""

import numpy as np
import pytest

from logdet_explorer import MatrixError, gallery, logdet
from logdet_explorer.cholesky import band


def test_panels_give_the_factor_of_one_call(monkeypatch):
    monkeypatch.setattr(band, "_LARGEST_CALL", 40)
    monkeypatch.setattr(band, "_PANEL", 32)
    K = gallery.matern_kernel(150)
    result = logdet(K, "exact", derivatives=[np.eye(150)])
    assert result.value == pytest.approx(np.linalg.slogdet(K)[1], abs=1e-9)
    assert result.gradient[0] == pytest.approx(np.trace(np.linalg.inv(K)), rel=1e-10)
    with pytest.raises(MatrixError, match="not positive definite"):
        logdet(K - 0.0101 * np.eye(150), "exact")
