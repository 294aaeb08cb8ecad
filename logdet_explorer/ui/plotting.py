"""`plot`: the page's plots, for a result or a study of your own."""

from __future__ import annotations

from typing import Any

from .hosts.notebook import carry_scripts
from .plots.chart import Chart, Picture
from .plots.elements import holoviews, overlay
from .plots.subjects import pictures_of

_HEIGHT, _WIDTH = 300, 470


def plot(subject: Any) -> Any:
    """The plots of a result or a study, as HoloViews objects to show, compose or save.

    Parameters
    ----------
    subject
        A result of `logdet`; the snapshots of `stream`; a list or dictionary of results, one a method; or a
        study.

    Returns
    -------
    holoviews.Layout or holoviews.Overlay
        An overlay for each plot, in a layout if there are several.

    Examples
    --------
    >>> from logdet_explorer import gallery, stream
    >>> len(plot(stream(gallery.laplacian_2d(10), "slq")))
    4
    """
    return laid_out(pictures_of(subject))


def laid_out(pictures: list[tuple[Chart, Picture]], height: int = _HEIGHT) -> Any:
    """Two plots a row, with the scripts that a notebook needs to show them."""
    hv = holoviews()
    carry_scripts()
    overlays = []
    for chart, picture in pictures:
        size = (
            {"data_aspect": 1, "frame_height": height - 80}
            if chart.has_raster
            else {"width": _WIDTH, "height": height}
        )
        legend = {
            "legend_position": "bottom",
            "legend_opts": {"border_line_alpha": 0, "padding": 0, "margin": 2},
        }
        overlays.append(
            overlay(chart, picture).opts(**size, **legend, fontsize={"legend": 8}, backend="bokeh")
        )
    if len(overlays) == 1:
        return overlays[0]
    return hv.Layout(overlays).cols(2).opts(shared_axes=False, backend="bokeh")
