import json

import numpy as np
import pytest

from logdet_explorer import gallery
from logdet_explorer.studies import likelihood_fit
from logdet_explorer.studies.likelihood import stream_likelihood_scan
from logdet_explorer.studies.replication import replicates
from logdet_explorer.studies.running import last

pytestmark = pytest.mark.browser
SMALL = "example=laplacian-2d&size=400&methods=slq,oslq&depth=20"


def reaches(visitor, state):
    visitor.page.locator(".study-status").get_by_text(state).wait_for()


def series(visitor, name, column):
    return json.loads(visitor.plotted(name) or "{}").get(column, [])


def summary(visitor):
    return visitor.page.locator(".study-summary table").all_inner_texts()


@pytest.mark.slow
def test_the_lab_shows_the_librarys_numbers_and_its_link_reopens_to_them(served, visit):
    first = visit(f"{served}?tab=variance&{SMALL}&variance.seeds=12&seed=7")
    reaches(first, "Done")
    first.press("Gaussian")
    specimen = gallery.EXAMPLES["laplacian-2d"].build(400)
    study = replicates(specimen.matrix, ["slq", "oslq"], seeds=12, seed=7, depth=20, sketch="gaussian")
    gains = pytest.approx([study.reduction(method).value for method in study.methods])
    first.until(lambda: series(first, "Variance reduction/points", "x") == gains)
    first.until(lambda: "sketch=gaussian" in first.page.url)
    reaches(first, "Done")

    second = visit(first.page.url)
    reaches(second, "Done")
    second.until(lambda: series(second, "Variance reduction/points", "x") == gains)
    assert summary(second) == summary(first) != []
    second.settle(), first.settle()
    for layer in ("Estimates pile up/bars", "Do the intervals hold?/sampling", "Error against cost/fits"):
        assert series(second, layer, "ys") == series(first, layer, "ys") != []


@pytest.mark.slow
def test_a_study_can_be_stopped_and_run_again(served, visit):
    visitor = visit(f"{served}?tab=variance&example=laplacian-2d&size=20000&variance.seeds=400")
    reaches(visitor, "of 400 seeds")
    visitor.press("Stop")
    reaches(visitor, "Stopped")
    visitor.press("Run again")
    reaches(visitor, "Running")
    visitor.press("Stop")
    reaches(visitor, "Stopped")


@pytest.mark.slow
def test_the_spectrum_tab_draws_every_chart_and_follows_the_matrix(served, visit):
    visitor = visit(f"{served}?tab=spectrum&{SMALL}")
    visitor.settle()
    values = gallery.EXAMPLES["laplacian-2d"].build(400).eigenvalues
    visitor.until(lambda: len(series(visitor, "Error against γ/lines", "ys")) == 2)
    assert [x for x, _ in series(visitor, "The spectrum/ends", "xs")] == pytest.approx(values[[0, -1]])
    (shifts,), (curve,) = (series(visitor, "log det(Q + tI)/estimate", axis) for axis in ("xs", "ys"))
    assert curve == pytest.approx(np.log(values[:, None] + shifts).sum(axis=0), rel=0.03)
    assert len(series(visitor, "What a sketch captures/held", "ys")) == 2

    def worst_loss():
        """Of IOP, or NaN while the plot is blank."""
        curves = series(visitor, "Loss of orthogonality/loss", "ys")
        return max(curves[0], default=0) if curves else np.nan

    assert worst_loss() < 1e-8
    visitor.control("example").locator("select").select_option(label="RBF kernel plus noise")
    visitor.until(lambda: worst_loss() > 0.01)
    reaches(visitor, "Done")


@pytest.mark.slow
def test_the_likelihood_peaks_at_the_truth_until_bias_moves_it_with_a_warning(served, visit):
    visitor = visit(f"{served}?tab=likelihood")
    reaches(visitor, "Peak at θ = 50")
    assert visitor.page.get_by_text("bias may have moved the peak").count() == 0
    visitor.press("Break it")
    visitor.page.get_by_text("bias may have moved the peak").wait_for()
    (point,) = last(stream_likelihood_scan((90, 120), thetas=[20], nugget=0.01, depth=8)).points
    visitor.until(lambda: series(visitor, "The likelihood/points", "y")[:1] == pytest.approx([point.value]))
    visitor.until(lambda: series(visitor, "The likelihood/peak", "x") not in ([], [50]))
    visitor.press("Raise the depth to 24")
    visitor.until(lambda: visitor.control("steps").locator(".value").inner_text() == "24")
    visitor.control("grid").locator("select").select_option(label="900 × 1200")
    visitor.page.get_by_text("more than a shared page allows").wait_for()


def test_run_again_draws_other_numbers(served, visit):
    visitor = visit(f"{served}?tab=variance&{SMALL}&variance.seeds=10")
    reaches(visitor, "Done")
    before = summary(visitor)
    visitor.press("Run again")
    visitor.until(lambda: "seed=0&" not in visitor.page.url + "&" and "seed=" in visitor.page.url)
    reaches(visitor, "Done")
    assert summary(visitor) != before


@pytest.mark.slow
def test_fit_draws_its_path_and_ends_in_two_errors(served, visit):
    visitor = visit(f"{served}?tab=likelihood&likelihood.grid=45x60")
    visitor.press("Fit")
    visitor.page.get_by_role("heading", name="The estimate").wait_for()
    fit = likelihood_fit((45, 60))
    path = pytest.approx([np.exp(iterate.point[0]) for iterate in fit.path])
    visitor.until(lambda: series(visitor, "The optimiser's path/points", "x") == path)
    visitor.until(lambda: series(visitor, "Two errors, apart/numerical", "xs"))
    assert all(cell in summary(visitor)[0] for row in fit.table("θ") for cell in row)
