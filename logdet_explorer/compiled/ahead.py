"""Compiling on a second core, ahead of need.

Numba compiles one function at a time in a process. So on a first start a helper process runs the methods on
a small matrix, which leaves their kernels in the cache, while this one compiles what it needs at once.
"""

from __future__ import annotations

import atexit
import json
import logging
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Sequence

from .machine import usable_cores

SWITCH = "LOGDET_COMPILE_AHEAD"
_CALLS = {
    "steps": "compile_steps(16)",
    "slq": "logdet(Q(), 'slq')",
    "action": "logdet(Q(), 'osa-iop')",
    "fsai": "logdet(Q(), 'probing', depth=9)",
    "solves": "compile_steps(16, triangular=True)",
    "narrow solves": "compile_steps(4, 8, triangular=True)",
    "quadrature": "logdet(gallery.rbf_kernel(50), 'slq')",  # dense, so its steps need no kernel
    "ichol": "logdet(Q(), 'probing', preconditioner='ichol', drop_tol=0.1); logdet(Q())",
    "fronts": "compile_fronts(Q(), 'float64')",
    "single fronts": "compile_fronts(Q(), 'float32')",
    "dissection": "logdet(gallery.laplacian_3d(28), 'probing', preconditioner='ichol', drop_tol=0)",
}
# Between them these calls use every kernel. The helper takes first what its caller will need next.
_EXACT = ("fronts", "single fronts", "dissection")
LANCZOS_FIRST = ("steps", "fsai", "slq", "action", "solves", "narrow solves", "ichol", *_EXACT)
PROBING_FIRST = ("fsai", "action", "solves", "narrow solves", "ichol", *_EXACT)
SOLVES_FIRST = ("solves", "quadrature", "narrow solves", "slq", "action", "fsai", "ichol", *_EXACT)
FRONTS_FIRST = ("fronts", "quadrature", "single fronts", *SOLVES_FIRST)
_PROGRAM = """
import json, sys
sys.path[:] = json.loads(sys.argv[1])
from logdet_explorer import gallery, logdet
from logdet_explorer.cholesky.factorisation import compile_fronts
from logdet_explorer.krylov.recurrence import compile_steps
Q = lambda: gallery.laplacian_2d(12)
"""
_once = threading.Lock()


def compile_ahead(calls: Sequence[str]) -> None:
    """Start the helper on these calls, in order, unless one has been started. It ends with this process."""
    is_worker = multiprocessing.parent_process() is not None or getattr(sys, "frozen", False)
    if os.environ.get(SWITCH) == "0" or is_worker or usable_cores() < 2 or not _once.acquire(blocking=False):
        return
    program = "\n".join([_PROGRAM, *(_CALLS[name] for name in calls)])
    command = [sys.executable, "-P", "-c", program, json.dumps(list(map(str, sys.path)))]
    # A kernel that fails to compile there fails again here, where the error is raised.
    silent = subprocess.DEVNULL
    try:
        helper = subprocess.Popen(
            command, stdin=silent, stdout=silent, stderr=silent, env=os.environ | {SWITCH: "0"}
        )
    except OSError as error:
        logging.getLogger(__name__).info("Kernels will compile one at a time: %s", error)
        return
    threading.Thread(target=helper.wait, name="logdet-helper", daemon=True).start()
    atexit.register(helper.kill)
