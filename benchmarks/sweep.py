"""The long sweep: every public call on generated matrices, against truth, with numba's bounds checking on.

`python -m benchmarks.sweep 0 5000` takes the seeds from 0 up to 5000. It prints each fault as it is found.
"""

from __future__ import annotations

import argparse
import sys

from tests.sweep.running import sweep
from tests.sweep.tally import Tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("stop", type=int)
    options, tally = parser.parse_args(), Tally()
    for examined in sweep(range(options.first, options.stop)):
        tally.add(examined)
        for fault in examined.faults:
            print(fault, flush=True)
    print(tally.table())
    return 1 if tally.faults else 0


if __name__ == "__main__":
    sys.exit(main())
