"""Whether the first two columns of a triplet list are positions, or codes such as those of counties."""

from __future__ import annotations

import numpy as np

from ...reading import Reading

CHOICES = ("codes", "positions")  # what the caller may give as the variable
_FEW_EMPTY_ROWS = 10


def are_codes(indices: np.ndarray, values: np.ndarray, sizes: list[int], reading: Reading) -> bool:
    """Decide for an (entries, 2) array of `indices`, and give a notice wherever that was a choice."""
    used = np.unique(indices)
    if reading.wanted in CHOICES:
        choice, reading.wanted = reading.wanted, None
        return choice == "codes"
    n = int(used[-1]) + (used[0] == 0) if len(used) else 0
    if len(used) == n:
        return False
    counts_entries = sizes == [len(indices)] and sizes != [n]
    if sizes and not counts_entries:
        is_coded = sizes[0] == len(used) and (len(sizes) == 1 or sizes[1] in (len(used), len(indices)))
        if is_coded:
            reading.notices.append(f"{_as_codes(used)}.")
        return is_coded
    diagonal = indices[:, 0] == indices[:, 1]
    if indices[diagonal & (values == 0), 0].tolist() == [used[-1]]:  # spconvert's mark of the size
        return False
    if _look_like_codes(used, n, has_whole_diagonal=len(np.unique(indices[diagonal, 0])) == len(used)):
        reading.notices.append(
            f"{_as_codes(used)}. If they are positions in a {n:,} × {n:,} matrix that is mostly empty, "
            f"{_advice('positions', n)}"
        )
        return True
    reading.notices.append(
        f"The list has no entry in {n - len(used):,} of its {n:,} rows and columns, which is ambiguous. "
        f"They were kept as empty ones. If the first two columns are codes rather than positions, the matrix "
        f"is {len(used):,} × {len(used):,}: {_advice('codes', len(used))}"
    )
    return False


def as_positions(indices: np.ndarray) -> np.ndarray:
    """Each code's rank, from 1."""
    return np.searchsorted(np.unique(indices), indices) + 1.0


def _look_like_codes(used: np.ndarray, n: int, has_whole_diagonal: bool) -> bool:
    if n - len(used) < _FEW_EMPTY_ROWS:
        return False
    if len(used) >= 10 and np.gcd.reduce(np.diff(used).astype(np.int64)) > 1:  # 1, 3, 5 or 10, 20, 30
        return True
    starts_late = used[0] >= 100 and 2 * used[0] > n
    return bool(10 * len(used) <= n or starts_late or (2 * len(used) < n and has_whole_diagonal))


def _as_codes(used: np.ndarray) -> str:
    return (
        f"The first two columns were read as {len(used):,} codes, from {used[0]:.0f} to {used[-1]:.0f}, "
        f"not as positions: the matrix is {len(used):,} × {len(used):,}, with its rows in the codes' order"
    )


def _advice(choice: str, order: int) -> str:
    return f"use variable={choice!r} (--variable {choice}), or put the line {order} above the first entry."
