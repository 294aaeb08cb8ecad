"""Finding a visitor's file in the folder that the host has shared, and nothing outside it."""

from __future__ import annotations

import ntpath
import os
import posixpath
import re
from pathlib import Path, PurePath, PureWindowsPath

from ..matrices.errors import MatrixError

# In any folder, Windows takes these names for a device, for a file's hidden stream, or for another name.
_WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[\d¹²³]) *(\..*)?", re.IGNORECASE)
_WINDOWS_MISREADS = re.compile(r'[:*?"<>|\x00-\x1f]|[. ]$')


def shared_file(folder: Path, name: str) -> Path:
    """The name is judged as text first, since Windows connects to any machine that a path names."""
    as_given, real = folder.expanduser().absolute(), folder.expanduser().resolve()
    inner = path_within(real, name) or path_within(as_given, name)
    if inner is not None:
        path = Path(os.path.realpath(real / inner))  # a link may still lead out
        if path.is_relative_to(real) and os.path.isfile(path):
            return path
    # One message for outside and for missing, so that the answer says nothing of the server's files.
    raise MatrixError(f"The shared folder has no file named {name!r}.")


def path_within(folder: PurePath, name: str) -> PurePath | None:
    """Where `name` leads, relative to the absolute `folder`, or None if outside. It touches no file."""
    is_windows = isinstance(folder, PureWindowsPath)
    rules = ntpath if is_windows else posixpath
    path = type(folder)(rules.normpath(rules.join(folder, name)))
    if "\0" in name or not path.is_relative_to(folder):
        return None
    inner = path.relative_to(folder)
    if is_windows and any(map(_is_special_on_windows, inner.parts)):
        return None
    return inner


def _is_special_on_windows(part: str) -> bool:
    return bool(_WINDOWS_DEVICE.fullmatch(part) or _WINDOWS_MISREADS.search(part))
