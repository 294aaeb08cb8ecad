"""Which kind of number a PETSc file holds, where two kinds have the same size.

Eight bytes are a double or a complex single, and sixteen a complex double or a real quadruple.
The tail of a real number, taken for an imaginary part, is zero or of a size unrelated to the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...reading import Reading, truncated

SCALAR_BYTES = (8, 16, 4, 32)
_SAMPLE = 100_000


class Positions(NamedTuple):
    """The row and column of each stored value of a sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray


def decode(
    scalars: memoryview, size: int, shape: tuple[int, int], positions: Positions | None, reading: Reading
) -> np.ndarray:
    """The values in `scalars`, which have `size` bytes each. A dense matrix has no `positions`."""
    if size == 4:
        singles = np.frombuffer(scalars, ">f4")
        if _are_halved_doubles(singles[:_SAMPLE], is_sparse=positions is not None):
            raise truncated("it ends halfway through its values")
        return singles
    if size == 8:
        pairs, doubles = np.frombuffer(scalars, ">c8"), np.frombuffer(scalars, ">f8")
        is_complex = _has_conjugate_pairs(pairs, shape, positions) or _are_complex_singles(
            pairs[:_SAMPLE], doubles[:_SAMPLE], reading
        )
        if is_complex:
            reading.notices.append("The values look like single-precision complex numbers, and were read so.")
        return pairs if is_complex else doubles
    if size == 16 and not _are_quadruples(np.frombuffer(scalars, ">c16")[:_SAMPLE]):
        return np.frombuffer(scalars, ">c16")
    reading.notices.append("The values look like quadruple-precision numbers, and were rounded to double.")
    rounded = _rounded_quadruples(scalars)
    return rounded if size == 16 else rounded.view(np.complex128)


def _sizes(numbers: np.ndarray) -> np.ndarray:
    """The distinct magnitudes other than zero."""
    return np.unique(np.abs(numbers[numbers != 0]))


def _within(sizes: np.ndarray, low: float, high: float) -> np.ndarray:
    return (sizes >= low) & (sizes <= high)


def _are_halved_doubles(singles: np.ndarray, is_sparse: bool) -> bool:
    """A file of doubles that has lost half of its values is as long as a whole file of singles."""
    heads, tails = singles[::2], singles[1::2]
    if len(tails) < 4 or not _within(_sizes(heads), 1e-3, 1e3).all():
        return False
    if not tails.any():
        return is_sparse
    return bool(np.mean(~_within(_sizes(tails), 1e-12, 1e12)) > 0.3 and _sizes(tails)[-1] > 1e12)


def _has_conjugate_pairs(pairs: np.ndarray, shape: tuple[int, int], positions: Positions | None) -> bool:
    """Whether the imaginary parts are those of a Hermitian matrix, and not all zero."""
    parts = pairs.imag
    if shape[0] != shape[1] or not parts.any() or not np.isfinite(parts).all():
        return False
    if positions is None:
        mirror = parts.reshape(shape).T.ravel()
    else:
        listed = parts != 0
        parts, rows, columns = parts[listed], positions.rows[listed], positions.columns[listed]
        parts, mirror = parts[np.lexsort((columns, rows))], parts[np.lexsort((rows, columns))]
    return bool((np.abs(parts + mirror) <= 1e-4 * np.abs(parts)).all())


def _are_complex_singles(pairs: np.ndarray, doubles: np.ndarray, reading: Reading) -> bool:
    heads, tails = _sizes(pairs.real), _sizes(pairs.imag).astype(np.float32)
    if not len(heads):
        return len(tails) > 0
    if len(tails):
        typical = float(np.median(heads))
        fitting = tails[_within(tails, 1e-4 * typical, 1e4 * typical)]
        if len(fitting) < 0.9 * len(tails):
            return False
        # One tail in ten fits by chance, but is seldom a round number, except 2 after a widened single.
        is_round = (fitting.view(np.uint32) % 2**12 == 0) & (fitting != 2)
        if len(fitting) >= 3 or is_round.any():
            return True
    elif _within(_sizes(doubles), 1e-2, 1e2).all():  # as singles, all would lie between 1 and 3.4
        return False
    elif np.mean(heads.astype(np.float32).view(np.uint32) % 2**4 != 0) > 0.5 and (doubles % 1).any():
        return True  # every number uses the last bits of a single, and none goes on
    reading.notices.append(
        "The values were read as real doubles, as PETSc writes them by default. A build with "
        "single-precision complex numbers could have written the same bytes for another matrix."
    )
    return False


def _are_quadruples(pairs: np.ndarray) -> bool:
    """Taken for a double, the head of a quadruple of any usual size lies close to 2."""
    heads, tails = _sizes(pairs.real), _sizes(pairs.imag)
    if len(tails):
        is_wild = ~_within(tails, 1e-50, 1e50)
        return bool(_within(heads, 2**-8, 2**8).all() and is_wild.mean() > 0.3)
    return bool(_within(heads, 1.5, 3).all() and (heads % 0.25).any() and not (heads % 2**-16).any())


def _rounded_quadruples(scalars: memoryview) -> np.ndarray:
    """IEEE binary128 has a sign, 15 bits of exponent and 112 of fraction."""
    high, low = np.frombuffer(scalars, ">u8").reshape(-1, 2).T
    exponent = ((high >> 48) % 2**15).astype(np.int32) - 16383
    fraction = (high % 2**48) / 2.0**48 + low / 2.0**112
    return np.where(high >> 63, -1.0, 1.0) * np.ldexp(1 + fraction, exponent)
