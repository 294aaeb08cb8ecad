"""The one list of methods. The library, the command line and the page all read it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

from ..runs.run import Run
from ..runs.settings import Settings
from ..runs.snapshot import Snapshot
from .bolt import bolt
from .chebyshev import chebyshev
from .contour import contour
from .exact import exact
from .krylov_aware import krylov_aware
from .leja import leja
from .osa_iop import osa_iop
from .oslq import oslq
from .probing import probing
from .slq import slq
from .so_slq import so_slq
from .xtrace import xtrace


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    summary: str
    estimator: Callable[[Run], Iterator[Snapshot]] | None  # None for "auto", which picks another
    unused: tuple[str, ...] = ()  # settings that it never reads
    least_m_vec: int = 1
    preconditioner: str = "none"  # when the settings name none
    stochastic: bool = True
    is_rival: bool = False  # one that the paper cites, which the page keeps behind the others

    def ignores(self, settings: Settings) -> frozenset[str]:
        """The settings that cannot affect this method's result, given the others."""
        ignored = set(self.unused)
        if self.estimator in (slq, chebyshev, contour) and settings.sketch == "rademacher":
            ignored.add("gamma")  # zᵀz = n for every probe
        if self.estimator not in (probing, None):
            ignored |= {"colouring", "control_variates"}
        if settings.gamma is not None:
            ignored.add("bounds")
        if settings.depth is not None:
            ignored.add("max_depth")
        if not settings.has_target and (self.estimator not in (probing, None) or not settings.adapts_depth):
            ignored.add("max_probes")
        return frozenset(ignored)


_EVERYTHING = tuple(field.name for field in fields(Settings) if field.name != "method")
_NO_SKETCH = ("gamma", "sketch", "bounds", "rank")

_ALL = (
    Method(
        "slq",
        "SLQ",
        "Stochastic Lanczos quadrature: the plain average of random probes.",
        slq,
        ("bounds", "rank"),
    ),
    Method(
        "so-slq",
        "So-SLQ",
        "SLQ after deflating the leading directions of a wide sketch of log Q.",
        so_slq,
        ("bounds",),
    ),
    Method("oslq", "OSLQ", "Deflation by Hutch++, with a cheap sketch of Q itself.", oslq, ("rank",), 3),
    Method(
        "osa-iop",
        "OSA-IOP",
        "Deflation by Hutch++, with a sketch of log Q made by IOP.",
        osa_iop,
        ("rank",),
        3,
    ),
    Method(
        "xtrace",
        "XTrace",
        "Deflates each probe by all the others.",
        xtrace,
        ("bounds", "rank", "precision"),
        2,
    ),
    Method(
        "probing",
        "Probing",
        "Takes most of log det from a preconditioner, and probes only what is left.",
        probing,
        _NO_SKETCH,
        2,
        "auto",
    ),
    Method("exact", "Exact", "Factorises the matrix.", exact, _EVERYTHING, stochastic=False),
    Method(
        "auto",
        "Auto",
        "Factorises when that is cheap, and otherwise probes.",
        None,
        _NO_SKETCH,
        2,
        stochastic=False,
    ),
    Method(
        "krylov-aware",
        "Krylov-aware",
        "Deflates a whole block Krylov space, which it gets almost free.",
        krylov_aware,
        _NO_SKETCH,
        3,
        is_rival=True,
    ),
    Method(
        "bolt",
        "BOLT",
        "Orthonormal probes that share one block Krylov space.",
        bolt,
        (*_NO_SKETCH, "precision"),
        is_rival=True,
    ),
    Method(
        "chebyshev",
        "Chebyshev",
        "SLQ's probes, with a fixed polynomial in place of the logarithm.",
        chebyshev,
        ("bounds", "rank"),
        is_rival=True,
    ),
    Method(
        "leja",
        "Leja",
        "Hutch++ on a polynomial that interpolates the logarithm at Leja points.",
        leja,
        ("rank",),
        3,
        is_rival=True,
    ),
    Method(
        "contour",
        "Contour",
        "SLQ's probes, with a rational function from a contour integral.",
        contour,
        ("bounds", "rank"),
        is_rival=True,
    ),
)
METHODS = {method.name: method for method in _ALL}
PAPER_METHODS = ("slq", "so-slq", "oslq", "osa-iop")


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {name!r}.")
    return METHODS[name]
