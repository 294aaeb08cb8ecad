"""The file that a command works on: its options, its reading, and what is said of it."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import scipy.sparse as sp

from ..matrices.errors import MatrixError
from ..readers import FORMATS, Limits, MatrixFile, open_source
from ..readers.reading import Purpose
from ..reductions.graph import graph_laplacian
from .options import add_json, add_limits, add_settings, finite, given_limits
from .printing import one_line


def add_file(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """FILE, and what the user can say of it."""
    about = "a matrix file, - for standard input, or suitesparse:Group/name to download one"
    parser.add_argument("file", metavar="FILE", nargs="?" if optional else None, help=about)
    group = parser.add_argument_group("reading the file")
    group.add_argument("--variable", metavar="NAME", help="which matrix, if the file holds several")
    about = f"what the file is, if not what it looks like: {', '.join(FORMATS)}"
    group.add_argument("--format", choices=FORMATS, type=str.lower, metavar="NAME", help=about)
    about = "mirror each entry that is stored on one side only, or keep it so (default: by the format)"
    group.add_argument("--symmetric", action=argparse.BooleanOptionalAction, help=about)
    group.add_argument("--binary", action="store_true", help="give every link of a graph the weight 1")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """All that a command takes to run `logdet` on a file."""
    add_file(parser)
    about = "work on Q + T·I, which has another determinant"
    parser.add_argument("--shift", type=finite, default=0.0, metavar="T", help=about)
    add_json(parser)
    add_settings(parser)
    add_limits(parser)


@contextmanager
def opened(options: argparse.Namespace, purpose: Purpose = "logdet") -> Iterator[MatrixFile]:
    """The file. If its matrix is then refused, the error also tells how it was read."""
    if purpose == "laplacian" and options.symmetric is False:
        raise ValueError("--laplacian needs a graph whose links go both ways, so leave out --no-symmetric.")
    file = open_source(
        sys.stdin.buffer if options.file == "-" else options.file,
        variable=options.variable,
        limits=given_limits(options, Limits()),
        format=options.format,
        symmetric=options.symmetric,
        binary=options.binary,
        purpose=purpose,
    )
    try:
        if purpose == "laplacian":
            notices = (*file.notices, "The entries were taken as the weights of a graph, for its Laplacian.")
            file = replace(file, matrix=graph_laplacian(file.matrix), notices=notices)
        shift, shape = getattr(options, "shift", None), file.matrix.shape
        if shift and len(shape) == 2:
            notices = (*file.notices, f"{shift:g} was added to the diagonal.")
            file = replace(file, matrix=file.matrix + shift * sp.eye_array(*shape), notices=notices)
        yield file
    except MatrixError as error:
        error.args = (file.fitted(str(error)),)
        for note in (f"Read as {file.read_as}.", *file.notices):
            error.add_note(f"({note})")
        raise


def file_record(file: MatrixFile, shift: float) -> dict[str, Any]:
    """How the file was read, for JSON."""
    return {
        "format": file.format,
        "format_name": file.format_name,
        "read_as": file.read_as,
        "variable": file.variable,
        "shift": shift,
        "notices": file.notices,
    }


def file_heading(file: MatrixFile) -> str:
    """One line on how the file was read, and on its matrix."""
    return one_line(
        f"{file.name} ({file.read_as}): n = {file.matrix.shape[0]:,}, {file.matrix.size:,} entries"
    )
