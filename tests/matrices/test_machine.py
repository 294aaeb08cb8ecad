import numba.core.caching
from threadpoolctl import threadpool_info, threadpool_limits

from logdet_explorer.matrices.machine import kernel, serial_blas


def test_a_kernel_compiles_where_no_cache_can_be_written(monkeypatch):
    attempts = []

    def read_only(locator):
        attempts.append(locator)
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", read_only)
    assert kernel(lambda x: x + 1)(1) == 2
    assert attempts


def test_blas_is_serial_until_the_last_user_leaves():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = threads()
        first, second = serial_blas(), serial_blas()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == before
