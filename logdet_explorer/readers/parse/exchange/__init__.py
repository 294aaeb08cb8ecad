"""The formats in which collections of sparse matrices are published."""
