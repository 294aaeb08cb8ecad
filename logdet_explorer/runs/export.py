"""A result to take away: as JSON, as CSV, and as the Python that repeats it."""

from __future__ import annotations

import csv
import io
import json
import math
from dataclasses import fields
from importlib.metadata import version
from typing import Any

import numpy as np

from ..matrices.preconditioner import Preconditioner
from ..matrices.reduction import GIVEN, STATED
from .snapshot import Snapshot

# Raised when a field is removed or changes its meaning; new fields do not raise it.
FORMAT_VERSION = 1

_RESULT_FIELDS = (
    *("value", "stderr", "interval", "sampling_error", "bias", "converged", "done", "method", "n"),
    *("matvecs", "probes", "depth", "gamma", "preconditioner", "seed", "seconds", "notices"),
    *("nullity", "sign", "nullity_reason"),
)


def result_record(result: Snapshot, source: str | None = None) -> dict[str, Any]:
    """The result's fields and its settings, which are keywords for `logdet`. `source` names the matrix."""
    settings = {field.name: getattr(result.settings, field.name) for field in fields(result.settings)}
    if isinstance(settings["preconditioner"], Preconditioner):
        settings["preconditioner"] = "custom"
    if result.nullity:
        settings["null_space"] = _null_space_again(result)
    return {
        "source": source,
        **{name: getattr(result, name) for name in _RESULT_FIELDS},
        "decisions": [{"name": decision.name, "sentence": str(decision)} for decision in result.decisions],
        "settings": settings,
    }


def _null_space_again(result: Snapshot) -> str | int:
    """Where the user had to speak, "auto" may not find the same."""
    return result.nullity if result.nullity_reason.startswith((STATED, GIVEN)) else "auto"


def versioned_json(record: dict[str, Any]) -> str:
    """Strict JSON with the format's and the package's versions. A number that is not finite is null."""
    versions = {"format_version": FORMAT_VERSION, "package_version": version("logdet-explorer")}
    return json.dumps(_plain(versions | record), indent=2, allow_nan=False)


def result_json(result: Snapshot, source: str | None = None) -> str:
    """The result and its settings as one JSON object."""
    return versioned_json(result_record(result, source))


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, complex):
        return {"real": value.real, "imaginary": value.imag}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def probes_csv(result: Snapshot, source: str | None = None) -> str:
    """One row for each random probe: its own estimate of log det, and the mean of those so far."""
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(["probe", "estimate", "running_mean", "method", "seed", "source"])
    count = len(result.samples)
    means = np.cumsum(result.samples) / np.arange(1, count + 1)
    run = [result.method, result.seed, _inert(source or "")]
    writer.writerows([k + 1, float(result.samples[k]), float(means[k]), *run] for k in range(count))
    return output.getvalue()


def _inert(text: str) -> str:
    """`text` as a spreadsheet will show it and never evaluate it, whichever separator it splits on."""
    text = "".join(char if char.isprintable() and char not in ';"' else "_" for char in text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def python_snippet(
    result: Snapshot, file: str | None = None, variable: str | None = None, matrix_code: str | None = None
) -> str:
    """A script that sets `result` to the same number.

    The matrix is `variable` of `file`; or the value of `matrix_code`, a trusted expression that may use
    `gallery`; or else an existing `Q`.
    """
    imports, body = ["logdet"], ["# Q is your matrix."]
    if file is not None:
        choice = "" if variable is None else f", variable={variable!r}"
        imports, body = ["load_matrix", "logdet"], [f"Q = load_matrix({file!r}{choice})"]
    elif matrix_code is not None:
        imports, body = ["gallery", "logdet"], [f"Q = {matrix_code}"]
    settings = {"method": result.settings.method, **result.settings.changed(), "seed": result.seed}
    settings.pop("workers", None)  # it cannot change the number
    keywords = {name: repr(value) for name, value in settings.items()}
    if result.nullity:
        keywords["null_space"] = json.dumps(_null_space_again(result))
    if isinstance(result.settings.preconditioner, Preconditioner):
        keywords["preconditioner"] = "P"
        body.append("# P is your Preconditioner.")
    call = ", ".join(["Q", *(f"{name}={code}" for name, code in keywords.items())])
    head = f"from logdet_explorer import {', '.join(imports)}"
    return "\n".join([head, "", *body, f"result = logdet({call})", "print(result)", ""])
