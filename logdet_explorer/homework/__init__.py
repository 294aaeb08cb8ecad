"""Write the estimators yourself: `check` says what is wrong with yours, and `race` sets it against ours."""

from .checking import check
from .racing import Race, race
from .report import Report

__all__ = ["Race", "Report", "check", "race"]
