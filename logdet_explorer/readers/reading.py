"""The state that the readers of one file share."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal

from ..compiled.machine import free_memory
from ..matrices.errors import MatrixError
from .limits import Limits


class ReadingNotice(UserWarning):
    """A file was read by a rule that its owner should know of, such as mirroring one triangle."""


class BrokenFile(MatrixError):
    """The file is truncated, or contradicts its own format."""


# What the matrix is wanted for: a symmetric or any matrix's determinant, spatial weights, or a Laplacian.
Purpose = Literal["logdet", "slogdet", "weights", "laplacian"]


@dataclass(frozen=True)
class Request:
    """What the caller says of the file. See `load_matrix`."""

    format: str | None = None
    symmetric: bool | None = None
    binary: bool = False
    purpose: Purpose = "logdet"

    def keywords(self) -> dict[str, Any]:
        """Those of `load_matrix` that are not at their defaults."""
        given = {"format": self.format, "symmetric": self.symmetric, "binary": self.binary or None}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def expects_graph(self) -> bool:
        return self.binary or self.purpose in ("weights", "laplacian")


class Storage(Enum):
    """What a parser knows of how much of the matrix its file holds."""

    WHOLE = auto()  # the format, or its header, stands for every entry
    TRIANGLE = auto()  # a list or table that may leave out one triangle
    PAIRS = auto()  # the same with rows in no fixed order, so that a triangle may lie on both sides
    UPPER_BLOCKS = auto()  # it may leave out what is below its diagonal blocks
    SYMMETRIC = auto()  # these three are declared
    HERMITIAN = auto()
    SKEW = auto()


@dataclass
class Reading:
    """What the caller asked for, and what has been found so far."""

    limits: Limits
    request: Request = field(default_factory=Request)
    wanted: str | None = None  # the variable asked for, until a reader takes it up
    name: str = ""  # of the file or member, in lower case; it settles only what the content leaves open
    chosen: list[str] = field(default_factory=list)
    formats: list[str] = field(default_factory=list)  # from the outermost container inwards
    format_name: str = ""  # the innermost format's name in the table
    details: list[str] = field(default_factory=list)  # phrases for the line on how the file was read
    notices: list[str] = field(default_factory=list)
    storage: Storage = Storage.WHOLE
    is_half: bool = False  # it looks like half of a symmetric matrix, and was kept so
    unpacked: int = 0

    def trial(self) -> Reading:
        """A blank record for a reading that may be thrown away."""
        return Reading(self.limits, self.request, self.wanted, self.name)

    def adopt(self, trial: Reading) -> None:
        """Keep what a `trial` found."""
        self.wanted, self.format_name, self.storage = trial.wanted, trial.format_name, trial.storage
        self.formats += trial.formats
        self.details += trial.details
        self.notices += trial.notices

    def count_unpacked(self, size: int) -> None:
        """Add `size` bytes to the total that `Limits.unpacked_bytes` bounds."""
        self.unpacked += size
        self.limits.require("unpacked_bytes", self.unpacked)

    def unpack(self, pieces: Callable[[], Iterable[bytes]], packed_size: int) -> bytes:
        """Join what `pieces()` decompresses. Data that expand suspiciously are measured before being kept."""
        kept, size = io.BytesIO(), 0
        for piece in pieces():
            self.count_unpacked(len(piece))
            size += len(piece)
            if size <= 2**25 + 30 * packed_size:
                kept.write(piece)
        if kept.tell() < size:
            if 2 * size > free_memory():
                raise MemoryError
            kept = io.BytesIO()
            kept.writelines(pieces())
        return kept.getvalue()


def truncated(detail: str) -> MatrixError:
    """The error for a file that ends too early."""
    return BrokenFile(f"The file is truncated: {detail}. Download or save it again.")


def damaged(detail: str) -> MatrixError:
    """The error for a file that contradicts its own format."""
    return BrokenFile(f"The file is damaged: {detail}.")


def quoted(text: str | bytes) -> str:
    """A file's own text, made short and printable for a message."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    return repr(text if len(text) <= 60 else text[:57] + "...")


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Other libraries raise almost anything on a bad file; turn that into a MatrixError."""
    try:
        yield
    except (MatrixError, MemoryError):
        raise
    except EOFError:
        raise truncated(f"its {kind} data end early") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise BrokenFile(f"The {kind} file is truncated or damaged: {cause}.") from None
