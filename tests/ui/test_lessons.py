"""The lessons on a served page."""

import pytest

from tests.ui.lesson_steps import LESSONS, PHONE, PROJECTOR, choose, every_step, wait_for_step, walk
from tests.ui.test_screens import inspect

pytestmark = pytest.mark.browser
FIRST = LESSONS["0-first-steps"].steps


@pytest.mark.parametrize(("name", "size"), [("phone", PHONE), ("projector", PROJECTOR)])
@pytest.mark.slow
def test_every_step_is_true_and_in_sight(served, visit, name, size):
    """The export has the seeds from 0 on, so the claims are checked on two sets that share none."""
    link = f"?tab=lessons&lessons.lesson=0-first-steps&seed=1000&projector={size == PROJECTOR}"
    visitor = visit(served + link.lower(), **size)
    walk(visitor, every_step(), name)
    assert "seed=1000" in visitor.page.url
    inspect(visitor, f"{name} summary")


@pytest.mark.slow
def test_a_link_reopens_a_step_which_has_only_its_own_controls_and_keeps_them_live(served, visit):
    visitor = visit(f"{served}?tab=lessons&lessons.lesson=2-rademacher-gaussian")
    choose(visitor.page, 0)
    visitor.press("Run")
    measured = visitor.page.get_by_text("Measured in this run").inner_text()
    visitor.until(lambda: "lessons.revealed=true" in visitor.page.url)
    friend = visit(visitor.page.url)
    figures = friend.page.get_by_text("Measured in this run")
    assert figures.inner_text() == measured
    assert friend.page.locator(".control:visible").count() == 2  # the list of lessons, and the sketch
    friend.press("Rademacher")
    figures.filter(has_not_text=measured).wait_for()
    friend.press("Undo my changes")
    figures.filter(has_text=measured).wait_for()


@pytest.mark.slow
def test_answers_last_across_steps_and_reloads_and_make_the_summary(served, visit):
    visitor = visit(f"{served}?tab=lessons")
    page = visitor.page
    for step, choice in zip(FIRST, (2, 1), strict=False):
        wait_for_step(page, step)
        choose(page, choice)
        visitor.press("Reveal")
        wait_for_step(page, step, revealed=True)
        visitor.press("Next →")
    wait_for_step(page, FIRST[2])
    visitor.press("← Back")
    page.locator(".choice.wrong").get_by_text("Stay the same").wait_for()
    page.goto(f"{served}?tab=lessons")
    page.locator(".choice.right").get_by_text("(you)").wait_for()

    page.get_by_role("combobox", name="Lesson").select_option("/summary")
    page.get_by_text("You were right on 1 of 2. Still to see: 13.").wait_for()
    assert page.get_by_text(FIRST[1].title).is_visible() and not page.get_by_text(FIRST[2].title).is_visible()
    visitor.press("Forget my answers")
    page.get_by_text("You have made no prediction yet.").wait_for()
    page.get_by_role("button", name=FIRST[0].heading).click()
    wait_for_step(page, FIRST[0])


# The picture moves for a moment only, which a test that polls for it can miss on a busy machine.
NOTES_PLAYING = """
const toggle = Element.prototype.toggleAttribute
Element.prototype.toggleAttribute = function (name, ...rest) {
    const isSet = toggle.call(this, name, ...rest)
    window.hasPlayed ||= name == "data-playing" && isSet
    return isSet
}
"""


def test_keys_step_through_as_slides_and_the_reveal_moves_the_picture(served, visit):
    page = visit(**PROJECTOR).page
    page.add_init_script(NOTES_PLAYING)
    page.goto(f"{served}?tab=lessons")
    wait_for_step(page, FIRST[0])
    assert not page.evaluate("window.hasPlayed")
    slider = page.get_by_role("slider", name="Spread of the model")
    page.keyboard.press("ArrowRight")
    wait_for_step(page, FIRST[0], revealed=True)
    slider.and_(page.locator("[aria-valuetext='2']")).wait_for()
    assert page.evaluate("window.hasPlayed")
    slider.press("ArrowLeft")
    assert slider.get_attribute("aria-valuetext") == "1.9"
    page.keyboard.press("PageDown")
    wait_for_step(page, FIRST[1])
    page.keyboard.press("PageUp")
    wait_for_step(page, FIRST[0], revealed=True)


@pytest.mark.parametrize("lesson", ["0-first-steps", "1-hutchinson", "2-control-variate"])
@pytest.mark.slow
def test_the_offered_iframe_shows_the_figure_alone(served, visit, lesson):
    page = visit(f"{served}?tab=lessons&lessons.lesson={lesson}&lessons.revealed=true").page
    page.get_by_text("The setting, derivation").click()
    code = page.locator(".embedding pre").inner_text()
    course = visit(served.replace("/explorer", "/static/extensions/panel/css/loading.css")).page
    course.evaluate("code => document.body.innerHTML = code", code)
    frame = course.frame_locator("iframe")
    frame.locator(".stage canvas, .drawing svg").first.wait_for()
    assert not frame.locator(".bar, .reading, .steps").filter(visible=True).count()
    room = course.locator("iframe").bounding_box()
    for part in frame.locator(".stage .card, .knobs .control").all():
        box = part.bounding_box()
        assert box["y"] + box["height"] <= room["y"] + room["height"] and box["width"] > 150
