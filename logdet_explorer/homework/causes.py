"""Everything that `check` can find, in plain words. A hint points at the place, and gives no code."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Cause(Enum):
    UNWRITTEN = "There is code still to write", "Put yours in place of the stub, run its cell, and try again."
    EXCEPTION = "Your code raised an exception", "Start from the last line of yours in the traceback."
    NONE = "It returns None", "Does every path end in a return?"
    ARRAY = "It returns an array", "The answer is one number. Which axis is still to be summed or dropped?"
    NOT_A_NUMBER = "It does not return a real number", "Return the estimate alone."
    NOT_FINITE = (
        "It returns NaN or infinity",
        "Look for a division by zero, or the logarithm of a number that is not positive.",
    )
    DENSE = (
        "It forms the dense matrix",
        "A large matrix is known only by its products. Use @ on a vector, or on a block of a few columns.",
    )
    TOO_MANY_PRODUCTS = (
        "It spends too many products",
        "Each column that you multiply counts. Keep a product that you need twice.",
    )
    TOO_FEW_PROBES = "It uses too few probes", "Count the turns of your loop, or the columns of your block."

    OTHER_RANDOMNESS = (
        "It ignores the given rng",
        "Draw every random number from rng, so that the caller's seed decides the result.",
    )
    SAME_PROBE = "It uses the same probe again", "A repeated probe adds no information. Where do you draw?"
    LOPSIDED = (
        "The probes are not centred on zero, as with entries 0 and 1",
        "The terms off the diagonal cancel only if each entry is as often negative as positive.",
    )
    SUM_FOR_MEAN = "It sums the probes' estimates", "Each probe estimates the whole trace, not a share of it."
    NORMALISED = (
        "The probes have unit length, and nothing makes up for it",
        "How long is a vector of n signs? Dividing by n, or by that length, loses a factor.",
    )
    SCALE = "The probes' average has the wrong scale", "Check what you divide by, and each entry's variance."

    NO_LENGTH = "The factor ‖z‖² is missing", "Lanczos starts from a unit vector, but z is not one."
    LENGTH_NOT_SQUARED = "It scales by ‖z‖, not by its square", "How often does z appear in zᵀ log(Q) z?"
    N_FOR_LENGTH = "It scales by n, not by ‖z‖²", "The two agree for signs, but z may be any vector."
    WEIGHTS_NOT_SQUARED = "The weights are not squared", "They should be positive, and add up to 1."
    LAST_ROW = (
        "The weights come from the last row of T's eigenvectors",
        "Which of the Lanczos vectors points along z?",
    )
    COLUMN_FOR_ROW = (
        "The weights come from a single eigenvector of T",
        "Each eigenvector gives one weight. Does your eigensolver return them as rows or as columns?",
    )
    NO_LOGARITHM = "The logarithm is missing", "To which numbers does the rule apply the function?"
    OTHER_BASE = "The logarithm is to the base 10", "A log-determinant uses the natural one."
    ENTRYWISE = (
        "Only the first entry of T counts",
        "The logarithm of a matrix is not the logarithm of each entry.",
    )
    DEPTH = "The depth is off by one", "At depth k, T has k rows. Count its diagonal, and the band beside it."
    LANCZOS_BASIS = (
        "The Lanczos vectors are not orthonormal",
        "Each has unit length, the first included, and has lost its parts along the two before it.",
    )
    TRIDIAGONAL = (
        "The Lanczos vectors are right, so the fault comes after them",
        "Which α and β go where in T? Then compare your last line with the formula.",
    )

    BASIS = (
        "The basis A is not orthonormal",
        "P = I − A Aᵀ is a projection only if AᵀA = I. Scaling the columns is not enough.",
    )
    WRONG_SKETCH = (
        "It multiplies no basis of the sketch log(Q/γ) S",
        "S has m/3 columns. Check how you apply log(Q/γ) to them, and then which matrix A is a basis of.",
    )
    NO_SHIFT = (
        "It works on L = log Q where log(Q/γ) is meant",
        "The two differ by a multiple of the identity, in every product.",
    )
    REUSED = (
        "The probes are the sketch's own vectors",
        "A was built from these, so they see too little of what is left. A probe must be independent of A.",
    )
    NO_PROJECTION = (
        "The projection is missing, or is not P = I − A Aᵀ",
        "The probes still have a part along A, where the trace has already been counted.",
    )
    ONE_SIDE = (
        "The probes are projected on one side only",
        "That adds no bias, but the terms that tie A to the rest come back as scatter.",
    )
    ONTO_BASIS = "The probes are projected onto A", "P keeps the part of a probe that A does not span."
    NO_SUBSPACE = "The trace along A is missing", "The projected probes see only what A does not span."
    SUBSPACE = "The trace along A has the wrong scale", "That part is a trace in full, and not an average."
    NO_OFFSET = "n log γ is not added back", "How do log det Q and log det(Q/γ) differ?"
    OFFSET = "It adds the wrong constant", "Dividing Q by γ divides every one of its eigenvalues."

    BIAS = "It is biased", "More probes will not mend this. Work out the mean of what you return."
    OTHER_FORMULA = (
        "No bias shows, but it does not follow the exercise's formula",
        "Look at what stands on each side of the matrix in a probe's term. It should be the same vector.",
    )
    UNKNOWN = (
        "The result is wrong, in a way that matches no known mistake",
        "Try it on a small matrix, and compare each step with the formula.",
    )

    NOT_SIGNS = (
        "Right, but the probes are not random signs",
        "Gaussian probes are noisier: they feel the diagonal, which signs get exactly.",
    )
    SPARE_PRODUCT = "Right, but one product is spare", "Is the last one ever used?"

    def __init__(self, title: str, hint: str) -> None:
        self.title, self.hint = title, hint


_REMARKS = frozenset({Cause.NOT_SIGNS, Cause.SPARE_PRODUCT})


@dataclass(frozen=True)
class Finding:
    cause: Cause
    measured: str = ""
    traceback: str = ""

    @property
    def is_fault(self) -> bool:
        return self.cause not in _REMARKS


class Rejection(Exception):
    """A finding after which nothing more can be measured."""

    def __init__(self, cause: Cause, measured: str = "", traceback: str = "") -> None:
        super().__init__(cause.title)
        self.finding = Finding(cause, measured, traceback)
