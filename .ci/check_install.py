"""Tries an installed copy, given its Python: the library, the command, the widget and the served page."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.ui.browser import QUIET, Visitor, chromium, listening

LIBRARY = """
import sys
from pathlib import Path
import logdet_explorer
import panel
from logdet_explorer import gallery, logdet

package = Path(logdet_explorer.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert (package / "py.typed").exists()
Q = gallery.laplacian_2d(30)
explorer = logdet_explorer.Explorer(Q, methods=["slq"])
assert panel.panel(explorer).get_root().references()
values = [logdet(Q).value, logdet(Q, "probing").value, explorer.wait()["slq"].value]
explorer.close()
print([gallery.exact_logdet(gallery.laplacian_2d, 30), *values])
"""
python, away = Path(sys.argv[1]), {"PYTHONPATH": ""}

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:

    def printed(*command: str | Path) -> str:
        return subprocess.run(
            command, cwd=folder, env=away, stdout=subprocess.PIPE, text=True, check=True
        ).stdout

    truth, *values = json.loads(printed(python, "-c", LIBRARY))
    assert all(math.isclose(value, truth, rel_tol=1e-2) for value in values)
    Path(folder, "two.csv").write_text("2,1\n1,2\n")
    record = json.loads(printed(python.with_name("logdet-explorer"), "estimate", "two.csv", "--json"))
    assert math.isclose(record["value"], math.log(3))

    serve = ("logdet_explorer", "serve", "--no-browser", "--port", "{port}")
    with listening(*serve, python=python, cwd=folder, env=away) as (address, _):
        visitor = Visitor(playwright.chromium.launch(executable_path=chromium(), args=QUIET))
        visitor.page.goto(address)
        visitor.until(lambda: len(visitor.values()) == 3)
        drawn = sorted(line[-1] for line in json.loads(visitor.plotted())["ys"])
        assert drawn == sorted(visitor.values().values())
        visitor.press("Lessons")
        visitor.page.locator("math").first.wait_for()
        assert (visitor.errors, visitor.outside) == ([], [])
print("The installed package works.")
