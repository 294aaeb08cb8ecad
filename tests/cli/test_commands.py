import argparse
import csv
import json
import os
import signal
import socket
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from logdet_explorer import gallery, load_matrix, logdet
from logdet_explorer.cli import build_parser, main
from logdet_explorer.cli.options import size
from logdet_explorer.runs.settings import Settings

Q = gallery.laplacian_2d(12)
EXACT = np.linalg.slogdet(Q.toarray())[1]
COMMAND = [sys.executable, "-m", "logdet_explorer"]


@pytest.fixture
def file(tmp_path):
    scipy.io.mmwrite(tmp_path / "q.mtx", Q)
    return str(tmp_path / "q.mtx")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


def test_estimate_prints_a_table(run, file):
    status, out, err = run("estimate", file)
    assert (status, err) == (0, "")
    assert "q.mtx (Matrix Market): n = 144" in out
    assert float(out.split("log det")[1].split()[0]) == pytest.approx(EXACT)


def test_estimate_explains_its_choice_on_request(run, file):
    decisions = logdet(Q, max_seconds=60).decisions
    assert run("estimate", file, "--explain", "--max-seconds", 60)[1].splitlines()[-2:] == list(decisions)
    assert decisions[0] not in run("estimate", file)[1]


def test_estimate_gives_the_librarys_number(run, file, tmp_path):
    flags = ["--method", "oslq", "--m-vec", 12, "--max_depth", 50, "--gamma", 2, "--sketch", "gaussian"]
    _, out, _ = run(
        "estimate", file, *flags, "--seed", "random", "--json", "--probes-csv", tmp_path / "p.csv"
    )
    record = json.loads(out)
    result = logdet(Q, "oslq", m_vec=12, max_depth=50, gamma=2, sketch="gaussian", seed=record["seed"])
    for name in ("value", "stderr", "matvecs", "converged", "method"):
        assert record[name] == getattr(result, name)
    assert np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1, usecols=1).tolist() == list(
        result.samples
    )


def test_every_setting_has_an_option(run):
    _, out, _ = run("estimate", "--help")
    assert all(f"--{field.name.replace('_', '-')}" in out for field in fields(Settings))
    assert build_parser().parse_args(["estimate", "x", "--depth", "auto"]).depth is None


def test_an_unconverged_result_warns_once_beside_its_json(run, file):
    status, out, err = run("estimate", file, "--method", "slq", "--depth", 2, "--json")
    assert (status, json.loads(out)["converged"], err.count("\n")) == (0, False, 1)
    assert "warning: The quadrature bias" in err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["estimate", "absent\n\x1b[2J.mtx"], 1, "No such file"),
        (["estimate", "{}", "--m-vec", "0"], 1, "at least 1"),
        (["estimate", "{}", "--method", "magic"], 2, "invalid choice"),
        (["estimate", "{}", "--max-rows", "0.1k"], 1, "too large"),
        (["estimate", "{}", "--probes", "50"], 2, "unrecognized"),
        (["compare", "{}", "--methods", "slq,magic"], 2, "some of slq"),
        (["compare", "{}", "--exact", "nan"], 2, "finite"),
        (["likelihood", "--grid", "big"], 1, "ROWSxCOLUMNS"),
        ([], 2, "COMMAND"),
    ],
)
def test_an_error_is_one_line(run, file, arguments, status, cause):
    result = run(*(argument.format(file) for argument in arguments))
    assert result[:2] == (status, "")
    assert cause in result[2]
    assert result[2][:-1].isprintable()


def test_a_refusal_tells_how_the_file_was_read(run, tmp_path):
    (tmp_path / "cut.txt").write_text("1 1 4\n2 1 1\n3 1 1\n4 1 1\n2 2 4\n3 2 1\n")
    status, _, err = run("estimate", tmp_path / "cut.txt")
    assert (status, err.count("\n")) == (1, 1)
    assert "not positive definite" in err
    assert "truncated" in err


def test_sizes():
    assert [size(text) for text in ("5000", "2e6", "200M", "1.5GB")] == [5000, 2e6, 2e8, 1.5e9]
    with pytest.raises(argparse.ArgumentTypeError):
        size("-1")


def test_compare(run, file):
    record = json.loads(run("compare", file, "--seeds", 3, "--seed", 5, "--json")[1])
    assert record["exact"] == pytest.approx(EXACT)
    slq = record["methods"][0]
    assert [r["value"] for r in slq["runs"]] == [logdet(Q, "slq", seed=seed).value for seed in (5, 6, 7)]
    _, out, _ = run("compare", file, "--methods", "oslq,exact", "--exact", "no")
    assert [line.split()[0] for line in out.split("\n\n")[1].splitlines()] == ["method", "OSLQ", "Exact"]
    assert "error" not in out


def test_likelihood_finds_the_range_that_the_field_was_drawn_with(run):
    arguments = ["likelihood", "--grid", "40x50", "--thetas", "2,6,18", "--true-theta", 6]
    record = json.loads(run(*arguments, "--json")[1])
    assert (record["theta_hat"], [row["theta"] for row in record["table"]]) == (6, [2, 6, 18])
    assert "Peak at θ = 6" in run(*arguments)[1]


def test_standard_input_and_a_closed_pipe(file):
    reader, writer = os.pipe()
    os.close(reader)
    with open(file) as stdin:
        child = subprocess.run(
            [*COMMAND, "estimate", "-"], stdin=stdin, stdout=writer, stderr=subprocess.PIPE
        )
    os.close(writer)
    assert (child.returncode, child.stderr) == (141, b"")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_ends_the_run_cleanly(tmp_path):
    import termios

    sp.save_npz(tmp_path / "q.npz", gallery.laplacian_2d(100))
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    child = subprocess.Popen(
        [*COMMAND, "estimate", tmp_path / "q.npz", "--method", "slq", "--m-vec", "9000"],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    os.close(terminal)
    with open(screen, "rb", buffering=0) as output:
        shown = b""
        try:
            while b"/9000" not in shown:
                shown += output.read(1000)
            child.send_signal(signal.SIGINT)
            while b"interrupted" not in shown:
                shown += output.read(1000)
            assert child.wait(30) == 130
        finally:
            child.kill()
    assert b"Traceback" not in shown


# How the package words each cause that expected.csv lists.
CAUSES = {"unsymmetric": "not symmetric", "skew-symmetric, contains Inf": "contains Inf"}


def test_every_public_file_gives_its_value_or_its_cause(run, test_data):
    with open(test_data / "formats" / "expected.csv", newline="") as table:
        rows = list(csv.DictReader(table))
    with open(test_data / "field" / "expected.csv", newline="") as table:
        later = {row["file"].removeprefix("../formats/"): row["value"] for row in csv.DictReader(table)}
    rows = [
        row | {"refused_because": "", "logdet": later[row["file"]]} if row["file"] in later else row
        for row in rows
    ]
    assert rows
    for row in rows:
        arguments = ["estimate", test_data / "formats" / row["file"], "--json"]
        status, out, err = run(*arguments)
        if "several matrices" in err:
            status, out, err = run(*arguments, "--variable", row["notes"].split()[-1])
        if cause := row["refused_because"]:
            assert status == 1, row
            assert CAUSES.get(cause, cause) in err, row
        else:
            assert json.loads(out)["value"] == pytest.approx(float(row["logdet"]), rel=1e-10, abs=1e-10), row


def test_every_public_matrix_is_read_as_scipy_reads_it(test_data):
    with open(test_data / "matrices" / "reference.csv", newline="") as table:
        rows = list(csv.DictReader(table))
    assert rows
    for row in rows:
        path = test_data / "matrices" / row["file"]
        if path.suffix == ".mtx":
            expected = scipy.io.mmread(path, spmatrix=False)
        else:
            variables = scipy.io.loadmat(path, simplify_cells=True, spmatrix=False)
            expected = next(filter(sp.issparse, [variables.get("Problem", {}).get("A"), *variables.values()]))
        matrix = load_matrix(path)
        assert (matrix.shape[0], matrix.nnz, (matrix != expected).nnz) == (int(row["n"]), int(row["nnz"]), 0)


def test_a_singular_laplacian_can_be_shifted(run, tmp_path):
    (path := tmp_path / "path.csv").write_text("1,-1,0\n-1,2,-1\n0,-1,1\n")
    assert "--shift" in run("estimate", path)[2]
    record = json.loads(run("estimate", path, "--shift", 0.5, "--json")[1])
    assert (record["value"], record["file"]["shift"]) == (pytest.approx(np.log(0.5 * 1.5 * 3.5)), 0.5)


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        arguments = [*COMMAND, "serve", "--no-browser", "--port", port]
        child = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert child.returncode == 1
    assert port in child.stderr and "--port" in child.stderr


def test_an_edge_list_is_led_to_its_laplacian(tmp_path, capsys):
    path = tmp_path / "edges.csv"
    path.write_text("source,target,weight\na,b,1\nb,c,1\nc,a,1\nd,e,2\n")
    assert main(["estimate", str(path)]) == 1 and "--laplacian" in capsys.readouterr().err
    assert main(["estimate", str(path), "--laplacian", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["nullity"], record["value"]) == (2, pytest.approx(np.log(3 * 3 * 4)))
    path.write_text("2,1\n0,2\n")
    assert main(["estimate", str(path), "--slogdet"]) == 0 and "+1" in capsys.readouterr().out
