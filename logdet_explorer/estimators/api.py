"""`logdet` and `stream`."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import Any

from ..compiled.workers import Workers
from ..matrices.preconditioner import Preconditioner
from ..runs.settings import Settings, settings_for
from ..runs.snapshot import Snapshot
from .driver import new_run, snapshots, warn_unless_converged


def logdet(
    Q: Any,
    method: str = "auto",
    *,
    m_vec: int = 30,
    depth: int | None = None,
    gamma: float | None = None,
    sketch: str = "rademacher",
    seed: int | None = 0,
    atol: float | None = None,
    rtol: float | None = None,
    tol: float | None = None,
    max_depth: int = 1000,
    max_probes: int = 2000,
    preconditioner: str | Preconditioner | None = None,
    bounds: str = "gershgorin",
    reorthogonalize: bool = False,
    rank: int = 10,
    precision: str = "double",
    workers: int | None = None,
    confidence: float = 0.95,
    lambda_min: float | None = None,
    drop_tol: float | None = None,
    colouring: bool = True,
    control_variates: bool = True,
    max_seconds: float | None = None,
    null_space: Any = None,
    derivatives: Sequence[Any] | None = None,
    information: bool = False,
    executor: Any = None,
    progress: bool = False,
) -> Snapshot:
    """log det Q for a symmetric positive definite Q, with an interval that includes the bias.

    Parameters
    ----------
    Q
        A SciPy sparse matrix, a dense array-like or a LinearOperator; or their like from PyTorch, JAX,
        `sparse` or GPyTorch. It may be complex Hermitian. It is never modified.
    method
        "slq", "so-slq", "oslq", "osa-iop", "xtrace", "probing", "exact", or "auto", which takes the way
        that it predicts to be the quickest, and says why in the result's `decisions`. The rivals that the
        paper cites are "krylov-aware", "bolt", "chebyshev", "leja" and "contour".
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
        "auto", "none", "jacobi", "fsai", "ichol", "nystrom", "cholesky32" (the whole factor, in single
        precision) or a `Preconditioner`. None means "auto" for probing and "none" for the rest.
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
        into their classes at random, which is no better than plain probes. Neither acts under an incomplete
        factor, so also give `preconditioner="fsai"`.
    max_seconds
        Stop after about so long, with the best result so far and its interval. With no `atol` or `rtol`,
        "auto" and "probing" use the time for the narrowest interval that they can reach. The result then
        depends on the machine's speed. A gradient comes on top of this time.
    null_space
        For a matrix that is singular by design: "auto", the nullity k, or an n × k basis of its null space.
        The result is then the logarithm of the pseudo-determinant, the product of the nonzero eigenvalues.
    derivatives
        Matrices or operators dQ. The result's `gradient` has tr(Q⁻¹ dQ) for each, which is the derivative of
        log det Q along dQ. Its accuracy follows `m_vec`, and not `atol` or `rtol`.
    information
        Also give tr(Q⁻¹ dQᵢ Q⁻¹ dQⱼ) for each pair of derivatives, from which standard errors follow.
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
        max_seconds=max_seconds,
    )
    run = new_run(Q, settings, null_space=null_space, executor=executor, watched=progress)
    with closing(snapshots(run, derivatives, information)) as taken:
        return warn_unless_converged(
            _last_with_progress(taken, run.workers) if progress else deque(taken, maxlen=1)[0]
        )


def stream(
    Q: Any,
    method: str = "auto",
    *,
    executor: Any = None,
    cancel: threading.Event | None = None,
    null_space: Any = None,
    derivatives: Sequence[Any] | None = None,
    information: bool = False,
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
    checked = settings_for("stream", settings, method=method)
    run = new_run(Q, checked, null_space=null_space, executor=executor, cancel=cancel, watched=True)
    return snapshots(run, derivatives, information)


def finish(
    Q: Any, method: str, cancel: threading.Event | None, null_space: Any = None, **settings: Any
) -> Snapshot:
    """`logdet` for a study: cancellable, and without the warning, since it reports on convergence itself."""
    run = new_run(Q, Settings(method, **settings), null_space=null_space, cancel=cancel)
    return deque(snapshots(run), maxlen=1)[0]


def _last_with_progress(snapshots: Generator[Snapshot, None, None], workers: Workers) -> Snapshot:
    from tqdm.auto import tqdm  # slow to import, and seldom needed

    with tqdm(desc="log det", unit="probe", miniters=0, leave=False) as bar:

        def show_factorisation(share: float) -> None:
            bar.set_postfix_str(f"factorising: {share:.0%}", False)
            bar.update(0)

        workers.report_progress = show_factorisation
        for snapshot in snapshots:
            bar.total = snapshot.planned_probes
            bar.set_postfix_str(f"{snapshot.phase}: {snapshot.value:.8g} ± {snapshot.half_width:.2g}", False)
            bar.update(snapshot.probes - bar.n)
    return snapshot
