"""Options that several commands share: the limits on a file, and the settings of a run."""

from __future__ import annotations

import argparse
import math
import re
import secrets
from collections.abc import Callable, Collection
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..matrices.preconditioner import PRECONDITIONERS
from ..readers import Limits
from ..runs.settings import BOUNDS, PRECISIONS, SKETCHES, Settings


def _or_none(kind: Callable[[str], Any], word: str) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        return None if text.lower() in (word, "none") else kind(text)

    convert.__name__ = kind.__name__  # argparse names it in its errors
    return convert


def positive_integer(text: str) -> int:
    """An argparse type."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def finite(text: str) -> float:
    """An argparse type."""
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def folder(text: str) -> Path:
    """An argparse type: a folder that exists."""
    if not (path := Path(text).expanduser()).is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return path


def size(text: str) -> int:
    """An argparse type: a count or a number of bytes, such as 5000, 2e6, 200M or 4GB."""
    match = re.fullmatch(r"(\d{1,18}(?:\.\d+)?(?:e\d{1,2})?) ?([kmgt]?)b?", text.lower())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 5000, 2e6, 200M or 4G")
    return int(float(match[1]) * 1000 ** " kmgt".index(match[2] or " "))


# fmt: off
_SETTINGS: dict[str, dict[str, Any]] = {
    "m_vec": {"type": int, "metavar": "N", "help": "vectors to spend"},
    "depth": {"type": _or_none(int, "auto"), "metavar": "N", "help": "Krylov steps a vector, or auto"},
    "gamma": {"type": _or_none(float, "auto"), "metavar": "G", "help": "estimate tr log(Q/G), add n log G"},
    "sketch": {"choices": SKETCHES, "help": "entries of sketches and probes"},
    "seed": {"type": _or_none(int, "random"), "metavar": "N", "help": "a whole number, or random"},
    "atol": {"type": float, "metavar": "X", "help": "go on until the half-width is at most X"},
    "rtol": {"type": float, "metavar": "X", "help": "likewise, relative to the value"},
    "tol": {"type": float, "metavar": "X", "help": "end a vector's Krylov run at this residual"},
    "max_depth": {"type": int, "metavar": "N", "help": "the budget of adaptive depth"},
    "max_probes": {"type": int, "metavar": "N", "help": "the budget of --atol and --rtol"},
    "max_seconds": {"type": float, "metavar": "S", "help": "stop then, with the best result so far"},
    "preconditioner": {"choices": PRECONDITIONERS, "help": "by default auto for probing, else none"},
    "bounds": {"choices": BOUNDS, "help": "where the rule for gamma gets the spectrum's ends"},
    "reorthogonalize": {"action": "store_true", "help": "orthogonalise against every Krylov vector"},
    "rank": {"type": int, "metavar": "N", "help": "the dimension of So-SLQ's subspace"},
    "precision": {"choices": PRECISIONS, "help": "single keeps probes in float32 where that is safe"},
    "confidence": {"type": float, "metavar": "P", "help": "of the interval"},
    "lambda_min": {"type": float, "metavar": "X", "help": "a known bound under the smallest eigenvalue"},
    "drop_tol": {"type": float, "metavar": "X", "help": "of --preconditioner ichol; 0 is the exact factor"},
    "colouring": {"action": argparse.BooleanOptionalAction, "help": "probing keeps coupled rows apart"},
    "control_variates": {"action": argparse.BooleanOptionalAction, "help": "probing takes out known terms"},
    "workers": {"type": int, "metavar": "N", "help": "threads; by default every core"},
}
# fmt: on
_LIMITS = {
    "file_bytes": "the largest file",
    "unpacked_bytes": "the most that a file may decompress to",
    "rows": "the most rows or columns",
    "entries": "the most stored entries",
}


def add_settings(parser: argparse.ArgumentParser, names: Collection[str] = tuple(_SETTINGS)) -> None:
    """An option for each of these keywords of `logdet`. One that is not given stays unset."""
    group = parser.add_argument_group("settings")
    for name in names:
        spec, default = dict(_SETTINGS[name]), getattr(Settings, name)
        if default is not None and not isinstance(default, bool):
            spec["help"] += f" (default: {default})"
        group.add_argument(f"--{name.replace('_', '-')}", default=argparse.SUPPRESS, **spec)
        if "_" in name:  # the spelling in Python, and in the advice that results give
            spec["help"] = argparse.SUPPRESS
            group.add_argument(f"--{name}", default=argparse.SUPPRESS, **spec)


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `logdet` that were given, checked before any file is read."""
    settings = {name: getattr(options, name) for name in _SETTINGS if name in options}
    if settings.get("seed", 0) is None:
        settings["seed"] = secrets.randbits(31)  # drawn here, so that several runs can share it
    Settings(**settings)
    return settings


def add_lessons(parser: argparse.ArgumentParser) -> None:
    """The lecturer's own lessons."""
    parser.add_argument("--lessons", type=folder, metavar="FOLDER", help="add the lessons in this folder")


def add_json(parser: argparse.ArgumentParser) -> None:
    """The switch from a table to JSON."""
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")


def add_limits(parser: argparse.ArgumentParser, title: str = "limits") -> None:
    """An option for each field of `Limits`."""
    group = parser.add_argument_group(title, "sizes such as 5000, 2e6, 200M or 4G")
    for name, about in _LIMITS.items():
        group.add_argument(f"--max-{name.replace('_', '-')}", type=size, metavar="SIZE", help=about)


def given_limits(options: argparse.Namespace, defaults: Limits) -> Limits:
    """`defaults` with the limits that were given."""
    given = {field.name: getattr(options, f"max_{field.name}") for field in fields(Limits)}
    return replace(defaults, **{name: value for name, value in given.items() if value is not None})
