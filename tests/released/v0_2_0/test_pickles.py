"""Plans and results that version 0.2.0 pickled."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from logdet_explorer import Snapshot, plot
from tests.released.v0_2_0 import inputs
from tests.released.v0_2_0.inputs import STORED, USED_AT, digest, entries, first_of, stored

PLANS, RESULTS = stored("plans.json"), stored("results.json")
ROUNDING = 1e-8  # relative, on matrices whose condition numbers are under 1e6


def loaded(kind, name):
    return pickle.loads((STORED / kind / f"{name}.pickle").read_bytes())


def assert_whole(item):
    """It has all that today's release gives its class, and shows itself."""
    names = {name for name in dir(item) if not name.startswith("_")}
    if dataclasses.is_dataclass(item):
        names |= {field.name for field in dataclasses.fields(item)}
    for name in names:
        if isinstance(part := getattr(item, name), Snapshot) or name == "settings":
            assert_whole(part)
    assert repr(pickle.loads(pickle.dumps(item))) == repr(item)
    if hasattr(item, "_repr_html_"):
        assert "<table" in item._repr_html_()


def matrix_and_truth(name):
    """A matrix that the plan has not seen, its log pseudo-determinant, and its pseudo-inverse."""
    Q, nullity = getattr(inputs, PLANS[name]["matrix"])(USED_AT), PLANS[name]["nullity"]
    eigenvalues, U = np.linalg.eigh(entries(Q))
    eigenvalues, U = eigenvalues[nullity:], U[:, nullity:]
    return Q, np.log(eigenvalues).sum(), (U / eigenvalues) @ U.conj().T


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_shows_itself_and_its_own_result(name):
    plan = loaded("plans", name)
    assert_whole(plan)
    assert plan.result.value == PLANS[name]["planned"]
    assert PLANS[name]["method"] in repr(plan) and PLANS[name]["method"] in plan._repr_html_()


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_gives_values_gradients_solves_and_variances(name):
    plan, promised, (Q, truth, inverse) = loaded("plans", name), PLANS[name], matrix_and_truth(name)
    n, rounding = Q.shape[0], ROUNDING * abs(truth)
    result = plan.logdet(Q, derivatives=[sp.eye_array(n)])
    assert (result.method, result.nullity) == (promised["method"], promised["nullity"])
    # A better estimator may move the value within its interval, and a truer interval may be wider.
    assert result.value == pytest.approx(promised["value"], abs=promised["half_width"] + rounding)
    assert result.value == pytest.approx(truth, abs=2 * result.half_width + rounding)
    assert result.half_width <= 3 * promised["half_width"] + rounding

    trace, width = np.trace(inverse).real, np.ptp(result.gradient_interval)
    assert result.gradient[0] == pytest.approx(trace, abs=width + ROUNDING * trace)
    assert width < trace

    y = np.cos(np.arange(n))
    assert np.linalg.norm(plan.solve(Q, y) - inverse @ y) < 100 * ROUNDING * np.linalg.norm(inverse @ y)

    found, variances = plan.inverse_diagonal(Q), inverse.diagonal().real
    error, size = np.linalg.norm(found.values - variances), np.linalg.norm(variances)
    assert error <= 3 * np.linalg.norm(found.stderr) + ROUNDING * size < 3 * size


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_keeps_every_field(name):
    whole = loaded("results", name)
    result = first_of(whole)
    assert_whole(result)
    assert_whole(whole)
    for field, promised in RESULTS[name].items():
        found = digest(getattr(result, field))
        if np.asarray(promised).dtype.kind == "f":
            assert found == pytest.approx(promised, rel=1e-9), field
        elif promised is not None:
            assert found == promised, field


@pytest.mark.parametrize("name", [name for name in RESULTS if not name.startswith(("inverse", "slogdet"))])
def test_a_result_can_be_plotted(name):
    assert len(plot(loaded("results", name)))


def test_the_studies_answer_the_manual_s_questions():
    def study(name):
        return loaded("results", name)

    replicates, sweep, scan, fit = map(study, ("replicates", "gamma-sweep", "scan", "fit"))
    assert replicates["oslq"].rms > 0 and 0 <= replicates["oslq"].coverage <= 1
    assert replicates.reduction("oslq").value > 0
    assert len(sweep.rms("oslq")) == len(sweep.gammas)
    assert 0 < study("spectrum").captured("osa-iop") < 1
    assert (scan.as_dict()["theta_hat"], fit.as_dict()["theta"]["value"]) == (scan.theta_hat, fit.theta.value)
    assert list(study("spatial-exact").as_dict()["rhos"]) == [0.2, 0.5]
    (runs,) = study("compare")
    assert runs.median("value") == pytest.approx(np.median([result.value for result in runs.results]))
