"""Truth with six more digits than double precision can give, from NumPy and LAPACK alone.

A rough inverse factor X is taken as exact, and M = X A Xᵀ is formed with 20 extra bits. M is near the
identity, so nothing more is lost in its determinant or inverse, however ill conditioned A is.
"""

import functools

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

EPSILON = np.finfo(float).eps
_BITS = 20  # sums of up to 8,192 products of such numbers are exact
_RESOLVED = 1e-3  # an eigenvalue of M


def _leading(A, axis):
    unit = np.ldexp(1.0, np.frexp(np.abs(A).max(axis=axis, keepdims=True))[1] - _BITS)
    return np.round(A / unit) * unit


def _product(A, B):
    """As an exact term and a small one (Ozaki, Ogita, Oishi and Rump's splitting)."""
    A1, B1 = _leading(A, 1), _leading(B, 0)
    return A1 @ B1, A1 @ (B - B1) + (A - A1) @ B


def sandwich(X, A, Y):
    exact, small = _product(X, A)
    exact, rest = _product(exact, Y)
    return exact + (rest + small @ Y)


def slogdet(A):
    """Of any square matrix whose rows have like sizes. None if it is singular to working precision."""
    P, L, U = scipy.linalg.lu(A)
    if np.abs(U.diagonal()).min() <= EPSILON**2:
        return None
    X, Y = (scipy.linalg.lapack.dtrtri(T, lower=T is L)[0] for T in (L, U))
    M = sandwich(X, P.T @ A, Y)
    if not np.abs(M - np.eye(len(A))).sum(axis=1).max() < 0.5:
        return None
    sign = np.linalg.det(P) * np.prod(np.sign(Y.diagonal()))
    return round(sign), np.linalg.slogdet(M)[1] - np.log(np.abs(X.diagonal() * Y.diagonal())).sum()


def _orthonormal(null):
    """And log det of the Gram matrix. The rows are sorted by size, lest small ones be lost."""
    if not null.size:
        return null, 0.0
    order = np.argsort(-np.abs(null).max(axis=1))
    basis, R, _ = scipy.linalg.qr(null[order], mode="economic", pivoting=True)
    return basis[np.argsort(order)], 2 * np.log(np.abs(R.diagonal())).sum()


class Truth:
    """Of a real symmetric Q, outside the span of `null`. Only `smallest` is known unless it `is_known`."""

    def __init__(self, Q, null):
        self.Q, self.nullity, n = Q, null.shape[1], len(Q)
        sizes = np.where(Q.diagonal() > 0, Q.diagonal(), Q.diagonal().max())
        self._w = w = np.ldexp(1.0, -(np.frexp(sizes)[1] // 2))
        A = w[:, None] * Q * w
        N, scaled_size = _orthonormal(null / w[:, None])
        self.null, size = _orthonormal(null)
        filled = A + N @ N.T
        eigenvalues = np.linalg.eigvalsh(filled)
        self.norm = np.abs(A).sum(axis=1).max()
        self.smallest = eigenvalues[0] / self.norm  # with a diagonal near one, and beside the null space
        shift = 2 * max(0, 8 * EPSILON * eigenvalues[-1] - eigenvalues[0])
        factor = np.linalg.cholesky(filled + shift * np.eye(n))
        self._X = X = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
        inside = sum(_product(X, N)) if self.nullity else N
        self._M = sandwich(X, A, X.T) + inside @ inside.T
        self.is_known = bool(np.linalg.eigvalsh(self._M)[0] > _RESOLVED)
        self.logdet = np.linalg.slogdet(self._M)[1] - 2 * np.log(X.diagonal() * w).sum() + size - scaled_size

    @functools.cached_property
    def condition(self):
        """As a Krylov method meets it, with no scaling of the rows."""
        return np.abs(self.Q).sum(axis=1).max() * np.abs(self.inverse).sum(axis=1).max()

    @functools.cached_property
    def _inverse_factor(self):
        """F, with Q⁺ = Fᵀ M⁻¹ F."""
        F = self._X * self._w
        parts = connected_components(self.Q != 0)[1]
        return F - F @ (self.null @ self.null.T * (parts[:, None] == parts))

    @functools.cached_property
    def inverse(self):
        """The pseudo-inverse, if there is a null space."""
        return self._inverse_factor.T @ np.linalg.solve(self._M, self._inverse_factor)

    def slope(self, dQ):
        """tr(Q⁺ dQ)"""
        F, w = self._inverse_factor / self._w, self._w
        return np.trace(np.linalg.solve(self._M, sandwich(F, w[:, None] * dQ * w, F.T)))

    def information(self, derivatives):
        """tr(Q⁺ dQᵢ Q⁺ dQⱼ)"""
        F, w = self._inverse_factor / self._w, self._w
        B = [np.linalg.solve(self._M, sandwich(F, w[:, None] * dQ * w, F.T)) for dQ in derivatives]
        return np.array([[np.vdot(a, b.T) for a in B] for b in B])

    def forms(self, A):
        """The diagonal of A Q⁺ Aᵀ."""
        Y = sum(_product(self._inverse_factor / self._w, self._w[:, None] * A.T))
        return (Y * np.linalg.solve(self._M, Y)).sum(axis=0)
