import csv
import io
import json

import numpy as np
import pytest
import scipy.sparse as sp

from logdet_explorer import Preconditioner, logdet, stream
from logdet_explorer.runs.export import probes_csv, python_snippet, result_json

Q = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(80, 80)).tocsr()


def strict(text):
    return json.loads(text, parse_constant=lambda token: pytest.fail(f"{token} is not JSON"))


def test_the_json_holds_the_result_and_settings_that_repeat_it():
    result = logdet(Q, "oslq", m_vec=12, gamma=0.7, seed=None)
    record = strict(result_json(result, "q.mtx"))
    assert (record["format_version"], record["source"], record["method"]) == (1, "q.mtx", "oslq")
    assert record["interval"] == list(result.interval)
    assert logdet(Q, **record["settings"]).value == record["value"] == result.value


def test_an_infinite_interval_is_null():
    record = strict(result_json(next(stream(Q, "oslq"))))
    assert (record["stderr"], record["interval"], record["done"]) == (None, [None, None], False)


@pytest.mark.parametrize("name", ["=1+1", " +cmd", "@SUM(A1)", "-2", "\t=1", 'a";=1', "a\n=1"])
def test_the_csv_holds_each_probe_and_no_formula(name):
    result = logdet(Q, "slq", m_vec=5)
    text = probes_csv(result, name)
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [float(row["estimate"]) for row in rows] == list(result.samples)
    assert float(rows[-1]["running_mean"]) == pytest.approx(result.value)
    for separator in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)


def run(code, **names):
    exec(code, names)
    return names["result"].value


def test_the_snippet_repeats_the_number_whatever_the_file_is_called(tmp_path):
    path = tmp_path / 'it\'s "q"\n.npz'
    np.savez(path, Q=Q.toarray(), other=np.eye(3))
    result = logdet(Q, "osa-iop", m_vec=9, sketch="gaussian", seed=None)
    assert run(python_snippet(result, file=str(path), variable="Q")) == result.value


def test_the_snippet_can_use_the_callers_own_objects():
    P = Preconditioner(sp.eye_array(80, format="csr") / 2, 80 * np.log(4))
    result = logdet(Q, "slq", preconditioner=P)
    assert run(python_snippet(result), Q=Q, P=P) == result.value
    assert run(python_snippet(result, matrix_code="given"), given=Q, P=P) == result.value
    assert strict(result_json(result))["settings"]["preconditioner"] == "custom"
