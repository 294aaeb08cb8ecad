"""`slogdet`: log |det A| and its sign, for any square matrix, as cheaply as its structure allows."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..compiled.machine import free_memory
from ..compiled.workers import Workers
from ..factors.lu import (
    SINGULAR,
    Determinant,
    equilibrated,
    is_structurally_singular,
    lu_determinant,
    lu_fits,
)
from ..inverse.sensitivity import with_movement
from ..matrices.checks import asymmetry_allowed
from ..matrices.entry_rounding import entry_rounding
from ..matrices.errors import PSEUDO_ADVICE, MatrixError
from ..matrices.intake import Given, taken_in
from ..matrices.operand import Operand, checked
from ..matrices.operators import entries_of
from ..matrices.real_form import is_complex
from ..reductions.structure import diagonal_blocks, symmetric_twin
from ..runs.decisions import Stop
from ..runs.notices import Topic, topic_of
from ..runs.settings import Settings, settings_for
from ..runs.snapshot import Snapshot
from .driver import new_run, snapshots, warn_unless_converged
from .registry import find_method

_LU_SECONDS = 60
_OPERATOR_ORDER = 2000  # n products give the entries
_PRODUCT_GROWTH = 200  # times the entries of A, past which AᵀA is applied and not formed
_UNKNOWN_SIGN = "This is half of log det AᵀA, so the sign of the determinant is unknown."
_ASSUMED_SIGN = (
    "The sign rests on the probes, which met no negative eigenvalue. Only method='exact' proves it."
)


def slogdet(A: Any, method: str = "auto", **settings: Any) -> Snapshot:
    """log |det A| with an interval, and the sign of the determinant, for any square matrix.

    It first drops what lies outside the blocks of a block triangular form. If the rest is a positive definite
    matrix whose rows have been scaled, `logdet` takes over. If not, it takes LU where that fits in memory and
    in about a minute. Its last resort is ½ log det AᵀA, which squares the condition number and loses the
    sign.

    Parameters
    ----------
    A
        A real or complex matrix of any kind that `logdet` takes. A large operator needs `rmatvec`.
    method
        As for `logdet`. "exact" waits for LU however long it takes, and a stochastic method never tries it.
    **settings
        Those of `logdet`, except `lambda_min`, `gamma`, `null_space`, `derivatives`, `executor`, `progress`
        and a `Preconditioner` of your own.

    Returns
    -------
    Snapshot
        `value` is log |det A|. `sign` is 1, −1, a complex phase, or None if it is unknown. A matrix that is
        singular to working precision has the sign 0 and the value −inf.

    Examples
    --------
    >>> result = slogdet([[0.0, 2.0], [3.0, 1.0]])
    >>> result.sign, round(math.exp(result.value), 6)
    (-1.0, 6.0)
    """
    return warn_unless_converged(finish_slogdet(A, method, None, **settings))


def finish_slogdet(A: Any, method: str, cancel: threading.Event | None, **settings: Any) -> Snapshot:
    """Cancellable, and without the warning."""
    if "null_space" in settings:
        raise ValueError("slogdet takes no null_space. For a pseudo-determinant, give it to logdet.")
    started, checked_settings = (
        time.perf_counter(),
        settings_for("slogdet", settings, method=find_method(method).name),
    )
    if (
        settings.get("lambda_min")
        or settings.get("gamma")
        or not isinstance(settings.get("preconditioner") or "", str)
    ):
        raise ValueError(
            "slogdet works on a matrix of its own making, so it takes no lambda_min, gamma or Preconditioner."
        )
    result = _Question(taken_in(A), checked_settings, cancel).answer()
    return replace(result, seconds=time.perf_counter() - started)


class _Question:
    def __init__(self, given: Given, settings: Settings, cancel: threading.Event | None) -> None:
        (self._A, self._epsilon), self._settings, self._cancel = given, settings, cancel
        self._n = self._A.shape[0]
        self._may_factorise = not find_method(settings.method).stochastic
        self._known = Determinant(0.0, 1.0)  # the factor that has been taken out of A

    def answer(self) -> Snapshot:
        if isinstance(self._A, LinearOperator):
            if self._may_factorise and (self._n <= _OPERATOR_ORDER or self._settings.method == "exact"):
                self._A, _ = taken_in(entries_of(self._A.matmat, self._n))
            else:
                return self._if_definite(self._A) or self._by_normal_equations()
        takes_dense_lu = self._may_factorise and not sp.issparse(self._A)
        if takes_dense_lu and self._A.all():
            return self._by_lu()
        self._A = sp.csr_array(self._A)
        if is_structurally_singular(self._A):
            return self._exactly(SINGULAR)
        if not self._keep_coupled_rows():
            return self._exactly(Determinant(0.0, 1.0))
        if takes_dense_lu:
            self._A = self._A.toarray()
            return self._by_lu()
        if result := self._by_symmetry():
            return result
        seconds = math.inf if self._settings.method == "exact" else _LU_SECONDS
        seconds = min(seconds, self._settings.max_seconds or math.inf)
        if self._may_factorise and lu_fits(self._A, seconds):
            return self._by_lu()
        if self._settings.method == "exact":
            raise MatrixError(
                "The LU factorisation would not fit in memory. Use method='auto', which estimates."
            )
        return self._by_normal_equations()

    def _keep_coupled_rows(self) -> bool:
        """Take out the rows that are blocks by themselves, and the signs of the others' diagonal."""
        blocks, is_alone = diagonal_blocks(self._A)
        diagonal = blocks.diagonal()
        phases = np.where(diagonal == 0, 1, np.sign(diagonal))
        logs = np.log(np.abs(diagonal[is_alone]))
        self._known = Determinant(
            float(logs.sum()), np.prod(phases).item(), 1e-15 * float(np.abs(logs).sum())
        )
        rest = np.flatnonzero(~is_alone)
        self._A = (
            sp.csr_array(sp.diags_array(1 / phases[rest]) @ blocks[rest][:, rest]) if len(rest) else None
        )
        if len(rest):
            self._A.sort_indices()
        return bool(len(rest))

    def _by_symmetry(self) -> Snapshot | None:
        A = self._A
        twin = A if is_complex(A) else symmetric_twin(A, asymmetry_allowed(self._epsilon))
        is_dominant = (2 * A.diagonal().real >= (1 - 8 * self._epsilon) * abs(A).sum(axis=1)).all()
        return None if twin is None else self._if_definite(twin, is_proved=bool(is_dominant))

    def _if_definite(self, matrix: Any, is_proved: bool = False) -> Snapshot | None:
        try:
            result = self._estimated(checked(Given(matrix, self._epsilon)), self._known)
        except MatrixError:  # it is not symmetric or not definite, and the next way asks for neither
            return None
        if Topic.ASYMMETRY in map(topic_of, result.notices):
            return None
        is_proved = is_proved or result.method == "exact"
        return replace(
            result, sign=self._known.sign, notices=(*result.notices, *[_ASSUMED_SIGN] * (not is_proved))
        )

    def _by_lu(self) -> Snapshot:
        with closing(Workers(1, self._cancel)) as workers:
            found = workers.interruptibly(lambda: lu_determinant(self._A))
        result, rounding = self._exactly(found), entry_rounding(self._A, self._epsilon)
        if rounding is None or found.solve is None:
            return result
        sizes = abs(self._A).max(axis=1)
        sizes = sizes.toarray().ravel() if sp.issparse(sizes) else sizes
        return with_movement(result, rounding, rounding.movement(self._A, sizes, found.solve))

    def _by_normal_equations(self) -> Snapshot:
        A, known = self._A, self._known
        if sp.issparse(A):
            A, r, c = equilibrated(A)
            known = known._replace(log=known.log - float(np.log(r).sum() + np.log(c).sum()))
            A = sp.csr_array(A)
        entries = float(np.square(np.diff(A.indptr), dtype=float).sum()) if sp.issparse(A) else math.inf
        is_formed = math.isfinite(entries) and (entries <= min(_PRODUCT_GROWTH * A.nnz, free_memory() / 64))
        try:
            square = A.conj().T @ A if is_formed else aslinearoperator(A).H @ aslinearoperator(A)
            result = self._estimated(checked(taken_in(square)), known, share=0.5)
        except (NotImplementedError, TypeError) as error:
            if sp.issparse(A):
                raise
            raise MatrixError(
                "The operator is not positive definite, so slogdet needs its rmatvec."
            ) from error
        except MatrixError as error:
            raise MatrixError(
                "A is singular, or too ill conditioned for AᵀA, which squares its condition number. "
                f"method='exact' would tell, by LU. {PSEUDO_ADVICE}"
            ) from error
        return replace(result, sign=None, notices=(*result.notices, _UNKNOWN_SIGN))

    def _estimated(self, operand: Operand, known: Determinant, share: float = 1.0) -> Snapshot:
        share *= operand.reduction.share
        reduction = operand.reduction._replace(
            n=self._n, share=share, offset=known.log / share, rounding=known.rounding / share
        )
        run = new_run(replace(operand, reduction=reduction), self._settings, cancel=self._cancel)
        return deque(snapshots(run), maxlen=1)[0]

    def _exactly(self, found: Determinant) -> Snapshot:
        rounding, sign = self._known.rounding + found.rounding, self._known.sign * found.sign
        return Snapshot(
            "exact",
            self._settings,
            self._n,
            "exact",
            self._known.log + found.log,
            stderr=0.0,
            sampling_error=0.0,
            bias=(-rounding, rounding),
            converged=True,
            done=True,
            decisions=(Stop.FACTORISED.decision,),
            notices=() if sign else (f"The matrix is singular to working precision. {PSEUDO_ADVICE}",),
            sign=sign or 0.0,
        )
