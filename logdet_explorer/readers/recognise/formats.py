"""The table of formats. The options, the page and the manual all read it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..parse.arrays import hdf5, matlab, matlab_v4, numpy_files, octave
from ..parse.exchange import harwell_boeing, matrix_market
from ..parse.graphs import gal, geobugs, gwt, inla, metis, stata
from ..parse.programs import abaqus, gcta, petsc
from ..parse.tables import xlsx
from ..reading import Reading
from . import delimited

Read = Callable[[bytes, Reading], Any]


class Parser(NamedTuple):
    """One way in which a format is written."""

    recognises: Callable[[bytes, Reading], bool]
    read: Read
    is_text: bool = True
    is_signed: bool = False  # what it does not recognise is not in this format, whatever the caller says


class Format(NamedTuple):
    """`name` is what `format=` takes, `title` is for the page, and `about` for the manual."""

    name: str
    title: str
    about: str
    parsers: tuple[Parser, ...]


def _signed(recognises: Callable[[bytes], bool], read: Read, is_text: bool = False) -> Parser:
    return Parser(lambda content, _: recognises(content), read, is_text, is_signed=True)


_PETSC = (_signed(petsc.recognises, petsc.read),)
# These four have no mark of their own, so one reader weighs them against each other.
_DELIMITED = (Parser(lambda *_: True, delimited.read),)

# Content is tried against them in this order, from the firmest evidence to the weakest.
_TABLE = (
    Format(
        "gcta-binary",
        "GCTA .grm.bin",
        "A relationship matrix: the lower triangle in single precision",
        (Parser(lambda data, _: gcta.recognises_binary(data), gcta.read_binary, is_text=False),),
    ),
    Format(
        "excel",
        "Excel workbook",
        "A table or list on a sheet of an `.xlsx` file, Strict Open XML included",
        (_signed(xlsx.recognises, partial(xlsx.read, read_text=delimited.read)),),
    ),
    Format(
        "numpy",
        "NumPy",
        "`.npy`; `.npz` from `savez` or SciPy's `save_npz`, or with a sparse matrix's parts saved by hand",
        (
            _signed(numpy_files.recognises_npy, numpy_files.read_npy),
            _signed(numpy_files.recognises_npz, numpy_files.read_npz),
        ),
    ),
    Format(
        "matlab",
        "MATLAB",
        "Versions 4 to 7.3: dense and sparse, also inside structs and cells, as SuiteSparse's `Problem.A` is",
        (
            _signed(hdf5.recognises_matlab, hdf5.read),
            _signed(matlab.recognises, matlab.read),
            _signed(matlab_v4.recognises, matlab_v4.read),
        ),
    ),
    Format(
        "hdf5",
        "HDF5",
        "Numeric datasets, and sparse matrices saved in parts",
        (_signed(hdf5.recognises, hdf5.read),),
    ),
    Format("petsc", "PETSc", "Binary sparse and dense matrices of any build", _PETSC),
    Format("petsc-real", "PETSc, real", "The same, stating that the build was real", _PETSC),
    Format("petsc-complex", "PETSc, complex", "The same, stating that the build was complex", _PETSC),
    Format(
        "matrix-market",
        "Matrix Market",
        "Every layout, field and symmetry. Also loose banners, no entry count, and indices from 0",
        (_signed(matrix_market.recognises, matrix_market.read, is_text=True),),
    ),
    Format(
        "harwell-boeing",
        "Harwell-Boeing",
        "Also Rutherford-Boeing. Assembled and elemental, in any Fortran format for numbers",
        (_signed(harwell_boeing.recognises, harwell_boeing.read, is_text=True),),
    ),
    Format(
        "octave",
        "Octave text",
        "Dense, diagonal and sparse variables, real or complex",
        (_signed(octave.recognises, octave.read, is_text=True),),
    ),
    Format(
        "geobugs",
        "GeoBUGS weights",
        "The lists `num`, `adj` and perhaps `weights`",
        (_signed(geobugs.recognises, geobugs.read, is_text=True),),
    ),
    Format(
        "gal",
        "GAL weights",
        "The order; then for each unit its id and count, and below them its neighbours",
        (Parser(gal.recognises, gal.read),),
    ),
    Format(
        "gwt",
        "GWT weights",
        "The order; then origin, neighbour and weight on each line",
        (Parser(gwt.recognises, gwt.read),),
    ),
    Format(
        "inla",
        "INLA graph",
        "The order; then a node, its count and its neighbours on each line",
        (Parser(inla.recognises, inla.read),),
    ),
    Format(
        "stata",
        "Stata weights",
        "The order; then on each line an id, and its row of weights or its neighbours",
        (Parser(stata.recognises, stata.read),),
    ),
    Format(
        "metis",
        "METIS graph",
        "The counts of nodes and edges; then one node's neighbours on each line, with or without weights",
        (Parser(metis.recognises, metis.read),),
    ),
    Format(
        "gcta",
        "GCTA .grm.gz",
        "A relationship matrix: row, column, count of markers and value",
        (Parser(gcta.recognises, gcta.read),),
    ),
    Format(
        "abaqus",
        "Abaqus",
        "Node, degree of freedom, node, degree of freedom and value, with or without `*MATRIX INPUT`",
        (Parser(abaqus.recognises, abaqus.read),),
    ),
    Format("edges", "Edge list", "Two nodes and perhaps a weight on each line", _DELIMITED),
    Format("numbered-edges", "Edge list, numbered", "The same after a column of row numbers", _DELIMITED),
    Format("triplets", "Triplet list", "`row column value`, or `row column real imaginary`", _DELIMITED),
    Format("table", "Dense table", "Real numbers as CSV, TSV, blank-separated text or JSON", _DELIMITED),
)
FORMATS = {entry.name: entry for entry in _TABLE}
