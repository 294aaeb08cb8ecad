import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import gamma, kv

from logdet_explorer import gallery


def dense(Q):
    return Q.toarray() if sp.issparse(Q) else Q


@pytest.mark.parametrize("name", gallery.EXAMPLES)
@pytest.mark.parametrize("condition", [100, 1e6])
def test_an_example_knows_its_matrix(name, condition):
    specimen = gallery.EXAMPLES[name].build(150, condition)
    Q = dense(specimen.matrix)
    truth = np.linalg.eigvalsh(Q)
    assert 100 <= len(Q) <= 200
    assert np.allclose(Q, Q.T, rtol=1e-14, atol=0) and np.count_nonzero(Q) > 2 * len(Q)
    assert np.allclose(specimen.eigenvalues, truth, rtol=1e-7, atol=0)
    assert specimen.logdet == pytest.approx(np.linalg.slogdet(Q)[1], rel=1e-8)
    assert truth[-1] / truth[0] < 3 * condition
    assert np.array_equal(dense(eval(specimen.code, {"gallery": gallery})), Q)


@pytest.mark.parametrize("family", [gallery.laplacian_2d, gallery.laplacian_3d, gallery.stencil_27])
@pytest.mark.parametrize("side", [1, 2, 5])
def test_closed_forms_hold_on_the_smallest_grids(family, side):
    Q = family(side)
    assert Q.has_canonical_format
    assert gallery.exact_logdet(family, side) == pytest.approx(np.linalg.slogdet(Q.toarray())[1])


def test_wathen_scaled_by_its_diagonal_has_the_published_spectral_interval():
    Q = gallery.wathen(5, 3, contrast=1e4).toarray()
    values = np.linalg.eigvalsh(Q / np.sqrt(np.outer(Q.diagonal(), Q.diagonal())))
    assert len(Q) == 62
    assert (values[0], values[-1]) == pytest.approx((0.25, 4.5))


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_agrees_with_its_bessel_form(nu):
    r = np.sqrt(2 * nu) * np.sqrt(-2 * np.log(gallery.rbf_kernel(6, dimensions=2)[0, 1:]))
    assert np.allclose(gallery.matern_kernel(6, nu=nu)[0, 1:], 2 ** (1 - nu) / gamma(nu) * r**nu * kv(nu, r))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gallery.laplacian_2d(0), "side"),
        (lambda: gallery.laplacian_3d(3, shift=-1), "shift"),
        (lambda: gallery.rbf_kernel(5, noise=0), "noise"),
        (lambda: gallery.matern_kernel(5, nu=2), "nu"),
        (lambda: gallery.with_spectrum([1, -1]), "positive"),
        (lambda: gallery.identity_plus_low_rank(5, rank=5), "at least 6"),
        (lambda: gallery.exact_logdet(gallery.wathen, 3), "Closed forms"),
    ],
)
def test_a_bad_argument_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
