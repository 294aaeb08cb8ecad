"""For a long test of many cases: a plain `pytest` takes some of them, and CI takes them all."""

import pytest


def slow_except(cases, *quick):
    """The cases, for `parametrize`."""
    cases = list(cases)
    assert all(case in cases for case in quick), "a quick case has been renamed"
    return [pytest.param(case, marks=() if case in quick else pytest.mark.slow) for case in cases]
