"""Servers as people start them, and browsers as they arrive."""

import asyncio
import re
import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from logdet_explorer.ui.hosts.origins import allowed_origins
from tests.ui.browser import listening, panel_serve
from tests.ui.test_served import expected

pytestmark = pytest.mark.browser
SERVE = ("logdet_explorer", "serve", "--no-browser", "--port", "{port}")
LINK = "?methods=slq&m_vec=12&seed=5"
BROKEN_PAGE = """
from logdet_explorer import Explorer
from logdet_explorer.ui.tabs.matrix import MatrixTab

MatrixTab.main = lambda self: 1 / 0
Explorer().servable()
"""


@pytest.mark.slow
def test_a_link_keeps_its_settings_when_the_socket_comes_after_its_session_has_expired(visit):
    def dawdle(route):
        visitor.page.wait_for_timeout(3000)
        route.continue_()

    with panel_serve("--unused-session-lifetime", "500", "--check-unused-sessions", "200") as (address, _):
        visitor = visit()
        visitor.page.route("**/bokeh.min.js*", dawdle)
        visitor.page.goto(f"{address}/explorer{LINK}")
        assert visitor.until(visitor.values) == expected(methods=["slq"], m_vec=12, seed=5)
        visitor.page.goto("about:blank")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
@pytest.mark.slow
def test_a_link_keeps_its_settings_under_several_processes(visit):
    with panel_serve("--num-procs", "4") as (address, _):
        for _ in range(3):
            visitor = visit(f"{address}/explorer{LINK}")
            assert visitor.until(visitor.values) == expected(methods=["slq"], m_vec=12, seed=5)
            visitor.page.goto("about:blank")


@pytest.mark.slow
def test_back_and_forward_change_the_screen(served, visit):
    visitor = visit(f"{served}?methods=slq")
    page, first = visitor.page, visitor.until(visitor.values)
    visitor.press("Gaussian")
    visitor.until(lambda: "gaussian" in page.url)
    visitor.press("Matrix")
    visitor.until(lambda: "tab=matrix" in page.url)
    page.go_back()
    visitor.until(lambda: visitor.values() == expected(methods=["slq"], sketch="gaussian"))
    page.go_back()
    visitor.until(lambda: visitor.values() == first)
    page.wait_for_timeout(1000)  # long enough to push a step, which would lose those ahead
    page.go_forward()
    visitor.until(lambda: visitor.values() == expected(methods=["slq"], sketch="gaussian"))


@pytest.mark.slow
def test_a_page_that_cannot_draw_says_so_and_logs_it(visit, tmp_path):
    (tmp_path / "broken.py").write_text(BROKEN_PAGE)
    arguments = ("panel", "serve", tmp_path / "broken.py", "--address", "127.0.0.1", "--port", "{port}")
    with (tmp_path / "log").open("w") as log, listening(*arguments, log=log) as (address, _):
        visitor = visit(f"{address}/broken")
        visitor.until(visitor.values)
        visitor.press("Matrix")
        visitor.page.get_by_role("alert").filter(has_text="ZeroDivisionError").wait_for()
        visitor.press("Live")
        visitor.page.get_by_text("ZeroDivisionError").wait_for(state="hidden")
        visitor.page.goto("about:blank")
    assert re.search(r"could not be updated.*ZeroDivisionError", (tmp_path / "log").read_text(), re.DOTALL)


@pytest.mark.slow
def test_serve_spreads_its_visitors_over_processes_and_outlives_its_temporary_folder_and_one_of_them(
    visit, tmp_path
):
    def sockets(process):
        return sum(
            link.status == psutil.CONN_ESTABLISHED and link.laddr.port == port
            for link in process.net_connections()
        )

    def arrive():
        visitor = visit(address + LINK)
        assert visitor.until(visitor.values) == expected(methods=["slq"], m_vec=12, seed=5)
        return visitor

    (temporary := tmp_path / "t").mkdir()
    with listening(*SERVE, "--processes", "2", env={"TMPDIR": str(temporary)}) as (address, server):
        port, visitors = int(address.rpartition(":")[2]), []
        while not (helpers := [child for child in psutil.Process(server.pid).children() if sockets(child)]):
            assert len(visitors) < 30
            for earlier in visitors[-1:]:
                earlier.page.goto("about:blank")
            visitors.append(arrive())
        shutil.rmtree(temporary)
        before = sockets(helpers[0])
        visitors = [visitors[-1], arrive(), arrive()]
        assert sockets(helpers[0]) == before + 1
        for visitor in visitors:
            visitor.page.goto("about:blank")
        helpers[0].kill()
        psutil.wait_procs(helpers, 1)
        for _ in range(2):
            arrive().page.goto("about:blank")


@pytest.mark.slow
def test_a_waiting_visitor_is_told_so_before_any_script_has_come(served, visit):
    visitor, held = visit(), []
    visitor.page.route("**/bokeh.min.js*", lambda route: held.append(route))
    visitor.page.goto(served, wait_until="commit")
    visitor.page.get_by_text("Opening the page").wait_for()
    visitor.until(lambda: held)[0].continue_()
    visitor.until(visitor.values)
    assert not visitor.page.get_by_text("Opening the page").count()


def is_let_in(address, origin):
    """Whether our server on loopback accepts a socket whose Origin header is this."""

    async def connect():
        request = HTTPRequest(address.replace("http", "ws") + "/ws", headers={"Origin": origin})
        try:
            connection = await websocket_connect(
                request, subprotocols=["bokeh", generate_jwt_token(generate_session_id())]
            )
        except HTTPClientError as error:
            assert error.code == 403
            return False
        connection.close()
        return True

    with ThreadPoolExecutor(1) as pool:  # Playwright may hold this thread's event loop
        return pool.submit(asyncio.run, connect()).result()


def test_origins_as_browsers_spell_them():
    names = ("teacher.example.org:443", "Annas-MacBook.local:5006", "https://Class.example.org/logdet")
    with listening(*SERVE, *(word for name in names for word in ("--origin", name))) as (address, _):
        for origin in (
            "https://teacher.example.org",
            "http://annas-macbook.local:5006",
            "https://class.example.org",
        ):
            assert is_let_in(address, origin)
        for origin in ("https://other.example.org", "http://annas-macbook.local:5007"):
            assert not is_let_in(address, origin)
    with pytest.raises(ValueError, match="NAME:PORT"):
        allowed_origins("127.0.0.1", 5006, ["teacher:port"])


@pytest.mark.slow
def test_an_ipv6_address(visit):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("This machine has no IPv6 loopback")
    with listening(*SERVE, "--address", "::1", host="::1") as (address, _):
        visitor = visit(address.replace("localhost", "[::1]") + LINK)
        assert visitor.until(visitor.values) == expected(methods=["slq"], m_vec=12, seed=5)
        visitor.page.goto("about:blank")
