"""Each piece of advice is followed here, and must lead to the right number."""

import inspect
import re
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import logdet_explorer
from logdet_explorer import AccuracyWarning, MatrixError, inverse_diagonal, logdet, plan, slogdet, studies
from tests.truth import dense, dense_logdet, free_grid, grid, holds, penalty, with_spectrum

Q, TRUTH = grid(20, 0.01)
SURE = {"confidence": 0.9999}


def complaint(call, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        with pytest.raises((MatrixError, AccuracyWarning)) as raised:
            call(*arguments, **keywords)
    return str(raised.value)


def spelled_out(text, keyword, Q):
    """What the advice's own words give, when they are typed in."""
    (code,) = re.findall(rf"logdet\(Q, {keyword}=[^)]*\)", text)
    return eval(code, {"logdet": logdet, "Q": Q})


@pytest.mark.parametrize(
    "call",
    [logdet, plan, inverse_diagonal, studies.spectrum, lambda L: logdet_explorer.log_action(L, np.ones(36))],
)
def test_a_singular_matrix_leads_to_its_pseudo_determinant(call):
    L, truth = free_grid(6, 2)
    assert holds(spelled_out(complaint(call, L), "null_space", L), truth)


def test_an_unclear_null_space_leads_to_a_count_and_then_to_a_basis():
    K, truth = penalty(7000, 2)
    (count,) = re.findall(r"null_space=(\d)", complaint(logdet, K, null_space="auto"))
    assert holds(logdet(K, null_space=int(count)), truth)
    K, truth = penalty(10_000, 2)
    assert "give a basis" in complaint(logdet, K, null_space="auto")
    assert holds(logdet(K, null_space=np.vander(np.arange(10_000), 2)), truth)
    assert "null_space" not in complaint(logdet, penalty(40_000, 2)[0], null_space="auto")


def badly_scaled(matrix):
    D = sp.diags_array(np.where(np.arange(matrix.shape[0]) % 7, 1.0, 1e-12))
    return D @ matrix @ D


def test_badly_scaled_rows_lead_to_a_preconditioner():
    A = badly_scaled(Q)
    assert holds(spelled_out(complaint(logdet, A, "slq"), "preconditioner", A), dense_logdet(A))
    assert holds(logdet(A, "slq", preconditioner="jacobi", **SURE), dense_logdet(A))
    text = complaint(logdet, aslinearoperator(A), "slq")
    assert "jacobi" not in text and 'logdet(Q, "exact")' in text
    assert holds(logdet(aslinearoperator(A), "exact"), dense_logdet(A))


def test_a_null_space_that_was_given_is_not_advised_again():
    text = complaint(logdet, badly_scaled(free_grid(20, 2)[0]), "slq", null_space="auto")
    assert "outside its null space" in text and "null_space=" not in text


@pytest.mark.parametrize(
    ("settings", "remedies"),
    [
        ({"depth": 3}, {"Raise depth": {"depth": 60}, "depth=None": {"depth": None}}),
        ({"max_depth": 3}, {"Raise max_depth": {"max_depth": 99}, "method='probing'": {"method": "probing"}}),
        ({"tol": 0.9}, {"Lower tol": {"tol": 1e-4}}),
        ({"m_vec": 1}, {"Raise m_vec": {"m_vec": 30}}),
        ({"atol": 3, "max_probes": 30}, {"Raise max_probes": {"max_probes": 2000}}),
        (
            {"method": "probing", "preconditioner": "none", "max_depth": 4},
            {"preconditioner='auto'": {"preconditioner": "auto"}},
        ),
    ],
)
def test_a_result_that_falls_short_says_what_would_do(settings, remedies):
    settings = {"method": "slq", **SURE, **settings}
    text = complaint(logdet, Q, **settings)
    assert f"method={settings['method']!r}" not in text
    for words, change in remedies.items():
        result = logdet(Q, **settings | change)
        assert words in text and result.converged and holds(result, TRUTH)


def test_a_plan_advises_another_plan_and_not_a_setting():
    text = complaint(plan(Q, "slq", max_depth=4).logdet, Q, [sp.eye_array(400)])
    assert "new plan here, with a larger max_depth" in text and "Raise" not in text
    assert plan(Q, "slq", max_depth=200).logdet(Q, [sp.eye_array(400)]).converged
    assert "new plan with a larger depth" in complaint(plan(Q, "slq", depth=3).logdet, Q)


def test_another_pattern_leads_to_a_plan_that_names_it():
    identity = sp.eye_array(400)
    assert "plan(Q, pattern=S)" in complaint(plan(identity).logdet, Q)
    assert holds(plan(identity, pattern=Q).logdet(Q), TRUTH)


@pytest.mark.slow
def test_noisy_variances_lead_to_more_probes():
    D = sp.diags_array(10 ** np.random.default_rng(0).uniform(-0.4, 0.4, 400))
    A = aslinearoperator(D @ grid(20, 0.1)[0] @ D)
    p = plan(A, "probing", preconditioner="none")
    for call in (
        p.inverse_diagonal,
        lambda A, **more: inverse_diagonal(A, "probing", preconditioner="none", **more),
    ):
        assert "Raise m_vec (now 32)" in complaint(call, A, m_vec=32)
        assert call(A, m_vec=800).converged


def test_asymmetry_leads_to_slogdet_or_to_the_mean_and_half_a_matrix_to_its_mirror():
    S = with_spectrum(np.r_[1e-10, 1e-10, np.ones(8)])
    U = np.linalg.eigh(S)[1]
    A = S + 1e-9 * (np.outer(U[:, 0], U[:, 1]) - np.outer(U[:, 1], U[:, 0]))
    assert re.search(r"\(Q \+ Q.T\)/2.*slogdet", complaint(logdet, A))
    assert holds(logdet((A + A.T) / 2), np.log(1e-20))
    for form in (dense, sp.csr_array):
        assert slogdet(form(A)).value == pytest.approx(np.log(101e-20), abs=1e-4)
    assert "mirror it" in (text := complaint(logdet, sp.triu(Q))) and "slogdet" not in text


CALLS_WITH_SETTINGS = [
    call
    for module in (logdet_explorer, studies)
    for call in map(vars(module).get, module.__all__)
    if inspect.isfunction(call) and call.__name__ not in ("load_matrix", "plot")
]


@pytest.mark.parametrize("call", CALLS_WITH_SETTINGS, ids=lambda call: call.__name__)
def test_an_unknown_argument_is_refused_in_the_name_of_the_call(call):
    needed = [p for p in inspect.signature(call).parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    arguments = [Q if p.name in ("Q", "A", "W") else [0.5] for p in needed if p.default is p.empty]
    name = call.__name__.removeprefix("stream_")
    with pytest.raises(TypeError, match=rf"^(stream_)?{name}\(\) .* argument 'probs'"):
        list(call(*arguments, probs=3))


def test_a_near_miss_gets_a_hint_and_a_setting_of_another_call_does_not():
    with pytest.raises(TypeError, match=r"plan\(\) takes no argument 'mvec'. Did you mean 'm_vec'"):
        plan(Q, mvec=3)
    with pytest.raises(TypeError, match=r"slogdet\(\) takes no argument 'derivatives'.$"):
        slogdet(Q, derivatives=[Q])
