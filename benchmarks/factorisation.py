"""The exact factorisation, the default at atol = 0.5, and plans, beside CHOLMOD."""

from __future__ import annotations

import argparse
import functools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from logdet_explorer import gallery

from .common import geometric_mean, hardware, print_table, saved
from .meshes import PLANE, SOLID, TUNED_ON

# CHOLMOD is slower with OpenMP's threads beside those of OpenBLAS. Ours gets the environment as it is.
_CHOLMOD_THREADS = {"OMP_THREAD_LIMIT": "1", "OPENBLAS_NUM_THREADS": str(os.cpu_count())}
_TUNED = "†"
Record = dict[str, Any]


def measured(side: str, path: Path, python: str = sys.executable) -> Record:
    command = [python, "-P", str(Path(__file__).with_name("one_side.py")), side, str(path)]
    environment = os.environ | (_CHOLMOD_THREADS if side == "cholmod" else {})
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def medians(records: list[Record]) -> Record:
    return {
        key: float(np.median([record[key] for record in records])) if isinstance(first, float) else first
        for key, first in records[0].items()
    }


def with_means(rows: list[list[Any]], columns: tuple[int, ...]) -> list[list[Any]]:
    unseen = [row for row in rows if _TUNED not in row[0]]
    if not unseen:
        return rows
    means = [geometric_mean(row[k] for row in unseen) if k in columns else "" for k in range(1, len(rows[0]))]
    return [*rows, [f"Geometric mean, without {_TUNED}", *means]]


def on_meshes(peer_python: str, repeats: int, names: list[str]) -> None:
    exact, default, further = [], [], []
    for make in (make for make in (*PLANE, *SOLID) if make.__name__ in names):
        path = saved(f"mesh-{make.__name__}", make)
        turns = [(measured("cholmod", path, peer_python), measured("ours", path)) for _ in range(repeats)]
        peer, ours = (medians(list(side)) for side in zip(*turns, strict=True))
        if abs(ours["value"] - peer["value"]) > 1e-3 or not ours["met"]:
            sys.exit(f"{make.__name__}: the answers do not agree: {ours}, {peer}")
        name = f"{make.__name__} ({2 if make in PLANE else 3}-D)"
        if make in TUNED_ON:
            name += f" {_TUNED}"
        n = int(np.load(path)["shape"][0])
        times = peer["exact"], ours["exact"], peer["exact"] / ours["exact"]
        exact.append([name, n, *times, peer["memory"], ours["memory"], ours["memory"] / peer["memory"]])
        best = min(ours["exact"], ours["single"], ours["probing"])
        ratios = peer["exact"] / ours["default"], ours["default"] / best
        default.append([name, ours["way"], ours["default"], ours["error"], *ratios])
        times = peer["again"], ours["again"], peer["again"] / ours["again"]
        further.append([name, *times, ours["gradient"] / ours["exact"]])
    header = ["Matrix", "Way", "Time (s)", "Error", "Times faster than CHOLMOD", "Over our best way"]
    print_table("The default at atol = 0.5", header, with_means(default, (4, 5)))
    header = ["Matrix", "n", "CHOLMOD (s)", "Ours (s)", "Times faster", "CHOLMOD (GB)", "Ours (GB)", "Share"]
    print_table("Exact", header, with_means(exact, (4, 7)))
    header = ["Matrix", "CHOLMOD again (s)", "Under a plan (s)", "Times faster", "With a gradient, in values"]
    print_table("Further matrices, and gradients", header, with_means(further, (3, 4)))


def at_a_million() -> None:
    found = measured("exact", saved("laplacian-100", functools.partial(gallery.laplacian_3d, 100)))
    error = abs(found["value"] - gallery.exact_logdet(gallery.laplacian_3d, 100))
    print(
        f"\nThe 100³ Laplacian: {found['exact']:.1f} s, a peak of {found['peak']:.2f} GB, off by {error:.1g}."
    )


def main() -> None:
    names = [make.__name__ for make in (*PLANE, *SOLID)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="one that has scikit-sparse 0.4")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=[*names, "million"], default=[*names, "million"])
    options = parser.parse_args()
    print(hardware())
    if set(options.only) & set(names):
        on_meshes(options.peer_python, options.repeats, options.only)
    if "million" in options.only:
        at_a_million()


if __name__ == "__main__":
    main()
