"""Which reader a file's content calls for."""

from __future__ import annotations

import re
from typing import Any

from ...matrices.errors import MatrixError
from ..parse.arrays import hdf5, matlab, matlab_v4, numpy_files, octave
from ..parse.exchange import harwell_boeing, matrix_market
from ..parse.graphs import gal, gwt
from ..parse.programs import abaqus, gcta, petsc
from ..parse.tables import xlsx
from ..parse.text.lines import as_text
from ..reading import Reading, library_errors
from ..unpack import archives
from ..variables import SeveralMatrices
from . import delimited

_DEEPEST_NESTING = 4
_PICKLE = "a Python pickle, which is never loaded because it can run code. Save the matrix as .npz or .npy"
# What is often mistaken for a matrix file, by its first bytes.
_FOREIGN = {
    rb"version https://(git-lfs|hawser)\.": "a Git LFS pointer, not a matrix. Run `git lfs pull`",
    rb"(\.\./)*(\.git)?/annex/objects/": "a git-annex pointer, not a matrix. Run `git annex get`",
    rb"(?i)\s*<(!doctype html|html|head|body)": "a web page, not a matrix. Download the raw file",
    rb"\x80[\x02-\x05]|ccopy_reg\n|cnumpy\.|cscipy\.": _PICKLE,
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": "R data. Save the matrix with write.csv or Matrix::writeMM",
    rb"PAR1[\x00-\x1f]|ARROW1": "a Parquet or Arrow table. Save it as CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a document or picture, not a matrix",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d": "a 7z, RAR, Zstandard or .Z archive. Unpack it first",
    rb"Octave-1-[LB]": "in Octave's binary format. Save it with `save -v7`",
}


def read_content(data: bytes, reading: Reading) -> Any:
    """The matrix in `data`."""
    if len(reading.formats) > _DEEPEST_NESTING:
        raise MatrixError("The file is an archive within archives, too deep to follow. Unpack it first.")
    gcta.refuse_companion(reading.name)
    if gcta.recognises_binary(data):  # first, since its first number may spell a short signature
        return gcta.read_binary(data, reading)
    if archives.is_tar(data):
        return _read_member(archives.tar_member(data, reading), reading)
    if compression := archives.compression(data):
        return read_content(archives.decompress(data, compression, reading), reading)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(data, reading)
    if data.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(data, reading)
    for binary_format in (hdf5, matlab, matlab_v4, petsc):
        if binary_format.recognises(data):
            return binary_format.read(data, reading)
    text = as_text(data)
    if text is None and reading.name.endswith(".grm.bin"):
        return gcta.read_binary(data, reading)
    for signature, description in _FOREIGN.items():
        if re.match(signature, data[:1024]) or re.match(signature, (text or b"")[:1024]):
            raise MatrixError(f"The file is {description}.")
    if data and reading.name.endswith(".grm.bin") and not (data.isascii() and b"\n" in data):
        return gcta.read_binary(data, reading)  # a short run of round numbers can pass for text
    if text is None:
        raise MatrixError(
            "The file is not a matrix in any known format. Save it as Matrix Market, .mat, .npz or CSV."
        )
    if not text or text.isspace():
        raise MatrixError("The file is empty.")
    for text_format in (matrix_market, harwell_boeing, octave):
        if text_format.recognises(text):
            return text_format.read(text, reading)
    for unsigned_format in (gal, gwt, gcta, abaqus):
        if unsigned_format.recognises(text, reading.name):
            return unsigned_format.read(text, reading)
    return delimited.read(text, reading)


def _read_zip(data: bytes, reading: Reading) -> Any:
    with library_errors("zip"), archives.open_zip(data) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return xlsx.read(data, archive, reading)
        if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
            raise MatrixError("The file is an .xlsb or OpenDocument spreadsheet. Save it as .xlsx or CSV.")
        if any(name.endswith("/data.pkl") for name in names):
            raise MatrixError(f"The file is {_PICKLE}.")
        if names and all(name.endswith(".npy") for name in names):
            return numpy_files.read_npz(archive, reading)
        member = archives.zip_member(archive, reading)
    return _read_member(member, reading)


def _read_member(data: bytes, reading: Reading) -> Any:
    member = reading.chosen[-1]
    try:
        return read_content(data, reading)
    except SeveralMatrices as error:
        raise SeveralMatrices.among([f"{member}:{name}" for name in error.candidates]) from None
