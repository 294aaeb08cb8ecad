"""Import paths of earlier releases, each of which leads to the module that took its place."""

from __future__ import annotations

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_RUNS = ("blocks", "deflation", "export", "remote", "report", "run", "settings", "snapshot")
_FACTORS = ("colouring", "fsai", "moments", "nystrom")
_CHOLESKY = ("factorisation", "fill")
_READERS = {
    "unpack": ("archives",),
    "recognise": ("delimited", "formats"),
    "parse": ("entries",),
    "parse.arrays": ("hdf5", "hdf5_child", "matlab", "matlab_v4", "numpy_files", "octave", "sparse_parts"),
    "parse.exchange": ("fortran", "harwell_boeing", "matrix_market"),
    "parse.graphs": ("gal", "gwt"),
    "parse.programs": ("abaqus", "gcta", "petsc", "petsc_scalars"),
    "parse.tables": ("cells", "codes", "columns", "table", "triplets", "workbook", "xlsx"),
    "parse.text": ("number_rows", "spelling"),
}
MOVED = {
    **{f"readers.{name}": f"readers.{folder}.{name}" for folder, names in _READERS.items() for name in names},
    "readers.spatial_units": "readers.parse.graphs.units",
    "readers.text": "readers.parse.text.lines",
    **{f"estimators.{name}": f"runs.{name}" for name in _RUNS},
    **{f"matrices.{name}": f"factors.{name}" for name in _FACTORS},
    **{f"{folder}.workers": "compiled.workers" for folder in ("estimators", "runs")},
    **{f"{folder}.{name}": f"cholesky.{name}" for folder in ("matrices", "factors") for name in _CHOLESKY},
    "factors.selected_inverse": "cholesky.selected_inverse",
    "runs.costs": "choice.costs",
    "runs.forecast": "choice.forecast",
    "runs.rounds": "probing.rounds",
    "estimators.class_tally": "intervals.class_tally",
    "estimators.preconditioning": "runs.preconditioning",
    "estimators.sampling": "runs.vectors",
    "estimators.tally": "intervals.tally",
    "matrices.gallery": "gallery",
    "matrices.lanes": "compiled.lanes",
    "matrices.machine": "compiled.machine",
    "matrices.readers": "readers",
    "matrices.suitesparse": "readers.suitesparse",
    "model.claims": "lessons.claims",
    "model.lesson": "lessons.lesson",
    "model.lesson_job": "lessons.job",
    "ui.explorer": "ui.page.explorer",
    "ui.server": "ui.hosts.server",
}


class _Forwarder(MetaPathFinder, Loader):
    """Imports nothing until an old path is asked for, and then gives the very same module."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if package == __package__:
            for old, new in MOVED.items():
                if f"{inner}.".startswith(f"{old}."):
                    return ModuleSpec(name, self, loader_state=f"{package}.{new}{inner.removeprefix(old)}")
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def install() -> None:
    """It goes first, or Python would load a moved package's files a second time under their old names."""
    sys.meta_path.insert(0, _Forwarder())
