"""One library's times on one saved matrix, as JSON. `factorisation` runs it as a script, in a fresh process.

It imports only the library that it is asked for, so CHOLMOD may live in another environment.
"""

from __future__ import annotations

import json
import math
import re
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

ATOL = 0.5


def gigabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-9


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def first_factorisation(work: Callable[[], float]) -> dict[str, Any]:
    """The memory is what it adds to the process at its peak."""
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = gigabytes("VmRSS")
    value, seconds = timed(work)
    return {
        "value": value,
        "exact": seconds,
        "memory": gigabytes("VmHWM") - before,
        "peak": gigabytes("VmHWM"),
    }


def each_further(Q: Any, work: Callable[[Any], Any]) -> float:
    """The median time over three other matrices. As in a fit, their entries use every digit."""
    other, seconds = Q.copy(), []
    for _ in range(3):
        other.data *= math.sqrt(2) + 1
        seconds.append(timed(lambda: work(other))[1])
    return float(np.median(seconds))


def cholmod(Q: Any) -> dict[str, Any]:
    from sksparse.cholmod import cholesky

    A, factors = sp.csc_matrix(Q), []
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)  # as every copy will have

    def first() -> float:
        factors.append(cholesky(A))
        return float(factors[0].logdet())

    found = first_factorisation(first)
    return found | {"again": each_further(A, lambda B: (factors[0].cholesky_inplace(B), factors[0].logdet()))}


def exact(Q: Any) -> dict[str, Any]:
    from logdet_explorer import gallery, logdet

    logdet(gallery.laplacian_3d(28), "exact")  # loads the kernels
    return first_factorisation(lambda: logdet(Q, "exact").value)


def ours(Q: Any) -> dict[str, Any]:
    from logdet_explorer import gallery, logdet, plan
    from logdet_explorer.estimators.api import finish

    found = exact(Q)
    single = {"preconditioner": "cholesky32", "m_vec": 16}
    small = gallery.laplacian_3d(28)
    for settings in (single, {"atol": ATOL}, {"method": "exact", "derivatives": [small]}):
        logdet(small, **{"method": "probing", **settings})

    result, found["default"] = timed(lambda: logdet(Q, atol=ATOL))
    found |= {"way": result.preconditioner or result.method, "error": abs(result.value - found["value"])}
    found["met"] = result.converged

    def seconds_to_target(**settings: Any) -> float:
        """It is stopped once it has lost to the exact factorisation."""
        cancel = threading.Event()
        (timer := threading.Timer(found["exact"], cancel.set)).start()
        try:
            result, seconds = timed(lambda: finish(Q, "probing", cancel, atol=ATOL, **settings))
        except CancelledError:
            time.sleep(0.5)  # its threads end at their next checkpoint
            return math.inf
        finally:
            timer.cancel()
        return seconds if result.converged else math.inf

    found["single"], found["probing"] = seconds_to_target(**single), seconds_to_target()
    identity = sp.eye_array(Q.shape[0], format="csr")
    found["gradient"] = timed(lambda: logdet(Q, "exact", derivatives=[identity, Q]))[1]
    return found | {"again": each_further(Q, plan(Q, "exact").logdet)}


if __name__ == "__main__":
    side = {"cholmod": cholmod, "exact": exact, "ours": ours}[sys.argv[1]]
    print(json.dumps(side(sp.csr_array(sp.load_npz(sys.argv[2])))))
