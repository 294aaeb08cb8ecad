"""`slogdet` and the spatial curve, on unsymmetric relatives of a generated matrix."""

import numpy as np

from logdet_explorer import slogdet, studies
from tests.sweep import precise
from tests.sweep.pieces import decades, pick
from tests.sweep.precise import EPSILON
from tests.sweep.questions import KEYWORDS
from tests.sweep.verdicts import Answer, Question, require

_SLOGDET_KEYWORDS = KEYWORDS - {"lambda_min", "gamma", "null_space", "derivatives", "executor", "progress"}
_LARGEST_ORDER = 600


def _relative(case, random, how):
    """With rows of like sizes."""
    Q, n = case.entries.astype(float), case.n
    weights = np.ldexp(1.0, -(np.frexp(np.where(Q.diagonal() > 0, Q.diagonal(), 1))[1] // 2))
    A = weights[:, None] * Q * weights
    changed = {
        "as it is": A,
        "indefinite": A - random.random() * np.eye(n),
        "shuffled rows": A[random.permutation(n)],
        "convection": A + random.random() * (np.triu(A, 1) - np.tril(A, -1)),
        "slightly skew": A * (1 + decades(random, -14, -7) * random.standard_normal((n, n))),
        "block triangular": A * ~np.outer(np.arange(n) >= n // 2, np.arange(n) < n // 2),
    }[how]
    return changed.astype(case.dtype)


def any_square_matrix(case, random):
    how = pick(
        random, "as it is", "indefinite", "shuffled rows", "convection", "slightly skew", "block triangular"
    )
    if case.n > _LARGEST_ORDER:
        return None
    A = _relative(case, random, how)
    spread = pick(random, 0, 0, 3, 20)
    rows = np.ldexp(
        random.choice([1.0, pick(random, 1, -1)], case.n), random.integers(-spread, spread + 1, case.n)
    )
    given = case.given(random, (rows[:, None] * A).astype(case.dtype))
    settings = pick(random, {}, {}, {"method": "exact"}, {"method": "probing", "max_depth": 120})
    found, sizes = precise.slogdet(A.astype(float)), np.linalg.svd(A.astype(float), compute_uv=False)
    nearness = sizes[-1] / sizes[0] if sizes[0] else 0.0

    def ask(seed):
        result = slogdet(given, seed=seed, workers=1, **settings)
        if result.sign == 0:
            require(nearness < 1e4 * EPSILON, "called it singular")
        if found is None or result.sign == 0 or (result.method != "exact" and nearness < 1e-8):
            return {"slogdet": None}
        if (
            result.sign is not None
            and result.converged
            and not any("sign" in text for text in result.notices)
        ):
            require(abs(result.sign - found[0] * np.prod(np.sign(rows))) < 0.5, f"has the sign {result.sign}")
        logs = np.log(np.abs(rows))
        blur = 8 * EPSILON * (case.n + np.abs(logs).sum() + abs(found[1]))
        is_random = result.sampling_error > result.bias_width / 100
        return {"slogdet": Answer(*result.interval, found[1] + logs.sum(), blur, is_random, result.converged)}

    def may_refuse(message):
        """Only the estimate through AᵀA may, which feels the scaling of an operator's rows."""
        seen = nearness / (np.ptp(np.abs(rows)) + 1) ** (2 * case.is_operator)
        return "too ill conditioned" in message and seen < 1e-5

    shown = settings | {"relative": how, "spread": spread}
    return Question("slogdet", shown, ask, may_refuse, _SLOGDET_KEYWORDS)


def spatial_curve(case, random):
    if case.n > _LARGEST_ORDER or random.random() < 0.4:
        return None
    W = np.abs(_relative(case, random, "as it is")) * ~np.eye(case.n, dtype=bool)
    W = W * (W > 1e-6)
    how = pick(random, "symmetric", "standardised", "nearest", "thinned")
    if how == "nearest":
        W = (W > 0) * (np.sort(W, axis=1)[:, [-min(3, case.n)]] <= W)
    W = W * (random.random(W.shape) < 0.7) if how == "thinned" else W
    sums = W.sum(axis=1, keepdims=True)
    W = (W / ((sums.max() or 1) if how == "symmetric" else np.where(sums > 0, sums, 1))).astype(case.dtype)
    unit = pick(random, 1.0, 1.0, 2.0**40, 2.0**-40)
    # Sixteenths, so that ρW is exact in single precision and nearly so in double.
    rhos = np.array([-12, random.integers(1, 15), pick(random, 15, 15.875)]) / 16
    systems = [np.eye(case.n) - rho * W.astype(float) for rho in rhos]
    values = np.array([precise.slogdet(A)[1] for A in systems])
    slopes = np.array([-np.trace(np.linalg.solve(A, W)) for A in systems]) * unit
    blur = 8 * EPSILON * case.n / (1 - np.abs(rhos))
    settings = {"method": pick(random, "auto", "slq", "slq")}

    def ask(seed):
        curve = studies.spatial_logdet(unit * W, rhos / unit, seed=seed, workers=1, **settings)
        is_random, ends = (
            curve.method != "exact",
            (curve.slopes - curve.slope_errors, curve.slopes + curve.slope_errors),
        )
        return {
            "spatial curve": Answer(curve.low, curve.high, values, blur, is_random, curve.converged),
            "spatial slope": Answer(
                *ends, slopes, unit * blur / (1 - np.abs(rhos)), is_random, curve.converged
            ),
        }

    takes = frozenset({"method", "m_vec", "depth", "max_depth"})
    return Question("spatial curve", settings | {"weights": how}, ask, lambda message: False, takes)
