"""Write the lessons as static pages, which any web host or file share can give to a class."""

from __future__ import annotations

import argparse
from pathlib import Path

from .options import add_lessons
from .printing import one_line, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="where to write; it is made if need be")
    add_lessons(parser)


def run(options: argparse.Namespace) -> None:
    from ..ui.export import export_lessons  # slow to import

    folder = options.folder.expanduser()
    folder.mkdir(parents=True, exist_ok=True)  # so that a bad path is refused before the work
    with progress_bar(0, "step") as bar:

        def count(total: int) -> None:
            bar.total = total
            bar.update()

        index = export_lessons(folder, options.lessons, count)
    print(one_line(f"Open {index}, or copy its whole folder to a web host or a file share."))
