"""What a newcomer meets, and whether what it says is true."""

import numpy as np
import pytest

from logdet_explorer import Explorer, gallery, stream, studies
from logdet_explorer.model.store import deflation_winning
from logdet_explorer.ui.tabs.results import scatter_verdict
from tests.ui.test_served import expected

SHOWN = "controls => controls.filter(control => control.checkVisibility({visibilityProperty: true})).length"


def on_kernel(**settings):
    _, size, methods, gamma = deflation_winning().values()
    return expected(gallery.EXAMPLES["rbf"].build(size).matrix, methods, gamma=gamma, **settings)


@pytest.mark.browser
@pytest.mark.slow
def test_a_bare_address_explains_itself_with_few_controls(served, visit):
    visitor = visit(served)
    page = visitor.page
    visitor.until(lambda: visitor.values() == on_kernel())
    visitor.settle()
    assert page.locator(".explorer :is(button, input, select, summary, a)").evaluate_all(SHOWN) <= 26
    assert "Mbingui, Tambue and Karambal" in page.locator(".introduction").inner_text()
    assert page.locator(".scatter").inner_text().count("times less") == 2
    assert page.locator(".explorer .main").evaluate("main => main.scrollHeight <= main.clientHeight")

    visitor.press("See SLQ win, on a grid")
    visitor.until(lambda: visitor.values() == expected(methods=["slq", "oslq", "osa-iop"]))
    visitor.unfold("More settings")
    eigenvalues = np.linalg.eigvalsh(gallery.EXAMPLES["laplacian-2d"].build().matrix.toarray())
    assert (
        visitor.control("condition").locator(".value").inner_text()
        == f"{eigenvalues[-1] / eigenvalues[0]:.0f}"
    )
    visitor.until(lambda: "laplacian" in page.url)
    page.go_back()
    visitor.until(lambda: visitor.values() == on_kernel())

    page.locator(".plot").first.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.locator("[data-enlarged]").wait_for()
    page.keyboard.press("Escape")
    visitor.press("Start the lessons →")
    page.locator(".lesson-text").wait_for()


@pytest.mark.browser
@pytest.mark.slow
def test_a_link_with_any_setting_opens_what_it_always_did(served, visit):
    visitor = visit(f"{served}?theme=dark")
    visitor.until(lambda: visitor.values() == expected())


def test_only_an_untouched_page_is_given_the_opening_example():
    for params, example in (
        ({}, "rbf"),
        ({"m_vec": 12}, "laplacian-2d"),
        ({"tab": "matrix"}, "laplacian-2d"),
    ):
        explorer = Explorer(**params)
        explorer.welcome("?fbclid=1")
        assert explorer.model.example == example


@pytest.mark.slow
def test_the_captions_of_the_two_opening_examples_hold():
    _, size, methods, gamma = deflation_winning().values()
    kernel, grid = gallery.EXAMPLES["rbf"].build(size).matrix, gallery.EXAMPLES["laplacian-2d"].build().matrix
    for seed in range(12):
        results = {m: list(stream(kernel, m, seed=seed, depth=30, gamma=gamma))[-1] for m in methods}
        assert scatter_verdict(results).count("times less") == 2
    study = studies.replicates(grid, methods, seeds=40, budgets=(), depth=30)
    assert min(study["oslq"].deviation, study["osa-iop"].deviation) > study["slq"].deviation


@pytest.mark.slow
def test_the_captions_that_name_a_gamma_hold_at_it():
    def scatters(example, m_vec):
        Q = gallery.EXAMPLES[example].build(200).matrix
        study = studies.replicates(Q, ["slq", "osa-iop"], seeds=16, budgets=(), gamma=1, m_vec=m_vec)
        return study["osa-iop"].deviation / study["slq"].deviation

    assert scatters("low-rank", 30) < 1e-9
    assert scatters("algebraic", 6) > 1 > scatters("algebraic", 120)
    assert scatters("exponential", 45) < scatters("exponential", 15) / 10


def test_the_lab_says_when_a_result_is_exact_and_counts_the_time_of_a_preconditioner():
    study = studies.replicates(gallery.laplacian_2d(20), ["slq", "oslq", "probing"], seeds=8, budgets=())
    assert not study["oslq"].is_exact
    rates = [study.seconds[name] / study[name].cost for name in ("slq", "oslq")]
    ratio = study.reduction_in_time("oslq").value / study.reduction("oslq").value
    assert ratio == pytest.approx(rates[0] / rates[1])

    exact = studies.replicates(gallery.laplacian_2d(5), ["slq"], seeds=8, m_vec=30, budgets=[60])
    assert exact["slq"].is_exact and exact.slope("slq") is None
    assert repr(exact).split()[-3:] == ["exact"] * 3
