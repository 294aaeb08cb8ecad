"""Run several methods on the matrix in a file, and tabulate them beside the exact value."""

from __future__ import annotations

import argparse
from typing import Any

from ..estimators.api import logdet
from ..estimators.driver import would_factorise
from ..estimators.registry import METHODS
from ..matrices.operand import Operand, as_operand
from ..runs.export import result_record, versioned_json
from ..runs.snapshot import round_to_uncertainty
from ..studies.comparison import MethodRuns, compare, warm_up
from .files import add_run_options, file_heading, file_record, opened
from .options import finite, given_settings, positive_integer
from .printing import complain, progress_bar, table

# Up to here a sparse factorisation takes seconds, even with much fill.
_FACTORISED_ROWS, _FACTORISED_ENTRIES = 200_000, 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    stochastic = [name for name, method in METHODS.items() if method.stochastic]
    about = f"separated by commas (default: {','.join(stochastic)})"
    parser.add_argument("--methods", type=_methods, default=stochastic, metavar="NAMES", help=about)
    about = "run each method with this many seeds, and show medians (default: 1)"
    parser.add_argument("--seeds", type=positive_integer, default=1, metavar="N", help=about)
    about = "a known value; or yes or no, to factorise or not (default: auto, which does if that is cheap)"
    parser.add_argument("--exact", type=_exact_option, default="auto", metavar="VALUE", help=about)
    add_run_options(parser)


def _methods(text: str) -> list[str]:
    names = text.lower().replace(",", " ").split()
    if not names or not set(names) <= set(METHODS):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of some of {', '.join(METHODS)}")
    return names


def _exact_option(text: str) -> str | float:
    if text in ("auto", "yes", "no"):
        return text
    try:
        return finite(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number, auto, yes or no") from None


def run(options: argparse.Namespace) -> None:
    settings = given_settings(options)
    first = settings.pop("seed", 0)
    seeds, methods = range(first, first + options.seeds), dict.fromkeys(options.methods, settings)
    with opened(options) as file, progress_bar(len(methods) * len(seeds), "run") as bar:
        operand = as_operand(file.matrix)
        exact = _exact_value(operand, options.exact)
        warm_up(methods)
        rows = list(compare(operand, methods, seeds, exact, bar.update))
    for notice in file.notices:
        complain(notice, "notice")
    if options.json:
        record = {
            "source": file.name,
            "file": file_record(file, options.shift),
            "n": operand.given_n,
            "exact": exact,
        }
        print(versioned_json(record | {"methods": [_record(row) for row in rows]}))
        return
    print(file_heading(file))
    print("exact log det: " + ("not computed; --exact yes factorises" if exact is None else f"{exact:.12g}"))
    print(f"seed {first}" if len(seeds) == 1 else f"medians over seeds {first} to {seeds[-1]}")
    cells = [_cells(row) for row in rows]
    print(f"\n{table([list(cells[0]), *(list(row.values()) for row in cells)])}")
    labels: dict[str, list[str]] = {}
    for row in rows:
        for notice in next((r for r in row.results if not r.converged), row.results[0]).notices:
            labels.setdefault(notice, []).append(METHODS[row.method].label)
    for notice, names in labels.items():
        print(f"{', '.join(names)}: {notice}")


def _exact_value(operand: Operand, option: str | float) -> float | None:
    if isinstance(option, float):
        return option
    if option == "auto":
        is_small = operand.n <= _FACTORISED_ROWS and (operand.nnz or 0) <= _FACTORISED_ENTRIES
        option = "yes" if is_small or would_factorise(operand) else "no"
    return logdet(operand, "exact").value if option == "yes" else None


def _record(row: MethodRuns) -> dict[str, Any]:
    summary = {name: getattr(row, name) for name in ("method", "error", "relative_error", "covered")}
    return summary | {"value": row.median("value"), "runs": [result_record(result) for result in row.results]}


def _cells(row: MethodRuns) -> dict[str, str]:
    def count(hits: int) -> str:
        return f"{hits}/{len(row.results)}" if len(row.results) > 1 else "yes" if hits else "no"

    cells = {
        "method": METHODS[row.method].label,
        "estimate": round_to_uncertainty(row.median("value"), row.median("half_width")),
        "half-width": f"{row.median('half_width'):.3g}",
    }
    if row.covered is not None:
        cells["error"] = f"{row.error:.3g}"
        cells["rel. error"] = "-" if row.relative_error is None else f"{row.relative_error:.1e}"
        cells["covers"] = count(row.covered)
    return cells | {
        "depth": f"{row.median('depth'):.0f}",
        "products": f"{row.median('matvecs'):,.0f}",
        "seconds": f"{row.median('seconds'):.3f}",
        "converged": count(sum(result.converged for result in row.results)),
    }
