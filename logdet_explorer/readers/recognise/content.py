"""From a file's bytes to the parser that reads them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from ...matrices.errors import MatrixError
from ..parse.programs import gcta
from ..reading import Reading
from ..unpack import archives
from ..unpack.encodings import as_text
from ..variables import SeveralMatrices
from . import delimited
from .foreign import refuse_foreign, refuse_foreign_zip
from .formats import FORMATS, Format, Parser

_DEEPEST_NESTING = 4


def read_content(data: bytes, reading: Reading) -> Any:
    """The matrix in `data`, as it is stored."""
    if len(reading.formats) > _DEEPEST_NESTING:
        raise MatrixError("The file is an archive within archives, too deep to follow. Unpack it first.")
    gcta.refuse_companion(reading.name)
    # Binary formats come before containers: two are zip archives, and one may start with any bytes.
    if found := _recognised(data, reading, is_text=False):
        return _parsed(data, *found, reading)
    if archives.is_tar(data):
        return _read_member(archives.tar_member(data, reading), reading)
    if compression := archives.compression(data):
        return read_content(archives.decompress(data, compression, reading), reading)
    if archives.is_zip(data):
        refuse_foreign_zip(archives.zip_names(data))
        return _read_member(archives.zip_member(data, reading), reading)
    return _read_text(data, reading)


def _read_text(data: bytes, reading: Reading) -> Any:
    text = as_text(data)
    is_named_gcta = reading.name.endswith(".grm.bin") and reading.request.format is None
    may_be_gcta = is_named_gcta or reading.request.format == "gcta-binary"
    if text is not None or not may_be_gcta:
        refuse_foreign(data, text)
    # A short run of round numbers can pass for text.
    if may_be_gcta and data and not (text is not None and data.isascii() and b"\n" in data):
        reading.format_name = "gcta-binary"
        return gcta.read_binary(data, reading)
    if text is None:
        raise MatrixError(
            "The file is not a matrix in any known format. Save it as Matrix Market, .mat, .npz or CSV."
        )
    if not text or text.isspace():
        raise MatrixError("The file is empty.")
    found = _recognised(text, reading, is_text=True)
    assert found is not None  # the last formats take any text
    return _parsed(text, *found, reading)


def _parsers(formats: Iterable[Format], is_text: bool) -> Iterator[tuple[Format, Parser]]:
    return ((entry, parser) for entry in formats for parser in entry.parsers if parser.is_text == is_text)


def _recognised(content: bytes, reading: Reading, is_text: bool) -> tuple[Format, Parser] | None:
    """The stated format, unless a signature contradicts it; or else the first that the content fits."""
    stated = FORMATS[reading.request.format] if reading.request.format else None
    for entry, parser in _parsers([stated] if stated else FORMATS.values(), is_text):
        if parser.recognises(content, reading) and (parser.is_signed or not stated or not is_text):
            return entry, parser
    if stated is None:
        return None
    for entry, parser in _parsers(FORMATS.values(), is_text):
        if parser.is_signed and parser.recognises(content, reading):
            if entry.name == "excel" and stated.name in delimited.NAMES:  # what its sheet holds
                return entry, parser
            raise MatrixError(
                f'The file is not in the format "{stated.name}": it bears the signature of another. '
                f'Use format="{entry.name}", or state none.'
            )
    if not is_text:
        return None
    if unsigned := [parser for _, parser in _parsers([stated], is_text) if not parser.is_signed]:
        return stated, unsigned[0]
    raise MatrixError(f'The file is not in the format "{stated.name}": it is text without that signature.')


def _parsed(content: bytes, entry: Format, parser: Parser, reading: Reading) -> Any:
    reading.format_name = entry.name
    return parser.read(content, reading)


def _read_member(data: bytes, reading: Reading) -> Any:
    member = reading.chosen[-1]
    try:
        return read_content(data, reading)
    except SeveralMatrices as error:
        raise SeveralMatrices.among([f"{member}:{name}" for name in error.candidates]) from None
