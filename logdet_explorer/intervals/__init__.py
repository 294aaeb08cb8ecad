"""From per-probe numbers to an estimate and its interval. Nothing here sees a matrix."""
