"""Choosing the matrix in a file that holds several things."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..matrices.errors import MatrixError
from .reading import Reading, quoted

_MOST_LISTED = 20


class SeveralMatrices(MatrixError):
    """The file holds several matrices. Pass one of `candidates` as `variable`."""

    def __init__(self, message: str, candidates: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.candidates = tuple(candidates)

    @classmethod
    def among(
        cls, candidates: Sequence[str], problem: str = "The file holds several matrices"
    ) -> SeveralMatrices:
        """The error that lists `candidates` and says how to choose."""
        advice = "Choose one with variable=NAME (--variable NAME on the command line)."
        return cls(f"{problem}: {listed(candidates)}. {advice}", candidates)


class Variable(NamedTuple):
    """A numeric array in a file, not yet loaded."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]

    @property
    def order(self) -> int:
        """n for an n × n matrix, and 0 for anything else."""
        return self.shape[0] if len(self.shape) == 2 and self.shape[0] == self.shape[1] else 0


def load_chosen(variables: Sequence[Variable], reading: Reading) -> Any:
    """The variable asked for; else SuiteSparse's `Problem.A`; else the only square matrix."""
    if not variables:
        raise MatrixError("The file holds no numeric matrix. Save the matrix as a plain array of numbers.")
    candidates = (
        [v for v in variables if v.order > 1]
        or [v for v in variables if len(v.shape) == 2 and min(v.shape) > 1]
        or list(variables)
    )
    names = [v.name for v in candidates]
    wanted, reading.wanted = reading.wanted, None
    if wanted is not None:
        candidates = [v for v in variables if v.name == wanted] or [
            v for v in variables if v.name.endswith((f".{wanted}", f"/{wanted}"))
        ]
        if len(candidates) != 1:
            raise SeveralMatrices.among(names, f"The file has no matrix named {quoted(wanted)}. It holds")
    elif "Problem.A" in (v.name for v in variables):
        candidates = [v for v in variables if v.name == "Problem.A"]
    elif not any(v.order > 1 for v in candidates) and len(candidates) > 1:
        shapes = [f"{v.name} ({' × '.join(map(str, v.shape))})" for v in variables]
        raise MatrixError(
            f"The file holds no square matrix, only rectangular arrays or scalars: {listed(shapes)}."
        )
    elif len(candidates) > 1:
        raise SeveralMatrices.among(names)
    elif len(variables) > 1:
        others = [v.name for v in variables if v is not candidates[0]]
        reading.notices.append(f"Read {quoted(names[0])}, the only matrix that fits; left {listed(others)}.")
    reading.chosen.append(candidates[0].name)
    return candidates[0].load()


def listed(names: Sequence[str]) -> str:
    """The first few `names`, quoted, for a message."""
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + more
