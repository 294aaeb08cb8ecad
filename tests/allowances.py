"""Marks for a test that falls short of an accuracy on purpose. Any other warning of ours stays an error."""

import pytest

from logdet_explorer.runs.report import BIAS_NOTICE, ONE_PROBE_NOTICE, TARGET_NOTICE


def allows_warning(beginning):
    return pytest.mark.filterwarnings(f"ignore:{beginning}:logdet_explorer.AccuracyWarning")


allows_bias = allows_warning(BIAS_NOTICE)
allows_missed_target = allows_warning(TARGET_NOTICE)
allows_one_probe = allows_warning(ONE_PROBE_NOTICE)
