"""Lessons, read from TOML files: those in the package, and any in the folder that LOGDET_LESSONS names."""

from __future__ import annotations

import functools
import hashlib
import os
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..estimators.registry import find_method
from ..gallery import EXAMPLES
from ..gallery.arguments import count
from ..runs.settings import Settings
from ..studies.replication import checked_methods
from .claims import MEASURES, REPLICATE_PLOTS, SURVEY_PLOTS, Claim
from .mechanisms import MECHANISMS
from .route import STORY

BUILT_IN = Path(__file__).with_name("files")
FOLDER_VARIABLE = "LOGDET_LESSONS"

# Every step starts from these, so that it shows the same thing whatever was done before it.
ESTIMATOR_CONTROLS = (
    "m_vec",
    "depth",
    "gamma",
    "sketch",
    "preconditioner",
    "bounds",
    "colouring",
    "control_variates",
)
_DEFAULTS: dict[str, Any] = {"example": "laplacian-2d", "size": None, "condition": None, "methods": ["slq"]}
_DEFAULTS |= {"seeds": 60} | {name: getattr(Settings, name) for name in ESTIMATOR_CONTROLS}
_TEXTS = ("title", "text", "question", "answer", "notice")
_OPTIONAL_TEXTS = ("formula", "more", "source")
_CUE = ("shown", "parts", "start", "end")


@dataclass(frozen=True)
class Step:
    title: str
    text: str
    question: str
    answer: str
    notice: str
    formula: str
    choices: tuple[str, ...]
    plots: tuple[str, ...]
    controls: dict[str, Any]
    claims: tuple[Claim, ...]
    mechanism: str = ""  # a small picture with controls of its own, in place of a study's plots
    heading: str = ""  # stands for the title, which may then state the answer, until the reveal
    why: tuple[str, ...] = ()  # for each choice, what makes it tempting and wrong
    more: str = ""  # a derivation, which is folded away
    source: str = ""
    knobs: tuple[str, ...] = ()  # the controls of a study that the student is given
    shown: tuple[str, ...] | None = None  # the parts of a mechanism before the reveal; None hides nothing
    parts: tuple[str, ...] | None = None  # and after it, the deciding one first; None is all
    start: dict[str, Any] = field(default_factory=dict)  # where its knobs stand before the reveal
    end: dict[str, Any] = field(default_factory=dict)  # and where the reveal moves them, in turn

    @property
    def key(self) -> str:
        """Names the question in answers and votes, so that they follow it, and lapse when it is edited."""
        asked = repr((self.text, self.question, self.choices, self.answer))
        return hashlib.sha256(asked.encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Lesson:
    title: str
    steps: tuple[Step, ...]


def load_lessons(folder: str | Path | None = None) -> tuple[dict[str, Lesson], list[str]]:
    """The lessons by file name, and a sentence for each file that could not be used."""
    paths, problems = [BUILT_IN / f"{name}.toml" for name in STORY], []
    if folder := folder or os.environ.get(FOLDER_VARIABLE):
        paths += (own := sorted(Path(folder).expanduser().glob("*.toml")))
        if not own:
            problems.append(f"The folder of lessons, {Path(folder).name}, is missing or has no .toml file.")
    lessons = {}
    for path in paths:
        try:
            lessons[path.stem] = read_lesson(path)
        except (OSError, ValueError) as error:
            problems.append(f"The lesson {path.name} was left out. {getattr(error, 'strerror', error)}")
    return lessons, problems


def read_lesson(path: str | Path) -> Lesson:
    """Raises ValueError, naming the step and the key, for a file that is not a valid lesson."""
    return _parsed(Path(path).read_text(encoding="utf-8-sig"))


@functools.lru_cache(maxsize=256)  # every visitor's page reads every lesson
def _parsed(text: str) -> Lesson:
    table = tomllib.loads(text)
    _only(table, ("title", "controls", "steps"))
    shared, steps = _field(table, "controls", dict, {}), []
    for number, entry in enumerate(_list(table, "steps", dict), start=1):
        try:
            steps.append(_step(entry, shared))
        except ValueError as error:
            raise ValueError(f"Step {number}: {error}") from None
    return Lesson(_field(table, "title", str), tuple(steps))


def _step(entry: dict[str, Any], shared: dict[str, Any]) -> Step:
    _only(entry, Step.__dataclass_fields__)
    texts = {name: _field(entry, name, str) for name in _TEXTS}
    choices, mechanism = _list(entry, "choices", str), _field(entry, "mechanism", str, "")
    if texts["answer"] not in choices:
        raise ValueError("answer must be one of the choices.")
    if mechanism and (mechanism not in MECHANISMS or entry.keys() & {"plots", "claims"}):
        raise ValueError(f"mechanism must be one of {', '.join(MECHANISMS)}, with no plots or claims.")
    if mechanism and "knobs" in entry:
        raise ValueError("knobs belongs to a step with plots. A mechanism has its own.")
    if not mechanism and (misplaced := entry.keys() & set(_CUE)):
        raise ValueError(f"{min(misplaced)} belongs to a step with a mechanism.")
    texts |= {name: _field(entry, name, str, "") for name in _OPTIONAL_TEXTS}
    plots, own_controls = () if mechanism else _plots(entry), _field(entry, "controls", dict, {})
    return Step(
        **texts,  # type: ignore[arg-type]
        choices=choices,
        plots=plots,
        controls=_controls(shared | own_controls),
        claims=tuple(_claim(c, plots) for c in _list(entry, "claims", dict)) if entry.get("claims") else (),
        mechanism=mechanism,
        heading=_field(entry, "heading", str, texts["title"]),
        why=_reasons(entry, len(choices)),
        knobs=() if mechanism else _knobs(entry, own_controls),
        shown=_names(entry, "shown"),
        parts=_names(entry, "parts"),
        start=_field(entry, "start", dict, {}),
        end=_field(entry, "end", dict, {}),
    )


def _reasons(entry: dict[str, Any], choices: int) -> tuple[str, ...]:
    reasons = _names(entry, "why") or ("",) * choices
    if len(reasons) != choices:
        raise ValueError('why must have a text for each choice. That of the answer may be "".')
    return reasons


def _knobs(entry: dict[str, Any], own_controls: dict[str, Any]) -> tuple[str, ...]:
    knobs = _names(entry, "knobs")
    if knobs is None:
        return tuple(name for name in ESTIMATOR_CONTROLS if name in own_controls) or ("m_vec", "depth")
    if not set(knobs) <= set(ESTIMATOR_CONTROLS):
        raise ValueError(f"knobs must be among {', '.join(ESTIMATOR_CONTROLS)}.")
    return knobs


def _plots(entry: dict[str, Any]) -> tuple[str, ...]:
    plots = _list(entry, "plots", str)
    if len(plots) > 2 or not any(set(plots) <= set(kind) for kind in (REPLICATE_PLOTS, SURVEY_PLOTS)):
        kinds = f"{', '.join(REPLICATE_PLOTS)}; or of {', '.join(SURVEY_PLOTS)}"
        raise ValueError(f"plots must be one or two of {kinds}.")
    return plots


def _controls(given: dict[str, Any]) -> dict[str, Any]:
    _only(given, _DEFAULTS)
    controls = _DEFAULTS | given
    if _field(controls, "example", str) not in EXAMPLES:
        raise ValueError(f"example must be one of {', '.join(EXAMPLES)}.")
    example = EXAMPLES[controls["example"]]
    for name, (low, default, high) in (("size", example.size), ("condition", example.condition)):
        controls[name] = given.get(name, default)
        if not isinstance(controls[name], int | float) or not low <= controls[name] <= high:
            raise ValueError(f"{name} must lie between {low:g} and {high:g} for this example.")
    controls["size"], controls["seeds"] = round(controls["size"]), count("seeds", controls["seeds"], 4)
    controls["methods"] = list(checked_methods(_list(controls, "methods", str)))
    Settings(**{name: controls[name] for name in ESTIMATOR_CONTROLS})
    return controls


def _claim(entry: dict[str, Any], plots: tuple[str, ...]) -> Claim:
    _only(entry, Claim.__dataclass_fields__)
    usable = [name for name, measure in MEASURES.items() if set(measure.plots) & set(plots)]
    if entry.get("measure") not in usable:
        raise ValueError(f"With these plots, a claim's measure must be one of {', '.join(usable)}.")
    find_method(_field(entry, "method", str))
    if not all(isinstance(entry.get(end, 0), int | float) for end in ("above", "below")):
        raise ValueError("A claim's above and below must be numbers.")
    return Claim(**entry)


def _only(table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"{key!r} is not one of the keys {', '.join(known)}.")


def _field(table: dict[str, Any], key: str, kind: type, default: Any = None) -> Any:
    value = table.get(key, default)
    if not isinstance(value, kind):
        raise ValueError(f"{key} must be given, as {'text' if kind is str else 'a table'}.")
    if isinstance(value, str) and set(value) & set("\b\f\r\t"):  # what TOML makes of "\beta" or "\theta"
        raise ValueError(f"{key} holds a control character. Put text with TeX in single quotes.")
    return value


def _list(table: dict[str, Any], key: str, kind: type) -> tuple[Any, ...]:
    values = table.get(key)
    if not (isinstance(values, list) and values and all(isinstance(value, kind) for value in values)):
        raise ValueError(f"{key} must be a non-empty list of {'texts' if kind is str else 'tables'}.")
    return tuple(values)


def _names(table: dict[str, Any], key: str) -> tuple[str, ...] | None:
    """A list of texts that may be empty, or left out."""
    values = table.get(key)
    if values is None:
        return None
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError(f"{key} must be a list of texts.")
    return tuple(_field({key: value}, key, str) for value in values)
