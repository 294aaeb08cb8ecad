"""The paper's likelihood scan: its peak, time and memory.

    python -m benchmarks.likelihood [--grid 900x1200] [--methods oslq osa-iop]

Each method runs through the command line in a process of its own. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from typing import Any

from logdet_explorer.studies.likelihood import PAPER_SETTINGS

MINUTES, GIGABYTES = 10, 4


def measure(grid: str, method: str) -> tuple[dict[str, Any], float, float]:
    """The scan, the wall time in seconds, and the peak resident memory in GB."""
    command = [sys.executable, "-m", "logdet_explorer", "likelihood", "--grid", grid, "--method", method]
    started = time.perf_counter()
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"The scan with {method} failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return json.loads(output), time.perf_counter() - started, usage.ru_maxrss * unit / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", default="900x1200")
    parser.add_argument("--methods", nargs="+", default=list(PAPER_SETTINGS))
    options, missed = parser.parse_args(), False
    for method in options.methods:
        scan, seconds, memory = measure(options.grid, method)
        print(f"\n{method} on {options.grid}: m_vec {scan['m_vec']}, depth {scan['depth']}\n")
        print("| θ | log det K | log-likelihood | 95% interval |\n|---|---|---|---|")
        for row in scan["table"]:
            low, high = row["interval"]
            cells = (
                f"{row['logdet_covariance']:,.0f} | {row['log_likelihood']:,.0f} | {low:,.0f} to {high:,.0f}"
            )
            print(f"| {row['theta']:g} | {cells} |")
        met = scan["theta_hat"] == scan["true_theta"] and seconds < 60 * MINUTES and memory < GIGABYTES
        missed |= not met
        print(
            f"\nPeak at θ = {scan['theta_hat']:g} in {seconds:.0f} s and {memory:.2f} GB.", *scan["notices"]
        )
        print(
            f"Target (the true θ, {MINUTES} minutes, {GIGABYTES} GB): {'met' if met else 'MISSED'}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
