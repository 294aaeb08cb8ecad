"""Files that are often mistaken for a matrix, and are refused by name."""

from __future__ import annotations

import re

from ...matrices.errors import MatrixError

_PICKLE = "a Python pickle, which is never loaded because it can run code. Save the matrix as .npz or .npy"
_SIGNATURES = {
    rb"version https://(git-lfs|hawser)\.": "a Git LFS pointer, not a matrix. Run `git lfs pull`",
    rb"(\.\./)*(\.git)?/annex/objects/": "a git-annex pointer, not a matrix. Run `git annex get`",
    rb"(?i)\s*<(!doctype html|html|head|body)": "a web page, not a matrix. Download the raw file",
    rb"\x80[\x02-\x05]|ccopy_reg\n|cnumpy\.|cscipy\.": _PICKLE,
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": "R data. Save the matrix with write.csv or Matrix::writeMM",
    rb"PAR1[\x00-\x1f]|ARROW1": "a Parquet or Arrow table. Save it as CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a document or picture, not a matrix",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d": "a 7z, RAR, Zstandard or .Z archive. Unpack it first",
    rb"\s*(<\?xml[^>]*>\s*)?<(graphml|gexf)|(Creator .*\s+)?(Version .*\s+)?graph\s*\[": (
        "a graph in GraphML, GEXF or GML. Save it as an edge list"
    ),
    rb"Octave-1-[LB]": "in Octave's binary format. Save it with `save -v7`",
}


def refuse_foreign(data: bytes, text: bytes | None) -> None:
    """Judge by the first bytes, as they are stored and as `text`."""
    for signature, description in _SIGNATURES.items():
        if re.match(signature, data[:1024]) or re.match(signature, (text or b"")[:1024]):
            raise MatrixError(f"The file is {description}.")


def refuse_foreign_zip(names: list[str]) -> None:
    """Judge a zip archive that is no workbook by the `names` of its members."""
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
        raise MatrixError("The file is an .xlsb or OpenDocument spreadsheet. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" in names:
        raise MatrixError("The file is an Office document with no workbook in it. Save it as .xlsx or CSV.")
    if any(name.endswith("/data.pkl") for name in names):
        raise MatrixError(f"The file is {_PICKLE}.")
