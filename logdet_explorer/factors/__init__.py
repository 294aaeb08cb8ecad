"""Orderings, exact factors, preconditioners, and the classes of rows that probing uses."""
