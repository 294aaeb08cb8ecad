"""The one property: an answer lies in its interval, or is not converged, or is refused for the true cause."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from logdet_explorer import AccuracyWarning, MatrixError
from tests.sweep.precise import EPSILON

_SUSPICIOUS, _ABSURD = 2.5, 12  # half-widths
_SECOND_OPINIONS, _LEAST_HELD = 20, 14  # a true 95% falls short of that once in 30,000 times
_CONVINCING = 8  # in a row
_NEAR_SINGULAR = 2000  # roundings of the entries
_CLOSE_CALL = 10_000  # roundings: the gap from which on the manual calls a nullity clear
_SINGULAR_TO_KRYLOV = 1e12


class Verdict(NamedTuple):
    call: str
    outcome: str  # "exact", "estimated", "not converged", "refused", "undecidable" or "fault"
    share_held: float = 1.0
    detail: str = ""


class Fault(Exception):
    pass


def require(condition, complaint):
    if not condition:
        raise Fault(complaint)


class Answer(NamedTuple):
    """Some numbers, as intervals, beside their truths. `blur` is the error of those truths."""

    low: np.ndarray
    high: np.ndarray
    truth: np.ndarray
    blur: np.ndarray | float
    is_random: bool
    converged: bool = True

    @property
    def half_widths_off(self):
        low, high, truth = map(np.atleast_1d, self[:3])
        require(not np.isnan([low, high]).any(), "an interval holds NaN")
        with np.errstate(invalid="ignore"):
            distance = np.nan_to_num(np.abs(truth - (low / 2 + high / 2)))
        return distance / np.maximum((high - low) / 2 + self.blur, 1e-300)


class Question(NamedTuple):
    """`ask(seed)` makes the call, and returns its answers by name. None stands for an undecidable one."""

    call: str
    arguments: dict  # as given, for the story and for judging advice
    ask: object
    may_refuse: object  # says of a message whether its cause is true
    takes: frozenset = frozenset()  # the call's keywords


def true_cause(case, truth, is_unscaled):
    """For a call that needs `truth` to be definite. `is_unscaled` says that it works on the rows as given."""

    def may_refuse(message):
        is_near_singular = not truth.is_known or truth.smallest < _NEAR_SINGULAR * case.epsilon
        if re.match(r"The (matrix|operator) is (indefinite,|not positive definite)", message):
            return truth.smallest < case.epsilon
        if not re.search("singular|no clear null space|cannot resolve", message):
            return False
        if re.search(rf"no clear null space.*null_space={truth.nullity}\b", message):  # a close call, said so
            is_near_singular |= truth.smallest < _CLOSE_CALL * case.epsilon
        if "Lanczos found" in message:  # a preconditioner's own cancellation adds to the matrix's
            is_near_singular |= truth.smallest < case.n * _NEAR_SINGULAR * EPSILON
        return is_near_singular or (is_unscaled and truth.condition > _SINGULAR_TO_KRYLOV)

    return may_refuse


def _check_advice(text, question):
    """A keyword that advice names, outside a call that it spells out, is one that this call could change."""
    text = re.sub(r"\w+\([^()]*(\([^()]*\)[^()]*)*\)", "", text)
    for name, value in re.findall(r"""(\w+)=(['"][\w-]+['"]|\w+)""", text):
        is_given = name in question.arguments and str(question.arguments[name]) == value.strip("'\"")
        require(not is_given, f"advises {name}={value}, which was given: {text}")
    for name in re.findall(r"(?:[Rr]aise|[Ll]ower) (\w+_\w+|depth|tol)|(\w+)=\S", text):
        require("".join(name) in question.takes, f"advises {''.join(name)}, which it does not take: {text}")


def _asked(question, seed):
    """The answers, or the refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answers = question.ask(seed)
        except MatrixError as error:
            _check_advice(str(error), question)
            require(question.may_refuse(str(error)), f"refused for a false cause: {error}")
            return None
    for warning in caught:
        require(warning.category is AccuracyWarning, f"leaks {warning}")
        _check_advice(str(warning.message), question)
    if not all(answer.converged for answer in answers.values() if answer):
        require(caught, "did not converge, and gave no warning")
    return answers


def _is_bad_luck(question, name, worst):
    """Whether other seeds hold, on the number that this one missed by far."""
    held = 0
    for tried, seed in enumerate(range(1000, 1000 + _SECOND_OPINIONS), start=1):
        answer = (_asked(question, seed) or {}).get(name)
        held += answer is None or not answer.converged or answer.half_widths_off[worst] <= 1
        if held == tried == _CONVINCING:
            return True
    return held >= _LEAST_HELD


def _verdict(question, name, answer):
    if answer is None:
        return Verdict(name, "undecidable")
    off = answer.half_widths_off
    if not answer.converged:
        return Verdict(name, "not converged")
    worst = int(off.argmax())
    low, high, truth = (np.atleast_1d(part)[worst] for part in answer[:3])
    miss = f"{name}[{worst}] is in [{low:.12g}, {high:.12g}], and the truth {truth:.12g}"
    miss += f" is {off[worst]:.3g} half-widths off"
    if not answer.is_random:
        require(off[worst] <= 1, miss)
        return Verdict(name, "exact")
    require(off[worst] <= _ABSURD, miss)
    require(off[worst] <= _SUSPICIOUS or _is_bad_luck(question, name, worst), f"{miss}, on most seeds")
    return Verdict(name, "estimated", float(np.mean(off <= 1)))


def verdicts(question, seed):
    try:
        answers = _asked(question, seed)
        if answers is None:
            return [Verdict(question.call, "refused")]
        return [_verdict(question, name, answer) for name, answer in answers.items()]
    except Exception as error:
        shown = {
            name: "…" if hasattr(value, "shape") else value for name, value in question.arguments.items()
        }
        return [Verdict(question.call, "fault", 0.0, f"{shown}: {type(error).__name__}: {error}")]
