"""The one path from a matrix and settings to snapshots, in steps that a plan or an inverse can also take."""

from __future__ import annotations

import secrets
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from ..choice.chooser import Chooser
from ..cholesky.analysis import band_of
from ..compiled.ahead import FRONTS_FIRST, LANCZOS_FIRST, PROBING_FIRST, SOLVES_FIRST, compile_ahead
from ..compiled.blas import serial_blas
from ..compiled.cache import is_first_start
from ..compiled.workers import checkpoint
from ..covariances.kernel import Kernel
from ..inverse.derivatives import VALUE_ALONE, Wanted, checked_derivatives, null_correction, with_gradient
from ..inverse.dropped import dropped_by, widened
from ..inverse.information import with_information
from ..inverse.sensitivity import with_rounding_notice
from ..krylov import kernels
from ..matrices.errors import (
    NOT_DEFINITE_ADVICE,
    PSEUDO_ADVICE,
    SCALING_ADVICE,
    SINGULAR_ADVICE,
    AccuracyWarning,
    MatrixError,
    rest_is_singular,
)
from ..matrices.intake import Given, taken_in
from ..matrices.operand import Operand, checked
from ..matrices.operators import ReadableOperator
from ..reductions.pseudo import without_null_space
from ..runs.findings import Findings
from ..runs.preconditioning import precondition, require_no_unseen_null_vector
from ..runs.report import Report
from ..runs.run import Run
from ..runs.scheduler import Scheduler
from ..runs.settings import Settings
from ..runs.snapshot import Snapshot
from ..runs.time_limit import within_time
from .coordinates import coordinate_sum
from .probing import probing
from .registry import METHODS, find_method

_EXACT_ADVICE = 'A factorisation, logdet(Q, "exact"), can resolve somewhat more.'


class _Judged(Protocol):
    @property
    def converged(self) -> bool: ...

    @property
    def notices(self) -> tuple[str, ...]: ...


Result = TypeVar("Result", bound=_Judged)


def new_run(
    Q: Any,
    settings: Settings,
    *,
    null_space: Any = None,
    executor: Any = None,
    cancel: threading.Event | None = None,
    watched: bool = False,
    keeps_dense: bool = False,
) -> Run:
    """With the matrix and the settings checked, and nothing chosen yet. Use it within `opened`."""
    started = time.perf_counter()
    least = find_method(settings.method).least_m_vec
    if settings.m_vec < least:
        raise ValueError(f"m_vec must be at least {least} for {settings.method}, not {settings.m_vec}.")
    if settings.seed is None:
        settings = replace(settings, seed=secrets.randbits(32))
    operand = _operand(Q, null_space, cancel, keeps_dense)
    if isinstance(operand.matrix, ReadableOperator):
        operand = replace(operand, matrix=operand.matrix.using(settings.workers, cancel))
    _compile_ahead(operand, settings)
    _check_lower_bound(operand, settings.lambda_min)
    report = Report(settings.method, settings, operand, started)
    if settings.atol is not None:
        settings = replace(settings, atol=settings.atol / operand.reduction.share)
    scheduler = Scheduler(operand, settings.workers, cancel, executor)
    run = Run(operand, operand, settings, scheduler, report, Findings(operand), watched)
    return replace(run, is_told_exact=settings.method == "exact")


@contextmanager
def opened(run: Run) -> Iterator[None]:
    """Close the run afterwards. A refusal on the way loses the advice that this run has followed already."""
    try:
        yield
    except MatrixError as error:
        error.args = (_with_fresh_advice(str(error), run),)
        raise
    finally:
        run.scheduler.close()


def _with_fresh_advice(message: str, run: Run) -> str:
    P, reduction = run.found.operand.preconditioner, run.Q.reduction
    if run.Q.kind == "operator" or (P is not None and P.name != "nystrom"):
        message = message.replace(SCALING_ADVICE, _EXACT_ADVICE)
    if isinstance(run.Q.matrix, Kernel):
        for advice in (NOT_DEFINITE_ADVICE, SINGULAR_ADVICE):
            message = message.replace(advice, run.Q.matrix.advice)
    if reduction.null_space is not None:
        message = message.replace(PSEUDO_ADVICE, rest_is_singular(reduction.nullity))
    return message


def by_settings(run: Run) -> Iterator[Snapshot]:
    if run.settings.max_seconds is None:
        return _by_method(run)
    return within_time(run, _by_method(replace(run, watched=True)))


def _by_method(run: Run) -> Iterator[Snapshot]:
    method = METHODS[run.settings.method]
    if method.estimator is None or method.estimator is probing:  # these choose their own preconditioner
        return probing(run)
    if not method.stochastic:
        return method.estimator(run)
    require_no_unseen_null_vector(run, searches_operator=False)
    choice = run.settings.preconditioner or method.preconditioner
    operand, matvecs = precondition(run.Q, choice, run.settings, run.workers, for_probing=False)
    run.report.matvecs += matvecs
    estimator = coordinate_sum if run.n <= run.settings.m_vec else method.estimator
    return estimator(run.on(operand))


def would_factorise(Q: Operand) -> bool:
    """Whether the default would begin with the exact factorisation."""
    run = new_run(Q, Settings())
    with opened(run):
        return Chooser(run).would_factorise()


def snapshots(
    run: Run, derivatives: Any = None, information: bool = False
) -> Generator[Snapshot, None, None]:
    """The derivatives are checked at once, and the work is done as snapshots are taken. It closes the run."""

    def take(wanted: Wanted, paused: float) -> Generator[Snapshot, None, None]:
        with opened(run):
            run.report.started += time.perf_counter() - paused
            for snapshot in by_settings(replace(run, will_solve=bool(wanted.derivatives))):
                snapshot = completed(snapshot, run, wanted) if snapshot.done else snapshot
                run.workers.checkpoint()
                paused = time.perf_counter()
                yield snapshot
                run.report.started += time.perf_counter() - paused

    return take(checked_derivatives(derivatives, run, information), time.perf_counter())


def last_of(run: Run) -> Snapshot:
    """The result alone. The run stays open, for more questions of its factor."""
    return completed(deque(by_settings(run), maxlen=1)[0], run)


def completed(result: Snapshot, run: Run, wanted: Wanted = VALUE_ALONE) -> Snapshot:
    """With all that needs solves: what was dropped, and what is `wanted`."""
    run = run.as_it_ended()
    null = null_correction(run)
    with serial_blas(when=run.Q.kind == "sparse"):
        dropped = dropped_by(run, null, result)
        result = with_rounding_notice(widened(result, dropped), run)
    if wanted.derivatives:
        result = with_gradient(result, run, wanted.derivatives, null, dropped)
    if wanted.information:
        result = with_information(result, run, wanted, null, dropped)
    return result


def warn_unless_converged(result: Result) -> Result:
    """On behalf of a public call."""
    if not result.converged:
        warnings.warn(" ".join(result.notices), AccuracyWarning, stacklevel=3)
    return result


def _operand(Q: Any, null_space: Any, cancel: threading.Event | None, keeps_dense: bool) -> Operand:
    if isinstance(Q, Operand):
        return Q
    given = taken_in(Q, keeps_dense)
    if null_space is None:
        return definite_operand(given)
    return without_null_space(given, null_space, lambda: checkpoint(cancel))


def definite_operand(given: Given) -> Operand:
    """A kernel needs no products to check it."""
    K = given.matrix
    if not isinstance(K, Kernel):
        return checked(given)
    K.require_definite()
    return Operand(K, None, float(K.diagonal().mean()), epsilon=K.epsilon)


def _compile_ahead(Q: Operand, settings: Settings) -> None:
    """On a first start, set a helper going on the kernels that this run will need last."""
    if Q.kind != "sparse" or not is_first_start(kernels.advance):
        return
    if settings.method in ("auto", "exact"):
        if band_of(Q) is None:
            compile_ahead(FRONTS_FIRST)
    elif settings.method == "probing":
        compile_ahead(SOLVES_FIRST if settings.adapts_depth else LANCZOS_FIRST)
    else:
        compile_ahead(PROBING_FIRST)


def _check_lower_bound(Q: Operand, bound: float | None) -> None:
    """No eigenvalue bound can pass a Rayleigh quotient, such as a diagonal entry."""
    if bound is None:
        return
    if Q.reduction.nullity:
        raise ValueError("lambda_min cannot go with a null space: what is left has smaller eigenvalues.")
    quotient = float(Q.matrix.diagonal().min()) if Q.has_entries else Q.mean_eigenvalue
    if bound > quotient * (1 + 64 * Q.epsilon):
        raise ValueError(
            f"lambda_min={bound:g} is not a lower bound: Q has an eigenvalue of at most {quotient:g}."
        )
