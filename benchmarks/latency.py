"""From a slider change to new data painted, served and in JupyterLab, on the opening example."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

from tests.ui.browser import QUIET, Visitor, chromium, jupyter_lab, panel_serve

from .common import hardware, print_table

# Notes each press of the mouse, and the paint that follows each new set of dots.
_WATCH = """() => {
    window.presses = []; window.paints = []
    for (const kind of ["mousedown", "mouseup"])
        document.addEventListener(kind, () => presses.push(performance.now()), true)
    const source = Bokeh.documents.map(d => d.get_model_by_name("One estimate a probe/dots")).find(Boolean)
    source.properties.data.change.connect(() => {
        const dots = source.data.x.length
        requestAnimationFrame(() => requestAnimationFrame(() => paints.push([performance.now(), dots])))
    })
}"""


def _settled(visitor: Visitor) -> tuple[list[float], np.ndarray]:
    """The presses and paints since the last call, once nothing has been painted for a second."""
    visitor.page.wait_for_function(
        "paints.length && performance.now() - paints.at(-1)[0] > 1000", polling=200
    )
    presses, paints = visitor.page.evaluate("[presses.splice(0), paints.splice(0)]")
    return presses, np.array(paints)[:, 0]


def measure(visitor: Visitor) -> list[Any]:
    visitor.until(visitor.values)
    page, waits = visitor.page, []
    page.evaluate(_WATCH)
    for share in np.linspace(0.14, 0.3, 5):
        for name, position in (("m_vec", share), ("depth", share + 0.15), ("gamma", 3 * share - 0.3)):
            visitor.slide(name, position)
            presses, paints = _settled(visitor)
            waits.append((paints[0] - presses[0], paints[-1] - presses[0]))
    first, last = np.median(waits, axis=0)

    visitor.press("Replay")
    _, paints = _settled(visitor)
    frames = 1000 * (len(paints) - 1) / (paints[-1] - paints[0])

    visitor.control("m_vec").get_by_role("slider").hover()
    box, started = visitor.control("m_vec").locator(".noUi-base").bounding_box(), time.monotonic()
    page.mouse.down()
    while (elapsed := time.monotonic() - started) < 5:
        page.mouse.move(box["x"] + box["width"] * (0.17 + 0.1 * np.sin(3 * elapsed)), box["y"])
        time.sleep(1 / 60)
    page.mouse.up()
    presses, paints = _settled(visitor)
    return [first, last, frames, len(paints) / 5, max(0.0, paints[-1] - presses[-1])]


def main() -> None:
    print(hardware())
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=chromium(), args=QUIET)
        with panel_serve() as (address, _):
            visitor = Visitor(browser)
            visitor.page.goto(f"{address}/explorer")
            rows = [["Served", *measure(visitor)]]
            visitor.context.close()
        with jupyter_lab(Path(folder)) as (address, _):
            visitor = Visitor(browser, height=1000)
            visitor.run_notebook(address, Path(folder), "from logdet_explorer import Explorer\nExplorer()")
            rows.append(["JupyterLab", *measure(visitor)])
    waits = ["To new data (ms)", "To the final frame (ms)"]
    drag = ["Frames a second, dragging", "Last frame after a 5 s drag (ms)"]
    print_table("Slider to paint, median of 15", ["Where", *waits, "Frames a second", *drag], rows)


if __name__ == "__main__":
    main()
