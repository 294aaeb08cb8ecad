"""Many runs for one question. A `stream_` twin yields its study as it grows, and takes `cancel`."""

from .comparison import compare
from .gamma_errors import gamma_sweep, stream_gamma_sweep
from .likelihood import likelihood_scan, stream_likelihood_scan
from .replication import replicates, stream_replicates
from .shift_curve import logdet_curve, stream_logdet_curve
from .spectral_density import spectrum, stream_spectrum

__all__ = [
    "compare",
    "gamma_sweep",
    "likelihood_scan",
    "logdet_curve",
    "replicates",
    "spectrum",
    "stream_gamma_sweep",
    "stream_likelihood_scan",
    "stream_logdet_curve",
    "stream_replicates",
    "stream_spectrum",
]
