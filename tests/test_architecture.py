import ast
import doctest
import graphlib
import importlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import logdet_explorer

ROOT = Path(logdet_explorer.__file__).parent
LAYERS = [
    "__main__",
    "cli",
    "homework",
    "ui",
    "lessons",
    "model",
    "studies",
    "fitting",
    "estimators",
    "inverse",
    "choice",
    "probing",
    "runs",
    "reductions",
    "intervals",
    "factors",
    "cholesky",
]
LAYERS += ["krylov", "covariances", "readers", "gallery", "matrices", "compiled", "aliases"]
PLOTTING = {"panel", "holoviews", "bokeh"}
MODULES = [path.relative_to(ROOT) for path in sorted(ROOT.rglob("*.py")) if path != ROOT / "__init__.py"]


def imports(path):
    package = ".".join([ROOT.name, *path.parent.parts])
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package).split(".")
            yield from ([*base, alias.name] for alias in node.names)


def test_imports_point_down_and_only_ui_plots():
    for path in MODULES:
        layer = Path(path.parts[0]).stem
        for name in imports(path):
            assert layer == "ui" or name[0] not in PLOTTING, (path, name)
            if name[0] == ROOT.name:
                assert name[1] in LAYERS[LAYERS.index(layer) :], (path, name)


def test_no_files_import_each_other_however_indirectly():
    files = {(ROOT.name, *path.with_suffix("").parts): path for path in MODULES}
    files = {name[:-1] if name[-1] == "__init__" else name: path for name, path in files.items()}

    def file_of(name):
        return files.get(tuple(name)) or files.get(tuple(name[:-1]))

    graph = {path: set(filter(None, map(file_of, imports(path)))) for path in MODULES}
    assert sum(map(len, graph.values())) > len(MODULES)
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, which names the files


def test_importing_the_package_loads_no_plotting_library():
    code = f"import sys, logdet_explorer; sys.exit(bool({PLOTTING} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_public_name_resolves():
    assert all(getattr(logdet_explorer, name) for name in logdet_explorer.__all__)


@pytest.mark.parametrize(
    "path", [p for p in MODULES if ">>>" in (ROOT / p).read_text(encoding="utf-8")], ids=str
)
def test_docstring_examples(path):
    module = importlib.import_module(
        ".".join([ROOT.name, *path.with_suffix("").parts]).removesuffix(".__init__")
    )
    assert doctest.testmod(module).failed == 0
