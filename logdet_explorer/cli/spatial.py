"""Tabulate log det(I - rho W) for the spatial weights in a file."""

from __future__ import annotations

import argparse
import warnings

import numpy as np

from ..matrices.errors import AccuracyWarning
from ..runs.export import versioned_json
from ..studies.spatial.logdet import SPATIAL_METHODS, spatial_logdet
from .files import add_file, file_heading, file_record, opened
from .options import add_json, add_limits, add_settings, given_settings
from .printing import complain, table


def rhos(text: str) -> list[float]:
    """An argparse type: numbers separated by commas, or FIRST:LAST:COUNT."""
    if ":" not in text:
        return [float(word) for word in text.split(",")]
    first, last, count = text.split(":")
    return np.linspace(float(first), float(last), int(count)).round(12).tolist()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    about = "such as 0.3,0.5 or, evenly spaced, --rhos=-0.9:0.9:19 (the default)"
    parser.add_argument("--rhos", type=rhos, default="-0.9:0.9:19", metavar="LIST", help=about)
    parser.add_argument(
        "--standardise", "--standardize", action="store_true", help="divide each row of W by its sum"
    )
    parser.add_argument("--method", choices=SPATIAL_METHODS, default="auto", help="(default: %(default)s)")
    add_json(parser)
    add_settings(parser, ("m_vec", "depth", "seed", "confidence", "workers"))
    add_limits(parser)


def run(options: argparse.Namespace) -> None:
    settings = given_settings(options)
    with opened(options, "weights") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the curve carries the same sentences
        try:
            curve = spatial_logdet(
                file.matrix, options.rhos, options.method, standardise=options.standardise, **settings
            )
        except ValueError as error:
            if not options.standardise and "lies outside" in str(error):
                error.add_note(
                    "The weights were used as they are stored; --standardise divides each row by its sum."
                )
            raise
    for notice in (*file.notices, *curve.notices):
        complain(notice, "notice")
    if options.json:
        about = {"source": file.name, "file": file_record(file, 0.0), "standardised": options.standardise}
        print(versioned_json(curve.as_dict() | about))
    else:
        print(f"{file_heading(file)}{', rows standardised' * options.standardise}\n\n{table(curve.table())}")
