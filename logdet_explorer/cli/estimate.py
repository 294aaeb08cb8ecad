"""Estimate the log-determinant of the matrix in a file."""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path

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
    question = parser.add_mutually_exclusive_group()
    about = "give the pseudo-determinant: auto, or a file with a basis of the null space in its columns"
    question.add_argument("--null-space", "--null_space", metavar="auto|FILE", help=about)
    question.add_argument(
        "--slogdet", action="store_true", help="give log |det| and the sign of any square matrix"
    )
    about = "take the file as a graph's edges, and give the pseudo-determinant of its Laplacian"
    question.add_argument("--laplacian", action="store_true", help=about)
    add_run_options(parser)


def run(options: argparse.Namespace) -> None:
    settings = given_settings(options)
    purpose: Purpose = "laplacian" if options.laplacian else "slogdet" if options.slogdet else "logdet"
    with opened(options, purpose) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the result carries the same sentences
        if options.slogdet:
            result = slogdet(file.matrix, options.method, **settings)
        else:
            basis = "auto" if options.laplacian else options.null_space
            basis = basis if basis in (None, "auto") else load_matrix(basis)
            result = logdet(
                file.matrix, options.method, null_space=basis, progress=sys.stderr.isatty(), **settings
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
    if options.probes_csv:
        options.probes_csv.write_text(probes_csv(result, file.name), encoding="utf-8", newline="")
