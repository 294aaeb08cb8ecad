"""Estimate the log-determinant of the matrix in a file."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from ..estimators.api import logdet
from ..estimators.registry import METHODS
from ..estimators.slogdet import slogdet
from ..matrices.errors import AccuracyWarning
from ..readers import load_matrix
from ..readers.reading import Purpose
from ..runs.export import probes_csv, result_record, versioned_json
from .files import add_run_options, file_heading, file_record, opened
from .options import given_settings
from .printing import complain, with_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", choices=METHODS, type=str.lower, default="auto", help="(default: auto)")
    parser.add_argument("--probes-csv", metavar="PATH", type=Path, help="also write each probe's estimate")
    about = "give the pseudo-determinant: auto, the nullity, or a file with a basis in its columns"
    parser.add_argument("--null-space", "--null_space", metavar="auto|N|FILE", help=about)
    parser.add_argument("--explain", action="store_true", help="also say what was chosen, and why it stopped")
    question = parser.add_mutually_exclusive_group()
    question.add_argument(
        "--slogdet", action="store_true", help="give log |det| and the sign of any square matrix"
    )
    about = "take the file as a graph's edges, and give the pseudo-determinant of its Laplacian"
    question.add_argument("--laplacian", action="store_true", help=about)
    add_run_options(parser)
    parser.set_defaults(refuse=parser.error)


def _null_space(options: argparse.Namespace) -> Any:
    """A whole number is the nullity. A file of that name is ./2."""
    given = options.null_space or ("auto" if options.laplacian else None)
    if given is None or given == "auto":
        return given
    return int(given) if re.fullmatch(r"-?\d+", given) else load_matrix(given)


def run(options: argparse.Namespace) -> None:
    if options.slogdet and options.null_space:
        options.refuse("argument --null-space: not allowed with argument --slogdet")
    settings = given_settings(options)
    purpose: Purpose = "laplacian" if options.laplacian else "slogdet" if options.slogdet else "logdet"
    with opened(options, purpose) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the result carries the same sentences
        if options.slogdet:
            result = slogdet(file.matrix, options.method, **settings)
        else:
            null_space = _null_space(options)
            result = logdet(
                file.matrix, options.method, null_space=null_space, progress=sys.stderr.isatty(), **settings
            )
    for notice in file.notices:
        complain(notice, "notice")
    if options.json:
        if not result.converged:
            complain(" ".join(result.notices), "warning")
        print(versioned_json(result_record(result, file.name) | {"file": file_record(file, options.shift)}))
    else:
        first, *rest = with_options(repr(result)).split("\n")
        sign = (
            [f"{'sign':<16}+1"] if options.slogdet and result.sign == 1 else []
        )  # any other is shown anyway
        print(file_heading(file), "", first, *sign, *rest, sep="\n")
        if options.explain:
            print("", *result.decisions, sep="\n")
    if options.probes_csv:
        options.probes_csv.write_text(probes_csv(result, file.name), encoding="utf-8", newline="")
