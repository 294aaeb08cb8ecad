"""A presenter and a room of phones, on `serve --class`."""

import re

import psutil
import pytest

from logdet_explorer.cli import main
from tests.ui.browser import listening
from tests.ui.lesson_steps import LESSONS, OUT_OF_SIGHT, PHONE, PROJECTOR, choose, wait_for_step
from tests.ui.test_hosting import SERVE
from tests.ui.test_screens import inspect

pytestmark = pytest.mark.browser
STEPS = LESSONS["0-first-steps"].steps


def tally(page):
    return page.locator(".choice .votes").all_inner_texts()


def holds_a_page(process, port):
    links = process.net_connections()
    return any(link.status == psutil.CONN_ESTABLISHED and link.laddr.port == port for link in links)


@pytest.mark.slow
def test_a_class_over_two_processes(visit, tmp_path):
    path = tmp_path / "log"
    with (
        path.open("w") as log,
        listening(*SERVE, "--class", "--processes", "2", log=log) as (address, server),
    ):
        port, presenter = int(address.rpartition(":")[2]), visit(**PROJECTOR)
        link = presenter.until(lambda: re.search(r"http\S+#presenter=(\S+)", path.read_text()))
        presenter.page.goto(link[0])
        joining = presenter.page.locator("#join p").inner_text()
        presenter.page.get_by_role("img", name=f"The QR code of {joining}").wait_for()
        assert link[1] not in presenter.page.url + joining
        inspect(presenter, "class code")
        presenter.press("Close")

        phones = []
        while not any(holds_a_page(child, port) for child in psutil.Process(server.pid).children()):
            for earlier in phones:
                earlier.page.goto("about:blank")
            phones = [visit(joining, **PHONE)]
            phones[0].page.get_by_text("You follow the presenter.").wait_for()
        phones += [visit(joining, **PHONE) for _ in range(3)]
        for phone, choices in zip(phones, ([0], [2], [0, 2], [1]), strict=True):
            phone.page.get_by_text("You follow the presenter.").wait_for()
            for choice in choices:
                choose(phone.page, choice)
            phone.page.get_by_text("Your vote is in.").wait_for()
        presenter.until(lambda: tally(presenter.page) == ["1", "1", "2"])

        # A reload is the same voter, and a student can neither see the tally, reveal nor reset.
        again = phones[3].page
        again.reload()
        again.get_by_text("Your vote is in.").wait_for()
        choose(again, 2)
        presenter.until(lambda: tally(presenter.page) == ["1", "0", "3"])
        assert tally(again) == [""] * 3 and again.locator("[data-action=reveal]").is_disabled()
        for action in ("reset", "present", "begin_again"):
            assert (
                again.request.post(joining.replace("?tab=lessons", f"class/{action}"), data={}).status == 403
            )
        inspect(presenter, "class presenter")
        inspect(phones[3], "class phone")

        presenter.page.keyboard.press("PageDown")
        for visitor in (presenter, *phones):
            wait_for_step(visitor.page, STEPS[0], revealed=True)
            visitor.until(lambda page=visitor.page: tally(page) == ["1", "0", "3"])
            visitor.page.locator(".stage canvas").first.wait_for()
            assert visitor.page.locator(".explorer").evaluate(OUT_OF_SIGHT) == []
        assert [phone.page.locator(".choice.wrong").count() for phone in phones] == [1, 0, 0, 0]
        inspect(phones[0], "class phone revealed")

        phones[1].press("Go alone")
        presenter.page.keyboard.press("PageDown")
        for phone in (phones[0], *phones[2:]):
            wait_for_step(phone.page, STEPS[1])
        wait_for_step(phones[1].page, STEPS[0], revealed=True)
        phones[1].press("Rejoin the class")
        wait_for_step(phones[1].page, STEPS[1])

        presenter.page.keyboard.press("PageUp")
        wait_for_step(presenter.page, STEPS[0], revealed=True)
        presenter.press("Reset votes")
        for visitor in (presenter, *phones):
            wait_for_step(visitor.page, STEPS[0])
        choose(phones[0].page, 1)
        presenter.until(lambda: tally(presenter.page) == ["0", "1", "0"])
        presenter.press("Join code")
        presenter.page.once("dialog", lambda dialog: dialog.accept())
        presenter.press("Clear every vote")
        presenter.until(lambda: tally(presenter.page) == ["0", "0", "0"])
        for visitor in (presenter, *phones):
            visitor.page.goto("about:blank")
    assert "Traceback" not in path.read_text()


def test_a_class_on_every_address_needs_a_name_to_join_by(capsys):
    assert main(["serve", "--class", "--no-browser", "--address", "0.0.0.0"]) == 1
    assert "--origin NAME:PORT" in capsys.readouterr().err
