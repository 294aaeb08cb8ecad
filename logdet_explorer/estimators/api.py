"""`stream` and `logdet`: the one path from a matrix and settings to snapshots."""

from __future__ import annotations

import secrets
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import scipy.sparse as sp

from ..compiled.ahead import LANCZOS_FIRST, PROBING_FIRST, SOLVES_FIRST, compile_ahead
from ..compiled.cache import has_files, is_cold
from ..krylov import kernels
from ..matrices.errors import AccuracyWarning
from ..matrices.operand import Operand, as_operand
from ..matrices.preconditioner import Preconditioner
from ..runs.preconditioning import precondition
from ..runs.report import Report
from ..runs.run import Run
from ..runs.scheduler import Scheduler
from ..runs.settings import Settings
from ..runs.snapshot import Snapshot
from .auto import choose
from .coordinates import coordinate_sum
from .registry import METHODS, find_method


def logdet(
    Q: Any,
    method: str = "auto",
    *,
    m_vec: int = Settings.m_vec,
    depth: int | None = Settings.depth,
    gamma: float | None = Settings.gamma,
    sketch: str = Settings.sketch,
    seed: int | None = Settings.seed,
    atol: float | None = Settings.atol,
    rtol: float | None = Settings.rtol,
    tol: float | None = Settings.tol,
    max_depth: int = Settings.max_depth,
    max_probes: int = Settings.max_probes,
    preconditioner: str | Preconditioner | None = Settings.preconditioner,
    bounds: str = Settings.bounds,
    reorthogonalize: bool = Settings.reorthogonalize,
    rank: int = Settings.rank,
    precision: str = Settings.precision,
    workers: int | None = Settings.workers,
    confidence: float = Settings.confidence,
    lambda_min: float | None = Settings.lambda_min,
    drop_tol: float | None = Settings.drop_tol,
    colouring: bool = Settings.colouring,
    control_variates: bool = Settings.control_variates,
    executor: Any = None,
    progress: bool = False,
) -> Snapshot:
    """log det Q for a symmetric positive definite Q, with an interval that includes the bias.

    Parameters
    ----------
    Q
        A SciPy sparse matrix or array, a dense array-like or a LinearOperator. It is never modified.
    method
        "slq", "so-slq", "oslq", "osa-iop", "xtrace", "probing", "exact", or "auto", which factorises when
        that is about as cheap and otherwise probes. The rivals that the paper cites are "krylov-aware",
        "bolt", "chebyshev", "leja" and "contour".
    m_vec
        The vectors to spend. So-SLQ adds its sketch and subspace to them. At adaptive depth, probing may add
        a few deep probes, or a deflation.
    depth
        Krylov steps a vector. None goes on until the bias is small beside the sampling error.
    gamma
        Estimate tr log(Q/gamma) and add n log gamma. Any value is unbiased; the variance depends on it.
        None is each method's published rule.
    sketch
        "rademacher" or "gaussian" entries, for sketches and probes.
    seed
        The same seed gives the same result on any number of workers. None draws one, kept in the result.
    atol, rtol
        Go on until the interval's half-width is at most max(atol, rtol·|value|). Probing takes the cheapest
        way there, and "auto" may turn to the factorisation. The other methods add probes.
    tol
        Stop each vector's Krylov run once its residual is below this.
    max_depth, max_probes
        The budgets of adaptive depth, and of `atol` and `rtol`.
    preconditioner
        "auto", "none", "jacobi", "fsai", "ichol", "nystrom" or a `Preconditioner`. None means "auto" for
        probing and "none" for the rest.
    bounds
        Where the published rule for gamma gets λmin and λmax: "gershgorin" or "lanczos".
    reorthogonalize
        Keep every Krylov vector and orthogonalise against them all (full Arnoldi).
    rank
        The dimension of So-SLQ's subspace.
    precision
        "single" keeps the probes of a sparse matrix in float32, wherever that costs no accuracy.
    workers
        Threads. None uses every core.
    confidence
        The share of runs whose interval should hold the true value.
    lambda_min
        A bound that you know to lie at or under the smallest eigenvalue, such as a nugget. It tightens the
        bracket of the bias, so that less depth is needed.
    drop_tol
        For `preconditioner="ichol"`: the relative size under which an entry of the factor is dropped. Zero
        gives the exact factor, and None chooses.
    colouring, control_variates
        Switch off one of probing's two refinements, to see what it gains. Without colouring, the rows fall
        into their classes at random, which is no better than plain probes.
    executor
        A `concurrent.futures` executor or Dask client to run the blocks of probes on.
    progress
        Show a progress bar.

    Returns
    -------
    Snapshot
        With `value`, `stderr`, `interval`, `matvecs`, `converged`, `method` and more.

    Raises
    ------
    MatrixError
        If Q is found not to be symmetric positive definite.
    ValueError
        If a setting is out of range.

    Warns
    -----
    AccuracyWarning
        If the result has not converged. The message says what to change.

    References
    ----------
    Mbingui, Tambue and Karambal, *Optimal Stochastic Krylov Based Techniques for Large-Scale
    Log-Determinant Estimation*.

    Examples
    --------
    >>> round(logdet([[2.0, 1.0], [1.0, 2.0]]).value, 6)  # log 3
    1.098612
    """
    settings = Settings(
        method=method,
        m_vec=m_vec,
        depth=depth,
        gamma=gamma,
        sketch=sketch,
        seed=seed,
        atol=atol,
        rtol=rtol,
        tol=tol,
        max_depth=max_depth,
        max_probes=max_probes,
        preconditioner=preconditioner,
        bounds=bounds,
        reorthogonalize=reorthogonalize,
        rank=rank,
        precision=precision,
        workers=workers,
        confidence=confidence,
        lambda_min=lambda_min,
        drop_tol=drop_tol,
        colouring=colouring,
        control_variates=control_variates,
    )
    with closing(_start(Q, settings, executor, None, watched=progress)) as snapshots:
        result = _last_with_progress(snapshots) if progress else deque(snapshots, maxlen=1)[0]
    if not result.converged:
        warnings.warn(" ".join(result.notices), AccuracyWarning, stacklevel=2)
    return result


def stream(
    Q: Any,
    method: str = "auto",
    *,
    executor: Any = None,
    cancel: threading.Event | None = None,
    **settings: Any,
) -> Generator[Snapshot, None, None]:
    """The snapshots of a run, one a vector. It takes the settings of `logdet`, which returns the last.

    The matrix and settings are checked at once; the work is done as snapshots are taken. Closing the
    generator stops it. So does setting `cancel`, from any thread: the generator then raises
    `concurrent.futures.CancelledError`.

    Examples
    --------
    >>> from logdet_explorer import gallery
    >>> [s.phase for s in stream(gallery.laplacian_2d(10), "oslq", m_vec=3)]
    ['sketch', 'subspace', 'residual']
    """
    return _start(Q, Settings(method, **settings), executor, cancel, watched=True)


def finish(Q: Any, method: str, cancel: threading.Event | None, **settings: Any) -> Snapshot:
    """`logdet` for a study: cancellable, and without the warning, since it reports on convergence itself."""
    return deque(_start(Q, Settings(method, **settings), None, cancel, watched=False), maxlen=1)[0]


def _start(
    Q: Any, settings: Settings, executor: Any, cancel: threading.Event | None, watched: bool
) -> Generator[Snapshot, None, None]:
    started = time.perf_counter()
    least = find_method(settings.method).least_m_vec
    if settings.m_vec < least:
        raise ValueError(f"m_vec must be at least {least} for {settings.method}, not {settings.m_vec}.")
    if settings.seed is None:
        settings = replace(settings, seed=secrets.randbits(32))
    _compile_ahead(Q, settings)
    operand = as_operand(Q)
    _check_lower_bound(operand, settings.lambda_min)
    scheduler = Scheduler(operand, settings.workers, cancel, executor)
    return _snapshots(operand, settings, scheduler, watched, spent=time.perf_counter() - started)


def _compile_ahead(Q: Any, settings: Settings) -> None:
    """On a first start, set a helper going on the kernels that this run will need last."""
    is_sparse = sp.issparse(Q.matrix if isinstance(Q, Operand) else Q)
    if not is_sparse or settings.method == "exact" or (has_files(kernels.advance) and not is_cold()):
        return
    if settings.method not in ("auto", "probing"):
        compile_ahead(PROBING_FIRST)
    else:
        compile_ahead(SOLVES_FIRST if settings.adapts_depth else LANCZOS_FIRST)


def _check_lower_bound(Q: Operand, bound: float | None) -> None:
    """No eigenvalue bound can pass a Rayleigh quotient, such as a diagonal entry."""
    if bound is not None:
        quotient = Q.mean_eigenvalue if Q.kind == "operator" else float(Q.matrix.diagonal().min())
        if bound > quotient * (1 + 64 * Q.epsilon):
            raise ValueError(
                f"lambda_min={bound:g} is not a lower bound: Q has an eigenvalue of at most {quotient:g}."
            )


def _snapshots(
    Q: Operand, settings: Settings, scheduler: Scheduler, watched: bool, spent: float
) -> Generator[Snapshot, None, None]:
    started, workers = time.perf_counter() - spent, scheduler.workers
    with closing(scheduler):
        method = METHODS[settings.method]
        if method.estimator is None:
            method = METHODS[workers.interruptibly(lambda: choose(Q, settings.has_target))]
        choice = (settings.preconditioner or method.preconditioner) if method.stochastic else "none"
        operand, set_up_matvecs = precondition(
            Q, choice, settings, workers, for_probing=method.name == "probing"
        )
        report = Report(method.name, settings, operand, started)
        report.matvecs += set_up_matvecs
        estimator = coordinate_sum if method.stochastic and Q.n <= settings.m_vec else method.estimator
        assert estimator is not None
        for snapshot in estimator(Run(Q, operand, settings, scheduler, report, watched)):
            workers.checkpoint()
            paused = time.perf_counter()
            yield snapshot
            report.started += time.perf_counter() - paused


def _last_with_progress(snapshots: Generator[Snapshot, None, None]) -> Snapshot:
    from tqdm.auto import tqdm  # slow to import, and seldom needed

    with tqdm(desc="log det", unit="probe", leave=False) as bar:
        for snapshot in snapshots:
            bar.total = snapshot.planned_probes
            bar.set_postfix_str(f"{snapshot.phase}: {snapshot.value:.8g} ± {snapshot.half_width:.2g}", False)
            bar.update(snapshot.probes - bar.n)
    return snapshot
