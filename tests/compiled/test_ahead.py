import os
import subprocess
import sys

import pytest

from logdet_explorer import gallery
from logdet_explorer.compiled.machine import usable_cores

FIRST_START = """
import threading
from logdet_explorer import gallery, logdet
from logdet_explorer.compiled import ahead, cache
from logdet_explorer.krylov import kernels

ahead.compile_ahead(ahead.LANCZOS_FIRST)
next(thread for thread in threading.enumerate() if thread.name == "logdet-helper").join()
for method in ("auto", "slq", "so-slq", "oslq", "osa-iop", "xtrace", "probing"):
    logdet(gallery.laplacian_3d(30 if method == "auto" else 8), method)
logdet(gallery.laplacian_3d(8), "probing", depth=30)
logdet(gallery.laplacian_3d(25), "probing", atol=1.0)
print(cache.is_first_start(kernels.advance))
"""


@pytest.mark.skipif(usable_cores() < 2, reason="One core gets no helper")
@pytest.mark.slow
def test_the_helper_compiles_every_kernel_that_the_methods_need(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "LOGDET_COMPILE_AHEAD": "1"}
    run = subprocess.run([sys.executable, "-c", FIRST_START], env=environment, capture_output=True, text=True)
    assert run.stdout.strip() == "False", run.stderr


def test_a_small_exact_answer_compiles_nothing(tmp_path):
    program = "from logdet_explorer import gallery, logdet; print(logdet(gallery.laplacian_2d(60)).value)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert float(run.stdout) == pytest.approx(gallery.exact_logdet(gallery.laplacian_2d, 60), rel=1e-13)
    assert not list(tmp_path.rglob("*.kernel"))
