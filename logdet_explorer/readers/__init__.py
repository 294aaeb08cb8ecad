"""Matrix files. `load.py` takes each one through `unpack/`, `recognise/`, `parse/` and `tidy/`."""

from .limits import Limits
from .load import MatrixFile, load_matrix, open_source, read_matrix
from .reading import ReadingNotice
from .recognise.formats import FORMATS
from .variables import SeveralMatrices

__all__ = [
    "FORMATS",
    "Limits",
    "MatrixFile",
    "ReadingNotice",
    "SeveralMatrices",
    "load_matrix",
    "open_source",
    "read_matrix",
]
