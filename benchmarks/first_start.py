"""With no kernel compiled: the README's library example, and the page from its command to its first plot."""

from __future__ import annotations

import argparse
import functools
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

from tests.ui.browser import QUIET, ROOT, Visitor, chromium, listening

from .common import hardware, print_table, seconds

_EXAMPLE = "from logdet_explorer import gallery, logdet; logdet(gallery.laplacian_3d(30), rtol=1e-4)"
_SERVE = ("logdet_explorer", "serve", "--no-browser", "--port", "{port}")
_PANEL = ("panel", "serve", "apps/explorer.py", "--address", "127.0.0.1", "--port", "{port}")


def library() -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        code = f"import os; os.environ['NUMBA_CACHE_DIR'] = {cache!r}; {_EXAMPLE}"
        return [seconds(lambda: subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True))]


def page(browser: Any, command: tuple[str, ...]) -> list[float]:
    """The seconds to the first estimate drawn, and to every method's final one."""
    with tempfile.TemporaryDirectory() as cache:
        visitor, started = Visitor(browser), time.monotonic()
        with listening(*command, cwd=ROOT, env={"NUMBA_CACHE_DIR": cache}) as (address, _):
            visitor.page.goto(address)
            visitor.until(lambda: '"SLQ"' in (visitor.plotted() or ""))
            first = time.monotonic() - started
            visitor.until(visitor.values)
            last = time.monotonic() - started
            visitor.context.close()
    return [first, last]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats, rows = parser.parse_args().repeats, []
    print(hardware())
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=QUIET)
        trials = [(["Library example"], library)] + [
            (
                [f"`{name}`, first plot", f"`{name}`, every method"],
                functools.partial(page, browser, command),
            )
            for name, command in (("serve", _SERVE), ("panel serve", _PANEL))
        ]
        for names, trial in trials:
            rows += zip(names, np.median([trial() for _ in range(repeats)], axis=0), strict=True)
    print_table(f"First start, median of {repeats}", ["What", "Time (s)"], rows)


if __name__ == "__main__":
    main()
