"""Regenerates the pictures in docs/images. Run from the root: python -m docs.screenshots"""

from __future__ import annotations

import argparse
import io
import itertools
import re
import tempfile
from pathlib import Path

import holoviews as hv
from PIL import Image
from playwright.sync_api import sync_playwright

from logdet_explorer.ui.tabs import TABS
from tests.ui.browser import QUIET, Visitor, chromium, jupyter_lab, panel_serve


def shoot(visitor: Visitor, path: Path) -> None:
    """Once the plots have stopped changing."""
    visitor.settle()
    visitor.page.mouse.move(0, 0)
    visitor.page.screenshot(path=path)


def film(visitor: Visitor, path: Path) -> None:
    """A replay of the opening example, then of one on which deflation loses."""
    frames = []

    def take(count: int) -> None:
        for _ in range(count):
            frames.append(Image.open(io.BytesIO(visitor.page.screenshot())).convert("RGB"))

    visitor.settle()
    visitor.press("Replay")  # which brings up Step
    visitor.page.wait_for_timeout(500)
    for turn in range(2):
        visitor.settle()
        visitor.press("Step")  # after the last vector, it shows the first
        for step in itertools.count(1):
            visitor.page.wait_for_timeout(250)
            if not visitor.page.locator('tr[data-done="0"]').count():
                break
            if step % 3 == 0:
                take(1)
            visitor.press("Step")
        take(5)
        if turn == 0:
            last_of_first = frames[-1]
            visitor.press("See SLQ win, on a grid")
            visitor.page.wait_for_timeout(1000)
    palette = last_of_first.quantize(128)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=350, loop=0)


def shoot_maps(visitor: Visitor, scratch: Path, path: Path) -> None:
    """What the manual's own Poisson example draws."""
    page = Path(__file__).with_name("inference.md").read_text(encoding="utf-8")
    namespace: dict[str, object] = {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), namespace)
    hv.save(namespace["maps"], scratch / "maps.html", resources="inline")
    visitor.page.goto((scratch / "maps.html").as_uri())
    visitor.page.locator("canvas").first.wait_for()
    visitor.page.locator(".bk-GridPlot").screenshot(path=path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("images"))
    parser.add_argument("--tabs", nargs="+", choices=TABS, default=["live", "variance", "lessons"])
    parser.add_argument("--size", type=int, nargs=2, default=[1366, 768])
    parser.add_argument("--theme", default="light")
    parser.add_argument("--notebook", action="store_true", help="inline in JupyterLab")
    options = parser.parse_args()
    query = "" if options.theme == "light" else f"?theme={options.theme}"
    apps = ("apps/explorer.py", "apps/card.py")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        visitor = Visitor(playwright.chromium.launch(executable_path=chromium(), args=QUIET), *options.size)
        with jupyter_lab(Path(scratch)) if options.notebook else panel_serve(apps=apps) as (address, _):
            if options.notebook:
                cell = f"from logdet_explorer import Explorer\nExplorer(theme={options.theme!r})"
                visitor.run_notebook(address, Path(scratch), cell)
            else:
                visitor.page.goto(f"{address}/explorer{query}")
            visitor.until(visitor.values)
            for sketch in ("Gaussian", "Rademacher"):  # runs again, so that the times exclude start-up
                visitor.press(sketch)
                visitor.page.wait_for_timeout(1000)
            for name in options.tabs:
                tab = visitor.page.get_by_role("navigation").get_by_role("button").nth(list(TABS).index(name))
                tab.click()
                tab.and_(visitor.page.locator("[aria-current]")).wait_for()
                if name == "lessons":
                    visitor.page.emulate_media(reduced_motion="reduce")
                    visitor.control("lesson").locator("select").select_option("2-control-variate")
                    visitor.press("Off centre, and scattered")
                    visitor.press("Reveal")
                    for _ in range(24):
                        visitor.page.get_by_role("slider", name="Slope b").press("ArrowLeft")
                shoot(visitor, options.folder / f"{name}.png")
            if "live" in options.tabs and not options.notebook:
                visitor.page.goto(f"{address}/explorer{query}")
                visitor.until(visitor.values)
                film(visitor, options.folder / "live.gif")
                visitor.page.goto(f"{address}/card")
                visitor.page.get_by_role("row", name="osa-iop").wait_for()
                visitor.page.wait_for_timeout(5000)
                visitor.page.screenshot(path=options.folder / "card.png")
                shoot_maps(visitor, Path(scratch), options.folder / "poisson.png")


if __name__ == "__main__":
    main()
