"""Run by an installed copy, away from the checkout: the library, the command, the lessons and the page."""

import json
import math
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import logdet_explorer
from logdet_explorer import gallery, logdet
from logdet_explorer.model.lesson import load_lessons

package = Path(logdet_explorer.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert (package / "py.typed").exists()

truth = gallery.exact_logdet(gallery.laplacian_2d, 30)
for method in ("auto", "probing"):
    assert math.isclose(logdet(gallery.laplacian_2d(30), method).value, truth, rel_tol=1e-2)

command = Path(sys.executable).with_name("logdet-explorer")
Path("two.csv").write_text("2,1\n1,2\n")
printed = subprocess.run([command, "estimate", "two.csv", "--json"], capture_output=True, check=True).stdout
assert math.isclose(json.loads(printed)["value"], math.log(3))

lessons, problems = load_lessons()
assert lessons
assert not problems

with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
server, page = subprocess.Popen([command, "serve", "--no-browser", "--port", str(port)]), b""
try:
    for _ in range(120):
        try:
            page = urllib.request.urlopen(f"http://127.0.0.1:{port}/?tab=lessons", timeout=60).read()
            break
        except urllib.error.URLError as error:
            if not isinstance(error.reason, ConnectionError):
                raise
            time.sleep(0.5)
finally:
    server.terminate()
assert b"data-root-id" in page, "the page was not served"
print("The installed package works.")
