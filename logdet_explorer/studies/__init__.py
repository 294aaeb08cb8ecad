"""Many runs for one question. A `stream_` twin yields its study as it grows, and takes `cancel`."""

from .comparison import compare
from .field_fit import likelihood_fit, stream_likelihood_fit
from .gamma_errors import gamma_sweep, stream_gamma_sweep
from .likelihood import likelihood_scan, stream_likelihood_scan
from .replication import replicates, stream_replicates
from .shift_curve import logdet_curve, stream_logdet_curve
from .spatial.logdet import spatial_logdet
from .spectral_density import spectrum, stream_spectrum

__all__ = [
    "compare",
    "gamma_sweep",
    "likelihood_fit",
    "likelihood_scan",
    "logdet_curve",
    "replicates",
    "spatial_logdet",
    "spectrum",
    "stream_gamma_sweep",
    "stream_likelihood_fit",
    "stream_likelihood_scan",
    "stream_logdet_curve",
    "stream_replicates",
    "stream_spectrum",
]
