"""What the lessons say of each mechanism, held against the numbers that its picture shows."""

import json

import numpy as np
import pytest
import scipy.linalg

from logdet_explorer import gallery, logdet
from logdet_explorer.lessons.lesson import load_lessons
from logdet_explorer.lessons.mechanisms import MECHANISMS, deflation, factor, first_steps, handled, krylov
from logdet_explorer.lessons.mechanisms.dense import probe_variance
from logdet_explorer.ui.mechanisms import mechanism_json


@pytest.mark.parametrize("name", MECHANISMS)
def test_each_is_in_a_lesson_and_every_knob_changes_it(name):
    assert name in [step.mechanism for lesson in load_lessons()[0].values() for step in lesson.steps]
    record = json.loads(mechanism_json(name))
    assert record["knobs"]
    for knob in record["knobs"] if "panels" in record else ():  # the browser's tests move the handled ones
        following = [
            panel["states"].values() for panel in record["panels"].values() if knob in panel["knobs"]
        ]
        assert any(len(set(map(json.dumps, states))) > 1 for states in following)


def test_only_the_log_determinant_stops_a_vague_model():
    cloud = first_steps.cloud()
    assert cloud.misfits.argmin() == len(cloud.spreads) - 1
    assert cloud.spreads[(cloud.misfits + cloud.logdets).argmin()] == 1


def test_the_diagonal_of_the_logarithm_falls_with_the_coupling():
    pairs = first_steps.pairs()
    assert all(np.allclose(scipy.linalg.expm(pair.L), pair.Q) for pair in pairs)
    assert (np.diff([pair.L[0, 0] for pair in pairs]) < 0).all()


def test_iop_skips_only_zeros():
    full, incomplete = krylov.projection()
    np.testing.assert_allclose(np.nan_to_num(incomplete), np.nan_to_num(full), atol=1e-12)
    assert np.isfinite(incomplete).sum() < np.isfinite(full).sum()


def test_the_rule_averages_its_polynomial_errs_at_the_smallest_and_is_bracketed():
    rules = krylov.spread_rules()
    low, high = np.array([rules.ends(step) for step in range(12)]).T
    assert (low < rules.truth).all() and (rules.truth < high).all() and (np.diff(high - low) < 0).all()
    for step in range(12):
        errors = 40 * rules.shares * rules.polynomial_error(step, rules.eigenvalues)
        assert errors.sum() == pytest.approx(high[step] - rules.truth, abs=1e-8)
        assert step > 3 or rules.error_by_thirds(step)[0] > 0.5


@pytest.mark.parametrize("method", ["osa-iop", "oslq"])
def test_the_lines_add_up_to_the_library_s_estimate(method):
    Q, runs = gallery.with_spectrum(deflation.EIGENVALUES), MECHANISMS[method]()
    for run in runs:
        result = logdet(Q, method, m_vec=18, depth=30, gamma=run.gamma)
        assert run.inside + run.outside + run.shift == pytest.approx(result.value, abs=1e-6)
    assert min(runs, key=lambda run: run.scatter).gamma == 0.5
    assert np.allclose(runs[0].in_sketch, runs[-1].in_sketch) == (method == "oslq")


def test_the_split_is_exact_at_every_tolerance():
    factors = factor.factors()
    assert [f.known + f.left for f in factors] == pytest.approx([np.linalg.slogdet(factors[0].Q)[1]] * 7)
    assert (np.diff([f.scatter for f in factors]) < 0).all()


def test_a_sketch_removes_more_than_chance_and_less_than_eigenvectors_or_than_would_pay():
    found, ten = deflation.removals(), deflation.DIRECTIONS.index(10)
    assert found.at_random[ten] < 0.03 and 0.1 < found.by_sketch[ten] < 0.2
    assert found.by_eigenvectors[ten] == pytest.approx(0.25, abs=0.02)


def test_random_colours_gain_nothing_and_a_student_can_beat_the_library():
    L, at_random, by_library = handled.grid()

    def gain(colours):
        return probe_variance(L) / len(set(colours)) / probe_variance(L * (colours[:, None] == colours))

    assert all(0.9 < gain(colours) < 1.15 for colours in at_random)
    assert all(gain(colours) > 2.5 for colours in by_library[1:])
    rows, columns = np.divmod(np.arange(len(L)), handled.SIDE)
    assert gain((2 * rows + columns) % 4) > gain(by_library[handled.COLOURS.index(4)])


def test_only_lanczos_follows_the_eigenvalues():
    spread, clustered = (by_size[4] for by_size in krylov.rivals().errors)
    assert [
        name for name, curve in spread.curves.items() if not np.allclose(curve, clustered.curves[name])
    ] == ["slq"]
    assert min(clustered.in_probe, key=lambda name: abs(clustered.in_probe[name])) == "slq"


def test_fresh_probes_stop_an_optimiser_and_shared_ones_do_not():
    exact, fresh, shared = MECHANISMS["optimiser"]()
    assert all(abs(np.log(one.end / exact.end)) > 1 for one in fresh)
    assert all(abs(np.log(one.end / exact.end)) < 0.4 for one in shared)
