import gzip
import json
import subprocess
import sys

import pytest
import scipy.io

from logdet_explorer import gallery, load_matrix, logdet, stream
from logdet_explorer.model.store import Store, deflation_winning
from tests.ui.browser import listening

pytestmark = pytest.mark.browser
OPENING = Store().problem.operand


def expected(Q=OPENING, methods=tuple(Store.methods), **settings):
    """The last snapshot is the result of `logdet`. Like the page, it has notices in place of warnings."""
    return {method: list(stream(Q, method, **{"depth": 30, **settings}))[-1].value for method in methods}


def shown_number(visitor, name):
    return float(visitor.control(name).locator(".value").inner_text().replace(",", ""))


def upload(visitor, path):
    visitor.page.locator(".dropper input[type=file]").set_input_files(path)


def test_each_control_changes_the_plots_and_only_for_its_visitor(served, visit):
    visitor, bystander = visit(f"{served}?seed=0"), visit(f"{served}?seed=0")
    for each in (visitor, bystander):
        each.until(lambda each=each: each.values() == expected())
    for name in (
        "Running estimate",
        "One estimate a probe",
        "Variance against cost",
        "Lanczos / IOP residual",
    ):
        box = visitor.page.get_by_role("heading", name=name).bounding_box()
        assert box["y"] + 200 < 768

    settings, untouched = {}, bystander.plotted()
    for name, share in [("m_vec", 0.2), ("depth", 0.1), ("gamma", 0.9), ("sketch", None)]:
        plotted = visitor.plotted()
        if share is None:
            visitor.press("Gaussian")
            settings[name] = "gaussian"
        else:
            label = visitor.control(name).locator(".label").inner_text()
            visitor.slide(name, share)
            visitor.until(
                lambda name=name, label=label: visitor.control(name).locator(".label").inner_text() != label
            )
            number = shown_number(visitor, name)
            settings[name] = number if name == "gamma" else int(number)
        visitor.until(lambda: visitor.values() == expected(**settings))
        visitor.until(lambda plotted=plotted: visitor.plotted() != plotted)
    assert not visitor.control("gamma").get_by_role("checkbox").is_checked()
    assert (bystander.values(), bystander.plotted()) == (expected(), untouched)

    visitor.until(lambda: "sketch=gaussian" in visitor.page.url)
    friend = visit(visitor.page.url)
    friend.until(lambda: friend.values() == expected(**settings))


@pytest.mark.slow
def test_stepping_the_keyboard_notices_and_bad_values(served, visit):
    visitor = visit(f"{served}?methods=slq&m_vec=<b>x&depth=2&theme=dark&projector=true&live.a_priori=true")
    page = visitor.page
    page.get_by_text("The link's m_vec = '<b>x' was ignored").wait_for()
    page.get_by_text("Bias may dominate").wait_for()
    assert visitor.control("gamma").get_by_text("No effect").is_visible()
    assert page.locator(".explorer").evaluate("e => getComputedStyle(e).colorScheme") == "dark"
    page.get_by_text("A priori bounds:").scroll_into_view_if_needed()
    for layer in ("Running estimate/bias", "Lanczos / IOP residual/bounds"):
        visitor.until(lambda layer=layer: json.loads(visitor.plotted(layer) or "{}").get("colour"))
    visitor.settle()

    visitor.press("Replay")
    visitor.until(visitor.values)
    visitor.settle()
    for count in (1, 2):
        visitor.press("Step")
        visitor.until(
            lambda count=count: len(json.loads(visitor.plotted("One estimate a probe/dots"))["x"]) == count
        )
    visitor.press("Play")

    reached, controls = (
        set(),
        {f"control-{name}" for name in ("example", "size", "methods", "m_vec", "gamma", "seed")},
    )
    visitor.unfold("More settings")
    visitor.press("Live")
    for _ in range(60):
        page.keyboard.press("Tab")
        reached |= {name for name in controls - reached if page.locator(f".{name} :focus").count()}
    assert reached == controls
    visitor.control("m_vec").get_by_role("slider").press("ArrowRight")
    visitor.until(lambda: visitor.values() == expected(methods=["slq"], m_vec=31, depth=2))

    visitor.press("SLQ")
    page.get_by_text("Choose at least one method.").wait_for()
    page.get_by_text("last good result").wait_for()


@pytest.mark.slow
def test_uploads_and_what_can_be_taken_away(served, visit, tmp_path):
    Q, good, broken = gallery.wathen(150), tmp_path / "<img src=x>.mtx", tmp_path / "broken.mtx.gz"
    scipy.io.mmwrite(good, Q, symmetry="general")
    assert good.stat().st_size > 25e6
    good.write_bytes(good.read_bytes().replace(b"\n", b"  \n"))  # past 30 MB
    assert good.stat().st_size > 30e6
    broken.write_bytes(gzip.compress(good.read_bytes()[:5000]))
    visitor = visit(f"{served}?methods=slq,probing&live.pace=instant")
    page, before = visitor.page, visitor.until(visitor.values)
    assert not page.locator(".path").count()

    upload(visitor, broken)
    page.get_by_role("alert").filter(has_text="truncated").wait_for()
    assert visitor.values() == before
    upload(visitor, good)
    values = expected(load_matrix(good), ["slq", "probing"], depth=None)
    visitor.until(lambda: visitor.values() == values)
    assert page.get_by_role("heading", name=good.name).count() and not page.locator("img").count()

    visitor.unfold("More settings")
    page.locator("pre.snippet").get_by_text("import").wait_for()
    snippet = page.locator("pre.snippet").inner_text() + "\nprint(repr(result.value))"
    printed = subprocess.run(
        [sys.executable, "-c", snippet], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert float(printed.stdout.split()[-1]) == values["probing"]
    for label in ("Probes as CSV", "Results as JSON", "Plots as HTML"):
        with page.expect_download() as download:
            page.get_by_text(label).click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    assert len((tmp_path / "logdet-probes.csv").read_text().splitlines()) == 61
    records = json.loads((tmp_path / "logdet-results.json").read_text())
    assert {record["method"]: record["value"] for record in records} == values
    reader = visit((tmp_path / "logdet-plots.html").as_uri())
    assert reader.values() == values
    assert len(json.loads(reader.until(reader.plotted))["colour"]) == 2

    visitor.press("Matrix")
    page.locator("table.facts").get_by_text(f"{Q.nnz:,}").wait_for()


@pytest.mark.slow
def test_crystm02_streams_with_the_controls_responsive(served, visit, test_data):
    visitor = visit(f"{served}?live.pace=slow")
    visitor.until(visitor.plotted)
    upload(visitor, test_data / "matrices" / "crystm02.mat")
    visitor.page.get_by_text("n = 13,965").wait_for()
    visitor.until(lambda: not visitor.values())
    visitor.slide("depth", 0.4)
    visitor.until(lambda: int(visitor.control("depth").locator(".value").inner_text() or 0) > 50)
    visitor.page.get_by_label("Pace").select_option("instant")
    values = visitor.until(visitor.values)
    assert values["probing"] == pytest.approx(-406912.287, abs=0.01)
    assert values["oslq"] == pytest.approx(-406912.287, rel=5e-4)


def test_the_serve_command_opens_a_file_and_only_the_shared_folder(visit, tmp_path):
    (folder := tmp_path / "shared").mkdir()
    first, second = gallery.laplacian_2d(12), gallery.gmrf(9)
    scipy.io.mmwrite(tmp_path / "private.mtx", first)
    scipy.io.savemat(folder / "two.mat", {"A": first, "B": second})
    arguments = ["serve", tmp_path / "private.mtx", "--folder", folder, "--port", "{port}", "--no-browser"]
    with listening("logdet_explorer", *arguments, cwd=tmp_path) as (address, _):
        visitor = visit(address.replace("localhost", "127.0.0.1"))
        visitor.until(lambda: visitor.values() == expected(first, depth=None))
        entry = visitor.page.locator("input.path")
        for name, answer in [("../private.mtx", "has no file named"), ("two.mat", "several matrices")]:
            entry.fill(name)
            entry.press("Enter")
            visitor.page.get_by_text(answer).wait_for()
        visitor.page.locator(".variables select").select_option("B")
        visitor.until(lambda: visitor.values() == expected(second, depth=None))
        visitor.page.locator(".variables select").select_option("A")
        visitor.until(lambda: visitor.values() == expected(first, depth=None))
    visitor.page.get_by_text("connection to the server was lost").wait_for()


@pytest.mark.slow
def test_the_guide_and_the_folds(served, visit):
    visitor = visit(f"{served}?rank=5&projector=true")
    page = visitor.page
    visitor.until(visitor.values)
    visitor.press("Guide")
    page.get_by_text("Stochastic Lanczos quadrature:").wait_for()
    page.keyboard.press("Escape")
    page.locator("#guide").wait_for(state="hidden")

    visitor.unfold("More settings (1 changed)")
    assert visitor.control("preconditioner").locator("option:checked").inner_text() == "Probing only"
    tolerance = page.get_by_label("Residual tol")
    tolerance.fill("0")
    tolerance.press("Enter")
    page.get_by_text("Residual tol takes a number above 0").wait_for()
    tolerance.fill("1e300")
    tolerance.press("Enter")
    visitor.until(lambda: visitor.values() == expected(rank=5, tol=1e300))
    page.get_by_role("heading", name="Lanczos / IOP residual").scroll_into_view_if_needed()
    visitor.until(lambda: "1e+300" in (visitor.plotted("Lanczos / IOP residual/tolerance") or ""))
    assert not page.locator(".notice.error").count()


@pytest.mark.slow
def test_an_own_matrix_opens_on_one_answer_and_each_warning_applies_its_advice(served, visit, test_data):
    path = next((test_data / "matrices").glob("bcsstk18.*"))
    visitor, answer = visit(f"{served}?depth=30&live.pace=instant"), logdet(load_matrix(path))
    page = visitor.page
    visitor.until(visitor.values)
    upload(visitor, path)
    assert float(page.locator(".answer[data-done='1']").get_attribute("data-value")) == answer.value
    visitor.settle()
    for remedy, change in ("Let the depth adapt", "depth=auto"), ("Precondition them", "preconditioner=auto"):
        assert page.locator(".notice.warning").count() == 1 and not page.locator(".results b").count()
        before = visitor.until(visitor.values)
        visitor.press(remedy)
        # A busy server may not have begun by the time that the page looks idle.
        visitor.until(lambda change=change: change in page.url)
        visitor.until(lambda before=before: visitor.values() not in ({}, before))
        visitor.settle()
    assert not page.locator(".notice.warning").count()
    assert list(visitor.values().values()) == pytest.approx([answer.value] * 4, rel=1e-3)


@pytest.mark.slow
def test_three_vectors_the_automatic_gamma_and_stop(served, visit):
    visitor = visit(f"{served}?m_vec=3")
    page = visitor.page
    visitor.until(lambda: visitor.values() == expected(m_vec=3))
    assert not page.get_by_text("first probes…").count()
    gammas = (logdet(OPENING, method, depth=30).gamma for method in ("oslq", "osa-iop"))
    assert visitor.control("gamma").locator(".note").inner_text() == "OSLQ {:.3g}, OSA-IOP {:.3g}".format(
        *gammas
    )
    visitor.press("Use 12 vectors")
    visitor.until(lambda: visitor.values() == expected(m_vec=12))

    page.goto(f"{served}?size=250000&m_vec=300&depth=300")
    visitor.press("Stop")
    page.get_by_role("button", name="Run again").wait_for()
    assert not page.get_by_text("computing…").count()


@pytest.mark.slow
def test_one_click_shows_the_paper_s_methods_winning_and_a_rival_can_join(served, visit):
    visitor = visit(f"{served}?live.pace=instant")
    visitor.until(visitor.values)
    visitor.press("See the paper's methods win")
    visitor.until(lambda: list(visitor.values()) == ["slq", "oslq", "osa-iop"])
    truth = gallery.EXAMPLES["rbf"].build(deflation_winning()["size"]).logdet
    slq, oslq, osa_iop = (abs(value - truth) for value in visitor.values().values())
    assert slq > oslq > osa_iop
    visitor.unfold("Other methods")
    visitor.press("Leja")
    visitor.until(lambda: "leja" in visitor.values())


@pytest.mark.slow
def test_a_refused_file_is_offered_the_answers_that_it_has(served, visit):
    visitor = visit(served, width=390, height=844)
    page, card = visitor.page, visitor.page.locator(".other-answer")
    visitor.until(visitor.values)
    files = [
        ("1,-1,0\n-1,2,-1\n0,-1,1", "Pseudo-determinant", "log pdet = 1.0986"),
        ("1,2\n3,4", "log |det| and sign", "The sign is −1"),
        ("2,-1.9,-1.9\n-1.9,2,-1.9\n-1.9,-1.9,2", "log |det| and sign", "log |det| = 3.3097"),
        ("0,1,1\n1,0,1\n1,1,0", "log det(I − ρW)", "Each row of W was divided"),
    ]
    for number, (text, button, found) in enumerate(files):
        page.locator("input[type=file]").set_input_files(
            {"name": f"{number}.csv", "mimeType": "text/csv", "buffer": text.encode()}
        )
        page.get_by_text(f"{number}.csv has no ordinary log det").wait_for()
        assert "slogdet" not in page.locator(".explorer").text_content()
        visitor.press(button)
        card.get_by_text(found).wait_for()
        assert not page.locator(".notice.error").count()
    card.locator("canvas").first.wait_for()
    card.get_by_role("button", name="Close").click()
    card.wait_for(state="detached")


@pytest.mark.slow
def test_auto_says_why_it_chose(served, visit):
    visitor = visit(f"{served}?methods=auto")
    visitor.page.get_by_text(f"Auto: {logdet(OPENING).decisions[0]}").wait_for()


def test_an_exact_result_alone_has_a_notice_in_place_of_empty_plots(served, visit):
    visitor = visit(f"{served}?methods=exact")
    notice = visitor.page.get_by_text("no probes to plot")
    notice.wait_for()
    assert not visitor.page.locator(".plot").count()
    visitor.press("SLQ")
    visitor.until(visitor.plotted)
    assert not notice.count()
