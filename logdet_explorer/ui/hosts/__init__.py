"""Glue for servers and notebooks: the only code that may lean on Panel's internals."""
