"""Tables on standard output; messages and progress on standard error."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from typing import Any

from ..matrices.errors import (
    BASIS_ADVICE,
    GRAPH_ADVICE,
    PSEUDO_ADVICE,
    SCALING_ADVICE,
    SHIFT_ADVICE,
    SLOGDET_ADVICE,
    SPATIAL_ADVICE,
)

PROGRAM = "logdet-explorer"
_ADVICE_AS_OPTIONS = {
    PSEUDO_ADVICE: "If it is singular by design, `estimate --null-space auto` gives its pseudo-determinant.",
    SLOGDET_ADVICE: "`estimate --slogdet` gives log |det| and the sign of any square matrix.",
    SHIFT_ADVICE: "`--shift T` changes the question: Q + T·I has another determinant.",
    GRAPH_ADVICE: "If it lists a graph's edges, `estimate --laplacian` works on the graph's Laplacian.",
    BASIS_ADVICE: "If you know its null space, give a basis with `--null-space FILE`.",
    SCALING_ADVICE: "If its rows are only badly scaled, `--preconditioner jacobi` evens them out.",
    SPATIAL_ADVICE: "If it holds spatial weights W, the `spatial` command gives log det(I - rho W).",
}
_KEYWORDS_AS_OPTIONS = {
    r'\bformat="([\w-]+)"': r"--format \1",
    r"\b(symmetric|binary)=True": r"--\1",
    r"\bsymmetric=False": "--no-symmetric",
    r'\bnull_space=(?:"(auto)"|(\w+))': r"--null-space \1\2",
}


def with_options(text: str) -> str:
    """The library's advice, in the command line's words."""
    for advice, reworded in _ADVICE_AS_OPTIONS.items():
        text = text.replace(advice, reworded)
    for keyword, option in _KEYWORDS_AS_OPTIONS.items():
        text = re.sub(keyword, option, text)
    return text


def one_line(text: str) -> str:
    """`text` with no line break, and no control character that a file could send to the terminal."""
    return "".join(char if char.isprintable() else "?" for char in " ".join(text.split()))


def with_symbols(text: str) -> str:
    """Results spell theta out, since not every console has the letter. This one may."""
    has_letter = "θ".encode(sys.stdout.encoding or "ascii", "ignore")
    return text.replace(" theta  ", "     θ  ").replace("theta =", "θ =") if has_letter else text


def complain(message: str, level: str = "error") -> None:
    """Write one line on standard error."""
    print(f"{PROGRAM}: {level}: {one_line(with_options(message))}", file=sys.stderr)


def table(rows: Sequence[Sequence[str]]) -> str:
    """`rows` in columns: the first aligned to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in lines)


def progress_bar(total: int, unit: str) -> Any:
    """A tqdm bar that shows only on a terminal."""
    from tqdm import tqdm  # slow to import

    return tqdm(total=total, unit=unit, leave=False, disable=None)
