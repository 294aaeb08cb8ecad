import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

from logdet_explorer.homework import check
from logdet_explorer.homework.causes import Cause
from tests.homework.mistakes import MISTAKES
from tests.homework.right_answers import GAUSSIAN, RIGHT_ANSWERS
from tests.homework.solutions import EXERCISES, solution, stub
from tests.pace import slow_except


def causes(report):
    return {finding.cause for finding in report.findings}


@pytest.mark.parametrize(
    "name", slow_except(RIGHT_ANSWERS, *(name for name in RIGHT_ANSWERS if "solution" in name))
)
def test_a_right_answer_passes(name):
    exercise = name.partition(":")[0]
    for seed in range(3):
        report = check(RIGHT_ANSWERS[name], exercise, seed=seed)
        assert report and report.verdict == "passed", report


@pytest.mark.parametrize("name", slow_except(MISTAKES, *list(MISTAKES)[::4]))
def test_a_mistake_is_rejected_with_its_cause_and_no_other(name):
    exercise, edits, expected = MISTAKES[name]
    report = check(solution(exercise, edits))
    assert not report and report.verdict == "not passed"
    assert causes(report) == expected, report


@pytest.mark.parametrize(
    ("exercise", "edits", "remarks"),
    [
        *((exercise, {}, set()) for exercise in EXERCISES),
        ("hutchinson", GAUSSIAN, {Cause.NOT_SIGNS}),
        ("deflation", GAUSSIAN, {Cause.NOT_SIGNS}),
        ("lanczos_quadrature", {"    nodes, U": "    Q @ v\n    nodes, U"}, {Cause.SPARE_PRODUCT}),
    ],
)
def test_only_a_wasteful_answer_draws_a_remark(exercise, edits, remarks):
    report = check(solution(exercise, edits))
    assert report and causes(report) == remarks


@pytest.mark.parametrize("exercise", EXERCISES)
def test_a_blank_is_not_called_a_mistake(exercise):
    report = check(stub(exercise))
    assert not report and report.verdict == "not written yet"
    assert "Traceback" not in repr(report)
    assert check(lambda *_: None, exercise).verdict == "not written yet"


@pytest.mark.parametrize("exercise", EXERCISES)
@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (None, "returns None"),
        (np.nan, "returns NaN or infinity"),
        (-np.inf, "It returned -inf"),
        (np.ones(3), "Its shape is (3,)"),
        ((1.0, 0.1), "It returned (1.0, 0.1)"),
        (1 + 1j, "does not return a real number"),
    ],
    ids=repr,
)
def test_a_result_that_is_no_finite_number_is_named(exercise, returned, words):
    def answer(matrix, *_):
        matrix @ np.eye(len(matrix), 1)
        return returned

    report = check(answer, exercise)
    assert report.verdict == "not passed" and words in repr(report)


@pytest.mark.parametrize("exercise", EXERCISES)
def test_an_exception_is_shown_with_the_students_line_and_none_of_ours(exercise):
    def answer(*_):
        return {}["<b>beta</b>"]

    report = check(answer, exercise)
    assert causes(report) == {Cause.EXCEPTION}
    assert 'return {}["<b>beta</b>"]' in repr(report) and "KeyError" in repr(report)
    assert "attempts.py" not in repr(report)
    assert "&lt;b&gt;beta" in report._repr_html_() and "<b>beta" not in report._repr_html_()


def test_what_a_library_has_not_implemented_is_not_taken_for_a_blank():
    def hutchinson(L, m, rng):
        return LinearOperator(L.shape, matvec=L.dot, dtype=float).rmatvec(np.ones(len(L)))

    report = check(hutchinson)
    assert report.verdict == "not passed" and "NotImplementedError" in repr(report)


def test_a_loop_that_never_ends_is_stopped():
    def lanczos_quadrature(Q, z, k):
        while True:
            Q @ z

    assert causes(check(lanczos_quadrature)) == {Cause.DENSE}


@pytest.mark.parametrize("exercise", EXERCISES)
def test_a_print_is_shown_once(exercise, capsys):
    right = solution(exercise)

    def answer(*arguments):
        print("here")
        return right(*arguments)

    assert check(answer, exercise)
    assert capsys.readouterr().out == "here\n"


def test_the_seed_decides_the_report():
    first, again, other = (repr(check(solution("hutchinson"), seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_a_wrong_call_says_what_to_pass():
    with pytest.raises(TypeError, match="the function itself, not a float"):
        check(1.5)
    with pytest.raises(ValueError, match=r"no exercise 'len'.*'hutchinson'"):
        check(len)
    with pytest.raises(ValueError, match="seed"):
        check(solution("hutchinson"), seed=-1)
