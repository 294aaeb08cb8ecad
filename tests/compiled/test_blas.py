import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

from logdet_explorer.compiled import blas

# In a process of its own, since work that another test abandoned may still hold BLAS.
USERS = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from logdet_explorer.compiled.blas import limit_blas, serial_blas

def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

limit_blas(2)
before, first, second = threads(), serial_blas(), serial_blas()
with serial_blas():
    assert threads() <= {1}
with ThreadPoolExecutor(1) as elsewhere:
    elsewhere.submit(first.__enter__).result()
    second.__enter__()
    assert elsewhere.submit(threads).result() <= {1}
    elsewhere.submit(first.__exit__, None, None, None).result()
    assert threads() <= {1}
    second.__exit__(None, None, None)
    assert threads() == elsewhere.submit(threads).result() == before
"""


def test_blas_is_serial_until_the_last_user_leaves_whichever_threads_they_are_on():
    run = subprocess.run([sys.executable, "-c", USERS], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


class SharedLimit:
    """A BLAS with one limit for the whole process."""

    user_api, num_threads = "blas", 4

    def set_num_threads(self, count):
        self.num_threads = count


class LimitOfEachThread(threading.local, SharedLimit):
    """As MKL's is."""


@pytest.fixture
def fakes(monkeypatch):
    """Both kinds in one process, as when NumPy and SciPy come from different builds, and a gate to them."""
    controller = ThreadpoolController()
    controller.lib_controllers = libraries = [SharedLimit(), LimitOfEachThread()]
    monkeypatch.setattr(blas, "_libraries", lambda: controller)
    return blas._SerialBlas(), lambda: [library.num_threads for library in libraries]


@pytest.mark.parametrize("caller_leaves_first", [True, False])
def test_every_thread_is_serial_inside_and_has_its_own_limit_back_afterwards(fakes, caller_leaves_first):
    serial, threads = fakes
    caller, worker = serial(), serial()
    with ThreadPoolExecutor(1) as pool:

        def on_worker(function, *arguments):
            return pool.submit(function, *arguments).result()

        caller.__enter__()
        on_worker(worker.__enter__)
        assert threads() == on_worker(threads) == [1, 1]
        if caller_leaves_first:
            caller.__exit__(None, None, None)
            assert (threads(), on_worker(threads)) == ([1, 4], [1, 1])
            on_worker(worker.__exit__, None, None, None)
        else:
            on_worker(worker.__exit__, None, None, None)
            assert (threads(), on_worker(threads)) == ([1, 1], [1, 4])
            caller.__exit__(None, None, None)
        assert threads() == on_worker(threads) == [4, 4]


def test_a_caller_may_nest_step_out_and_fail(fakes):
    serial, threads = fakes
    with pytest.raises(ZeroDivisionError), serial():
        with serial(), serial.lifted():
            assert threads() == [1, 1]  # the outer block still holds
        with serial.lifted():
            assert threads() == [4, 4]
        assert threads() == [1, 1]
        raise ZeroDivisionError
    assert threads() == [4, 4]
