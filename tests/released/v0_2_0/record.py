"""How version 0.2.0 wrote stored/, on Python 3.11 with CHOLMOD. Start from a copy to pin a later release."""

import importlib
import inspect
import json
import pickle
import shutil
import tempfile
from operator import attrgetter
from pathlib import Path
from unittest import mock

import numpy as np
import param
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import logdet_explorer
from logdet_explorer import (
    Explorer,
    Preconditioner,
    gallery,
    inverse_diagonal,
    logdet,
    plan,
    slogdet,
    studies,
)
from logdet_explorer.cli import build_parser
from logdet_explorer.factors import factorisation
from logdet_explorer.lessons.lesson import BUILT_IN
from logdet_explorer.model import links
from tests.released.v0_2_0 import inputs
from tests.released.v0_2_0.inputs import PLANNED_AT, STORED, USED_AT, digest, printed_by

PAPER_METHODS = ("slq", "so-slq", "oslq", "osa-iop")
IN_THE_MANUAL = {
    "fitting.plans": "Plan Plan.logdet Plan.solve Plan.inverse_diagonal",
    "fitting.marginals": "InverseDiagonal",
    "fitting.torch": "logdet",
    "fitting.jax": "logdet",
    "studies.spatial.curve": "SpatialCurve",
    "intervals.tally": "Tally",
    "readers": "Limits MatrixFile ReadingNotice SeveralMatrices load_matrix open_source read_matrix",
    "readers.suitesparse": "PAPER_MATRICES",
    "ui.page.explorer": "Explorer.wait Explorer.load Explorer.close Explorer.results",
}
MADE_BY_USERS = ("Explorer", "Preconditioner", "Limits", "Tally")
COMMANDS = [
    "estimate q.csv",
    "estimate q.csv --method osa-iop --depth 10 --confidence 0.99 --lambda-min 0.4",
    "estimate q.csv --method probing --preconditioner ichol --drop-tol 0.1 --no-colouring "
    "--no-control-variates",
    "estimate singular.csv --null-space auto",
    "estimate weights.csv --laplacian",
    "estimate swapped.csv --slogdet",
    "estimate complex.npy --slogdet",
    "compare q.csv --methods slq,oslq --depth 12 --seeds 2",
    "spatial weights.csv --standardise --rhos=-0.5:0.5:3",
    "likelihood --grid 12x12 --method slq --thetas 2,4,6 --true-theta 4 --depth 20",
    "likelihood --grid 16x16 --true-theta 4 --fit",
]


def write(name, record):
    (STORED / name).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def arguments_of(name, found):
    if name in MADE_BY_USERS:
        found = found.__init__
    elif not inspect.isfunction(found):
        return None
    written = []
    for parameter in inspect.signature(found).parameters.values():
        default = "" if parameter.default is parameter.empty else f" {parameter.default!r}"
        written.append(f"{parameter.kind.name} {parameter.name}{' ...' if ' at 0x' in default else default}")
    return written


def names():
    modules = {module: module.__all__ for module in (logdet_explorer, gallery, studies)}
    for path, listed in IN_THE_MANUAL.items():
        modules[importlib.import_module(f"logdet_explorer.{path}")] = listed.split()
    return {
        f"{module.__name__}:{name}": arguments_of(name, attrgetter(name)(module))
        for module, listed in modules.items()
        for name in listed
    }


def flags():
    def described(action):
        return {"choices": list(action.choices or []), "takes_value": action.nargs != 0}

    parsers = build_parser()._subparsers._group_actions[0].choices
    return {
        command: {flag: described(action) for action in parser._actions for flag in action.option_strings}
        for command, parser in parsers.items()
    }


def url_values(explorer):
    values = {}
    for key, (owner, name) in explorer._fields().items():
        parameter = owner.param[name]
        has_options = isinstance(parameter, param.Selector | param.Boolean)
        options = links._options(parameter) if has_options else [getattr(owner, name)]
        values[key] = " ".join(links._written(parameter, option) for option in options)
    return values


def link(explorer):
    explorer.model.param.update(example="gmrf", size=400, methods=list(PAPER_METHODS), m_vec=21, depth=17)
    explorer.model.param.update(gamma=0.5, confidence=0.99, colouring=False, control_variates=False, seed=4)
    explorer.param.update(theme="dark", projector=True)
    explorer.jobs["lessons"].param.update(lesson="8-rivals", step=2, guess=1)
    return {"query": explorer.link(), "values": {name: r.value for name, r in explorer.wait().items()}}


def numbers():
    rows = []
    for matrix, settings in {
        "gallery.wathen(12)": {"depth": 15, "seed": 3, "gamma": 0.157, "reorthogonalize": True, "rank": 4},
        "inputs.hermitian(0.3)": {"depth": 12, "confidence": 0.99},
        "inputs.cube(0.3)": {"depth": 8, "preconditioner": "jacobi", "lambda_min": 0.2},
    }.items():
        for method in PAPER_METHODS:
            result = logdet(eval(matrix), method, **settings)
            found = {"value": result.value, "stderr": result.stderr, "matvecs": result.matvecs}
            rows.append({"matrix": matrix, "method": method, "settings": settings, **found})
    return rows


def plans():
    """By name: the function of inputs.py that makes its matrices, and its settings."""
    probing, auto = {"method": "probing"}, {"null_space": "auto"}
    rough = probing | {"preconditioner": "ichol", "drop_tol": 0.05}
    scaling = Preconditioner(sp.diags_array(inputs.cube(PLANNED_AT).diagonal() ** -0.5))
    stochastic = (*PAPER_METHODS, "xtrace", "bolt", "krylov-aware", "chebyshev", "leja", "contour")
    return {
        "exact-cholmod": ("cube", {"method": "exact"}),
        "exact-superlu": ("cube", {"method": "exact"}),
        "exact-dense": ("kernel", {}),
        "complete-factor": ("cube", rough | {"drop_tol": 0.0}),
        "ichol": ("cube", rough),
        "ichol-target": ("cube", rough | {"atol": 0.7}),
        "fsai": ("dominant", probing | {"preconditioner": "fsai"}),
        "fsai-dense": ("kernel", probing | {"preconditioner": "fsai"}),
        "deep-probes": ("plate", rough | {"drop_tol": 0.5}),
        "jacobi": ("dominant", probing | {"preconditioner": "jacobi"}),
        "nystrom": ("kernel", probing | {"preconditioner": "nystrom"}),
        "none": ("cube", probing | {"preconditioner": "none"}),
        "supplied": ("cube", probing | {"preconditioner": scaling}),
        "deflated": ("nearly_singular", rough),
        "coordinates": ("kernel", {"method": "slq", "m_vec": 80}),
        **{method: ("cube", {"method": method}) for method in stochastic},
        "operator": ("operator", probing),
        "complex-exact": ("hermitian", {}),
        "complex-ichol": ("hermitian", rough),
        "complex-dense": ("dense_hermitian", {}),
        "null-space-exact": ("two_islands", auto),
        "null-space-ichol": ("two_islands", auto | rough),
        "null-space-dense": ("dense_singular", auto),
        "null-space-operator": ("singular_operator", probing | {"null_space": np.ones((216, 1))}),
    }


def results():
    Q, L = inputs.cube(PLANNED_AT), inputs.laplacian(6, 3)
    W, rough = sp.diags_array(L.diagonal()) - L, {"preconditioner": "ichol", "drop_tol": 0.05}
    small, chain = gallery.laplacian_2d(7), sp.eye_array(3600, k=1) + sp.eye_array(3600, k=-1)
    return {
        "exact": logdet(Q, derivatives=[sp.eye_array(216)]),
        "gradient": logdet(Q, "probing", derivatives=[sp.eye_array(216), L], **rough),
        "osa-iop": logdet(Q, "osa-iop", m_vec=9),
        "supplied": logdet(Q, "slq", m_vec=9, preconditioner=Preconditioner(sp.eye_array(216) / 2)),
        "unfinished": next(logdet_explorer.stream(Q, "oslq", m_vec=9)),
        "null-space": logdet(L, null_space="auto"),
        "slogdet-negative": slogdet(Q[[1, 0, *range(2, 216)]]),
        "slogdet-complex": slogdet(np.exp(0.01j) * Q.toarray()),
        "slogdet-singular": slogdet(np.ones((3, 3))),
        "slogdet-unknown-sign": slogdet(aslinearoperator(Q + sp.eye_array(216, k=1) / 4), "slq", m_vec=9),
        "inverse-exact": inverse_diagonal(small, pattern=True),
        "inverse-probing": inverse_diagonal(Q, "probing", pattern=True, **rough),
        "inverse-plain": inverse_diagonal(small),
        "widget": Explorer(small, methods=["slq", "exact"], m_vec=9).wait(),
        "compare": list(studies.compare(small, {"slq": {"m_vec": 9}}, seeds=range(2))),
        "replicates": studies.replicates(small, ["slq", "oslq"], seeds=4, m_vec=9),
        "gamma-sweep": studies.gamma_sweep(small, ["oslq"], seeds=2, m_vec=9),
        "spectrum": studies.spectrum(small, m_vec=9, depth=12),
        "shift-curve": studies.logdet_curve(small, [0.0, 0.5, 1.0]),
        "spatial-exact": studies.spatial_logdet(W, [0.2, 0.5], standardise=True),
        "spatial-lanczos": studies.spatial_logdet(chain, [0.2, 0.5], standardise=True),
        "scan": studies.likelihood_scan((12, 12), "slq", thetas=[2, 4, 6], true_theta=4, m_vec=9),
        "fit": studies.likelihood_fit((16, 16), true_theta=4),
    }


def attributes(item):
    inherited = {*dir(tuple), *dir(dict)} if isinstance(item, tuple | dict) else set()
    public = sorted(name for name in {*dir(item)} - inherited if not name.startswith("_"))
    return {name: digest(getattr(item, name)) for name in public}


def record_plans():
    index = {}
    for name, (family, settings) in plans().items():
        finder = (lambda: (None, None)) if name == "exact-superlu" else factorisation._find_cholmod
        with mock.patch.object(factorisation, "_find_cholmod", finder):
            made = plan(getattr(inputs, family)(PLANNED_AT), **settings)
        (STORED / "plans" / f"{name}.pickle").write_bytes(pickle.dumps(made, 5))
        used = made.logdet(getattr(inputs, family)(USED_AT))
        index[name] = {"matrix": family, "planned": made.result.value, "summary": repr(made)}
        index[name] |= {field: getattr(used, field) for field in ("value", "half_width", "method", "nullity")}
    write("plans.json", index)


def record_results():
    index = {}
    for name, result in results().items():
        (STORED / "results" / f"{name}.pickle").write_bytes(pickle.dumps(result, 5))
        index[name] = attributes(inputs.first_of(result))
    write("results.json", index)


def record():
    assert logdet_explorer.__version__ == "0.2.0"
    for folder in ("plans", "results", "lessons"):
        (STORED / folder).mkdir(parents=True)  # fails if they have been written
    for path in BUILT_IN.glob("*.toml"):
        shutil.copy(path, STORED / "lessons")
    explorer = Explorer()
    write("interface.json", {"names": names(), "flags": flags(), "url": url_values(explorer)})
    write("link.json", link(explorer))
    write("numbers.json", numbers())
    with tempfile.TemporaryDirectory() as folder:
        write("commands.json", {c: json.loads(printed_by(f"{c} --json", Path(folder))) for c in COMMANDS})
    record_plans()
    record_results()


if __name__ == "__main__":
    record()
