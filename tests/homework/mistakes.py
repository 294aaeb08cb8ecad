"""The usual mistakes, each as an edit of the solution, with the causes that `check` should name."""

from typing import NamedTuple

from logdet_explorer.homework.causes import Cause
from tests.homework.right_answers import GAUSSIAN


class Mistake(NamedTuple):
    exercise: str
    edits: dict[str, str]
    causes: set[Cause]


def _of(exercise, rows):
    return {
        f"{exercise}: {name}": Mistake(exercise, edits, set(causes))
        for name, (edits, *causes) in rows.items()
    }


_DRAW = "rng.choice([-1.0, 1.0], (n, m))"
_HUTCHINSON = {
    "a sum": ({" / m": ""}, Cause.SUM_FOR_MEAN),
    "a Gaussian sum": ({" / m": "", **GAUSSIAN}, Cause.SUM_FOR_MEAN),
    "a mean over every entry": ({"np.sum(Z * (L @ Z)) / m": "np.mean(Z * (L @ Z))"}, Cause.NORMALISED),
    "unit probes": ({_DRAW: f"{_DRAW} / np.sqrt(n)"}, Cause.NORMALISED),
    "m - 1": ({" / m": " / (m - 1)"}, Cause.SCALE),
    "n for m": ({" / m": " / n"}, Cause.SCALE),
    "uniform entries": ({_DRAW: "rng.uniform(-1, 1, (n, m))"}, Cause.SCALE),
    "entries -1, 0 and 1": ({_DRAW: "rng.integers(-1, 2, (n, m))"}, Cause.SCALE),
    "entries 0 and 1": ({_DRAW: "rng.integers(0, 2, (n, m))"}, Cause.LOPSIDED),
    "entries -1 and 0": ({_DRAW: "rng.integers(-1, 1, (n, m))"}, Cause.LOPSIDED),
    "one probe": ({"(n, m))": "(n, 1)).repeat(m, axis=1)"}, Cause.SAME_PROBE),
    "a probe short": ({"(n, m)": "(n, m - 1)"}, Cause.TOO_FEW_PROBES),
    "a probe over": ({"(n, m)": "(n, m + 1)"}, Cause.TOO_MANY_PRODUCTS),
    "an unseeded generator": ({"rng.choice": "np.random.default_rng().choice"}, Cause.OTHER_RANDOMNESS),
    "a seed of its own": ({"rng.choice": "np.random.default_rng(0).choice"}, Cause.OTHER_RANDOMNESS),
    "the square of L": ({"Z * (L @ Z)": "(L @ Z) ** 2"}, Cause.BIAS),
    "another probe on the left": ({"Z * (L @ Z)": f"{_DRAW} * (L @ Z)"}, Cause.BIAS),
    "every pair of probes": ({"Z * (L @ Z)": "Z.T @ L @ Z"}, Cause.OTHER_FORMULA),
    "the trace itself": ({"np.sum(Z * (L @ Z)) / m": "np.trace(L)"}, Cause.DENSE),
    "the identity's columns": ({"np.sum(Z * (L @ Z)) / m": "np.trace(L @ np.eye(n))"}, Cause.DENSE),
}
_LANCZOS = {
    "no length": ({"(z @ z) * ": ""}, Cause.NO_LENGTH),
    "the length": ({"(z @ z)": "np.linalg.norm(z)"}, Cause.LENGTH_NOT_SQUARED),
    "n": ({"(z @ z)": "len(z)"}, Cause.N_FOR_LENGTH),
    "plain weights": ({"U[0] ** 2": "U[0]"}, Cause.WEIGHTS_NOT_SQUARED),
    "the last row": ({"U[0]": "U[-1]"}, Cause.LAST_ROW),
    "a column": ({"U[0]": "U[:, 0]"}, Cause.COLUMN_FOR_ROW),
    "no logarithm": ({"np.log(nodes)": "nodes"}, Cause.NO_LOGARITHM),
    "base 10": ({"np.log(": "np.log10("}, Cause.OTHER_BASE),
    "log T entry by entry": ({"U[0] ** 2 @ np.log(nodes)": "np.log(alphas[0])"}, Cause.ENTRYWISE),
    "a step short": ({"range(k)": "range(k - 1)"}, Cause.DEPTH),
    "a step over": ({"range(k)": "range(k + 1)"}, Cause.DEPTH),
    "two at once": ({"(z @ z) * ": "", "U[0]": "U[:, 0]"}, Cause.NO_LENGTH, Cause.COLUMN_FOR_ROW),
    "z as it came": ({"z / np.linalg.norm(z)": "z"}, Cause.LANCZOS_BASIS),
    "two terms": ({" - beta * previous": ""}, Cause.LANCZOS_BASIS),
    "previous set too late": ({"v, previous = w / beta, v": "v = previous = w / beta"}, Cause.LANCZOS_BASIS),
    "the wrong betas": ({"betas[:-1]": "betas[1:]"}, Cause.TRIDIAGONAL),
    "each product twice": ({"alpha = v @ w": "alpha = v @ Q @ v"}, Cause.TOO_MANY_PRODUCTS),
    "all eigenvalues": ({"eigh_tridiagonal(alphas, betas[:-1])": "np.linalg.eigh(Q)"}, Cause.DENSE),
}
_PROJECTION = " - A @ (A.T @ Z)"
_OFFSET = " + n * np.log(gamma)"
_SHIFT = " - np.log(gamma) * X"
_PROBES = "Z = rng.choice([-1.0, 1.0], (n, third))"
_DEFLATION = {
    "no projection": ({_PROJECTION: ""}, Cause.NO_PROJECTION),
    "no projection, Gaussian": ({_PROJECTION: "", **GAUSSIAN}, Cause.NO_PROJECTION),
    "the left side only": ({"times_M(PZ)": "times_M(Z)"}, Cause.ONE_SIDE),
    "the right side only": ({"PZ * ": "Z * "}, Cause.ONE_SIDE),
    "the right side only, Gaussian": ({"PZ * ": "Z * ", **GAUSSIAN}, Cause.OTHER_FORMULA),
    "projected onto A": ({"Z - A @": "A @"}, Cause.ONTO_BASIS),
    "no QR": ({"np.linalg.qr(times_M(S)).Q": "times_M(S)"}, Cause.BASIS),
    "unit columns": (
        {"np.linalg.qr(times_M(S)).Q": "(Y := times_M(S)) / np.linalg.norm(Y, axis=0)"},
        Cause.BASIS,
    ),
    "a basis of S": ({"qr(times_M(S))": "qr(S)"}, Cause.WRONG_SKETCH),
    "S for probes": ({_PROBES: "Z = S"}, Cause.REUSED),
    "probes of 0 and 1": ({_PROBES: "Z = rng.integers(0, 2, (n, third))"}, Cause.LOPSIDED),
    "m vectors a step": ({"m // 3": "m"}, Cause.TOO_MANY_PRODUCTS),
    "no probes": ({"np.sum(PZ * times_M(PZ)) / third": "0"}, Cause.TOO_FEW_PROBES),
    "a plus in P": ({"Z - A @ (A.T @ Z)": "Z + A @ (A.T @ Z)"}, Cause.NO_PROJECTION),
    "1 for I in P": ({"Z - A @ (A.T @ Z)": "(1 - A @ A.T) @ Z"}, Cause.NO_PROJECTION),
    "a sum": ({" / third": ""}, Cause.SUM_FOR_MEAN),
    "over m": ({" / third": " / m"}, Cause.SCALE),
    "a mean along A": ({"along_A + ": "along_A / third + "}, Cause.SUBSPACE),
    "nothing along A": ({"np.sum(A * times_M(A))": "0"}, Cause.NO_SUBSPACE),
    "the trace along A left out": ({"along_A + ": ""}, Cause.NO_SUBSPACE),
    "no offset": ({_OFFSET: ""}, Cause.NO_OFFSET),
    "no offset, Gaussian": ({_OFFSET: "", **GAUSSIAN}, Cause.NO_OFFSET),
    "an offset without n": ({_OFFSET: " + np.log(gamma)"}, Cause.OFFSET),
    "the offset taken away": ({_OFFSET: " - n * np.log(gamma)"}, Cause.OFFSET),
    "no shift": ({_SHIFT: ""}, Cause.NO_SHIFT),
    "gamma ignored": ({_SHIFT: "", _OFFSET: ""}, Cause.NO_SHIFT),
    "unshifted probes": ({"times_M(PZ)": "(L @ PZ)"}, Cause.NO_SHIFT),
    "the shift added": ({_SHIFT: " + np.log(gamma) * X"}, Cause.WRONG_SKETCH),
    "L over gamma": ({_SHIFT: " / gamma"}, Cause.NO_SHIFT),
    "two at once": ({_PROJECTION: "", _OFFSET: ""}, Cause.NO_PROJECTION, Cause.NO_OFFSET),
}
MISTAKES = _of("hutchinson", _HUTCHINSON) | _of("lanczos_quadrature", _LANCZOS) | _of("deflation", _DEFLATION)
