"""The error raised for a matrix or file that cannot be used."""


class MatrixError(ValueError):
    """Says what is wrong with a matrix or its file, and what to do about it."""
