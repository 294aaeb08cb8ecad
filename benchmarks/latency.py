"""One visitor in a browser: the first plot, and from a slider to its paint."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import sync_playwright

from tests.ui.browser import QUIET, ROOT, Visitor, chromium, jupyter_lab, listening, panel_serve

from .common import hardware, print_table

_HAS_DOTS = """() => (window.Bokeh?.documents ?? [])
    .some(d => d.get_model_by_name("One estimate a probe/dots")?.get_length())"""
# Notes each press of the mouse, and the paint that follows each new set of dots.
_WATCH = """() => {
    window.presses = []; window.paints = []
    for (const kind of ["mousedown", "mouseup"])
        document.addEventListener(kind, () => presses.push(performance.now()), true)
    const source = Bokeh.documents.map(d => d.get_model_by_name("One estimate a probe/dots")).find(Boolean)
    const ofParts = Bokeh.documents.flatMap(d => [...d.all_models]).filter(m => m.data?.marker && !m.name)
    const paint = () => paints.push([performance.now()]), later = (f) => requestAnimationFrame(f)
    for (const watched of source ? [source] : ofParts)
        watched.properties.data.change.connect(() => later(() => later(paint)))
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
    for share in np.linspace(0.16, 0.32, 5):
        for name, position in (("m_vec", share), ("depth", share + 0.15), ("gamma", 3 * share - 0.3)):
            visitor.slide(name, position)
            presses, paints = _settled(visitor)
            waits.append((paints[0] - presses[0], paints[-1] - presses[0]))
    first, last = np.median(waits, axis=0)

    visitor.press("Replay")
    _, paints = _settled(visitor)
    frames = 1000 * (len(paints) - 1) / (paints[-1] - paints[0])
    return [first, last, frames, *_drag(visitor, visitor.control("m_vec").get_by_role("slider"))]


def _drag(visitor: Visitor, track: Any, per_frame: int = 1) -> list[float]:
    """The frames a second during 5 s of dragging, and the wait for the last."""
    mouse, box, started = visitor.page.mouse, track.bounding_box(), time.monotonic()

    def move(seconds: float) -> None:
        mouse.move(box["x"] + box["width"] * (0.17 + 0.1 * np.sin(3 * seconds)), box["y"] + box["height"] / 2)

    move(0)
    mouse.down()
    while (elapsed := time.monotonic() - started) < 5:
        move(elapsed)
        time.sleep(1 / 60)
    mouse.up()
    presses, paints = _settled(visitor)
    return [len(paints) / per_frame / 5, max(0.0, paints[-1] - presses[-1])]


def measure_parts(visitor: Visitor) -> list[Any]:
    """The card. Each of its four plots is watched, so the final frame is that of the last."""
    page, waits = visitor.page, []
    page.get_by_role("row", name="osa-iop").wait_for()
    page.wait_for_timeout(5000)
    page.evaluate(_WATCH)
    tracks = page.locator(".noUi-base")
    for share in np.linspace(0.16, 0.32, 5):
        for index, position in enumerate((share, share + 0.15, 3 * share - 0.3)):
            track = tracks.nth(index)
            track.click(position={"x": position * track.bounding_box()["width"], "y": 3})
            presses, paints = _settled(visitor)
            waits.append((paints[0] - presses[0], paints[-1] - presses[0]))
    tracks.first.click(position={"x": 0.17 * tracks.first.bounding_box()["width"], "y": 3})
    _settled(visitor)
    return ["", *np.median(waits, axis=0), "", *_drag(visitor, tracks.first, per_frame=4)]


def parts_served(browser: Any) -> list[Any]:
    with panel_serve(apps=["apps/card.py"]) as (address, _):
        visitor = Visitor(browser)
        visitor.page.goto(f"{address}/card")
        row = measure_parts(visitor)
        visitor.context.close()
    return row


def parts_in_jupyterlab(browser: Any) -> list[Any]:
    with tempfile.TemporaryDirectory() as scratch, jupyter_lab(Path(scratch)) as (address, _):
        visitor = Visitor(browser, height=1000)
        visitor.run_notebook(address, Path(scratch), (ROOT / "apps" / "card.py").read_text(encoding="utf-8"))
        row = measure_parts(visitor)
        visitor.context.close()
    return row


def first_plot(browser: Any, address: str) -> float:
    """Milliseconds, for a browser with nothing cached, on a server that has had a visitor."""
    visitor = Visitor(browser)
    visitor.context.unroute_all()  # looking at every request would slow them
    started = time.monotonic()
    visitor.page.goto(address, wait_until="commit")
    visitor.page.wait_for_function(_HAS_DOTS, polling=20)
    waited = time.monotonic() - started
    visitor.context.close()
    return 1000 * waited


def served(browser: Any) -> list[Any]:
    with listening("logdet_explorer", "serve", "--no-browser", "--port", "{port}", cwd=ROOT) as (address, _):
        first_plot(browser, address)
        time.sleep(8)
        opening = float(np.median([first_plot(browser, address) for _ in range(5)]))
        visitor = Visitor(browser)
        visitor.page.goto(address)
        row = [opening, *measure(visitor)]
        visitor.context.close()
    return row


def in_jupyterlab(browser: Any) -> list[Any]:
    with tempfile.TemporaryDirectory() as scratch, jupyter_lab(Path(scratch)) as (address, _):
        visitor = Visitor(browser, height=1000)
        cell = "from logdet_explorer import Explorer\nExplorer()"
        visitor.run_notebook(address, Path(scratch), cell)
        row = ["", *measure(visitor)]
        visitor.context.close()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", action="store_true", help="only the card that is made of them")
    options = parser.parse_args()
    print(hardware())
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=QUIET)
        rows = [
            [where, "The page", *trial(browser)]
            for where, trial in (("Served", served), ("JupyterLab", in_jupyterlab))
            if not options.parts
        ]
        rows += [["Served", "The card", *parts_served(browser)]]
        rows += [["JupyterLab", "The card", *parts_in_jupyterlab(browser)]]
    waits = ["First plot (ms)", "Slider to new data (ms)", "To the final frame (ms)"]
    drag = ["Frames a second, dragging", "Last frame after a 5 s drag (ms)"]
    print_table(
        "Medians of 5 openings and 15 changes", ["Where", "What", *waits, "Frames a second", *drag], rows
    )


if __name__ == "__main__":
    main()
