"""Every download here goes to a server on loopback that the test starts."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from logdet_explorer import MatrixError
from logdet_explorer.readers import Limits, load_matrix, read_matrix, suitesparse
from logdet_explorer.readers.suitesparse import PAPER_MATRICES
from tests.readers.writers import WRITERS, Q

CONTENT = WRITERS["matlab struct"](Q)
SOURCE = "suitesparse:Boeing/crystm02"


class Collection(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        mishap = self.server.mishaps.pop(0) if self.server.mishaps else None
        if mishap == 503:
            return self.send_error(503)
        self.send_response(200 if self.path == "/mat/Boeing/crystm02.mat" else 404)
        if self.server.length:
            self.send_header("Content-Length", str(self.server.length))
        self.end_headers()
        self.wfile.write(self.server.body[: 300 if mishap == "cut" else None])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    server = HTTPServer(("127.0.0.1", 0), Collection)
    server.paths, server.body, server.length = [], CONTENT, len(CONTENT)
    monkeypatch.setenv("LOGDET_SUITESPARSE_URL", f"http://127.0.0.1:{server.server_port}")
    server.mishaps = []
    monkeypatch.setattr(suitesparse, "_PAUSES", (0, 0, 0))
    monkeypatch.setenv("LOGDET_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    stop(server)


def stop(server):
    server.shutdown()
    server.server_close()


def cached(folder):
    return [path.name for path in folder.rglob("*") if path.is_file()]


def test_a_matrix_is_downloaded_once_and_outlives_the_server(server):
    np.testing.assert_array_equal(load_matrix(SOURCE).toarray(), Q)
    stop(server)
    np.testing.assert_array_equal(load_matrix("suitesparse:crystm02").toarray(), Q)
    assert server.paths == ["/mat/Boeing/crystm02.mat"]


@pytest.mark.parametrize(
    ("body", "length", "cause"),
    [
        (CONTENT[:300], len(CONTENT), "interrupted"),
        (CONTENT[:300], None, "truncated"),
        (b"<html>Please log in</html>", None, "other than a MATLAB file"),
    ],
    ids=["cut", "cut with no length", "login page"],
)
def test_a_failed_download_is_not_kept_and_can_be_repeated(server, tmp_path, body, length, cause):
    server.body, server.length = body, length
    with pytest.raises(MatrixError, match=cause):
        load_matrix(SOURCE)
    assert cached(tmp_path) == []
    server.body, server.length = CONTENT, len(CONTENT)
    np.testing.assert_array_equal(load_matrix(SOURCE).toarray(), Q)


def test_a_server_that_is_gone(server):
    stop(server)
    with pytest.raises(MatrixError, match="cannot be reached"):
        load_matrix(SOURCE)


def test_a_busy_server_and_a_cut_are_tried_again_but_not_for_ever(server):
    server.mishaps = [503] * 4
    with pytest.raises(MatrixError, match="503"):
        load_matrix(SOURCE)
    server.mishaps = [503, "cut", 503]
    np.testing.assert_array_equal(load_matrix(SOURCE).toarray(), Q)
    assert len(server.paths) == 8


def test_an_unknown_name(server):
    with pytest.raises(MatrixError, match=r"404.*group and name"):
        load_matrix("suitesparse:Boeing/absent")
    assert len(server.paths) == 1


def test_a_download_keeps_the_size_limit(tmp_path):
    with pytest.raises(MatrixError, match="too large"):
        load_matrix(SOURCE, limits=Limits(file_bytes=100))
    assert cached(tmp_path) == []


@pytest.mark.parametrize("name", ["../secret", "Boeing/../../x", "Boeing", "/a/b", "a/b?c", ""])
def test_a_name_is_only_ever_a_group_and_a_matrix(server, name):
    with pytest.raises(MatrixError, match="Group/name"):
        load_matrix(f"suitesparse:{name}")
    assert server.paths == []


def test_read_matrix_never_downloads(server):
    with pytest.raises(MatrixError, match="Cannot read"):
        read_matrix(SOURCE)
    assert server.paths == []


def test_the_published_errors_follow_from_the_published_estimates():
    assert len(PAPER_MATRICES) == 11
    for matrix in PAPER_MATRICES.values():
        if matrix.exact is not None:
            errors = np.abs(np.array(matrix.estimates) / matrix.exact - 1)
            np.testing.assert_allclose(errors, matrix.errors, rtol=2e-3, err_msg=matrix.name)
