import json

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from logdet_explorer.cli import main
from logdet_explorer.studies import likelihood_fit


@pytest.mark.slow
def test_the_fit_lies_within_its_numerical_error_of_the_exact_optimum():
    fit = likelihood_fit((18, 22), true_theta=8, nugget=0.1)
    points, x = np.indices((18, 22)).reshape(2, -1).T, fit.field.ravel()
    distances = cdist(points, points)

    def objective(logs):
        r = distances / np.exp(logs[0])
        K = np.maximum(1 - r, 0) ** 4 * (4 * r + 1) + np.exp(logs[1]) * np.eye(len(x))
        return (np.linalg.slogdet(K)[1] + x @ np.linalg.solve(K, x)) / 2

    best = minimize(objective, np.log([8, 0.1]))
    steps = 0.01 * np.eye(2)
    differences = [
        [sum(s * t * objective(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1)) for b in steps]
        for a in steps
    ]
    variances = np.linalg.inv(np.array(differences) / 0.02**2).diagonal()
    for found, value, variance in zip((fit.theta, fit.nugget), np.exp(best.x), variances, strict=True):
        assert abs(found.value - value) < found.numerical_error < found.statistical_error / 3
        assert found.statistical_error == pytest.approx(1.96 * value * np.sqrt(variance), rel=0.35)


def test_the_command(capsys):
    assert main(["likelihood", "--fit", "--grid", "30x30", "--true-theta", "10", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert abs(record["theta"]["value"] - 10) < 2 * record["theta"]["statistical_error"]
    assert len(record["path"]) > 1
