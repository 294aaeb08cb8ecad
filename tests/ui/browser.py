"""A real server on loopback, and a real browser that notes every error and every request that leaves it."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
OUTSIDE = re.compile(r"^\w+://(?!/|(localhost|127\.0\.0\.1|\[::1\])([:/]|$))")
PLOTTED = """name => {
    const source = (window.Bokeh?.documents ?? []).map(d => d.get_model_by_name(name)).filter(Boolean).at(-1)
    return source ? JSON.stringify(source.data) : null
}"""


def chromium():
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@contextlib.contextmanager
def listening(
    *arguments, env=None, cwd=ROOT, log=subprocess.DEVNULL, host="127.0.0.1", python=sys.executable
):
    """Runs `python -m ...arguments` with {port} filled in, and yields its address and process."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [python, "-m", *(str(argument).replace("{port}", str(port)) for argument in arguments)]
    process = subprocess.Popen(command, cwd=cwd, env=os.environ | (env or {}), stdout=log, stderr=log)
    try:
        for _ in range(900):
            assert process.poll() is None, f"{arguments} ended with status {process.returncode}"
            with contextlib.suppress(OSError), socket.create_connection((host, port), 1):
                break
            time.sleep(0.1)
        yield f"http://localhost:{port}", process
    finally:
        children = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
        process.terminate()
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
        for child in children:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()


def panel_serve(*flags, apps=("apps/explorer.py",), **options):
    return listening("panel", "serve", *apps, "--address", "127.0.0.1", "--port", "{port}", *flags, **options)


def jupyter_lab(folder, **options):
    private = {
        f"JUPYTER{name}_DIR": str(folder / name)
        for name in ("_CONFIG", "_RUNTIME", "LAB_WORKSPACES", "LAB_SETTINGS")
    }
    flags = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port={port}",
        "--IdentityProvider.token=test",
    ]
    flags += [
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    flags += ["--LabApp.expose_app_in_browser=True"]
    settings = folder / "LAB_SETTINGS" / "@jupyterlab" / "apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return listening("jupyterlab", *flags, cwd=folder, env=private | {"PATH": path}, **options)


class Visitor:
    def __init__(self, browser, width=1366, height=768):
        is_handheld = width < height  # such a browser lays a page out 980 px wide unless told otherwise
        size = {"width": width, "height": height}
        self.context = browser.new_context(viewport=size, is_mobile=is_handheld, has_touch=is_handheld)
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.errors, self.outside = [], []
        self.page.on(
            "console", lambda m: m.type == "error" and self.errors.append(f"{m.text} {m.location['url']}")
        )
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.context.route(OUTSIDE, self._block)

    def _block(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, f"timed out; console errors: {self.errors}"
            self.page.wait_for_timeout(50)
        return value

    def plotted(self, name="Running estimate/lines"):
        """The data of a plot's layer, as text."""
        return self.page.evaluate(PLOTTED, name)

    def values(self):
        """Each method's estimate, once all have been shown to their end."""
        script = "rows => rows.map(row => [row.dataset.method, row.dataset.value, row.dataset.done])"
        rows = self.page.locator("table.results:not(.stale) tr[data-method]").evaluate_all(script)
        return (
            {method: float(value) for method, value, _ in rows} if all(row[2] == "1" for row in rows) else {}
        )

    def control(self, name):
        return self.page.locator(f".control-{name}")

    def slide(self, name, share):
        """Click a slider's track, this far along it."""
        track = self.control(name).locator(
            "input[type=range], .noUi-base"
        )  # the second is the released page's
        box = track.bounding_box()
        track.click(position={"x": share * box["width"], "y": box["height"] / 2})

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def unfold(self, label):
        self.page.locator("summary").get_by_text(label).click()

    def settle(self):
        """Until nothing computes or plays, and the plots have been painted."""
        self.page.locator(".tab").first.wait_for()
        busy = self.page.get_by_text(re.compile(r"^(Running|Pause|Starting\..*)$|computing…|working it out"))
        for _ in range(2):
            self.until(lambda: not busy.count())
            self.page.wait_for_timeout(300)

    def run_notebook(self, address, folder, *cells):
        """Open a notebook of these cells in JupyterLab, and run the first."""
        import nbformat

        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(notebook, folder / "explorer.ipynb")
        self.page.goto(f"{address}/doc/tree/explorer.ipynb?token=test")
        self.page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
        self.page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        self.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.ready")
        self.run_cell(0)

    def run_cell(self, index):
        cell = self.page.locator(".jp-Notebook .jp-Cell").nth(index)
        cell.locator(".jp-InputPrompt").click()
        self.page.keyboard.press("Control+Enter")
        return cell.locator(".jp-OutputArea")
