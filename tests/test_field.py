"""Files and inputs from public reports of people who needed this number."""

import csv
import json
import runpy

import numpy as np
import pytest

from logdet_explorer import AccuracyWarning, MatrixError, logdet, plan, slogdet
from logdet_explorer.cli import main
from tests.conftest import optional

COMMANDS = {
    "log det": ["estimate"],
    "log det(W + 10 I)": ["estimate", "--shift", "10"],
    "log pseudo-determinant": ["estimate", "--null-space", "auto"],
    "log det(I - 0.5 W) with W row-standardised": ["spatial", "--standardise", "--rhos", "0.5"],
}


@pytest.fixture(scope="module")
def inputs(test_data):
    return runpy.run_path(str(test_data / "field" / "inputs.py"))


def test_each_file_gives_its_value_on_the_command_line(test_data, capsys):
    with (test_data / "field" / "expected.csv").open() as listing:
        rows = list(csv.DictReader(listing))
    assert len(rows) >= 9
    for row in rows:
        assert main([*COMMANDS[row["quantity"]], str(test_data / "field" / row["file"]), "--json"]) == 0
        record = json.loads(capsys.readouterr().out)
        assert record.get("value", record.get("values", [0])[0]) == pytest.approx(
            float(row["value"]), abs=1e-7
        ), row


@pytest.mark.parametrize("name", ["spatial_lag", "nearest_neighbour_lag", "boundary_rows"])
def test_an_unsymmetric_matrix_is_sent_to_slogdet(inputs, name):
    A, right = inputs[name]()
    with pytest.raises(MatrixError, match="slogdet"):
        logdet(A)
    result = slogdet(A)
    assert (result.sign, result.value) == (1, pytest.approx(right, abs=1e-8))


def test_singular_by_design(inputs):
    (L, right), (normalised, _) = inputs["intrinsic_field"](), inputs["normalised_laplacian"]()
    for Q in (L, normalised):
        with pytest.raises(MatrixError, match=r"singular.*null_space"):
            logdet(Q)
    assert logdet(L, null_space="auto").value == pytest.approx(right, abs=1e-8)
    assert logdet(normalised, null_space="auto").nullity == 1


@pytest.mark.parametrize("name", ["rounded_relationship_matrix", "float32_gram"])
def test_rounding_sets_the_value(inputs, name):
    with pytest.warns(AccuracyWarning, match="rounding can move the result"):
        logdet(inputs[name]()[0])


def test_the_rounded_relationship_matrix_has_a_pseudo_determinant(inputs):
    K, _ = inputs["rounded_relationship_matrix"]()
    result = logdet(K, null_space="auto")
    assert (result.nullity, result.value) == (
        1,
        pytest.approx(np.log(np.linalg.eigvalsh(K)[1:]).sum(), abs=1e-5),
    )


def test_hermitian(inputs):
    A, right = inputs["hermitian"]()
    assert logdet(A).value == pytest.approx(right)


def test_a_plan_has_the_right_slope(inputs):
    (Q, slope), (moved, _) = (inputs["grid_precision"](kappa) for kappa in (0.05, 0.05 + 1.5e-8))
    p = plan(Q, "probing")
    assert (p.logdet(moved).value - p.logdet(Q).value) / 1.5e-8 == pytest.approx(slope, rel=2e-3)


@pytest.mark.filterwarnings("ignore::logdet_explorer.AccuracyWarning")  # a case may accept converged=False
@pytest.mark.parametrize(
    "name",
    [
        "gradient_with_trend_kernel",
        "gradient_with_small_jitter",
        "dense_laplacian_weak_link",
        "sparse_laplacian_weak_link",
        "float32_penalty",
        "penalty_nullity_overcounted",
        "whole_basis_refused",
        "exact_gradient_interval",
        "torch_half_precision",
        "definite_decimals_lose_an_eigenvalue",
        "operator_costs_more_than_exact",
        "space_time_marginals",
        "inverse_diagonal_errors",
        "plan_at_a_zero_coefficient",
    ],
)
def test_a_case_about_a_matrix(test_data, name):
    """Each asserts what is right."""
    if name.startswith("torch"):
        optional("torch")
    runpy.run_path(str(test_data / "field" / "cases.py"))[name]()
