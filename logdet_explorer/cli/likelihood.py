"""Draw a Gaussian random field, and find its range by maximum likelihood, as the paper does."""

from __future__ import annotations

import argparse
import sys
import warnings

from ..estimators.registry import METHODS
from ..matrices.errors import AccuracyWarning
from ..runs.export import versioned_json
from ..studies.field_fit import Fit, likelihood_fit
from ..studies.likelihood import THETAS, Scan, likelihood_scan, parse_grid
from .options import add_json, add_settings, given_settings
from .printing import with_symbols


def thetas(text: str) -> list[float]:
    """An argparse type: numbers separated by commas."""
    return [float(word) for word in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "In a scan by oslq or osa-iop, --m-vec, --depth and --tol default to the paper's values."
    parser.add_argument("--grid", default="225x300", metavar="ROWSxCOLUMNS", help="(default: %(default)s)")
    parser.add_argument("--method", choices=METHODS, default="oslq", help="(default: %(default)s)")
    about = f"the ranges to try (default: {','.join(map(str, THETAS))})"
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--thetas", type=thetas, default=THETAS, metavar="LIST", help=about)
    task.add_argument("--fit", action="store_true", help="let an optimiser find the range and the nugget")
    about = "the range that the field is drawn with (default: %(default)s)"
    parser.add_argument("--true-theta", type=float, default=50, metavar="X", help=about)
    about = "the variance added to the diagonal (default: %(default)s)"
    parser.add_argument("--nugget", type=float, default=1.0, metavar="X", help=about)
    add_json(parser)
    add_settings(parser, ("m_vec", "depth", "gamma", "sketch", "seed", "tol", "workers"))


def run(options: argparse.Namespace) -> None:
    with warnings.catch_warnings():
        if not options.json:
            warnings.simplefilter("ignore", AccuracyWarning)  # the table ends with the same sentences
        field = {"true_theta": options.true_theta, "nugget": options.nugget, **given_settings(options)}
        grid = parse_grid(options.grid)
        study: Fit | Scan
        if options.fit:
            study = likelihood_fit(grid, options.method, **field)
        else:
            study = likelihood_scan(
                grid, options.method, thetas=options.thetas, progress=sys.stderr.isatty(), **field
            )
    print(versioned_json(study.as_dict()) if options.json else with_symbols(repr(study)))
