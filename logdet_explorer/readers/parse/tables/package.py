"""The parts of an Excel file, found through its own relationships, whatever they are named."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"
_WORKBOOK_TAG = re.compile(rb"<(?:\w+:)?workbook[\s>]")
_CONTENT_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.{}+xml"
_USUAL_WORKBOOK, _USUAL_STYLES = "xl/workbook.xml", "xl/styles.xml"
_HEAD_BYTES, _LONGEST_RELATIONSHIPS = 2**12, 2**22


class Package:
    """Part names ignore case, and some programs write them with backslashes."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {_plain(member.filename): member for member in archive.infolist()}
        self._main = self._related("", "officeDocument") or _USUAL_WORKBOOK

    @property
    def has_workbook(self) -> bool:
        return self._main in self._members and bool(_WORKBOOK_TAG.search(self._read(self._main, _HEAD_BYTES)))

    @property
    def unpacked_bytes(self) -> int:
        return sum(member.file_size for member in self._archive.infolist())

    @property
    def workbook(self) -> bytes:
        """The part that lists the sheets."""
        return self._read(self._main)

    def xml_parts(self) -> Iterator[bytes]:
        """Every part but pictures and the like."""
        return (part for part in map(self._read, self._members) if b"xmlns" in part[:_HEAD_BYTES])

    def usual_form(self) -> bytes:
        """The file as openpyxl needs it: with the usual namespaces, and each part named as it is sought."""
        parts = {name: self._read(name) for name in self._members}
        parts[_relationships_of(self._main)] = self._resolved_relationships()
        parts["[Content_Types].xml"] = self._content_types()
        if styles := self._related(self._main, "styles"):
            parts[_USUAL_STYLES] = self._read(styles)
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name, part in parts.items():
                copy.writestr(name, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, part))
        return file.getvalue()

    def _read(self, name: str, most: int | None = None) -> bytes:
        with self._archive.open(self._members[name]) as file:
            return file.read(most or self._members[name].file_size)

    def _relationships(self, owner: str) -> list[ElementTree.Element]:
        """Those of the part `owner`, or of the whole package, with each target as a path from the root."""
        if _relationships_of(owner) not in self._members:
            return []
        found = list(ElementTree.fromstring(self._read(_relationships_of(owner), _LONGEST_RELATIONSHIPS)))
        for relationship in found:
            target = relationship.get("Target", "").replace("\\", "/")
            path = posixpath.normpath(posixpath.join("/", posixpath.dirname(owner), target))
            relationship.set("Target", f"/{_plain(path)}")
        return found

    def _related(self, owner: str, kind: str) -> str | None:
        targets = (r.attrib["Target"][1:] for r in self._relationships(owner) if _kind(r) == kind)
        return next((target for target in targets if target in self._members), None)

    def _resolved_relationships(self) -> bytes:
        root = ElementTree.Element("Relationships")
        root.extend(self._relationships(self._main))
        for relationship in root:
            # openpyxl would pass over a missing sheet in silence.
            if _kind(relationship) == "worksheet" and relationship.attrib["Target"][1:] not in self._members:
                raise ValueError(f"it lacks the sheet {relationship.attrib['Target']}")
        return ElementTree.tostring(root)

    def _content_types(self) -> bytes:
        parts = {"sheet.main": self._main, "sharedStrings": self._related(self._main, "sharedStrings")}
        overrides = "".join(
            f'<Override PartName={quoteattr("/" + name)} ContentType="{_CONTENT_TYPE.format(kind)}"/>'
            for kind, name in parts.items()
            if name
        )
        return f"<Types>{overrides}</Types>".encode()


def _plain(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def _relationships_of(owner: str) -> str:
    folder, name = posixpath.split(owner)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def _kind(relationship: ElementTree.Element) -> str:
    return relationship.get("Type", "").rpartition("/")[2]
