"""Judging `deflation(L, m, gamma, rng)`.

However it is written, it must be unbiased, and exact if the sketch can hold all of M = log(Q/γ).
Where its stages can be told apart, they name the cause, and its value is held to them exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .attempts import Attempt, Function, silence
from .causes import Cause, Finding
from .formula import Formula, fitted
from .problems import symmetric
from .sampling import ROUNDING, agree, probe_faults, repeated, scale_fault, strays, summary
from .stages import Stages, split_at, stages_of

_RUNS, _EXACT_RUNS = 300, 20
_FIT_NOISE = 1e-3  # relative, in a fitted coefficient
_SCALE_NOISE = 0.05  # a fitted scale rests on the probes' mean length, which is good to about 0.005


class _Study(NamedTuple):
    M: np.ndarray
    gamma: float
    width: int  # m/3
    runs: list[Attempt]

    @property
    def L(self) -> np.ndarray:
        return _unshifted(self.M, self.gamma)

    @property
    def truth(self) -> float:
        return float(np.trace(self.L))

    @property
    def values(self) -> np.ndarray:
        return np.array([run.value for run in self.runs])


def judge(function: Function, rng: np.random.Generator) -> tuple[list[Finding], str]:
    # The trace beyond the few large eigenvalues is large too, so that a slip in the probes' part shows.
    general = _study(function, rng, np.r_[12.0, 9, 7, rng.uniform(0.3, 0.9, 87)], 0.2, 4, _RUNS)
    with silence():
        low_rank = _study(function, rng, np.r_[np.linspace(2, 6, 5), np.zeros(56)], 3.0, 5, _EXACT_RUNS)
    evidence = summary(general.values, general.truth)
    symptoms = _symptoms(general, low_rank, evidence)
    staged = [stages for run in general.runs if (stages := stages_of(run, general.M, general.width))]
    if len(staged) < _RUNS / 2:
        faults = [_sketch_fault(general, symptom.measured) for symptom in symptoms]
    else:
        faults = _stage_faults(staged, general, bool(symptoms), evidence) or symptoms
    if faults:
        return faults, ""
    return _remarks(staged), f"It is exact where log(Q/γ) has rank m/3. Elsewhere it is unbiased. {evidence}"


def _unshifted(M: np.ndarray, gamma: float) -> np.ndarray:
    return M + math.log(gamma) * np.eye(len(M))


def _study(
    function: Function, rng: np.random.Generator, spectrum: np.ndarray, gamma: float, width: int, count: int
) -> _Study:
    M = symmetric(spectrum, rng)
    runs = repeated(function, _unshifted(M, gamma), 3 * width, gamma, count=count, rng=rng)
    return _Study(M, gamma, width, runs)


def _symptoms(general: _Study, low_rank: _Study, evidence: str) -> list[Finding]:
    if strays(general.values, general.truth):
        return [Finding(Cause.BIAS, evidence)]
    # The median, since now and then a sketch of signs all but misses a direction.
    error = float(np.median(np.abs(low_rank.values - low_rank.truth)))
    if error > ROUNDING * abs(low_rank.truth):
        measured = f"Where log(Q/γ) has rank m/3 it should be exact, but it is off by {error:.3g}."
        return [Finding(Cause.UNKNOWN, measured)]
    return []


def _sketch_fault(study: _Study, symptom: str) -> Finding:
    run = study.runs[0]
    if stages_of(run, study.L, study.width):
        return Finding(Cause.NO_SHIFT, f"Its basis spans L S. {symptom}")
    stages = split_at(0, run, study.M, study.width)
    if stages.basis.shape[1] > study.width:
        return Finding(Cause.ONTO_BASIS, symptom)
    if not stages.basis.size and stages.probes.size and stages.are_projected:
        return Finding(Cause.NO_SUBSPACE, symptom)
    if faults := probe_faults([run.vectors[:, : study.width] for run in study.runs]):
        return faults[0]
    return Finding(Cause.WRONG_SKETCH, f"With m = {3 * study.width} it spends {run.products}. {symptom}")


def _stage_faults(staged: list[Stages], study: _Study, has_symptom: bool, evidence: str) -> list[Finding]:
    # A skew basis is no fault by itself, since a solve with its Gram matrix can make up for it.
    if has_symptom and staged[0].basis_loss > ROUNDING:
        return [Finding(Cause.BASIS, f"AᵀA is off the identity by {staged[0].basis_loss:.2g}. {evidence}")]
    if (most := max(run.probes.shape[1] for run in staged)) < study.width:
        return [Finding(Cause.TOO_FEW_PROBES, f"It multiplies {most} probes, not m/3 = {study.width}.")]
    staged = [run for run in staged if run.probes.shape[1] == study.width]
    if all(run.reuses_sketch for run in staged):
        return [Finding(Cause.REUSED, evidence)]
    if faults := probe_faults([run.probes for run in staged]):
        return faults

    with_signs = _with_signs(staged)
    if formula := fitted(with_signs or staged, study.M, math.log(study.gamma)):
        return _formula_faults(formula, study, evidence)
    lengths = np.linalg.norm(staged[0].probes, axis=0)
    is_length_hidden = not with_signs and agree(lengths, lengths[0])  # scaled before they were seen
    if has_symptom or is_length_hidden:
        return []
    measured = "The value is not the trace along A plus the mean form of the probes, projected on both sides."
    return [Finding(Cause.OTHER_FORMULA, f"{measured} {evidence}")]


def _formula_faults(formula: Formula, study: _Study, evidence: str) -> list[Finding]:
    n = len(study.M)
    offset = n * math.log(study.gamma)
    faults = [Finding(formula.slip, evidence)] if formula.slip else []
    if abs(formula.subspace) < _FIT_NOISE:
        faults.append(Finding(Cause.NO_SUBSPACE, "It is computed, but not added."))
    elif not math.isclose(formula.subspace, 1, rel_tol=_FIT_NOISE):
        faults.append(Finding(Cause.SUBSPACE, f"It counts {formula.subspace:.3g} times."))
    is_scale_known = formula.slip is not Cause.NO_PROJECTION  # a wrong P changes the probes' length too
    if is_scale_known and not math.isclose(formula.scale, 1, rel_tol=_SCALE_NOISE):
        faults.append(scale_fault(formula.scale, study.width, n))
    if formula.slip is Cause.NO_SHIFT:  # the constant then makes up for that, in part or in full
        return faults
    if abs(formula.offset) < _FIT_NOISE * abs(offset):
        faults.append(Finding(Cause.NO_OFFSET, f"Every estimate lacks {offset:.5g}."))
    elif not math.isclose(formula.offset, offset, rel_tol=_FIT_NOISE):
        sizes = f"n = {n} and γ = {study.gamma:g}"
        faults.append(Finding(Cause.OFFSET, f"With {sizes} it adds {formula.offset:.5g}, not {offset:.5g}."))
    return faults


def _with_signs(staged: list[Stages]) -> list[Stages]:
    """The runs whose probes are known to be signs, if most are."""
    known = [run for run in staged if run.are_known_signs]
    return known if len(known) > len(staged) / 2 else []


def _remarks(staged: list[Stages]) -> list[Finding]:
    if not staged or _with_signs(staged):
        return []
    return [Finding(Cause.NOT_SIGNS)]
