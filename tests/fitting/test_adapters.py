import importlib
import re

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from logdet_explorer import AccuracyWarning, MatrixError, gallery, plan
from tests.conftest import optional
from tests.truth import free_grid, grid, with_spectrum

K = gallery.matern_kernel(120)
SPARSE = gallery.laplacian_3d(7, 0.2)
INVERSE_AT_PATTERN = np.linalg.inv(SPARSE.toarray())[SPARSE.tocoo().coords]
ROUGH_PLAN = {"method": "probing", "preconditioner": "ichol", "drop_tol": 0.01}
SMALL, SMALL_SPARSE = with_spectrum(np.linspace(0.5, 4, 5)), grid(3, shift=0.5)[0]
STACK = np.array([with_spectrum(np.linspace(1, 3 + k, 5), seed=k) for k in range(3)])


class Torch:
    """One way to call either adapter, on NumPy arrays."""

    def __init__(self):
        self.library = optional("torch")
        self.logdet = importlib.import_module("logdet_explorer.fitting.torch").logdet

    def value_and_gradient(self, entries, dtype, *arguments, **settings):
        tensor = self.library.tensor(entries).to(getattr(self.library, dtype)).requires_grad_()
        value = self.logdet(tensor, *arguments, **settings)
        value.backward()
        assert tensor.grad.dtype == tensor.dtype
        return value.detach().numpy(), tensor.grad.double().numpy()


class Jax:
    def __init__(self):
        self.library = optional("jax")
        self.logdet = importlib.import_module("logdet_explorer.fitting.jax").logdet

    def value_and_gradient(self, entries, dtype, *arguments, **settings):
        jax = self.library
        with jax.enable_x64(dtype == "float64"):
            array = jax.numpy.asarray(entries, dtype)
            value, gradient = jax.value_and_grad(lambda x: self.logdet(x, *arguments, **settings))(array)
        assert gradient.dtype == array.dtype
        return np.asarray(value), np.asarray(gradient, float)


@pytest.fixture(params=[Torch, Jax])
def host(request):
    return request.param()


def test_torch_dense():
    torch = optional("torch")
    from logdet_explorer.fitting.torch import logdet

    for settings, error in (({}, 1e-9), ({"method": "probing", "m_vec": 64}, 0.2)):
        Q = torch.tensor(K, requires_grad=True)
        (3 * logdet(Q, **settings)).backward()
        assert np.linalg.norm(Q.grad.numpy() / 3 - np.linalg.inv(K)) < error * np.linalg.norm(
            np.linalg.inv(K)
        )
    B = torch.randn(4, 6, dtype=torch.float64, generator=torch.Generator().manual_seed(0), requires_grad=True)
    assert torch.autograd.gradcheck(lambda B: logdet(B @ B.T), [B])
    assert torch.func.grad(lambda t: logdet(t * torch.tensor(K)))(
        torch.tensor(2.0, dtype=torch.float64)
    ) == pytest.approx(60)
    assert torch.compile(lambda Q: 2 * logdet(Q), backend="eager")(torch.tensor(K)) == pytest.approx(
        2 * np.linalg.slogdet(K)[1]
    )
    with pytest.raises(MatrixError, match=r"one square matrix.*use vmap"):
        logdet(torch.ones(2, 3, 3))


@pytest.mark.filterwarnings("ignore:.*[Ss]parse")
def test_torch_sparse():
    torch = optional("torch")
    from logdet_explorer.fitting.torch import logdet

    for p, error in ((None, 1e-6), (plan(SPARSE, **ROUGH_PLAN), 0.01)):
        values = torch.tensor(SPARSE.data, dtype=torch.float32, requires_grad=True)
        value = logdet(values, SPARSE, plan=p)
        value.backward()
        assert value.dtype == torch.float32
        np.testing.assert_allclose(values.grad, INVERSE_AT_PATTERN, atol=error)
    scale = torch.tensor(2.0, requires_grad=True)
    logdet((scale * torch.tensor(SPARSE.toarray())).to_sparse()).backward()
    assert scale.grad == pytest.approx(343 / 2)


def test_jax_under_grad_jit_and_vmap():
    jax = optional("jax")
    from logdet_explorer.fitting.jax import logdet

    with jax.enable_x64():
        value, gradient = jax.jit(jax.value_and_grad(logdet))(K)
        assert value == pytest.approx(np.linalg.slogdet(K)[1])
        np.testing.assert_allclose(gradient, np.linalg.inv(K), atol=1e-8)
    p = plan(SPARSE, **ROUGH_PLAN)
    np.testing.assert_allclose(
        jax.jit(jax.grad(lambda v: logdet(v, SPARSE, plan=p)))(SPARSE.data), INVERSE_AT_PATTERN, atol=0.01
    )
    slopes = jax.vmap(jax.grad(lambda t: logdet(t * SPARSE.data, SPARSE)))(np.array([1.0, 2.0]))
    np.testing.assert_allclose(slopes, [343, 343 / 2], rtol=1e-5)
    with pytest.raises(MatrixError, match="The pattern stores"):
        jax.jit(lambda v: logdet(v, SPARSE))(np.ones(3))
    with pytest.raises(ValueError, match="as its values"):
        logdet(SPARSE)


def test_jax_refuses_a_bad_matrix_where_it_can_and_warns_where_it_cannot():
    jax = optional("jax")
    from logdet_explorer.fitting.jax import logdet

    with pytest.raises(MatrixError, match="not positive"):
        jax.grad(logdet)(-K)
    with pytest.warns(AccuracyWarning, match="NaN.*not positive"):
        assert np.isnan(jax.jit(logdet)(-K))
    with pytest.raises(NotImplementedError, match="first derivatives"):
        jax.grad(jax.grad(lambda t: logdet(t * K)))(1.0)


def test_tensors_are_taken_wherever_arrays_are():
    torch = optional("torch")
    tensor = torch.tensor(K, requires_grad=True)

    class Lazy:
        shape, matmul = K.shape, tensor.matmul

    np.testing.assert_allclose(K @ plan(Lazy()).solve(Lazy(), tensor[0]), K[0])


@pytest.mark.filterwarnings("ignore:.*[Ss]parse")
def test_torch_s_gradcheck_which_moves_one_entry_at_a_time():
    torch = optional("torch")
    from logdet_explorer.fitting.torch import logdet

    modes = {"check_forward_ad": True, "check_batched_grad": True, "check_batched_forward_grad": True}
    values = torch.tensor(SMALL_SPARSE.data, requires_grad=True)
    for scale in (1, 100):
        assert torch.autograd.gradcheck(logdet, torch.tensor(scale * SMALL, requires_grad=True), **modes)
    for p in (None, plan(SMALL_SPARSE)):
        assert torch.autograd.gradcheck(lambda v, p=p: logdet(v, SMALL_SPARSE, plan=p), values, **modes)
    sparse = torch.tensor(SMALL_SPARSE.toarray()).to_sparse().requires_grad_()
    assert torch.autograd.gradcheck(logdet, sparse, masked=True)
    with pytest.raises(ValueError, match=r"under torch\.func.*pattern"):
        torch.func.grad(logdet)(sparse.detach())


@pytest.mark.parametrize(("x64", "step"), [(True, None), (False, None), (False, 1e-3)])
def test_jax_s_check_grads_which_moves_every_entry_its_own_way(x64, step):
    jax = optional("jax")
    from jax.test_util import check_grads

    from logdet_explorer.fitting.jax import logdet

    with jax.enable_x64(x64):
        for function in (logdet, jax.jit(logdet)):
            check_grads(function, [jax.numpy.asarray(SMALL)], order=1, eps=step)
        check_grads(lambda values: logdet(values, SMALL_SPARSE), [SMALL_SPARSE.data], order=1, eps=step)


def test_torch_func_in_every_order():
    torch = optional("torch")
    from torch.func import grad, jacfwd, jacrev, jvp, vmap

    from logdet_explorer.fitting.torch import logdet

    stack, values, inverses = torch.tensor(STACK), np.linalg.slogdet(STACK)[1], np.linalg.inv(STACK)
    np.testing.assert_allclose(vmap(logdet)(stack), values)
    np.testing.assert_allclose(vmap(logdet, in_dims=2)(stack.movedim(0, 2)), values)
    np.testing.assert_allclose(vmap(vmap(logdet))(stack.expand(2, 3, 5, 5)), [values, values])
    assert vmap(logdet)(stack[:0]).shape == (0,)

    def total(stack):
        return vmap(logdet)(stack).sum()

    tracked = stack.clone().requires_grad_()
    value = total(changed_later := 1 * tracked)
    changed_later.zero_()
    value.backward()
    np.testing.assert_allclose(tracked.grad, inverses)
    for derivative in (grad, jacrev, jacfwd):
        np.testing.assert_allclose(derivative(logdet)(stack[0]), inverses[0])
        np.testing.assert_allclose(vmap(derivative(logdet))(stack), inverses)
        np.testing.assert_allclose(derivative(total)(stack), inverses)
    assert jvp(logdet, (stack[0],), (stack[1],))[1] == pytest.approx(np.trace(inverses[0] @ STACK[1]))

    data, p = torch.tensor(SMALL_SPARSE.data), plan(SMALL_SPARSE)
    slopes = vmap(grad(lambda t: logdet(t * data, SMALL_SPARSE, plan=p)))(torch.tensor([1.0, 2.0]))
    np.testing.assert_allclose(slopes, [9, 9 / 2], rtol=1e-6)


def test_torch_refuses_a_second_derivative_however_it_is_asked_for():
    torch = optional("torch")
    from torch.func import jacfwd, jacrev

    from logdet_explorer.fitting.torch import logdet

    Q = torch.tensor(SMALL)
    for outer in (jacrev, jacfwd):
        for inner in (jacrev, jacfwd):
            with pytest.raises(NotImplementedError, match="first derivatives"):
                outer(inner(logdet))(Q)
    with pytest.raises(NotImplementedError, match="first derivatives"):
        torch.autograd.functional.hessian(logdet, Q)


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_half_precision_gives_a_value_that_it_could_not_hold_itself(host, dtype):
    n = 25_000
    Q = sp.diags_array([-1.0, 24.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    eigenvalues = 24 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    value, gradient = host.value_and_gradient(Q.data, dtype, Q, method="exact")
    assert value.dtype == np.float32
    assert 65_504 < value == pytest.approx(np.log(eigenvalues).sum(), rel=1e-7)
    assert gradient[Q.data > 0].sum() == pytest.approx((1 / eigenvalues).sum(), rel=2**-8)


def test_a_gradient_that_overflows_half_precision_is_announced(host):
    with pytest.warns(AccuracyWarning, match="overflows the entries' type"):
        value, _ = host.value_and_gradient(2.0**-17 * np.eye(2), "float16")
    assert value == pytest.approx(-34 * np.log(2))


def single_inverse(condition):
    """By LU in single precision, so that it is out of symmetry by about the condition number times 1e-8."""
    A = with_spectrum(np.geomspace(1, condition, 100)).astype(np.float32)
    X = scipy.linalg.lu_solve(scipy.linalg.lu_factor(A), np.eye(100, dtype=np.float32))
    assert abs(X - X.T).max() > 1e-10 * condition * abs(X).max()
    return X, X.astype(float)


@pytest.mark.parametrize("condition", [1e2, 1e4, 3e4])
def test_a_single_precision_inverse_is_taken_in_silence(host, condition):
    X, wide = single_inverse(condition)
    value, gradient = host.value_and_gradient(X, "float32")
    assert value == pytest.approx(np.linalg.slogdet(wide)[1], rel=1e-6)
    truth = np.linalg.inv(wide + wide.T) * 2
    assert np.linalg.norm(gradient - truth) < 1e-7 * condition * np.linalg.norm(truth)


def stated_effect(caught):
    (message,) = [str(warning.message) for warning in caught if "not symmetric" in str(warning.message)]
    return float(re.search(r"by about (\S+)\. ", message)[1])


def test_an_inverse_at_the_limit_of_single_precision_is_taken_with_a_warning(host):
    X, wide = single_inverse(3e6)
    with pytest.warns(AccuracyWarning) as caught:
        value, _ = host.value_and_gradient(X, "float32")
    assert abs(value - np.linalg.slogdet(wide)[1]) < 2 * stated_effect(caught) < 1


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("form", ["dense", "pattern", "plan"])
def test_an_unsymmetric_matrix_is_refused_or_its_error_is_stated(host, form, scale):
    def value_of(Q):
        if form == "dense":
            return host.value_and_gradient(Q.toarray(), "float64")[0]
        return host.value_and_gradient(Q.data, "float64", Q, plan=plan(S) if form == "plan" else None)[0]

    S = scale * grid(12)[0]
    flow = sp.triu(S, 1) - sp.tril(S, -1)
    with pytest.raises(MatrixError, match="not symmetric"):
        value_of(sp.csr_array(S + 0.02 * flow))
    with pytest.warns(AccuracyWarning) as caught:
        value = value_of(Q := sp.csr_array(S + 0.005 * flow))
    assert 0.3 < (np.linalg.slogdet(Q.toarray())[1] - value) / stated_effect(caught) < 1.5


def test_a_nearly_symmetric_matrix_keeps_its_null_space(host):
    L, truth = free_grid(4, 2)
    cycle = sp.coo_array((np.ones(4), ([0, 1, 5, 4], [1, 5, 4, 0])), shape=L.shape)
    Q = (L + 1e-6 * (cycle - cycle.T)).toarray()
    value, gradient = host.value_and_gradient(Q, "float64", null_space="auto")
    assert value == pytest.approx(truth)
    np.testing.assert_allclose(gradient, np.linalg.pinv(L.toarray(), hermitian=True), atol=1e-9)


def test_jax_without_x64_keeps_numpy_s_digits_or_says_what_it_has_lost():
    jax = optional("jax")
    from logdet_explorer.fitting.jax import logdet

    eigenvalues = np.geomspace(1e-10, 1, 40)
    Q = with_spectrum(eigenvalues)
    with jax.enable_x64(False):
        assert logdet(Q).dtype == np.float32
        assert logdet(Q) == pytest.approx(np.log(eigenvalues).sum(), rel=1e-6)
        with pytest.raises(MatrixError, match="jax_enable_x64"):
            jax.grad(logdet)(Q)
        with pytest.warns(AccuracyWarning, match="NaN.*jax_enable_x64"):
            assert np.isnan(jax.jit(logdet)(Q))
    with jax.enable_x64():
        assert jax.jit(logdet)(Q) == pytest.approx(np.log(eigenvalues).sum(), rel=1e-6)
        with pytest.raises(MatrixError) as refusal:
            jax.grad(logdet)(-Q)
        assert "x64" not in str(refusal.value)


def test_bad_arguments_are_named(host):
    with pytest.raises(TypeError, match="plan must come from"):
        host.value_and_gradient(SMALL, "float32", plan=SMALL_SPARSE)
    with pytest.raises(TypeError, match=r"logdet\(\) takes no argument 'derivatives'"):
        host.value_and_gradient(SMALL, "float32", derivatives=[SMALL])
    with pytest.raises(ValueError, match="slqq"):
        host.value_and_gradient(SMALL, "float32", method="slqq")
