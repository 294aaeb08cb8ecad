"""Estimate the log-determinant of the matrix in a file."""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path

from ..estimators.api import logdet
from ..estimators.registry import METHODS
from ..matrices.errors import AccuracyWarning
from ..runs.export import probes_csv, result_record, versioned_json
from .options import add_run_options, file_heading, file_record, given_settings, opened
from .printing import complain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", choices=METHODS, type=str.lower, default="auto", help="(default: auto)")
    parser.add_argument("--probes-csv", metavar="PATH", type=Path, help="also write each probe's estimate")
    add_run_options(parser)


def run(options: argparse.Namespace) -> None:
    settings = given_settings(options)
    with opened(options) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the result carries the same sentences
        result = logdet(file.matrix, options.method, progress=sys.stderr.isatty(), **settings)
    for notice in file.notices:
        complain(notice, "notice")
    if options.json:
        if not result.converged:
            complain(" ".join(result.notices), "warning")
        print(versioned_json(result_record(result, file.name) | {"file": file_record(file, options.shift)}))
    else:
        print(f"{file_heading(file)}\n\n{result!r}")
    if options.probes_csv:
        options.probes_csv.write_text(probes_csv(result, file.name), encoding="utf-8", newline="")
