"""The tabs, in order, by their names in a link."""

from .lessons import LessonsTab
from .likelihood import LikelihoodTab
from .live import LiveTab
from .matrix import MatrixTab
from .spectrum import SpectrumTab
from .tab import Tab
from .variance import VarianceTab

TABS: dict[str, type[Tab]] = {
    "live": LiveTab,
    "variance": VarianceTab,
    "spectrum": SpectrumTab,
    "likelihood": LikelihoodTab,
    "lessons": LessonsTab,
    "matrix": MatrixTab,
}
