"""The exact factorisation of a definite matrix: its order, its analysis, its numbers, solves and inverse."""
