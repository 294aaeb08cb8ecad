"""The choices beside a file, in a browser."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.readers.writers import WRITERS, Q, with_unclear_nullity

pytestmark = pytest.mark.browser
SCREENS = [(1366, 768), pytest.param(390, 844, marks=pytest.mark.slow)]


def upload(visitor, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    visitor.page.locator("input[type=file]").set_input_files(file)


def answer(visitor):
    return float(visitor.page.locator(".answer[data-done='1']").first.get_attribute("data-value"))


def show_sidebar(visitor):
    if not visitor.page.locator(".dropper").is_visible():
        visitor.press("Settings")


def keep_picture(visitor, name):
    if folder := os.environ.get("LOGDET_SCREENSHOTS"):
        visitor.settle()
        visitor.page.screenshot(path=Path(folder, f"{name}-{visitor.page.viewport_size['width']}.png"))


@pytest.mark.parametrize(("width", "height"), SCREENS)
def test_half_a_matrix_is_mirrored_as_advised_and_the_script_does_the_same(
    served, visit, tmp_path, width, height
):
    visitor = visit(f"{served}?methods=slq&live.pace=instant", width=width, height=height)
    page = visitor.page
    visitor.until(visitor.values)
    show_sidebar(visitor)
    assert not visitor.control("format").count()

    (tmp_path / "K.npz").write_bytes(content := WRITERS["npz csr"](np.triu(Q)))
    upload(visitor, "K.npz", content)
    page.get_by_role("alert").filter(has_text="use “Triangle: Mirror”").wait_for()
    assert not page.get_by_role("button", name="log |det| and sign").count()
    keep_picture(visitor, "half")
    page.get_by_label("Triangle", exact=True).select_option(label="Mirror")
    page.locator(".reading-choices").get_by_text("Read as NumPy .npz; taken as symmetric.").wait_for()
    assert answer(visitor) == pytest.approx(np.linalg.slogdet(Q)[1])
    keep_picture(visitor, "mirrored")

    script = visitor.until(lambda: page.locator("pre.snippet").text_content())
    code = f"{script}\nprint((Q != Q.T).nnz, Q.nnz)"
    printed = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert printed.stdout.split()[-2:] == ["0", str(np.count_nonzero(Q))]

    page.get_by_label("Matrix", exact=True).select_option(index=0)
    visitor.control("format").wait_for(state="detached")


@pytest.mark.parametrize(("width", "height"), SCREENS)
@pytest.mark.slow
def test_a_file_is_read_again_in_the_format_that_is_chosen(served, visit, width, height):
    visitor = visit(f"{served}?live.pace=instant", width=width, height=height)
    page, card = visitor.page, visitor.page.locator(".other-answer")
    visitor.until(visitor.values)
    show_sidebar(visitor)
    upload(visitor, "<b>roads.txt", b"1 2 5\n2 3 4\n1 3 2\n")
    page.get_by_role("alert").filter(has_text="use “Format: Edge list”").wait_for()
    page.get_by_label("Format", exact=True).select_option(label="Edge list")
    page.locator(".reading-choices").get_by_text("Read as edge list; mirrored.").wait_for()
    page.get_by_text("roads.txt looks like a graph").wait_for()
    assert not page.locator(".notice.error").count()
    keep_picture(visitor, "edges")
    # Three nodes times the weight of the spanning trees, each of which has two of the edges.
    for trees in (5 * 4 + 4 * 2 + 2 * 5, 3):
        page.get_by_role("button", name="Its Laplacian").dispatch_event("click")
        card.get_by_text(f"log pdet = {math.log(3 * trees):.9f}"[:-3]).wait_for()
        if trees != 3:
            page.get_by_label("Links only").check()
            page.locator(".reading-choices").get_by_text("every link at weight 1").wait_for()
    keep_picture(visitor, "laplacian")
    assert not page.locator(".explorer b", has_text="roads").count()

    upload(visitor, "Q.csv", WRITERS["csv"](Q))
    page.locator(".reading-choices").get_by_text("Read as dense table.").wait_for()
    assert page.get_by_label("Format", exact=True).input_value() == "None"
    assert not page.get_by_label("Links only").is_checked()


@pytest.mark.slow
def test_an_unclear_nullity_can_be_stated_with_a_button(served, visit):
    visitor = visit(served)
    visitor.until(visitor.values)
    upload(visitor, "Q.npy", WRITERS["npy"](with_unclear_nullity()))
    visitor.press("Pseudo-determinant")
    visitor.page.get_by_role("alert").filter(has_text="or “Nullity 4”").wait_for()
    visitor.settle()  # nothing may claim to be playing after a refusal
    keep_picture(visitor, "nullity")
    visitor.press("Nullity 4")
    card = visitor.page.locator(".other-answer")
    card.get_by_text(f"log pdet = {math.lgamma(9):.4f}").wait_for()
    assert "logdet(Q, null_space=4)" in card.text_content()
