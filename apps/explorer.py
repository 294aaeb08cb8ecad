"""Run with: panel serve apps/explorer.py"""

from logdet_explorer import Explorer

Explorer().servable(title="log det explorer")
