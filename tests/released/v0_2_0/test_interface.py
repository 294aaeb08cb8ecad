"""What version 0.2.0 promised. It wrote the files in stored/ itself, and they are never regenerated."""

import importlib
import inspect
import json
import shutil
import tomllib
from operator import attrgetter

import pytest

from logdet_explorer import AccuracyWarning, Explorer, gallery, logdet
from logdet_explorer.cli import build_parser
from tests.conftest import optional
from tests.released.v0_2_0 import inputs
from tests.released.v0_2_0.inputs import STORED, printed_by, stored

INTERFACE, COMMANDS = stored("interface.json"), stored("commands.json")
LESSONS = {
    path.stem: tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted(STORED.glob("lessons/*.toml"))
}
# The fields of the JSON that a later release may improve. Their types stay.
IMPROVABLE = {"package_version", "seconds", "notices", "format", "interval", "sampling_error", "bias"}
IMPROVABLE |= {"low", "high", "slope_errors", "half_width"}


@pytest.mark.parametrize("path", INTERFACE["names"])
def test_each_name_is_at_its_path_and_takes_its_arguments(path):
    module_name, name = path.split(":")
    if module_name.endswith((".torch", ".jax")):
        optional(module_name.rpartition(".")[2])
    module = importlib.import_module(module_name)
    found, promised = attrgetter(name)(module), INTERFACE["names"][path]
    if module_name in ("logdet_explorer", "logdet_explorer.gallery", "logdet_explorer.studies"):
        assert name in module.__all__
    if promised is None:
        return
    parameters = dict(inspect.signature(found.__init__ if inspect.isclass(found) else found).parameters)
    order = list(parameters)
    for position, written in enumerate(promised):
        kind, argument, *default = written.split(" ", 2)
        parameter = parameters.pop(argument)
        assert parameter.kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or order[position] == argument
        if default:
            assert parameter.default is not parameter.empty
            assert default[0] in ("...", repr(parameter.default))
    for added in parameters.values():
        assert added.default is not added.empty or added.kind.name.startswith("VAR_")


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_each_command_keeps_its_flags_and_their_choices(command):
    parser = build_parser()._subparsers._group_actions[0].choices[command]
    actions = {flag: action for action in parser._actions for flag in action.option_strings}
    for flag, promised in INTERFACE["flags"][command].items():
        assert (actions[flag].nargs != 0) == promised["takes_value"], flag
        if actions[flag].choices is not None:
            assert promised["choices"] and set(promised["choices"]) <= set(actions[flag].choices), flag


def test_each_url_parameter_takes_each_of_its_values():
    explorer = Explorer()
    for key, values in INTERFACE["url"].items():
        for value in values.split():
            explorer.follow(f"?{key}={value}")
            assert not explorer.notices
        explorer.follow(f"?{key}=nonsense")
        assert key in explorer.notices[0]  # so the key is read, and not merely passed over


def test_a_link_opens_to_the_same_screen_and_numbers():
    explorer, link = Explorer(), stored("link.json")
    explorer.follow(link["query"])
    assert set(link["query"][1:].split("&")) <= set(explorer.link()[1:].split("&"))
    assert explorer.jobs["lessons"].current.title == LESSONS["8-rivals"]["steps"][1]["title"]
    values = {method: result.value for method, result in explorer.wait().items()}
    assert values == pytest.approx(link["values"], rel=1e-9)
    explorer.close()


@pytest.mark.parametrize("row", stored("numbers.json"), ids=lambda row: f"{row['matrix']}-{row['method']}")
def test_the_paper_s_methods_keep_their_numbers(row):
    Q = eval(row["matrix"], {"gallery": gallery, "inputs": inputs})
    if "wathen" in row["matrix"]:
        with pytest.warns(AccuracyWarning, match="bias"):
            result = logdet(Q, row["method"], **row["settings"])
    else:
        result = logdet(Q, row["method"], **row["settings"])
    # Another processor or BLAS rounds differently.
    assert result.value == pytest.approx(row["value"], abs=1e-6 * row["stderr"], rel=1e-11)
    assert (result.stderr, result.matvecs) == (pytest.approx(row["stderr"], rel=1e-5), row["matvecs"])


def assert_kept(found, promised, compares_values, place="the record"):
    """Every promised field is there, with its type and, unless it may improve, its value."""
    if isinstance(promised, dict):
        for field, value in promised.items():
            assert field in found, f"{place} has lost {field}"
            compares = field == "settings" or (compares_values and field not in IMPROVABLE)
            assert_kept(found[field], value, compares, f"{place}.{field}")
        return
    assert type(found) is type(promised), place
    if isinstance(promised, list):
        assert not compares_values or len(found) == len(promised), place
        for item, promised_item in zip(found, promised, strict=False):
            assert_kept(item, promised_item, compares_values, place)
    elif compares_values:
        is_number = isinstance(promised, float)
        assert found == (pytest.approx(promised, rel=1e-6, abs=1e-9) if is_number else promised), place


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_writes_every_field_of_its_json(command, tmp_path):
    found, promised = json.loads(printed_by(f"{command} --json", tmp_path)), COMMANDS[command]
    is_probing, is_fit = "probing" in command, "--fit" in command
    assert_kept(found, promised, compares_values=not (is_probing or is_fit))
    assert found["format_version"] == 1
    if is_probing:  # a better course may move it within its interval
        assert promised["interval"][0] <= found["value"] <= promised["interval"][1]
    for name in ("theta", "nugget") if is_fit else ():
        assert found[name]["value"] == pytest.approx(
            promised[name]["value"], abs=2 * promised[name]["numerical_error"]
        )


def test_the_csv_of_probes_keeps_its_columns(tmp_path):
    printed_by("estimate q.csv --method slq --probes-csv probes.csv", tmp_path)
    assert (tmp_path / "probes.csv").read_text().startswith("probe,estimate,running_mean,method,seed,source")


def lessons_of(folder, monkeypatch):
    monkeypatch.setenv("LOGDET_LESSONS", str(folder))
    return Explorer(tabs="lessons").jobs["lessons"]


def test_each_lesson_file_opens_with_all_its_steps(monkeypatch):
    job = lessons_of(STORED / "lessons", monkeypatch)
    assert not job.problems and len(LESSONS) == 13
    for name, lesson in LESSONS.items():
        for number, step in enumerate(lesson["steps"], start=1):
            job.open(name, number)
            assert (job.current.question, job.current.answer) == (step["question"], step["answer"])
            assert job.current.mechanism == step.get("mechanism", "")
            assert len(job.current.claims) == len(step.get("claims", []))


def test_a_user_s_file_replaces_the_built_in_lesson_of_its_name(tmp_path, monkeypatch):
    built_in = list(lessons_of("", monkeypatch).lessons)
    for name in LESSONS:
        shutil.copy(STORED.parents[1] / "stored" / "flat.toml", tmp_path / f"{name}.toml")
    lessons = lessons_of(tmp_path, monkeypatch).lessons
    assert list(lessons) == built_in
    assert {lessons[name].title for name in LESSONS} == {"A flat spectrum"}
