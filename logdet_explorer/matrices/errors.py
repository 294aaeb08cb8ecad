"""What the package raises and warns."""


class MatrixError(ValueError):
    """Says what is wrong with a matrix or its file, and what to do about it."""


class TooLargeError(MatrixError):
    """A factor would not fit in memory."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than its settings ask for. The message says what to change."""


# Advice must lead to the number that was wanted, or say that it changes the question.
PSEUDO_ADVICE = 'If it is singular by design, logdet(Q, null_space="auto") gives its pseudo-determinant.'
SLOGDET_ADVICE = "slogdet gives log |det| and the sign of any square matrix."
SPATIAL_ADVICE = "If it holds spatial weights W, studies.spatial_logdet gives log det(I − ρW)."
GRAPH_ADVICE = (
    "If it lists a graph's edges, you may want the pseudo-determinant of its Laplacian, "
    'logdet(scipy.sparse.csgraph.laplacian(W), null_space="auto").'
)
BASIS_ADVICE = "If you know its null space, give a basis as null_space."
SCALING_ADVICE = 'If its rows are only badly scaled, logdet(Q, preconditioner="jacobi") evens them out.'
SHIFT_ADVICE = "Adding a shift, Q + t·I, changes the question: that matrix has another determinant."
SINGULAR_ADVICE = f"{PSEUDO_ADVICE} {SHIFT_ADVICE}"
INDEFINITE_ADVICE = f"{SLOGDET_ADVICE} {SHIFT_ADVICE}"
NOT_DEFINITE_ADVICE = f"{PSEUDO_ADVICE} If it is indefinite, {SLOGDET_ADVICE} {SHIFT_ADVICE}"


def rest_is_singular(nullity: int) -> str:
    """In place of PSEUDO_ADVICE, once that has been followed."""
    return (
        f"This is so outside its null space, of dimension {nullity:,}: either that is larger, or the "
        "precision cannot resolve the rest."
    )
