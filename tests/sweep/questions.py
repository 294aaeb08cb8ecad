"""Every public call that returns a number, asked of one generated matrix with settings drawn at random."""

import inspect
import pickle

import numpy as np

from logdet_explorer import inverse_diagonal, log_action, logdet, plan, studies
from tests.sweep.pieces import decades, pick
from tests.sweep.precise import EPSILON, Truth
from tests.sweep.verdicts import Answer, Question, require, true_cause
from tests.truth import STOCHASTIC

KEYWORDS = frozenset(inspect.signature(logdet).parameters)
PLAN_KEYWORDS = frozenset({"m_vec", "null_space", "renew"})  # all that a plan's advice may name
_DISTINCT = 300  # roundings, from which on an eigenvalue must not be taken for a zero


def estimator_settings(case, random, methods=(*STOCHASTIC, *["probing"] * 8)):
    settings = {"method": pick(random, *methods), "max_depth": 120 if case.n < 500 else 40}
    by_entries = [{"preconditioner": name} for name in ("jacobi", "fsai", "ichol")]
    by_entries += [{"preconditioner": "ichol", "drop_tol": decades(random, -4, -1)}] * 3
    by_products = [{}, {}, {"preconditioner": "nystrom"}, {"preconditioner": "none"}]
    settings |= pick(random, *by_products, *([] if case.is_operator else by_entries))
    others = [{"depth": 20}, {"m_vec": 48}, {"sketch": "gaussian"}, {"precision": "single"}]
    return settings | pick(random, *[{}] * 5, *others, {"atol": 1.0, "max_probes": 200})


def null_space_setting(case, random):
    if not case.nullity:
        return pick(random, *[{}] * 6, {"null_space": "auto"})
    basis = case.phases[:, None] * case.designed_null
    return {"null_space": pick(random, "auto", "auto", case.nullity, basis)}


def derivatives_of(case, random):
    """Symmetric, and in the units of Q."""
    Q, n = case.entries.astype(float), case.n
    roots = np.sqrt(np.abs(Q.diagonal()))
    i, j = random.integers(n, size=2)
    edge = np.zeros((n, n))
    edge[i, j] = edge[j, i] = roots[i] * roots[j]
    part, trend = np.arange(n) < n // 4, roots * random.uniform(1, 2, n)
    scattered = np.triu(random.standard_normal((n, n)) * (random.random((n, n)) < 2 / n))
    kinds = {
        "Q": Q,
        "I": roots.max() ** 2 * np.eye(n),
        "couplings": Q - np.diag(Q.diagonal()),
        "one edge": edge,
        "a corner": Q * np.outer(part, part),
        "nearly rank one": np.outer(trend, trend) + decades(random, -12, -2) * Q,
        "scattered": (scattered + scattered.T) * np.outer(roots, roots),
    }
    return {name: kinds[name] for name in random.choice(list(kinds), 2, replace=False).tolist()}


def as_given(case, random, derivatives):
    forms = (pick(random, "csr", "csr", "dense", "operator") for _ in derivatives)
    return [case.given(random, dQ, form) for dQ, form in zip(derivatives.values(), forms, strict=True)]


def _is_unscaled(case, settings):
    """Whether the method meets the rows at their own scales."""
    default = "auto" if settings.get("method", "auto") in ("auto", "exact", "probing") else "none"
    return case.is_operator or settings.get("preconditioner", default) in ("none", "nystrom")


def question_about(call, case, settings, ask, takes=KEYWORDS):
    truth = case.truth if "null_space" in settings else case.truth_as_definite
    return Question(call, settings, ask, true_cause(case, truth, _is_unscaled(case, settings)), takes)


def truth_for(case, settings, nullity, method):
    """None where the entries, as they are given, cannot settle the answer."""
    if "null_space" not in settings:
        truth = case.truth_as_definite
        # An estimator cannot see one zero among many eigenvalues, but a factorisation must.
        require(truth.is_known or method != "exact", "factorised a matrix that is not definite")
        return truth if truth.smallest > EPSILON or method == "exact" else None
    truth = case.truth
    is_distinct = truth.smallest > _DISTINCT * case.epsilon
    if case.is_operator and is_distinct:
        is_distinct = truth.condition < 1 / (_DISTINCT * case.n * EPSILON)
    if nullity != case.nullity:
        require(not is_distinct, f"found the nullity {nullity}, for {case.nullity}")
        return None
    return truth if truth.is_known and (is_distinct or truth.smallest > case.epsilon) else None


def blur_of_inverse(case, truth):
    """Relative to the scale of the inverse. Rounding to single precision leaves a null space in doubt."""
    return 16 * EPSILON + (4 * case.epsilon / truth.smallest if truth.nullity else 0)


def answers_of(case, settings, result, derivatives, prefix=""):
    truth = truth_for(case, settings, result.nullity, result.method)
    if truth is None:
        return {f"{prefix}value": None}
    blur = 8 * EPSILON * (case.n + np.abs(np.log(truth.Q.diagonal()[truth.Q.diagonal() > 0])).sum())
    if truth.nullity:  # the entries' own rounding, by which the null space is not quite one
        blur += case.epsilon * np.vdot(np.abs(truth.inverse), np.abs(truth.Q))
    is_random = result.sampling_error > result.bias_width / 100
    name = prefix + ("pseudo-determinant" if "null_space" in settings else "value")
    answers = {name: Answer(*result.interval, truth.logdet, blur, is_random, result.converged)}
    if derivatives:
        slopes = np.array([truth.slope(dQ) for dQ in derivatives.values()])
        roots = np.sqrt(np.abs(truth.inverse.diagonal()))
        sizes = np.array([roots @ np.abs(dQ) @ roots for dQ in derivatives.values()])
        blur = (
            blur_of_inverse(case, truth) if truth.nullity else 1e-4 * EPSILON
        ) * sizes + 8 * EPSILON * abs(slopes)
        is_random = result.gradient_stderr.any()
        answers[f"{prefix}gradient"] = Answer(
            *result.gradient_interval.T, slopes, blur, is_random, result.converged
        )
    if len(result.information):
        right = truth.information(list(derivatives.values()))
        roots = np.sqrt(np.abs(right.diagonal())) + blur
        blur = 2 * np.outer(roots, blur + 8 * EPSILON * roots)
        low, high = result.information_interval.reshape(-1, 2).T
        is_random = result.method != "exact"
        answers[f"{prefix}information"] = Answer(
            low, high, right.ravel(), (blur + blur.T).ravel(), is_random, result.converged
        )
    return answers


def _value(case, random, settings, derivatives, information=False):
    Q, given = case.given(random), as_given(case, random, derivatives)

    def ask(seed):
        result = logdet(Q, seed=seed, workers=1, derivatives=given, information=information, **settings)
        return answers_of(case, settings, result, derivatives)

    return question_about("value", case, settings | {"along": list(derivatives)}, ask)


def by_default(case, random):
    return _value(case, random, null_space_setting(case, random), derivatives_of(case, random))


def by_an_estimator(case, random):
    settings = estimator_settings(case, random) | null_space_setting(case, random)
    return _value(case, random, settings, pick(random, {}, derivatives_of(case, random)))


def by_a_single_precision_factor(case, random):
    if case.is_operator:
        return None
    settings = {"method": "probing", "preconditioner": "cholesky32", "m_vec": 16}
    settings |= null_space_setting(case, random)
    return _value(case, random, settings, pick(random, {}, {}, derivatives_of(case, random)))


def with_information(case, random):
    settings = pick(random, {}, *[estimator_settings(case, random)] * 2) | null_space_setting(case, random)
    return _value(case, random, settings, derivatives_of(case, random), information=True)


def in_a_limited_time(case, random):
    """With no time at all, or with plenty, so that the result does not depend on the clock."""
    limits = [{"max_seconds": 1e-9}, {"max_seconds": 1e6, "max_probes": 100}]
    settings = pick(random, {}, estimator_settings(case, random)) | pick(random, *limits)
    return _value(case, random, settings | null_space_setting(case, random), {})


def without_its_null_space(case, random):
    """A singular matrix, given as if it were definite."""
    if case.nullity:
        return _value(case, random, pick(random, {}, estimator_settings(case, random)), {})


def _of_diagonal(case, settings, found, name):
    require((found.values >= 0).all() and (found.interval >= 0).all(), "a variance is negative")
    truth = truth_for(case, settings, found.nullity, found.method)
    if truth is None:
        return {name: None}
    variances = truth.inverse.diagonal()
    blur = blur_of_inverse(case, truth) * (variances.max() if truth.nullity else variances)
    return {name: Answer(*found.interval.T, variances, blur, found.stderr.any(), found.converged)}


def marginal_variances(case, random):
    settings = pick(random, {}, *[estimator_settings(case, random, ["probing"])] * 2)
    settings = {name: value for name, value in settings.items() if name != "atol"}
    settings |= null_space_setting(case, random)
    Q = case.given(random)

    def ask(seed):
        found = inverse_diagonal(Q, seed=seed, workers=1, **settings)
        return _of_diagonal(case, settings, found, "inverse_diagonal")

    return question_about("inverse_diagonal", case, settings, ask, KEYWORDS - {"atol", "rtol"})


def _check_solve(case, settings, p, Q, random):
    y = random.standard_normal(case.n)
    x = p.solve(Q, case.phases * y) * case.phases.conj()
    truth = truth_for(case, settings, p.result.nullity, p.result.method)
    if truth is not None and truth.condition < 1e-6 / case.epsilon:
        right = truth.inverse @ y
        allowed = 1e-4 * np.linalg.norm(right)
        return Answer(0.0, allowed, np.linalg.norm(x - right), 0.0, is_random=False)


def by_a_plan(case, random):
    """It is made on another matrix: a multiple, one with a nugget, or the diagonal alone."""
    settings = pick(random, {}, *[estimator_settings(case, random)] * 2) | null_space_setting(case, random)
    entries, Q, derivatives = case.entries, case.given(random), derivatives_of(case, random)
    start = "multiple" if "null_space" in settings else pick(random, "multiple", "nugget", "diagonal")
    nugget = np.diag(entries.diagonal())
    if start == "diagonal" and not (case.is_operator or case.is_complex):
        first, settings = case.given(random, nugget), settings | {"pattern": Q}
    else:
        first = case.given(random, entries + nugget / 64 if start == "nugget" else 2 * entries)
    given, y_seed = as_given(case, random, derivatives), random.integers(2**32)
    follow_up = pick(random, "solve", "inverse_diagonal")

    def ask(seed):
        p = plan(first, seed=seed, workers=1, **settings)
        p = p if case.is_operator else pickle.loads(pickle.dumps(p))
        result = p.logdet(Q, given)
        answers = answers_of(case, settings, result, derivatives, "plan: ")
        if follow_up == "inverse_diagonal":
            return answers | _of_diagonal(case, settings, p.inverse_diagonal(Q), "plan: inverse_diagonal")
        solved = result.converged and _check_solve(case, settings, p, Q, np.random.default_rng(y_seed))
        return answers | ({"plan: solve": solved} if solved else {})

    shown = settings | {"along": list(derivatives), "made on": start}
    return question_about("plan: value", case, shown, ask, PLAN_KEYWORDS)


def action_of_the_logarithm(case, random):
    """log(Q) v, where eigenvectors in double precision are truth enough."""
    if case.nullity or case.is_complex or case.truth.condition > 1e6 or random.random() < 0.7:
        return None
    Q, v = case.given(random), random.standard_normal(case.n)
    eigenvalues, U = np.linalg.eigh(case.truth.Q)
    right = U @ (np.log(eigenvalues) * (v @ U))

    def ask(seed):
        found = log_action(Q, v, depth=5000, tol=1e-6)
        error = np.linalg.norm(found - right) / np.linalg.norm(v)
        return {"log_action": Answer(0.0, 1e-6, error, 1e-8, is_random=False)}

    return question_about("log_action", case, {"method": "slq"}, ask, frozenset({"depth", "tol"}))


def curve_of_shifts(case, random):
    if case.nullity or not case.truth.is_known or random.random() < 0.7:
        return None
    Q, entries = case.given(random), case.truth.Q
    shift = decades(random, -3, 0) * np.median(entries.diagonal())
    moved = Truth(entries + shift * np.eye(case.n), case.designed_null)
    blur = 8 * EPSILON * (np.vdot(moved.inverse.diagonal(), moved.Q.diagonal()) + abs(moved.logdet))

    def ask(seed):
        curve = studies.logdet_curve(Q, [shift], seed=seed, depth=60, workers=1)
        return {"logdet_curve": Answer(curve.low, curve.high, moved.logdet, blur, True, curve.converged)}

    return question_about("logdet_curve", case, {"method": "slq"}, ask, frozenset({"depth", "m_vec"}))
