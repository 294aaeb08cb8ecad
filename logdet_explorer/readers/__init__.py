"""Matrix files, recognised by their content. One module reads one format."""

from .limits import Limits
from .load import MatrixFile, load_matrix, open_source, read_matrix
from .reading import ReadingNotice
from .variables import SeveralMatrices

__all__ = [
    "Limits",
    "MatrixFile",
    "ReadingNotice",
    "SeveralMatrices",
    "load_matrix",
    "open_source",
    "read_matrix",
]
