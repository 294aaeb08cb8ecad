"""A frame may arrive while a button is held down."""

import pytest

from logdet_explorer.ui.browser import SCRIPT, STYLE

pytestmark = pytest.mark.browser
OPEN = """
window.actions = []
window.shown = new Screen(document.querySelector("div"), ({action}) => actions.push(action), false)
"""


def send_buttons(page, *names):
    markup = "".join(f'<p><button data-action="{name}">{name}</button></p>' for name in names)
    page.evaluate("main => { shown.receive({parts: {main}, heard: 0}) }", markup)


@pytest.fixture
def held(visit):
    """A page on which `wanted` is held down, and which has since been sent another button to go above it."""
    page = visit().page
    page.set_content(f"<style>{STYLE}</style><div></div>")
    page.add_script_tag(content=f"{{{SCRIPT};{OPEN}}}")
    send_buttons(page, "wanted")
    page.get_by_role("button", name="wanted").hover()
    page.mouse.down()
    send_buttons(page, "intruder", "wanted")
    return page


def test_the_release_does_what_was_pressed_and_the_frame_follows(held):
    held.mouse.up()
    held.get_by_role("button", name="intruder").wait_for()
    assert held.evaluate("actions") == ["wanted"]


def test_a_press_that_never_ends_does_not_freeze_the_page(held):
    held.get_by_role("button", name="intruder").wait_for()
    assert held.evaluate("actions") == []
