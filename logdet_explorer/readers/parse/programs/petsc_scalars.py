"""Which kind of number a PETSc file holds, where two kinds have the same size.

Eight bytes are a double or a complex single, and sixteen a complex double or a real quadruple.
The tail of a real number, taken for an imaginary part, is zero or of a size unrelated to the rest.
Doubles are PETSc's default, so another kind is taken only on evidence that chance would hardly give.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....matrices.errors import MatrixError
from ...reading import Reading, truncated

SCALAR_BYTES = (4, 8, 16, 32)
_SAMPLE = 100_000
_STATED_COMPLEX = {"petsc-real": False, "petsc-complex": True}
_UNRELATED_TAILS = 8  # one in ten fits by chance, so this many do once in 1e8 files
_TYPED_DIGITS = 11  # a double that needs no more was chosen by a person, and not made of two singles


class Positions(NamedTuple):
    """The row and column of each stored value of a sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray


def decode(
    scalars: memoryview, size: int, shape: tuple[int, int], positions: Positions | None, reading: Reading
) -> np.ndarray:
    """The values in `scalars`, which have `size` bytes each. A dense matrix has no `positions`."""
    is_complex = _STATED_COMPLEX.get(reading.request.format or "")
    if (size, is_complex) in ((4, True), (32, False)):
        kind = "complex" if is_complex else "real"
        raise MatrixError(
            f'No {kind} build has values of {size} bytes, as this file has. Use format="petsc".'
        )
    if is_complex is None:
        is_complex = _look_complex(scalars, size, shape, positions, reading)
    part_bytes = size // 2 if is_complex else size
    precision = {4: "single", 8: "double", 16: "quadruple"}[part_bytes]
    reading.details.append(f"{'complex' if is_complex else 'real'} {precision}s")
    if part_bytes == 16:
        reading.notices.append("The values are quadruple-precision numbers, and were rounded to double.")
        rounded = _rounded_quadruples(scalars)
        return rounded.view(np.complex128) if is_complex else rounded
    return np.frombuffer(scalars, f">{'c' if is_complex else 'f'}{size}")


def _look_complex(
    scalars: memoryview, size: int, shape: tuple[int, int], positions: Positions | None, reading: Reading
) -> bool:
    if size == 4:
        if _are_halved_doubles(np.frombuffer(scalars, ">f4")[:_SAMPLE], is_sparse=positions is not None):
            raise truncated("it ends halfway through its values")
        return False
    if size == 8:
        pairs, doubles = np.frombuffer(scalars, ">c8"), np.frombuffer(scalars, ">f8")
        is_hermitian = _has_conjugate_pairs(pairs, shape, positions)
        is_complex = is_hermitian or _are_complex_singles(pairs[:_SAMPLE], doubles[:_SAMPLE], reading)
        if is_complex:
            reading.notices.append(
                "The values look like single-precision complex numbers, and were read so. "
                'If they are real doubles, use format="petsc-real".'
            )
        return is_complex
    if size == 16 and _are_quadruples(np.frombuffer(scalars, ">c16")[:_SAMPLE]):
        reading.notices.append('The values look real. If they are complex, use format="petsc-complex".')
        return False
    return True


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
    heads, tails = _sizes(pairs.real).astype(np.float32), _sizes(pairs.imag).astype(np.float32)
    if not len(heads):
        return len(tails) > 0
    if len(tails):
        typical = float(np.median(heads))
        fitting = tails[_within(tails, 1e-4 * typical, 1e4 * typical)]
        if len(fitting) < 0.9 * len(tails):
            return False
        is_complex = _are_imaginary_parts(fitting, heads)
    elif _within(_sizes(doubles), 1e-2, 1e2).all():  # as singles, all would lie between 1 and 3.4
        return False
    else:  # most numbers use the last bits of a single, and none goes on
        is_complex = np.mean(heads.view(np.uint32) % 2**4 != 0) > 0.5
    if is_complex and not _are_plain(doubles):
        return True
    reading.notices.append(
        "The values were read as real doubles, as PETSc writes them by default. A build with "
        "single-precision complex numbers could have written the same bytes for another matrix: "
        'then use format="petsc-complex".'
    )
    return False


def _are_imaginary_parts(tails: np.ndarray, heads: np.ndarray) -> bool:
    """Whether `tails` of a fitting size are too many, or too round, to be the last bits of doubles.

    On a uniform mesh the entries are a few numbers, times powers of two and up to rounding. They share
    their tails, which therefore count once.
    """
    bits = tails.view(np.uint32)
    unrelated = min(len(np.unique(bits >> 20)), len(np.unique(heads.view(np.uint32) % 2**20)))
    is_round = (bits % 2**20 == 0) & (tails != 2)  # 2 is the tail of many a single that was widened
    return bool(unrelated >= _UNRELATED_TAILS or is_round.all())


def _are_plain(doubles: np.ndarray) -> bool:
    """Whether all are whole numbers or short decimals."""
    sizes = _sizes(doubles)[:100]
    return all(size % 1 == 0 or float(f"{size:.{_TYPED_DIGITS}g}") == size for size in sizes)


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
