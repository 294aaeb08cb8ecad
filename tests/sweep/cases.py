"""One seed gives one matrix, at some scale and precision, and in one of the forms that people hand over."""

import functools

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from tests.sweep.pieces import composed, decades, pick
from tests.sweep.precise import Truth

_LARGE_SHARE = 0.01  # past the orders at which the library stops treating matrices as dense


def _with_stored_zeros(A, random):
    places = np.nonzero((A != 0) | (random.random(A.shape) < 2 / len(A)))
    return sp.csr_array((A[places], places), shape=A.shape)


def _unassembled(A, random):
    """Each entry in two halves, in any order."""
    rows, columns = np.tile(np.nonzero(A), 2)
    order = random.permutation(len(rows))
    return sp.coo_array((A[rows, columns][order] / 2, (rows[order], columns[order])), shape=A.shape)


def _by_vectors(A, random):
    return LinearOperator(A.shape, A.dot, A.conj().T.dot, dtype=A.dtype)


FORMS = {
    "dense": lambda A, random: A.copy(),
    "Fortran order": lambda A, random: np.array(A, order="F"),
    "csr": lambda A, random: sp.csr_array(A),
    "csc matrix": lambda A, random: sp.csc_matrix(A),
    "stored zeros": _with_stored_zeros,
    "unassembled": _unassembled,
    "operator": lambda A, random: aslinearoperator(A),
    "operator on vectors": _by_vectors,
}


class Case:
    def __init__(self, seed):
        self.seed, random = seed, np.random.default_rng(seed)
        is_large = random.random() < _LARGE_SHARE
        n = random.integers(520, 1200) if is_large else round(220 ** (random.random() ** 0.4)) + 1
        piece = composed(random, n, pick(random, 0, 1, 1, 2, 2, 3))
        self.n, self.form = piece.n, pick(random, *FORMS, "dense", "csr", "csr")
        self.is_operator = self.form.startswith("operator")

        scale = pick(random, 1, 1, 1, 0.1, 1e-12, 1e12, decades(random, -12, 12))
        exact = scale * (np.triu(piece.A) + np.triu(piece.A, 1).T)
        sizes = np.abs(exact.diagonal()[exact.diagonal() != 0])
        fits_single = sizes.min() > 1e-25 and sizes.max() < 1e25 and not self.is_operator
        self.dtype = np.float32 if fits_single and random.random() < 0.12 else np.float64
        self.entries = exact.astype(self.dtype)
        self.designed_null = piece.null
        self.story = f"{scale:.3g} × {piece.story}, {self.dtype.__name__}, {self.form}"

        # Multiplying by 1, i, −1 and −i changes no digit, and no eigenvalue.
        self.phases = np.ones(self.n)
        if self.dtype is np.float64 and random.random() < 0.06:
            self.phases = random.choice([1, 1j, -1, -1j], self.n)
            self.story += ", complex"

    @property
    def nullity(self):
        return self.designed_null.shape[1]

    @property
    def epsilon(self):
        return np.finfo(self.dtype).eps

    @property
    def is_complex(self):
        return np.iscomplexobj(self.phases)

    def in_phase(self, A):
        return self.phases[:, None] * A * self.phases.conj() if self.is_complex else A

    def given(self, random, A=None, form=None):
        """The matrix, or another one like it, as the library gets it."""
        return FORMS[form or self.form](self.in_phase(self.entries if A is None else A), random)

    @functools.cached_property
    def truth(self):
        """Outside the null space that the matrix has by design."""
        Q, null = self.entries.astype(float), self.designed_null
        if self.nullity and self.dtype is np.float32:
            null = self._moved_by_rounding(Q, null)
        return Truth(Q, null)

    @functools.cached_property
    def truth_as_definite(self):
        """Rounding may have made a singular matrix definite."""
        return Truth(self.entries.astype(float), np.empty((self.n, 0))) if self.nullity else self.truth

    def _moved_by_rounding(self, Q, null):
        weights = np.where(Q.diagonal() > 0, Q.diagonal(), Q.diagonal().max())[:, None] ** -0.5
        return weights * np.linalg.eigh(weights * Q * weights.T)[1][:, : null.shape[1]]
