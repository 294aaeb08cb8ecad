"""The exported lessons, opened from files with no network, and the figures that the browser computes."""

import numpy as np
import pytest

from logdet_explorer import logdet
from logdet_explorer.cli import main
from logdet_explorer.lessons import lesson
from logdet_explorer.lessons.mechanisms import handled
from logdet_explorer.lessons.mechanisms.dense import dense_log, forms, probe_variance
from logdet_explorer.runs.vectors import SKETCH, probe_vectors
from tests.allowances import allows_bias
from tests.ui.lesson_steps import LESSONS, PHONE, PROJECTOR, every_step, wait_for_step, walk
from tests.ui.test_screens import inspect

pytestmark = pytest.mark.browser
STATE = """stage => stage.innerText + stage.querySelector(".drawing")?.innerHTML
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


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A lecturer's folder of lessons, with the export in its `site`."""
    folder = tmp_path_factory.mktemp("lessons")
    (folder / "my #1 lesson.toml").write_text(OWN, encoding="utf-8")
    assert main(["export", str(folder / "site"), "--lessons", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def abridged(tmp_path_factory):
    """Likewise, but with only the lessons whose figures are handled below. They take far less time."""
    folder = tmp_path_factory.mktemp("abridged")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lesson, "STORY", ("2-control-variate", "7-factors-and-colours", "3-building-a-probe"))
        assert main(["export", str(folder / "site")]) == 0
    return folder


@pytest.fixture
def offline(request, visit):
    folder = request.getfixturevalue("own" if request.node.get_closest_marker("slow") else "abridged")

    def opened(address, size=PROJECTOR):
        visitor = visit(**size)
        visitor.context.set_offline(True)
        visitor.page.emulate_media(reduced_motion="reduce")
        visitor.page.goto(f"{(folder / 'site').as_uri()}/{address}")
        return visitor

    return opened


def turn_every_knob(page, step):
    stage = page.locator(".mechanism")
    sliders = stage.locator("input[type=range]:visible").all()
    buttons = stage.locator("button[data-knob]:not([aria-pressed=true]):visible").all()[-1:]
    assert sliders or buttons or stage.locator(".drawing").count() or not step.mechanism
    for control in sliders + buttons:
        before = stage.evaluate(STATE)
        if control in sliders:
            end = control.get_attribute("max")
            control.fill("0" if control.input_value() == end else end)
        else:
            control.click()
        assert stage.evaluate(STATE) != before, step.title


@pytest.mark.slow
def test_every_step_works_on_a_phone_with_a_lecturer_s_own(own, offline):
    visitor = offline("index.html", PHONE)
    page = visitor.page
    assert page.get_by_role("link").last.inner_text() == "Mine </script><b>"
    page.get_by_role("link", name=LESSONS["0-first-steps"].title).click()
    walk(visitor, steps := every_step(own), "exported", turn_every_knob)
    inspect(visitor, "exported summary")
    visitor.press("← Back")
    wait_for_step(page, steps[-1], revealed=True)
    page.get_by_role("combobox", name="Lesson").select_option("6-gamma")
    page.get_by_role("heading", name="It does not help Lanczos").wait_for()


@pytest.mark.slow
def test_a_clicker_takes_the_hour_on_a_projector(offline):
    visitor = offline("hour.html")
    page = visitor.page
    visitor.unfold("View")
    visitor.press("Projector")
    page.reload()
    page.locator("[data-projector]").wait_for()
    for number in range(1, 16):
        page.get_by_text(f"{number} of 15 ·").wait_for()
        page.keyboard.press("PageDown")
        page.locator(".lesson-notice").wait_for()
        page.keyboard.press("ArrowRight")
    page.get_by_role("heading", name="Your summary").wait_for()
    page.keyboard.press("ArrowLeft")
    page.get_by_text("15 of 15 ·").wait_for()


LEAVE_AND_RETURN = """async ({figure: {constructor: Figure, root, json, picture}, parentNode: place}) => {
    const figure = Object.assign(new Figure(root), {json, picture, isDirty: true})
    place.append(figure.element)
    const drawing = figure.draw()
    figure.element.remove()
    await drawing
    place.append(figure.element)
    await figure.draw()
    return !figure.isDirty
}"""


@pytest.mark.slow
def test_a_figure_that_is_left_as_it_appears_is_drawn_on_return(offline):
    visitor = offline("hour.html")
    visitor.settle()
    assert visitor.page.locator(".canvas").first.evaluate(LEAVE_AND_RETURN)


def test_a_faulty_lesson_stops_the_export(tmp_path, capsys):
    (tmp_path / "broken.toml").write_text("title = ")
    assert main(["export", str(tmp_path / "site"), "--lessons", str(tmp_path)]) == 1
    assert "broken.toml" in capsys.readouterr().err and not list((tmp_path / "site").iterdir())


def reading(page, name):
    return float(page.locator(f'.meter[data-name="{name}"]').get_attribute("data-value"))


def handle(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def place_of(page, name):
    return float(handle(page, name).get_attribute("aria-valuenow"))


def centre(element):
    box = element.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def swipe(visitor, start, end):
    """With a finger."""
    session = visitor.context.new_cdp_session(visitor.page)
    for turn, (x, y) in enumerate(np.linspace(start, end, 13)):
        kind = "touchMove" if turn else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_the_line_tilts_by_finger_and_key_and_its_gain_is_numpy_s(offline):
    visitor = offline("lesson-2-control-variate.html?figure#1", PHONE)
    page, (wanted, cheap, _) = visitor.page, handled.scatter()
    slopes = [place_of(page, "Slope b")]
    start = centre(handle(page, "Slope b"))
    for move in (
        lambda: swipe(visitor, start, start + np.array([0, 150])),
        lambda: handle(page, "Slope b").press("ArrowDown"),
    ):
        move()
        slopes.append(b := place_of(page, "Slope b"))
        assert reading(page, "Gain") == pytest.approx(wanted.var() / (wanted - b * cheap).var())
    assert slopes[0] > slopes[1] > slopes[2]


def test_the_grid_is_painted_by_finger_and_key_and_its_gains_are_the_library_s(offline):
    visitor = offline("lesson-7-factors-and-colours.html?figure#2", PHONE)
    page, (L, _, by_library) = visitor.page, handled.grid()

    def gain(colours):
        return probe_variance(L) / len(set(colours)) / probe_variance(L * (colours[:, None] == colours))

    visitor.press("Blank")
    colours, cells = np.zeros(len(L), int), page.locator(".grid rect")
    page.touchscreen.tap(*centre(page.locator(".pot").nth(1)))
    swipe(visitor, centre(cells.nth(0)), centre(cells.nth(6)))
    colours[:7] = 1
    assert reading(page, "This grid's gain") == pytest.approx(gain(colours))
    for key in ("ArrowDown", "3"):
        page.get_by_role("application").press(key)
    colours[13] = 2
    assert reading(page, "This grid's gain") == pytest.approx(gain(colours))
    assert reading(page, "The library's") == pytest.approx(gain(by_library[handled.COLOURS.index(4)]))


def eigenvalues_of(page):
    crowd = np.geomspace(
        place_of(page, "Crowd from"), place_of(page, "Crowd to"), handled.ORDER - handled.LOOSE
    )
    return np.array([*crowd, *(place_of(page, f"λ{k + 1}") for k in range(handled.LOOSE))])


@allows_bias
def test_eigenvalues_move_by_finger_and_key_and_the_bias_and_gains_are_the_library_s(offline):
    visitor = offline("lesson-3-building-a-probe.html?figure#4", PHONE)
    page, n = visitor.page, handled.ORDER
    start, before = centre(handle(page, "λ3")), eigenvalues_of(page)
    swipe(visitor, start, start - np.array([100, 0]))
    handle(page, "γ").press("ArrowRight")
    eigenvalues, gamma = eigenvalues_of(page), place_of(page, "γ")
    assert eigenvalues[-4] < before[-4] / 10 and gamma > 1
    U = handled.eigenbasis().U
    Q = U * eigenvalues @ U.T
    M, z = dense_log(Q / gamma), probe_vectors(n, [0], 0)
    for depth in (1, 4, 7):
        page.get_by_role("slider", name="Depth").fill(str(depth - 1))
        bias = (
            logdet(Q, "slq", m_vec=2, depth=depth, reorthogonalize=True).samples[0]
            - forms(z, dense_log(Q))[0]
        )
        assert reading(page, "Bias of a probe") == pytest.approx(bias, abs=1e-8)
    S, Z = probe_vectors(n, range(6), 0, stream=SKETCH), probe_vectors(n, range(6), 0)
    for method, label, sketched in (("osa-iop", "OSA-IOP", M), ("oslq", "OSLQ", Q)):
        A = np.linalg.qr(sketched @ S)[0]
        P = np.eye(n) - A @ A.T
        estimate = np.trace(A.T @ M @ A) + forms(Z, P @ M @ P).mean() + n * np.log(gamma)
        assert logdet(Q, method, m_vec=18, depth=n, gamma=gamma).value == pytest.approx(estimate, abs=1e-5)
        gain = probe_variance(M) / 18 / (probe_variance(P @ M @ P) / 6)
        assert reading(page, f"Gain of {label}") == pytest.approx(gain)


@pytest.mark.slow
def test_no_spectrum_that_can_be_dragged_breaks_the_figure(offline):
    page = offline("lesson-3-building-a-probe.html?figure#4").page
    page.get_by_role("slider", name="Depth").fill("9")
    for key in ("Home", "End"):
        for one in page.locator(".handle").all():
            one.press(key)
            assert "NaN" not in page.locator(".handled").inner_html()
        page.get_by_text("All are equal").wait_for()
