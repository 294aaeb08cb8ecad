"""Every tab on a phone, a tablet and a projector, and for people who use a keyboard or a screen reader."""

import os
import re
from pathlib import Path

import pytest

from tests.ui.test_served import expected

pytestmark = pytest.mark.browser
SCREENS = {
    "phone": (390, 844, ""),
    "tablet": (820, 1180, "theme=dark"),
    "projector": (1280, 720, "projector=true"),
}
TABS = ("Live", "Variance lab", "Spectrum and γ", "Likelihood", "Lessons", "Matrix")
QUICK = "size=400&variance.seeds=12&likelihood.grid=90x120&live.pace=instant"
FAULTS = Path(__file__).with_name("layout_faults.js").read_text(encoding="utf-8")
CELLS = """title => {
    const {model, frame} = [...Bokeh.index.roots].find(view => view.model.name == title)
    const pixels = (length, range) => length / Math.abs(range.end - range.start)
    return pixels(frame.bbox.width, model.x_range) / pixels(frame.bbox.height, model.y_range)
}"""


def inspect(visitor, name):
    """Set LOGDET_SCREENSHOTS to a folder, to look at what was inspected."""
    from axe_playwright_python.sync_playwright import Axe

    page = visitor.page
    if folder := os.environ.get("LOGDET_SCREENSHOTS"):
        page.screenshot(path=Path(folder, re.sub(r"\W+", "-", name) + ".png"))
    is_handheld = page.viewport_size["width"] < page.viewport_size["height"]
    assert page.locator(".explorer").evaluate(FAULTS, is_handheld) == [], name
    violations = (
        Axe().run(page, options={"preload": False, "resultTypes": ["violations"]}).response["violations"]
    )
    serious = [(v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")]
    assert serious == [], name


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.slow
def test_every_tab_fits_and_is_accessible(served, visit, screen):
    width, height, query = SCREENS[screen]
    visitor = visit(f"{served}?{QUICK}&{query}", width=width, height=height)
    page = visitor.page
    for tab in TABS:
        visitor.press(tab)
        page.locator("[aria-current]").filter(has_text=tab).wait_for()
        if tab == "Lessons":
            page.locator(".mechanism canvas").first.wait_for(state="attached")
            inspect(visitor, f"{screen} mechanism")
            visitor.control("lesson").locator("select").select_option("3-depth-and-bias")
            page.get_by_role("button", name="Above the true value").click()
            visitor.press("Run")
            page.locator(".lesson-notice").wait_for()
        visitor.settle()
        inspect(visitor, f"{screen} {tab}")
        for figure in page.locator(".figure").all():
            figure.scroll_into_view_if_needed()
            figure.locator("canvas").first.wait_for()
        visitor.settle()
        if folder := os.environ.get("LOGDET_SCREENSHOTS"):
            page.screenshot(path=Path(folder, re.sub(r"\W+", "-", f"{screen} {tab} end") + ".png"))
        if picture := {"Likelihood": "The simulated field", "Matrix": "Sparsity"}.get(tab):
            assert page.evaluate(CELLS, picture) == pytest.approx(1, abs=0.02)
    visitor.press("Live")
    visitor.settle()
    if width < height:
        visitor.press("Settings")
    for fold in ("Other methods", "More settings"):
        visitor.unfold(fold)
    inspect(visitor, f"{screen} settings")
    visitor.press("Guide")
    inspect(visitor, f"{screen} guide")


@pytest.mark.slow
def test_on_a_phone_the_main_controls_stay_beside_any_plot_and_one_can_fill_the_page(served, visit):
    visitor = visit(f"{served}?seed=0", width=390, height=844)
    page = visitor.page
    visitor.until(visitor.values)
    assert not visitor.control("seed").is_visible()
    last = page.locator(".figure").last
    last.scroll_into_view_if_needed()
    boxes = [visitor.control(name).bounding_box() for name in ("m_vec", "depth", "gamma", "sketch")]
    assert all(last.bounding_box()["y"] + 150 < box["y"] < 844 - box["height"] + 1 for box in boxes)

    visitor.press("Enlarge: Lanczos / IOP residual")
    page.get_by_role("button", name="Gaussian").tap()
    visitor.until(lambda: visitor.values() == expected(sketch="gaussian"))
    visitor.settle()
    assert last.bounding_box()["height"] > 500
    inspect(visitor, "phone enlarged")
    page.keyboard.press("Escape")
    assert page.locator("table.results").is_visible()


@pytest.mark.slow
def test_a_screen_reader_hears_names_true_values_and_states_and_keeps_its_place(served, visit):
    visitor = visit(f"{served}?seed=0")
    page = visitor.page
    visitor.until(visitor.values)
    for fold in ("Other methods", "More settings"):
        visitor.unfold(fold)
    nodes = visitor.context.new_cdp_session(page).send("Accessibility.getFullAXTree")["nodes"]
    sliders = {
        n["name"]["value"]: n["value"]["value"] for n in nodes if n.get("role", {}).get("value") == "slider"
    }
    assert (sliders["Rows"], sliders["Vectors, m_vec"], sliders["Krylov depth"]) == (1600, 30, 30)
    assert page.get_by_role("slider", name="Rows").get_attribute("aria-valuetext") == "1,600"
    visitor.unfold("View")
    page.get_by_role("button", name="Dark", pressed=False).click()
    page.locator("[data-theme=dark]").wait_for()
    visitor.unfold("View")
    page.get_by_role("button", name="Dark", pressed=True).wait_for()
    for toggle in ("XTrace", "Gaussian"):
        page.get_by_role("button", name=toggle, pressed=False).click()
        page.get_by_role("button", name=toggle, pressed=True).wait_for()

    visitor.press("Lessons")
    page.locator(".choice").nth(1).press("Enter")
    page.locator(".choice[aria-pressed=true]:focus").wait_for()
    page.get_by_role("button", name="Reveal").press("Enter")
    page.locator(".lesson-notice").wait_for()
    assert page.locator("button:focus").inner_text() == "Replay"
