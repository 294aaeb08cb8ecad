"""The answers in the solutions notebook, as they stand or with a student's slip written into them."""

import functools
from pathlib import Path

import nbformat

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
EXERCISES = ("hutchinson", "lanczos_quadrature", "deflation")


@functools.cache
def definitions(notebook):
    """The cells that import or define."""
    cells = nbformat.read(NOTEBOOKS / notebook, as_version=4).cells
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    return [source for source in sources if source.startswith(("import ", "def "))]


def defined(sources, name):
    namespace = {}
    exec("\n".join(sources), namespace)
    return namespace[name]


def stub(name):
    return defined(definitions("homework.ipynb"), name)


def solution(name, edits=None):
    """`edits` maps a piece of the function's text to what is written in its place."""
    sources = definitions("solutions/homework.ipynb")
    (source,) = (source for source in sources if source.startswith(f"def {name}("))
    for old, new in (edits or {}).items():
        assert old in source, f"{name} no longer has {old!r}"
        source = source.replace(old, new)
    return defined([*sources, source], name)
