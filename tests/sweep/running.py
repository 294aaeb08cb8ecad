"""Running the sweep in a process of its own, with numba's bounds checking on. It may crash, or hang."""

import faulthandler
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from tests.steering import use_fronts
from tests.sweep import (
    adapter_questions,
    inference_questions,
    kernel_questions,
    questions,
    unsymmetric_questions,
)
from tests.sweep.cases import Case
from tests.sweep.verdicts import Verdict, verdicts

_PATIENCE_SECONDS = 900  # for one matrix, the compiling of the kernels included
QUESTIONS = (
    questions.by_default,
    questions.by_an_estimator,
    questions.without_its_null_space,
    questions.marginal_variances,
    questions.by_a_plan,
    questions.action_of_the_logarithm,
    questions.curve_of_shifts,
    unsymmetric_questions.any_square_matrix,
    unsymmetric_questions.spatial_curve,
    adapter_questions.through_an_adapter,
    questions.by_a_single_precision_factor,
    questions.in_a_limited_time,
    questions.with_information,
    inference_questions.difference,
    inference_questions.predictions,
    inference_questions.samples_and_solves,
    kernel_questions.of_a_kernel,
)


class Examined(NamedTuple):
    seed: int
    story: str
    verdicts: list

    @property
    def faults(self):
        found = (verdict for verdict in self.verdicts if verdict.outcome == "fault")
        return [f"seed {self.seed}, {self.story}\n    {fault.call} {fault.detail}" for fault in found]


def examine(seed, asked=QUESTIONS):
    """In this process, as for a debugger."""
    case, found = Case(seed), []
    with pytest.MonkeyPatch.context() as monkeypatch:
        if seed % 3:  # these matrices are so small that they would all be factorised as bands
            use_fronts(monkeypatch)
        for draw in asked:
            question = draw(case, np.random.default_rng([seed, QUESTIONS.index(draw)]))
            found += verdicts(question, seed) if question else []
    return Examined(seed, case.story, found)


def sweep(seeds):
    """Each matrix, examined. After a crash it goes on with the next."""
    waiting = list(seeds)
    checked = {"NUMBA_BOUNDSCHECK": "1", "OPENBLAS_NUM_THREADS": "1", "LOGDET_COMPILE_AHEAD": "0"}
    while waiting:
        command = [sys.executable, "-m", "tests.sweep.running", *map(str, waiting[:1000])]
        how = {"cwd": Path(__file__).parents[2], "env": os.environ | checked, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, **how) as child:
            for line in child.stdout:
                _, story, found = json.loads(line)
                yield Examined(waiting.pop(0), story, [Verdict(*verdict) for verdict in found])
        if child.returncode and waiting:
            death = Verdict("any", "fault", 0.0, f"ended the process with status {child.returncode}")
            yield Examined(waiting[0], Case(waiting.pop(0)).story, [death])


if __name__ == "__main__":
    faulthandler.enable()
    for argument in sys.argv[1:]:
        faulthandler.dump_traceback_later(_PATIENCE_SECONDS, exit=True)
        print(json.dumps(examine(int(argument))), flush=True)
