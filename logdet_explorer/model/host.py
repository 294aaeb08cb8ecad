"""What the person who starts the page allows its visitors."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from ..matrices.errors import MatrixError
from ..readers import Limits
from ..readers.suitesparse import is_collection_name
from .shared_folder import shared_file

SERVED_LIMITS = Limits(file_bytes=100 * 10**6, unpacked_bytes=400 * 10**6, rows=2_000_000, entries=20_000_000)


@dataclass(frozen=True)
class Host:
    """The defaults suit a served page: no path is read, and nothing is downloaded."""

    limits: Limits = SERVED_LIMITS
    folder: Path | None = None  # visitors may open the files in it
    downloads: bool = False
    lessons: Path | None = None
    trusted: bool = False  # the visitor is the host, as in a notebook: any path, and no caps
    class_address: str = ""  # where students join, if the server runs a class

    @classmethod
    def notebook(cls) -> Host:
        return cls(Limits(), downloads=True, trusted=True)

    @classmethod
    def from_environment(cls) -> Host:
        """For `panel serve`, which has no flags of ours."""
        folder = os.environ.get("LOGDET_FOLDER")
        return cls(
            folder=Path(folder) if folder else None, downloads=os.environ.get("LOGDET_DOWNLOADS") == "1"
        )

    @property
    def opens_names(self) -> bool:
        return self.trusted or self.downloads or self.folder is not None

    def resolve(self, name: str) -> str:
        """The source that a visitor's text stands for, if it is allowed."""
        if is_collection_name(name):
            if not self.downloads:
                raise MatrixError("This page's host has not allowed downloads. Drop the file here instead.")
            return name
        if self.trusted:
            return name
        if self.folder is None:
            raise MatrixError("This page's host has not shared a folder. Drop the file here instead.")
        return str(shared_file(self.folder, name))
