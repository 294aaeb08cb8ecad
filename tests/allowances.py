"""Marks for a test that falls short of an accuracy on purpose. Any other warning of ours stays an error."""

import pytest


def allows_warning(beginning):
    return pytest.mark.filterwarnings(f"ignore:{beginning}:logdet_explorer.AccuracyWarning")


allows_bias = allows_warning("The quadrature bias")
allows_missed_target = allows_warning("The half-width is")
allows_one_probe = allows_warning("One random probe")
