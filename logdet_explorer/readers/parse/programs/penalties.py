"""What Abaqus puts on the diagonal for a boundary condition, in its own format and in coordinates."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ...reading import Reading

_PENALTY = 1e36


def note_penalties(matrix: sp.csr_array, reading: Reading, scale: float = 1.0) -> None:
    """Say how much they add to the log-determinant, once `matrix` is multiplied by `scale`."""
    multiples = matrix.diagonal().real / _PENALTY  # a node may be fixed more than once
    fixed = multiples[(multiples > 0.5) & (multiples < 100) & np.isclose(multiples, multiples.round())]
    if len(fixed):
        added = (np.log(fixed * _PENALTY) + np.log(abs(scale))).sum()
        reading.notices.append(
            f"{len(fixed):,} of the diagonal entries are Abaqus's penalty of 1e36 for a fixed degree of "
            f"freedom. They were kept, and add {added:.6f} to the log-determinant of the free part."
        )
