"""The matrix and the settings that every tab shares."""

from __future__ import annotations

import secrets
import weakref
from collections.abc import Callable
from typing import Any

import param

from ..estimators.registry import METHODS
from ..gallery import EXAMPLES
from ..matrices.preconditioner import PRECONDITIONERS
from ..runs.settings import BOUNDS, PRECISIONS, SKETCHES, Settings
from .host import Host
from .problem import Problem

OWN = "own"  # the example that stands for the user's matrix
MATRIX = ("example", "size", "condition", "own")
SETTINGS = ("m_vec", "depth", "gamma", "sketch", "seed")
ADVANCED: tuple[str, ...] = (
    "preconditioner",
    "bounds",
    "atol",
    "rtol",
    "tol",
    "reorthogonalize",
    "rank",
    "precision",
)
ADVANCED += ("confidence", "lambda_min", "drop_tol", "colouring", "control_variates")
EVERYTHING = (*MATRIX, "methods", *SETTINGS, *ADVANCED)
IN_THE_PAPER = ("slq", "oslq", "osa-iop")  # its two methods, and their baseline

_OPENING_DEPTH = 30  # fixed, unlike the library's, so that the page can show what depth does
_KERNEL_ROWS = 120  # it is dense, and a whole class opens it at once
SERVED_CAPS = {"m_vec": 300, "depth": 300, "rank": 30}
_SERVED_BUDGETS = {"max_depth": 300, "max_probes": 600}
_SERVED_BASIS = 10_000_000  # numbers in a block's Krylov bases, over 16
# Visitors who look at the same example share it, and all that has been worked out from it.
_examples: weakref.WeakValueDictionary[tuple[str, int, float], Problem] = weakref.WeakValueDictionary()


def deflation_winning() -> dict[str, Any]:
    """The settings for a kernel whose logarithm is of low rank, once γ stands at its noise."""
    noise = EXAMPLES["rbf"].build(_KERNEL_ROWS).arguments["noise"]
    return {"example": "rbf", "size": _KERNEL_ROWS, "methods": list(IN_THE_PAPER), "gamma": noise}


def _positive(doc: str) -> param.Number:
    return param.Number(None, bounds=(0, 1e300), inclusive_bounds=(False, True), allow_None=True, doc=doc)


class Store(param.Parameterized):
    """Each parameter's `doc` is its control's tooltip. The settings mean what they do in `logdet`."""

    example: Any = param.Selector(
        default="laplacian-2d", objects=list(EXAMPLES), doc="A matrix whose answer is known, or your own."
    )
    size = param.Integer(None, bounds=(16, None), doc="Rows of the example, to the nearest grid.")
    condition = param.Number(
        None,
        bounds=(2, None),
        doc="The largest eigenvalue over the smallest. A coarse grid can reach only so much.",
    )
    own = param.ClassSelector(default=None, class_=Problem, doc="The user's matrix.")
    methods = param.ListSelector(
        default=["slq", "oslq", "osa-iop", "probing"], objects=list(METHODS), doc="The estimators to compare."
    )
    m_vec = param.Integer(
        Settings.m_vec, bounds=(3, None), doc="Vectors that a method may spend: more cut the sampling error."
    )
    depth = param.Integer(
        _OPENING_DEPTH, bounds=(1, None), allow_None=True, doc="Krylov steps a vector: more cut the bias."
    )
    gamma = _positive("The trace is taken of log(Q/γ): any γ is unbiased, and a good one cuts the variance.")
    sketch: Any = param.Selector(
        default=Settings.sketch,
        objects=list(SKETCHES),
        doc="Random ±1 or normal entries, in sketches and probes.",
    )
    seed: Any = param.Integer(
        Settings.seed, bounds=(0, 2**53), doc="The same seed gives the same random vectors."
    )

    preconditioner: Any = param.Selector(
        objects=[None, *PRECONDITIONERS],
        doc="Takes most of log det out exactly; by default only for Probing.",
    )
    bounds: Any = param.Selector(
        default=Settings.bounds, objects=list(BOUNDS), doc="Where the automatic γ gets λmin and λmax."
    )
    atol = _positive("Go on until the interval's half-width is this small.")
    rtol = _positive("Go on until the half-width is this share of the estimate.")
    tol = _positive("Stop each vector's Krylov run once its residual is this small.")
    reorthogonalize = param.Boolean(
        Settings.reorthogonalize, doc="Orthogonalise against every earlier vector, not the last two."
    )
    rank = param.Integer(Settings.rank, bounds=(1, None), doc="The dimension of So-SLQ's subspace.")
    precision: Any = param.Selector(
        default=Settings.precision, objects=list(PRECISIONS), doc="Single is faster on a large sparse matrix."
    )
    confidence = param.Number(
        Settings.confidence,
        bounds=(0.5, 1),
        inclusive_bounds=(True, False),
        doc="The share of runs whose interval should hold the true value.",
    )
    lambda_min = _positive(
        "A bound that you know to lie under every eigenvalue. It tightens the bias bracket."
    )
    drop_tol = param.Number(
        None,
        bounds=(0, 1),
        inclusive_bounds=(True, False),
        allow_None=True,
        doc="Smaller entries are dropped from the incomplete factor. Zero gives the exact one.",
    )
    colouring = param.Boolean(
        Settings.colouring,
        doc="Probing keeps coupled rows on different probes, except under an incomplete factor.",
    )
    control_variates = param.Boolean(
        Settings.control_variates,
        doc="Probing takes out two terms whose means are known, except under an incomplete factor.",
    )

    def __init__(self, host: Host | None = None, **params: Any) -> None:
        super().__init__(**params)
        self._is_depth_chosen = "depth" in params
        self.host = host or Host.notebook()
        self._built: Problem | None = None  # keeps the example alive
        if not self.host.trusted:
            for name, cap in SERVED_CAPS.items():
                self.param[name].bounds = (self.param[name].bounds[0], cap)

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name.startswith("_") or name in (*EVERYTHING, "host", "name")):  # a typo would do nothing
            raise AttributeError(f"There is no setting {name!r}. There are {', '.join(EVERYTHING)}.")
        super().__setattr__(name, value)
        if name == "depth":
            self._is_depth_chosen = True

    def use(self, problem: Problem) -> None:
        """Switch to the user's matrix."""
        self.param.example.objects = [*EXAMPLES, OWN]
        self._switch(own=problem, example=OWN)

    def choose(self, example: str) -> None:
        """Switch to an example at its own size and conditioning."""
        self._switch(example=example, size=None, condition=None)

    def _switch(self, **matrix: Any) -> None:
        """The old γ and λmin would mean nothing. A depth that nobody chose adapts to a user's matrix."""
        is_chosen = self._is_depth_chosen
        depth = self.depth if is_chosen else None if matrix["example"] == OWN else _OPENING_DEPTH
        self.param.update(**matrix, gamma=None, lambda_min=None, depth=depth)
        self._is_depth_chosen = is_chosen

    def remember(self) -> Callable[[], None]:
        """A call that brings these settings back, unless the user has brought another matrix since."""
        settings, is_chosen = {name: getattr(self, name) for name in EVERYTHING}, self._is_depth_chosen

        def restore() -> None:
            if self.own is settings["own"]:
                self.param.update(settings)
                self._is_depth_chosen = is_chosen

        return restore

    def show_deflation_winning(self) -> None:
        self._show(deflation_winning())

    def show_deflation_losing(self) -> None:
        """A grid, where no eigenvalue stands out."""
        self._show({"example": "laplacian-2d", "methods": list(IN_THE_PAPER), "gamma": None})

    def _show(self, settings: dict[str, Any]) -> None:
        others = ("size", "condition", "m_vec", "depth", *ADVANCED)
        self.start_from({name: self.param[name].default for name in others} | settings)

    def start_from(self, settings: dict[str, Any]) -> None:
        """Settings that the visitor did not pick one by one, so the usual depth is no choice of theirs."""
        self.param.update(settings)
        self._is_depth_chosen = self.depth != _OPENING_DEPTH

    def new_seed(self) -> None:
        self.seed = (self.seed + 1 + secrets.randbelow(9999)) % 10_000

    def shape(self) -> tuple[int, float]:
        """The example's size and conditioning, within its ranges."""
        example = EXAMPLES[self.example]
        size, condition = (
            span.default if value is None else min(max(value, span.low), span.high)
            for value, span in ((self.size, example.size), (self.condition, example.condition))
        )
        return int(size), float(condition)

    @property
    def problem(self) -> Problem:
        """The current matrix. It is built when a worker first asks for its operand."""
        if self.example == OWN:
            assert self.own is not None
            return self.own
        key = (self.example, *self.shape())
        example = EXAMPLES[self.example]
        self._built = _examples.get(key) or _examples.setdefault(
            key, Problem(example.label, example.build(*key[1:]), example.lesson)
        )
        return self._built

    @property
    def budgets(self) -> dict[str, Any]:
        """The keywords for `logdet` that keep one visitor from taking a shared server."""
        return {} if self.host.trusted else _SERVED_BUDGETS

    def keywords(self) -> dict[str, Any]:
        """The settings, as keywords for `logdet`."""
        keywords = {name: getattr(self, name) for name in (*SETTINGS, *ADVANCED)} | self.budgets
        return keywords if self.preconditioner == "ichol" else keywords | {"drop_tol": None}

    def require_affordable(self, n: int, keywords: dict[str, Any]) -> None:
        """Refuse, on a served page, settings whose vectors would take the memory that others need."""
        held = keywords["m_vec"] // 8 + ((keywords["depth"] or 300) if keywords["reorthogonalize"] else 0)
        if not self.host.trusted and n * held > _SERVED_BASIS:
            raise ValueError(
                f"At n = {n:,} these settings need more memory than a shared page allows. "
                "Lower m_vec, turn reorthogonalisation off, or use a notebook."
            )
