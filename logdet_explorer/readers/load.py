"""The two ways in: `load_matrix` for people, and `read_matrix` for code that shows the notices itself."""

from __future__ import annotations

import os
import re
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..matrices.errors import SLOGDET_ADVICE, MatrixError
from . import suitesparse
from .limits import Limits
from .reading import BrokenFile, Purpose, Reading, ReadingNotice, Request, quoted
from .recognise.content import read_content
from .recognise.formats import FORMATS
from .tidy.values import tidied
from .unpack.sources import Source, content_of

_ONE_TRIANGLE = re.compile(r" Only one triangle \(the \w+\) is stored.*?diag\(Q\)\.")


@dataclass(frozen=True, eq=False)
class MatrixFile:
    """A file's matrix (a csr_array or an ndarray), and how it was read."""

    matrix: Any
    name: str
    format: str  # in words, with any containers
    variable: str | None
    notices: tuple[str, ...]
    format_name: str = ""  # as `format=` takes it
    details: tuple[str, ...] = ()
    is_half: bool = False  # it looks like half of a symmetric matrix, and was kept so
    request: Request = field(default_factory=Request)

    @property
    def read_as(self) -> str:
        """How the file was read, in one line."""
        what = f"{self.format}, {self.variable}" if self.variable else self.format
        return "; ".join([what, *self.details])

    def fitted(self, refusal: str) -> str:
        """A refusal of the matrix, with the advice that suits a file. Half of one never gets slogdet's."""
        if self.is_half:  # a notice advises mirroring it
            return _ONE_TRIANGLE.sub("", refusal).replace(f" {SLOGDET_ADVICE}", "")
        return (
            _ONE_TRIANGLE.sub(f" {SLOGDET_ADVICE}", refusal) if self.request.symmetric is False else refusal
        )


def load_matrix(
    source: Source,
    *,
    variable: str | None = None,
    limits: Limits | None = None,
    format: str | None = None,
    symmetric: bool | None = None,
    binary: bool = False,
) -> Any:
    """Read a matrix from a file, whose format is stated or else recognised by its content.

    Parameters
    ----------
    source
        A path, an open file, a file's bytes, or "suitesparse:Group/name", which is downloaded once
        and then kept in a cache.
    variable
        Which matrix to take from a file that holds several: a variable, sheet or archive member.
    limits
        The largest file and matrix to accept.
    format
        What the file is, such as "edges", "triplets" or "table". `readers.FORMATS` has every name.
    symmetric
        True mirrors each entry that is stored on one side only. False mirrors only what the file itself
        declares symmetric. By default one triangle is mirrored where the format makes that likely.
    binary
        Give every link of a graph the weight 1.

    Returns
    -------
    scipy.sparse.csr_array or numpy.ndarray
        The matrix. `logdet` checks that it is symmetric and positive definite.

    Raises
    ------
    MatrixError
        If the file cannot be read; the message says why.

    Warns
    -----
    ReadingNotice
        If reading took a decision, such as mirroring one stored triangle.
    """
    file = open_source(
        source, variable=variable, limits=limits, format=format, symmetric=symmetric, binary=binary
    )
    for notice in file.notices:
        warnings.warn(notice, ReadingNotice, stacklevel=2)
    return file.matrix


def open_source(
    source: Source, *, variable: str | None = None, limits: Limits | None = None, **options: Any
) -> MatrixFile:
    """Like `read_matrix`, but a "suitesparse:Group/name" is downloaded."""
    options |= {"variable": variable, "limits": limits}
    if not suitesparse.is_collection_name(source):
        return read_matrix(source, **options)
    path = suitesparse.fetch(str(source), partial((limits or Limits()).require, "file_bytes"))
    try:
        return read_matrix(path, name=str(source), **options)
    except BrokenFile:
        path.unlink(missing_ok=True)  # so that the next attempt downloads it again
        raise


def read_matrix(
    source: Source,
    *,
    name: str | None = None,
    variable: str | None = None,
    limits: Limits | None = None,
    format: str | None = None,
    symmetric: bool | None = None,
    binary: bool = False,
    purpose: Purpose = "logdet",
) -> MatrixFile:
    """Read a path, an open file or a file's bytes, and never download.

    `name` labels the result. Its ending also marks the few formats that have no signature, such as .grm.bin.
    `purpose` chooses where the file has two sound readings: "weights" and "laplacian" expect a graph.
    """
    request = _checked(Request(format, symmetric, binary, purpose))
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    reading = Reading(limits or Limits(), request, wanted=variable, name=str(name or path).lower())
    try:
        # NaN and overflow in the values are reported when the matrix is checked.
        with np.errstate(all="ignore"):
            matrix = tidied(read_content(content_of(source, reading.limits), reading), reading)
    except MemoryError:
        raise MatrixError("The matrix is too large for this machine's free memory.") from None
    if reading.wanted is not None:
        reading.notices.append(f"The file holds one unnamed matrix, so {quoted(reading.wanted)} was ignored.")
    if name is None:
        name = Path(source).name if isinstance(source, str | os.PathLike) else "matrix"
    return MatrixFile(
        matrix,
        name,
        format=", ".join(reversed(reading.formats)),
        variable=":".join(reading.chosen) or None,
        notices=tuple(reading.notices),
        format_name=reading.format_name,
        details=tuple(reading.details),
        is_half=reading.is_half,
        request=request,
    )


def _checked(request: Request) -> Request:
    if request.format is not None and request.format not in FORMATS:
        raise MatrixError(f"No format is named {request.format!r}. The names are {', '.join(FORMATS)}.")
    if request.symmetric not in (None, True, False):
        raise TypeError(f"symmetric must be True, False or None, not {request.symmetric!r}.")
    return request if request.symmetric is None else replace(request, symmetric=bool(request.symmetric))
