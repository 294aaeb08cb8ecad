"""`python -m logdet_explorer` is the `logdet-explorer` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
