"""Compressed files and archives. Members are read into memory; nothing is ever written to disk."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from ...matrices.errors import MatrixError
from ..reading import Reading, library_errors, quoted, truncated
from ..variables import SeveralMatrices, listed

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY|\x17rE|\Z)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|Thumbs\.db$|desktop\.ini$)")
_DOCUMENT = re.compile(
    r"(^|/)(readme|licen[cs]e|copying)[^/]*$|\.(md|html?|pdf|png|jpe?g|svg|m|py|r|docx?)$", re.I
)
_COMPANION = re.compile(r"\.(grm\.id|grm\.N\.bin|info)$", re.I)  # saved beside a matrix by GCTA and PETSc
_MOST_MEMBERS = 10_000


def compression(data: bytes) -> str | None:
    """The name of the compression that `data` starts with."""
    return next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, data)), None)


def decompress(data: bytes, name: str, reading: Reading) -> bytes:
    """The content of a gzip, bzip2 or xz file."""
    reading.formats.append(name)
    reading.name = re.sub(r"\.(gz|bz2|xz)$", "", reading.name)

    def pieces() -> Iterator[bytes]:
        with _COMPRESSIONS[name][1](io.BytesIO(data)) as file:
            piece = file.read(2**20)
            if piece.count(0) == 2**20:
                raise MatrixError("The file is not a matrix: it unpacks to a long run of zero bytes.")
            while piece:
                yield piece
                piece = file.read(2**20)

    with library_errors(name):
        return reading.unpack(pieces, len(data))


def is_tar(data: bytes) -> bool:
    """Whether `data` starts with a tar header, of any age."""
    try:
        tarfile.TarInfo.frombuf(data[:512], "utf-8", "replace")
    except (tarfile.HeaderError, ValueError):
        return False
    return True


def tar_member(data: bytes, reading: Reading) -> bytes:
    """The content of the member that holds the matrix."""
    reading.formats.append("tar")
    with library_errors("tar"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        members = {}
        for count, member in enumerate(archive):
            _require_few(count)
            if member.isfile() and not member.issparse():
                members[member.name] = member
        member = members[_choose(list(members), reading)]
        return data[member.offset_data : member.offset_data + member.size]


def is_zip(data: bytes) -> bool:
    """Whether `data` starts with a member of a zip archive, or is an empty one."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zip_names(data: bytes) -> list[str]:
    """The names of the members, if `data` is a zip archive."""
    if not is_zip(data):
        return []
    with library_errors("zip"), open_zip(data) as archive:
        return archive.namelist()


def open_zip(data: bytes) -> zipfile.ZipFile:
    """A zip archive whose members unpack to no more than they declare."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise truncated("the directory at the end of its zip archive is missing or damaged") from None
    _require_few(len(archive.infolist()))
    for member in archive.infolist():
        if member.flag_bits & 1:
            raise MatrixError("The zip archive is encrypted. Unpack it first.")
        # Python bounds its output only for these two methods.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise MatrixError("The zip archive uses a compression other than deflate. Unpack it first.")
    return archive


def zip_member(data: bytes, reading: Reading) -> bytes:
    """The content of the member that holds the matrix."""
    reading.formats.append("zip")
    with library_errors("zip"), open_zip(data) as archive:
        member = archive.getinfo(_choose([m.filename for m in archive.infolist() if not m.is_dir()], reading))
        reading.count_unpacked(member.file_size)
        with archive.open(member) as file:
            return file.read(member.file_size)


def _require_few(count: int) -> None:
    if count > _MOST_MEMBERS:
        raise MatrixError(f"The archive has more than {_MOST_MEMBERS:,} members. Unpack the matrix first.")


def _choose(names: list[str], reading: Reading) -> str:
    """The member asked for, as "member" or "member:variable"; else the only one that can be the matrix."""
    names = [name for name in names if not _CLUTTER.search(name)]
    if not names:
        raise MatrixError("The archive is empty.")
    data = [name for name in names if not (_DOCUMENT.search(name) or _COMPANION.search(name))] or names
    candidates = [name for name in data if not name.lower().endswith(".txt")] or data
    wanted, _, inner = (reading.wanted or "").partition(":")
    asked = [n for n in names if n == wanted] or [n for n in names if wanted == PurePosixPath(n).name]
    if len(asked) == 1:
        candidates, reading.wanted = asked, inner or None
    elif len(candidates) > 1:
        # A SuiteSparse bundle keeps the matrix in name/name.mtx, beside name/name_b.mtx and the like.
        main = [n for n in candidates if PurePosixPath(n).stem == PurePosixPath(n).parent.name]
        if len(main) != 1 or reading.wanted is not None:
            raise SeveralMatrices.among(candidates, "The archive holds several files")
        candidates = main
    description = str(PurePosixPath(candidates[0]).with_suffix(".txt"))
    if not asked and (others := [name for name in data if name not in (candidates[0], description)]):
        reading.notices.append(f"Read {quoted(candidates[0])} from the archive; left {listed(others)}.")
    reading.chosen.append(candidates[0])
    reading.name = candidates[0].lower()
    return candidates[0]
