"""Matrices of the SuiteSparse Matrix Collection (Davis and Hu, 2011) by name, and those of the paper."""

from __future__ import annotations

import io
import logging
import os
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..matrices.errors import MatrixError

PREFIX = "suitesparse:"
_COLLECTION_URL = "https://sparse.tamu.edu"
_TIMEOUT_SECONDS = 30
_PAUSES = (1.0, 2.0, 4.0)  # seconds before each further attempt
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class PaperMatrix(NamedTuple):
    """A row of Tables 1 to 3 of Mbingui, Tambue and Karambal.

    `estimates`, `seconds` and `errors` are for SLQ, So-SLQ, OSLQ and OSA-IOP, in that order.
    """

    group: str
    name: str
    n: int
    exact: float | None
    depths: tuple[int, int, int]  # of SLQ, So-SLQ and OSLQ, each with 30 vectors
    osa_iop_m_vec: int  # at depth 30
    estimates: tuple[float, ...]
    seconds: tuple[float, ...]
    errors: tuple[float, ...] | None = None

    @property
    def source(self) -> str:
        """What `load_matrix` takes."""
        return f"{PREFIX}{self.group}/{self.name}"

    @property
    def settings(self) -> dict[str, dict[str, int]]:
        """For each of the four methods, the keywords of `logdet` that Table 2 used."""
        quadratures = zip(("slq", "so-slq", "oslq"), self.depths, strict=True)
        settings = {method: {"m_vec": 30, "depth": depth} for method, depth in quadratures}
        return settings | {"osa-iop": {"m_vec": self.osa_iop_m_vec, "depth": 30}}


# fmt: off
PAPER_MATRICES = {matrix.name: matrix for matrix in (
    PaperMatrix("McRae", "ecology2", 999_999, None, (60, 60, 60), 20,
                (3394616.876, 3394517.439, 3395096.847, 3394663.480), (164.414, 28.382, 19.090, 23.157)),
    PaperMatrix("Oberwolfach", "boneS01", 127_224, None, (35, 35, 35), 15,
                (1104097.055, 1103916.204, 1104027.220, 1104039.550), (12.754, 5.265, 3.686, 4.366)),
    PaperMatrix("Schenk_AFE", "af_shell8", 504_855, None, (60, 60, 60), 20,
                (6466212.797, 6466668.617, 6466421.121, 6466560.818), (78.745, 26.318, 19.396, 16.678)),
    PaperMatrix("Oberwolfach", "bone010", 986_703, None, (60, 30, 30), 12,
                (9290425.005, 9290503.241, 9290275.090, 9290385.037), (187.239, 62.882, 48.953, 26.297)),
    PaperMatrix("GHS_psdef", "wathen120", 36_441, 127080.312, (60, 60, 60), 18,
                (127118.689, 127166.423, 126949.937, 127054.412), (6.730, 1.635, 0.801, 0.598),
                (3.020e-4, 6.776e-4, 1.026e-3, 2.038e-4)),
    PaperMatrix("Botonakis", "thermomech_TC", 102_158, -546787.0, (25, 25, 25), 12,
                (-546784.465, -546763.185, -546724.461, -546808.188), (3.970, 2.095, 0.899, 1.372),
                (4.636e-6, 4.355e-5, 1.144e-4, 3.875e-5)),
    PaperMatrix("Williams", "pdb1HYS", 36_417, 170081.683, (20, 20, 20), 12,
                (170296.485, 170278.765, 170384.895, 170239.132), (9.828, 3.242, 2.140, 1.965),
                (1.263e-3, 1.159e-3, 1.783e-3, 9.257e-4)),
    PaperMatrix("Rothberg", "cfd1", 70_656, -42892.386, (150, 150, 150), 9,
                (-42821.98, -42932.668, -42877.325, -42910.189), (55.008, 6.521, 4.999, 0.997),
                (1.641e-3, 9.391e-4, 3.511e-4, 4.151e-4)),
    PaperMatrix("Boeing", "crystm02", 13_965, -406912.286, (20, 20, 20), 12,
                (-406899.155, -406940.962, -401652.555, -406939.714), (5.548, 0.331, 0.052, 0.273),
                (3.226e-5, 7.042e-5, 1.293e-2, 6.741e-5)),
    PaperMatrix("Oberwolfach", "gyro_k", 17_361, 304741.205, (20, 20, 20), 21,
                (305687.114, 305585.703, 305671.426, 305147.937), (3.28, 1.011, 0.565, 0.958),
                (3.104e-3, 2.771e-3, 3.052e-3, 1.335e-3)),
    PaperMatrix("GHS_psdef", "audikw_1", 943_695, None, (60, 60, 60), 18,
                (13305352.435, 13332835.879, 13333080.878, 13449025.057), (227.067, 93.594, 89.380, 48.507)),
)}
# fmt: on


def is_collection_name(source: object) -> bool:
    """Whether `source` asks for a matrix of the collection."""
    return isinstance(source, str) and source.lower().startswith(PREFIX)


def cache_path(source: str) -> Path:
    """Where "suitesparse:Group/name" is kept. The paper's matrices need no group."""
    import pooch  # slow to import, and seldom needed

    name = source[len(PREFIX) :].strip()
    if name in PAPER_MATRICES:
        name = f"{PAPER_MATRICES[name].group}/{name}"
    if not re.fullmatch(r"\w[\w.+-]{0,99}/\w[\w.+-]{0,99}", name, re.ASCII):
        raise MatrixError(f"{source!r} is not of the form {PREFIX}Group/name, as in {PREFIX}Boeing/crystm02.")
    folder = os.environ.get("LOGDET_CACHE") or pooch.os_cache("logdet-explorer")
    return Path(folder).expanduser() / "suitesparse" / f"{name}.mat"


def fetch(source: str, check_size: Callable[[int], None]) -> Path:
    """The matrix's file in the cache, downloaded if need be. `check_size` may refuse it as it grows."""
    path = cache_path(source)
    if path.is_file():
        return path
    root = os.environ.get("LOGDET_SUITESPARSE_URL") or _COLLECTION_URL
    url = f"{root.rstrip('/')}/mat/{path.parent.name}/{path.name}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Only a whole file gets the final name, so an interrupted download is never taken for one.
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            part = Path(folder) / path.name
            _download_patiently(url, part, check_size)
            part.replace(path)
    except OSError as error:
        advice = "Set LOGDET_CACHE to a folder that can be written."
        raise MatrixError(f"Cannot store {path}: {error.strerror}. {advice}") from None
    return path


class _CheckedFile(io.FileIO):
    def __init__(self, path: Path, check_size: Callable[[int], None]) -> None:
        super().__init__(path, "w+")
        self._check_size = check_size

    def write(self, data: Any) -> int:
        self._check_size(self.tell() + len(data))
        return super().write(data)


class _PassingFailure(MatrixError):
    """One that another attempt may not meet."""


def _download_patiently(url: str, path: Path, check_size: Callable[[int], None]) -> None:
    for pause in _PAUSES:
        try:
            return _download(url, path, check_size)
        except _PassingFailure as failure:
            logging.getLogger(__name__).info("%s Trying again in %g s.", failure, pause)
            time.sleep(pause)
    return _download(url, path, check_size)


def _download(url: str, path: Path, check_size: Callable[[int], None]) -> None:
    import pooch
    import requests
    from tqdm.auto import tqdm

    # With disable=None the bar shows in terminals and notebooks only.
    bar = tqdm(desc=path.stem, total=1, unit="B", unit_scale=True, leave=False, disable=None)
    download = pooch.HTTPDownloader(progressbar=bar, chunk_size=2**16, timeout=_TIMEOUT_SECONDS)
    with bar, _CheckedFile(path, check_size) as file:
        try:
            download(url, file, None)
        except requests.HTTPError as error:
            status = error.response.status_code if error.response is not None else None
            advice = "Check the group and name; case matters." if status == 404 else "Try again later."
            kind = _PassingFailure if status in _PASSING_STATUSES else MatrixError
            raise kind(f"Cannot download {url}: the server answered {status}. {advice}") from None
        except requests.RequestException as error:
            began = file.tell() or isinstance(error, requests.exceptions.ChunkedEncodingError)
            cause = "the download was interrupted" if began else "the server cannot be reached"
            kind = MatrixError if isinstance(error, requests.ConnectTimeout) else _PassingFailure
            raise kind(f"Cannot download {url}: {cause}. Check the network and try again.") from None
        file.seek(0)
        if file.read(6) != b"MATLAB":
            raise MatrixError(f"Cannot download {url}: the server sent something other than a MATLAB file.")
