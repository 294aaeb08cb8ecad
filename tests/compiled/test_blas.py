import subprocess
import sys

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
    elsewhere.submit(first.__exit__, None, None, None).result()
    assert threads() <= {1}
    second.__exit__(None, None, None)
    assert threads() == before
"""


def test_blas_is_serial_until_the_last_user_leaves_whichever_threads_they_are_on():
    run = subprocess.run([sys.executable, "-c", USERS], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
