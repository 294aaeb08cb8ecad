"""Tables 2 and 3 of Mbingui, Tambue and Karambal over many seeds, with `probing` beside their methods.

    python -m benchmarks.paper_tables [--data FOLDER] [--download] [--seeds N] [NAME ...]

A matrix is taken from FOLDER (by default $LOGDET_TEST_DATA/matrices) or from the SuiteSparse cache. Nothing
is downloaded without --download. The exit status is 1 if a median error misses its target.
"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

import numpy as np

from logdet_explorer import MatrixError, load_matrix, logdet
from logdet_explorer.cli.options import positive_integer
from logdet_explorer.cli.printing import progress_bar
from logdet_explorer.estimators.registry import METHODS, PAPER_METHODS
from logdet_explorer.readers.suitesparse import PAPER_MATRICES, PaperMatrix, cache_path
from logdet_explorer.studies.comparison import MethodRuns, compare, warm_up

from .common import hardware, print_table

# Each published error is one draw, so a median within this factor of it counts as reproduced.
FACTOR = 4
# The published 1.3e-2 for OSLQ on crystm02 is far outside that method's scatter, so it sets no useful bar.
STRICTER_TARGETS = {("crystm02", "oslq"): 3e-4}


def locate(matrix: PaperMatrix, folder: Path | None, download: bool) -> str | Path | None:
    """What `load_matrix` needs to read `matrix`, if it is at hand or may be downloaded."""
    files = sorted(folder.glob(f"{matrix.name}.*")) if folder else []
    if files:
        return files[0]
    return matrix.source if download or cache_path(matrix.source).is_file() else None


def measure(
    matrix: PaperMatrix, source: str | Path, seeds: int, with_probing: bool = True
) -> list[MethodRuns]:
    """The runs of Table 2. The truth is our own factorisation wherever the paper could afford one."""
    Q = load_matrix(source)
    if Q.shape[0] != matrix.n:
        raise MatrixError(f"{source} has {Q.shape[0]:,} rows, but {matrix.name} has {matrix.n:,}.")
    exact = None if matrix.exact is None else logdet(Q, "exact").value
    methods = matrix.settings | ({"probing": {"m_vec": 30}} if with_probing else {})
    warm_up(methods)
    with progress_bar(len(methods) * seeds, "run") as bar:
        return list(compare(Q, methods, range(seeds), exact, bar.update))


def target(matrix: PaperMatrix, method: str) -> float | None:
    """The median relative error that counts as reproducing Table 3."""
    error = _published(matrix.errors, method)
    return None if error is None else STRICTER_TARGETS.get((matrix.name, method), FACTOR * error)


def misses(matrix: PaperMatrix, rows: list[MethodRuns]) -> list[str]:
    """A sentence for each method whose median relative error is above its target."""
    return [
        f"{matrix.name}, {row.method}: {row.relative_error:.2e} is above {goal:.2e}"
        for row in rows
        if (goal := target(matrix, row.method)) is not None and (row.relative_error or 0) > goal
    ]


def _published(figures: tuple[float, ...] | None, method: str) -> float | None:
    return figures[PAPER_METHODS.index(method)] if figures and method in PAPER_METHODS else None


def _shown(number: float | None, layout: str) -> str:
    return "-" if number is None else format(number, layout)


def _table_2(matrix: PaperMatrix, row: MethodRuns) -> dict[str, str]:
    settings = row.results[0].settings
    return {
        "m_vec": str(settings.m_vec),
        "Depth": str(settings.depth or "adaptive"),
        "Published estimate": _shown(_published(matrix.estimates, row.method), ".3f"),
        "Median estimate": f"{row.median('value'):.3f}",
        "Products": f"{row.median('matvecs'):,.0f}",
        "Published s": _shown(_published(matrix.seconds, row.method), ".3f"),
        "Median s": f"{row.median('seconds'):.3f}",
    }


def _table_3(matrix: PaperMatrix, row: MethodRuns) -> dict[str, str]:
    assert row.exact
    errors = np.abs([result.value / row.exact - 1 for result in row.results])
    return {
        "Published error": _shown(_published(matrix.errors, row.method), ".1e"),
        "Median error": f"{row.relative_error:.1e}",
        "Least to greatest": f"{errors.min():.1e} to {errors.max():.1e}",
        "Target": _shown(target(matrix, row.method), ".1e"),
        "Intervals that cover": f"{row.covered}/{len(row.results)}",
    }


def main() -> int:
    data = os.environ.get("LOGDET_TEST_DATA")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {' '.join(PAPER_MATRICES)}")
    parser.add_argument(
        "--data", type=Path, default=Path(data, "matrices") if data else None, metavar="FOLDER"
    )
    parser.add_argument("--download", action="store_true", help="fetch missing matrices from SuiteSparse")
    parser.add_argument("--seeds", type=positive_integer, default=20, metavar="N")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PAPER_MATRICES):
        parser.error(f"the paper has no matrix {', '.join(sorted(unknown))}")

    table_2, table_3, failures, absent = [], [], [], []
    for matrix in map(PAPER_MATRICES.__getitem__, options.names or PAPER_MATRICES):
        source = locate(matrix, options.data, options.download)
        if source is None:
            absent.append(matrix.name)
            continue
        try:
            rows = measure(matrix, source, options.seeds)
        except MatrixError as error:
            failures.append(f"{matrix.name}: {error}")
            continue
        failures += misses(matrix, rows)
        if matrix.exact is not None:
            print(f"{matrix.name}: exact {rows[0].exact:.3f}, published {matrix.exact:.3f}")
        for row in rows:
            label = {"Matrix": matrix.name, "Method": METHODS[row.method].label}
            table_2.append(label | _table_2(matrix, row))
            table_3 += [label | _table_3(matrix, row)] if row.exact else []
    for title, table in (("Table 2: estimates and times", table_2), ("Table 3: relative errors", table_3)):
        if table:
            print_table(
                f"{title}, {options.seeds} seeds", list(table[0]), (list(row.values()) for row in table)
            )
    print(f"\n{hardware()}")
    if absent:
        print(f"Not at hand (use --data or --download): {', '.join(absent)}")
    for failure in failures:
        print(f"FAILED {failure}")
    return 1 if failures or not table_2 else 0


if __name__ == "__main__":
    sys.exit(main())
