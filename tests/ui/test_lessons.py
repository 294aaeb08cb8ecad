"""A student walks every step of every lesson: on a served page, and on a phone with the exported files."""

import os
from pathlib import Path

import pytest

from logdet_explorer.cli import main
from logdet_explorer.lessons.lesson import load_lessons
from tests.ui.test_screens import FAULTS, inspect

pytestmark = pytest.mark.browser
STATE = """stage => stage.innerText
    + JSON.stringify([...stage.querySelectorAll(".canvas")].map(canvas => canvas.figure.picture))"""
OWN = """title = "Mine </script><b>"
[[steps]]
title = "Bold <b>or not"
text = "Text."
formula = 'x'
question = "Well?"
choices = ["Yes", "No"]
answer = "No"
notice = "So."
mechanism = "probe"
"""


def walk(visitor, steps, name):
    page, text = visitor.page, visitor.page.locator(".lesson-text")
    for number, step in enumerate(steps):
        text.get_by_role("heading", name=step.title).wait_for()
        text.locator("math[display=block]").wait_for()
        assert not page.locator(".lesson-notice").is_visible() and "$" not in text.inner_text()
        wrong = next(choice for choice in step.choices if choice != step.answer)
        visitor.press(f"○ {wrong}")
        visitor.press("Reveal" if step.mechanism else "Run")
        page.get_by_role("button", name=f"✓ {step.answer}", exact=True).wait_for()
        assert page.get_by_role("button", name=f"✗ {wrong}", exact=True).is_visible()
        if step.mechanism:
            turn_every_knob(page)
        else:
            page.get_by_text("Measured in this run").wait_for()
            assert page.get_by_text("not as the text expects").count() == 0, step.title
        for figure in page.locator(".figure").all():
            figure.scroll_into_view_if_needed()
            figure.locator("canvas").first.wait_for()
        assert page.locator(".katex-error, .notice.error, .alarm:not(:empty)").count() == 0, step.title
        is_handheld = page.viewport_size["width"] < page.viewport_size["height"]
        assert page.locator(".explorer").evaluate(FAULTS, is_handheld) == [], step.title
        if folder := os.environ.get("LOGDET_SCREENSHOTS"):
            page.wait_for_timeout(200)
            page.screenshot(path=Path(folder, f"{name}-{number:02}.png"))
        if step is not steps[-1]:
            visitor.press("Next →")
    assert page.get_by_role("button", name="Next →").is_disabled()


def turn_every_knob(page):
    stage = page.locator(".mechanism:not(:empty)")
    stage.wait_for()
    sliders = stage.get_by_role("slider").all()
    assert sliders or stage.locator("button[data-knob]").count()
    for control in [*sliders, *stage.locator("button[data-knob]:not([aria-pressed=true])").all()[-1:]]:
        before = stage.evaluate(STATE)
        if control in sliders:  # a picture that two steps share keeps its settings
            end = control.get_attribute("max")
            control.fill("0" if control.input_value() == end else end)
        else:
            control.click()
        assert stage.evaluate(STATE) != before


def every_step(folder=None):
    return [step for lesson in load_lessons(folder)[0].values() for step in lesson.steps]


def test_on_a_served_page(served, visit):
    """The export has the seeds from 0 on, so the claims are checked on two sets that share none."""
    visitor = visit(f"{served}?tab=lessons&seed=1000")
    walk(visitor, every_step(), "served")
    assert "seed=1000" in visitor.page.url


def test_a_link_reopens_a_step_and_its_controls_stay_live(served, visit):
    visitor = visit(f"{served}?tab=lessons&lessons.lesson=3-depth-and-bias")
    visitor.press("Run")
    measured = visitor.page.get_by_text("Measured in this run").inner_text()
    visitor.until(lambda: "lessons.revealed=true" in visitor.page.url)
    friend = visit(visitor.page.url)
    assert friend.page.get_by_text("Measured in this run").inner_text() == measured
    friend.press("Gaussian")
    friend.page.get_by_text("You have changed the controls").wait_for()


def test_exported_with_a_lecturer_s_own_and_opened_from_files_on_a_phone(visit, tmp_path):
    (tmp_path / "my #1 lesson.toml").write_text(OWN, encoding="utf-8")
    assert main(["export", str(tmp_path / "site"), "--lessons", str(tmp_path)]) == 0
    visitor = visit((tmp_path / "site" / "index.html").as_uri(), width=390, height=844)
    page = visitor.page
    visitor.context.set_offline(True)
    assert page.get_by_role("link").last.inner_text() == "Mine </script><b>"
    page.get_by_role("link").first.click()
    walk(visitor, steps := every_step(tmp_path), "exported")
    inspect(visitor, "exported")
    visitor.press("← Back")
    page.get_by_role("heading", name=steps[-2].title).wait_for()
    page.get_by_role("combobox", name="Lesson").select_option("6-gamma")
    page.get_by_role("heading", name="It does not help Lanczos").wait_for()


def test_a_faulty_lesson_stops_the_export(tmp_path, capsys):
    (tmp_path / "broken.toml").write_text("title = ")
    assert main(["export", str(tmp_path / "site"), "--lessons", str(tmp_path)]) == 1
    assert "broken.toml" in capsys.readouterr().err and not list((tmp_path / "site").iterdir())
