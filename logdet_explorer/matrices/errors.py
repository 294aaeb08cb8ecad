"""What the package raises and warns."""


class MatrixError(ValueError):
    """Says what is wrong with a matrix or its file, and what to do about it."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than its settings ask for. The message says what to change."""
