"""Symmetric positive definite test matrices, with their eigenvalues where a closed form exists."""

from .closed_forms import eigenvalues, exact_logdet
from .covariances import matern_kernel, rbf_kernel
from .examples import EXAMPLES
from .grids import gmrf, laplacian_2d, laplacian_3d, stencil_27, wathen
from .spectra import algebraic_decay, exponential_decay, flat_spectrum, identity_plus_low_rank, with_spectrum

__all__ = [
    "EXAMPLES",
    "algebraic_decay",
    "eigenvalues",
    "exact_logdet",
    "exponential_decay",
    "flat_spectrum",
    "gmrf",
    "identity_plus_low_rank",
    "laplacian_2d",
    "laplacian_3d",
    "matern_kernel",
    "rbf_kernel",
    "stencil_27",
    "wathen",
    "with_spectrum",
]
