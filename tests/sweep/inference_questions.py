"""What a plan answers after a fit: differences, the variances of predictions, samples and solves."""

import copy
import warnings

import numpy as np
import scipy.sparse as sp
from scipy.stats import chi2

from logdet_explorer import plan
from tests.sweep.pieces import decades, pick
from tests.sweep.precise import EPSILON
from tests.sweep.questions import (
    PLAN_KEYWORDS,
    blur_of_inverse,
    estimator_settings,
    null_space_setting,
    question_about,
    truth_for,
)
from tests.sweep.verdicts import Answer, require

_DRAWS, _NEVER = 200, 1e-8


def _settings(case, random):
    return pick(random, {}, *[estimator_settings(case, random)] * 3) | null_space_setting(case, random)


def _changed(case, random, has_null_space):
    """The same case with other entries, and how they were made."""
    Q, step = case.entries.astype(float), decades(random, -3, 0)
    scales = 1 + step * (np.arange(case.n) < case.n // 4)
    kinds = {
        "a nugget": Q + step * np.diag(Q.diagonal()),
        "one row's nugget": Q + np.diag(Q.diagonal() * (np.arange(case.n) == random.integers(case.n))),
        "a corner": Q * np.outer(scales, scales),
        "a multiple": 4 * Q,
    }
    how = "a multiple" if has_null_space else pick(random, *kinds)
    other = copy.copy(case)
    other.entries = kinds[how].astype(case.dtype)
    for name in ("truth", "truth_as_definite"):
        vars(other).pop(name, None)
    return other, how


def difference(case, random):
    settings = _settings(case, random)
    if case.nullity and "null_space" not in settings:
        return None
    other, how = _changed(case, random, "null_space" in settings)
    Q0, Q1 = case.given(random), other.given(random)

    def ask(seed):
        p = plan(Q0, seed=seed, workers=1, **settings)
        found = p.difference(Q1, Q0)
        truths = [truth_for(one, settings, p.result.nullity, found.method) for one in (other, case)]
        if None in truths:
            return {"difference": None}
        blur = (
            16
            * EPSILON
            * (case.n + np.abs(np.log(np.abs(case.entries.diagonal().astype(float)) + 1e-300)).sum())
        )
        if case.nullity:
            blur += 2 * case.epsilon * np.vdot(np.abs(truths[1].inverse), np.abs(truths[1].Q))
        is_random = found.sampling_error > np.ptp(found.bias) / 100
        right = truths[0].logdet - truths[1].logdet
        return {"difference": Answer(*found.interval, right, blur, is_random, found.converged)}

    return question_about("difference", case, settings | {"changed by": how}, ask, PLAN_KEYWORDS)


def _predictors(case, random):
    n, m = case.n, pick(random, 1, 5, 2 * case.n + 40)
    units = np.eye(n)[random.integers(n, size=(3, m))]
    kinds = {
        "contrasts": units[0] - units[1],
        "neighbours": (units[0] @ (case.entries != 0)) * random.random((m, n)),
        "interpolation": np.einsum("km,kmn->mn", random.random((3, m)), units),
        "dense": random.standard_normal((m, n)),
    }
    how = pick(random, *kinds)
    return kinds[how], how


def predictions(case, random):
    settings = _settings(case, random)
    Q, (A, how) = case.given(random), _predictors(case, random)
    given = pick(random, np.asarray, sp.csr_array, sp.coo_matrix)(A * case.phases.conj())

    def ask(seed):
        p = plan(Q, seed=seed, workers=1, **settings)
        found = p.at(Q).variances(given)
        require((found.values >= 0).all() and (found.interval >= 0).all(), "a variance is negative")
        truth = truth_for(case, settings, found.nullity, found.method)
        if truth is None:
            return {"variances": None}
        right, roots = truth.forms(A), np.sqrt(np.abs(truth.inverse.diagonal()))
        sizes = np.square(np.abs(A).sum(axis=1) * roots.max()) if truth.nullity else right
        blur = blur_of_inverse(case, truth) * sizes
        return {"variances": Answer(*found.interval.T, right, blur, found.stderr.any(), found.converged)}

    return question_about("variances", case, settings | {"rows": how}, ask, PLAN_KEYWORDS)


def _chi_square(total, freedom):
    return Answer(chi2.ppf(_NEVER, freedom), chi2.isf(_NEVER, freedom), total, 0.0, is_random=False)


def _unless_warned(solve):
    """An array has no `converged`, so only a warning says that a solve stopped short."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        x = solve()
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    return x, not any("The solve stopped" in str(warning.message) for warning in caught)


def samples_and_solves(case, random):
    settings, Q = _settings(case, random), case.given(random)
    b, start = random.standard_normal((2, case.n))

    def ask(seed):
        p = plan(Q, seed=seed, workers=1, **settings)
        truth = truth_for(case, settings, p.result.nullity, p.result.method)
        if truth is None or truth.condition > 1e-6 / case.epsilon or truth.nullity == case.n:
            return {"sample": None}
        if not p.result.converged:
            return {}
        f = p.at(Q)
        X = f.sample(_DRAWS, seed) * case.phases.conj()[:, None]
        parts = 2 if f.sample(1).dtype.kind == "c" else 1
        variances, directions = np.linalg.eigh(truth.inverse)
        energy = parts * np.vdot(X, truth.Q @ X).real
        widest = parts * np.square(np.abs(directions[:, -1] @ X)).sum() / variances[-1]
        both = _chi_square(np.r_[energy, widest], parts * _DRAWS * np.r_[case.n - truth.nullity, 1])
        require(
            np.abs(truth.null.T @ X).max(initial=0) <= 1e-3 * np.abs(X).max(), "a draw is in the null space"
        )

        right = truth.inverse @ b
        x0 = case.phases * (right + start * np.abs(right).max())
        x, is_solved = _unless_warned(lambda: f.solve(case.phases * b, rtol=1e-11, x0=x0))
        error = np.linalg.norm(x * case.phases.conj() - right)
        solved = Answer(0.0, 1e-4 * np.linalg.norm(right), error, 0.0, is_random=False, converged=is_solved)
        return {"sample": both, "solve from a start": solved}

    return question_about("sample", case, settings, ask, PLAN_KEYWORDS)
