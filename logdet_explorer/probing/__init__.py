"""The machinery of probing: its pilot run, its rounds, and its deflation."""
