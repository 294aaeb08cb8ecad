import random
import time
import tracemalloc

import pytest

from tests.readers import fuzz

SEEDS = fuzz.seeds()


@pytest.mark.parametrize("name", SEEDS)
@pytest.mark.slow
def test_a_damaged_file_raises_only_matrix_error_in_bounded_time_and_memory(name):
    rng, choices, content = random.Random(name), SEEDS[name][:3], SEEDS[name][3:]
    assert fuzz.is_read(SEEDS[name])  # and imports are not what is measured
    started = time.process_time()
    tracemalloc.start()
    try:
        # Half keep the default options, and half draw them.
        inputs = (choices if k % 2 else rng.randbytes(2) + choices[2:] for k in range(24))
        outcomes = [fuzz.is_read(options + fuzz.mutated(content, rng)) for options in inputs]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert not all(outcomes)
    assert peak < 200e6
    assert time.process_time() - started < 30
