"""What the tests of the lessons' pages share."""

import os
from pathlib import Path

from logdet_explorer.lessons.lesson import load_lessons
from tests.ui.test_screens import FAULTS

OUT_OF_SIGHT = Path(__file__).with_name("out_of_sight.js").read_text(encoding="utf-8")
PHONE, PROJECTOR = {"width": 390, "height": 844}, {"width": 1280, "height": 720}
LESSONS = load_lessons()[0]


def every_step(folder=None):
    return [step for lesson in load_lessons(folder)[0].values() for step in lesson.steps]


def wait_for_step(page, step, revealed=False):
    page.locator(f'.lesson-text[data-key="{step.key} {revealed}"]').wait_for()


def choose(page, index):
    page.locator("button.choice").nth(index).click()
    page.locator("button.choice").nth(index).and_(page.locator("[aria-pressed=true]")).wait_for()


def walk(visitor, steps, name, after_reveal=lambda page, step: None):
    """Predicts wrongly at each step, and measures what is in sight before and after the reveal."""
    page = visitor.page
    page.emulate_media(reduced_motion="reduce")
    for number, step in enumerate(steps):
        wait_for_step(page, step)
        _inspect(page, step, f"{name}-{number:02}-asked")
        assert "$" not in page.locator(".lesson-text").inner_text()
        assert step.title == step.heading or not page.get_by_text(step.title, exact=True).count()
        assert page.locator("[data-action=reveal]").is_disabled()
        wrong = next(index for index, choice in enumerate(step.choices) if choice != step.answer)
        choose(page, wrong)
        visitor.press("Reveal" if step.mechanism else "Run")
        wait_for_step(page, step, revealed=True)
        assert page.locator(".choice.right b").inner_text() == f"✓ {step.answer}"
        assert page.locator(".choice.wrong b").inner_text() == f"✗ {step.choices[wrong]}"
        if not step.mechanism:
            page.get_by_text("Measured in this run").wait_for()
            assert page.get_by_text("not as the text expects").count() == 0, step.title
        _inspect(page, step, f"{name}-{number:02}-revealed")
        after_reveal(page, step)
        page.locator("[data-action=next]").click()
    page.get_by_text(f"You were right on 0 of {len(steps)}.").wait_for()


def _inspect(page, step, name):
    """Set LOGDET_SCREENSHOTS to a folder, to look at what was inspected."""
    page.locator(".stage .card:not(.muted):visible").first.wait_for()
    for figure in page.locator(".stage .card:first-child .figure:visible").all():
        figure.locator("canvas").first.wait_for()
    if folder := os.environ.get("LOGDET_SCREENSHOTS"):
        page.wait_for_timeout(400)
        page.screenshot(path=Path(folder, f"{name}.png"))
    assert page.locator(".katex-error, .notice.error, .alarm:not(:empty)").count() == 0, step.title
    root, is_handheld = page.locator(".explorer"), page.viewport_size == PHONE
    assert root.evaluate(OUT_OF_SIGHT) + root.evaluate(FAULTS, is_handheld) == [], step.title
