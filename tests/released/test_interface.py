"""What version 0.1.0 promised. It wrote the files in stored/ itself, and they are never regenerated."""

import importlib
import inspect
import json
import math
from pathlib import Path

import numpy as np
import pytest

from logdet_explorer import Explorer, Preconditioner, aliases, gallery, logdet, studies
from logdet_explorer.cli import build_parser, main

pytestmark = pytest.mark.filterwarnings("ignore::logdet_explorer.AccuracyWarning")
STORED = Path(__file__).with_name("stored")


def stored(name):
    return (STORED / name).read_text(encoding="utf-8")


INTERFACE = json.loads(stored("interface.json"))
PAGE_RESULTS = json.loads(stored("page-results.json"))
PAGE_VALUES = pytest.approx({record["method"]: record["value"] for record in PAGE_RESULTS}, rel=1e-9)
# Here the shift is the least Ritz value of a Lanczos run that loses orthogonality before that value settles.
# The entries' last bits move it by 1.3%, and so the value by 2.3e-3 of its stderr, and the stderr by 8e-4.
SHIFT_FOLLOWS_ROUNDING = ("gallery.wathen(12)", "osa-iop", "lanczos")


@pytest.mark.parametrize("path", INTERFACE["names"])
def test_each_name_is_at_its_path_and_takes_its_arguments(path):
    module, name = path.split(":")
    found = getattr(importlib.import_module(module), name)
    if not INTERFACE["names"][path]:
        return
    parameters = dict(inspect.signature(found.__init__ if name == "Explorer" else found).parameters)
    parameters.pop("self", None)
    for position, written in enumerate(INTERFACE["names"][path].split("; ")):
        argument, _, default = written.removeprefix("keyword ").partition("=")
        if argument.startswith("*"):
            assert argument in (str(parameter).partition(":")[0] for parameter in parameters.values())
            continue
        assert written.startswith("keyword ") or list(parameters)[position] == argument
        assert not default or repr(parameters[argument].default) == default
        assert argument in parameters


def test_results_keep_their_attributes():
    Q = gallery.laplacian_2d(9)
    result, study = logdet(Q, "slq"), studies.replicates(Q, ["slq"], seeds=4)
    objects = [result, result.settings, study, study["slq"], Preconditioner(np.eye(2)), studies.spectrum(Q)]
    objects += [studies.gamma_sweep(Q, ["slq"], seeds=2), studies.logdet_curve(Q, [0, 1])]
    objects += [studies.likelihood_scan((12, 12), "slq", thetas=[2, 4]), *studies.compare(Q, {"slq": {}})]
    by_class = {type(item).__name__: item for item in objects}
    for name, attributes in INTERFACE["attributes"].items():
        assert set(attributes.split()) <= set(dir(by_class[name])), name


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_each_command_keeps_its_flags_and_their_choices(command):
    parser = build_parser()._subparsers._group_actions[0].choices[command]
    choices = {flag: action.choices for action in parser._actions for flag in action.option_strings}
    for written in INTERFACE["flags"][command]:
        flag, _, values = written.partition(" ")
        assert flag in choices
        assert not values or set(values.split("|")) <= set(choices[flag])


def test_each_url_parameter_takes_each_of_its_values():
    explorer = Explorer()
    for key, values in INTERFACE["url"].items():
        for value in values.split():
            explorer.follow(f"?{key}={value}")
            assert not explorer.notices
        explorer.follow(f"?{key}=nonsense")
        assert key in explorer.notices[0]  # so the key is read, and not merely passed over


@pytest.mark.parametrize(
    "row", [json.loads(line) for line in stored("numbers.jsonl").splitlines()], ids=lambda row: row["method"]
)
def test_the_paper_s_methods_keep_their_numbers(row):
    result = logdet(eval(row["matrix"]), row["method"], **row["settings"])
    # Another processor or BLAS rounds differently.
    of_value, of_stderr = 1e-6, 1e-5
    if (row["matrix"], row["method"], row["settings"].get("bounds")) == SHIFT_FOLLOWS_ROUNDING:
        of_value, of_stderr = 1e-2, 3e-3
    assert result.value == pytest.approx(row["value"], abs=of_value * row["stderr"], rel=1e-11)
    assert (result.stderr, result.matvecs) == (pytest.approx(row["stderr"], rel=of_stderr), row["matvecs"])


def test_a_link_opens_to_the_same_screen_and_numbers():
    explorer, link = Explorer(), stored("link.txt").strip()
    explorer.follow(link)
    assert set(link[1:].split("&")) <= set(explorer.link()[1:].split("&"))
    assert explorer.jobs["lessons"].current.title == "More probes, the same mistake"
    assert {method: result.value for method, result in explorer.wait().items()} == PAGE_VALUES
    explorer.close()


def test_an_exported_script_and_the_settings_in_a_json_result_repeat_the_run():
    printed = []
    exec(stored("script.txt"), namespace := {"print": printed.append})
    assert {result.method: result.value for result in printed} == PAGE_VALUES
    assert {r["method"]: logdet(namespace["Q"], **r["settings"]).value for r in PAGE_RESULTS} == PAGE_VALUES


def test_the_command_writes_every_field_of_json_version_1(tmp_path, capsys):
    np.savetxt(tmp_path / "q.csv", gallery.laplacian_2d(8).toarray(), "%g", ",")
    main(
        ["estimate", str(tmp_path / "q.csv"), "--method", "oslq", "--depth", "10", "--shift", "0.5", "--json"]
    )
    record = json.loads(capsys.readouterr().out)
    for field, value in json.loads(stored("estimate.json")).items():
        if isinstance(value, dict):
            assert value.items() <= record[field].items()
        elif field in ("package_version", "seconds", "interval", "sampling_error"):  # these may improve
            assert type(record[field]) is type(value)
        elif field == "notices" or isinstance(value, str | bool | None):
            assert record[field] == value
        else:
            assert record[field] == pytest.approx(value, rel=1e-6, abs=1e-9), field


@pytest.mark.parametrize("lesson", ["flat", "6-gamma"])
def test_a_lesson_file_opens_and_bears_out_its_claims(lesson, monkeypatch):
    monkeypatch.setenv("LOGDET_LESSONS", str(STORED))
    explorer = Explorer(tabs="lessons")
    job = explorer.jobs["lessons"]
    assert not job.problems
    job.open(lesson)
    job.run()
    study = job.wait().study
    assert job.current.claims
    assert all(claim.holds(study) for claim in job.current.claims)
    explorer.close()


def test_the_documented_way_to_add_an_estimator(monkeypatch):
    from logdet_explorer.estimators.tally import Tally

    from logdet_explorer.estimators.registry import METHODS, Method

    def mine(run):
        gamma = run.gamma or 1.0
        tally = Tally(run.known_part(gamma), math.log(gamma))
        yield from run.sample(run.random_vectors(), run.settings.m_vec, tally)

    monkeypatch.setitem(METHODS, "mine", Method("mine", "Mine", "A copy of SLQ.", mine))
    Q = gallery.wathen(5)
    assert logdet(Q, "mine").interval == logdet(Q, "slq").interval


def test_the_widget_s_attributes():
    explorer = Explorer(gallery.wathen(4), methods=["slq"], tab="matrix", theme="dark", projector=True)
    explorer.model.m_vec = 12
    explorer.load(Q := gallery.wathen(5))
    explorer.model.depth = 9
    assert (
        explorer.wait()["slq"].value
        == explorer.results["slq"].value
        == logdet(Q, "slq", m_vec=12, depth=9).value
    )
    assert (explorer.tab, explorer.theme, explorer.projector) == ("matrix", "dark", True)
    explorer.close()


def test_an_old_path_gives_the_very_module_that_replaced_it():
    for old, new in [*aliases.MOVED.items(), ("matrices.readers.limits", "readers.limits")]:
        assert importlib.import_module(f"logdet_explorer.{old}") is importlib.import_module(
            f"logdet_explorer.{new}"
        )
