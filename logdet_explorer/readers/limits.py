"""How large a file may be, and how large a matrix it may declare."""

from __future__ import annotations

from dataclasses import dataclass

from ..matrices.errors import MatrixError


@dataclass(frozen=True)
class Limits:
    """Sizes past which a file is refused before its matrix is allocated.

    Attributes
    ----------
    file_bytes
        The file as it is stored.
    unpacked_bytes
        Everything that is decompressed while reading it, added up.
    rows
        Rows or columns of the matrix.
    entries
        Stored entries: the listed ones of a sparse matrix, all of a dense one.
    """

    file_bytes: int = 4 * 2**30
    unpacked_bytes: int = 4 * 2**30
    rows: int = 100_000_000
    entries: int = 500_000_000

    def require(self, limit: str, amount: int) -> None:
        """Refuse an `amount` above the field named `limit`."""
        allowed = getattr(self, limit)
        if amount > allowed:
            raise MatrixError(
                f"{_EXCESS[limit].format(amount)}, above the limit of {allowed:,} (Limits.{limit})."
            )

    def require_shape(self, shape: tuple[int, ...], entries: int) -> None:
        """Refuse a declared shape and count of stored entries that are impossible or too large."""
        if min(*shape, entries) < 0:
            raise MatrixError("The file is damaged: it declares a negative size.")
        self.require("rows", max(shape))
        self.require("entries", entries)


_EXCESS = {
    "file_bytes": "The file is too large: it has at least {:,} bytes",
    "unpacked_bytes": "The file is too large: it unpacks to at least {:,} bytes",
    "rows": "The matrix is too large: it has {:,} rows or columns",
    "entries": "The matrix is too large: it has at least {:,} entries",
}
