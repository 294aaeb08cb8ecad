import numpy as np
import pytest

from logdet_explorer import AccuracyWarning, MatrixError, gallery, plan
from tests.conftest import optional

K = gallery.matern_kernel(120)
SPARSE = gallery.laplacian_3d(7, 0.2)
INVERSE_AT_PATTERN = np.linalg.inv(SPARSE.toarray())[SPARSE.tocoo().coords]
ROUGH_PLAN = {"method": "probing", "preconditioner": "ichol", "drop_tol": 0.01}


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
    (first,) = torch.autograd.grad(logdet(B @ B.T), B, create_graph=True)
    with pytest.raises(NotImplementedError, match="first derivatives"):
        first.sum().backward()
    with pytest.raises(MatrixError, match="one square matrix"):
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
