"""Empty figures, declared in HoloViews. Rendering one is slow, so each is rendered once and then copied."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend
import numpy as np
from bokeh.core.serialization import Deserializer, Serializer
from bokeh.models import ColumnDataSource
from bokeh.models.glyphs import Patches
from bokeh.util.serialization import make_id

_ELEMENTS = {"lines": hv.Path, "areas": hv.Polygons, "points": hv.Scatter}
_STYLES: dict[str, dict[str, Any]] = {
    "lines": {"line_color": "colour"},
    "areas": {"line_color": None, "fill_color": "colour", "hatch_color": "colour", "fill_alpha": 0.18},
    "points": {"line_color": None, "fill_color": "colour"},
}
_rendered: dict[str, str] = {}


@dataclass(frozen=True)
class Layer:
    """`kind` is "lines", "areas" (closed outlines) or "points". `style` holds Bokeh glyph properties."""

    kind: str
    style: Mapping[str, Any] = field(default_factory=dict)
    hover: bool = False


def empty_figure(layers: Mapping[str, Layer], **options: Any) -> Any:
    """A Bokeh figure with one renderer a layer, in order. `options` are those of a HoloViews overlay."""
    key = repr((layers, options))
    if key not in _rendered:
        declared = layers or {"frame": Layer("points")}  # an overlay cannot be empty
        overlay = hv.Overlay([_element(name, layer) for name, layer in declared.items()])
        overlay.opts(
            **options, responsive=True, show_grid=True, show_legend=False, default_tools=[], backend="bokeh"
        )
        _rendered[key] = json.dumps(Serializer(deferred=False).encode(hv.render(overlay, backend="bokeh")))
    ids: dict[str, str] = defaultdict(make_id)
    copy = re.sub(r'"id": "([^"]+)"', lambda match: f'"id": "{ids[match[1]]}"', _rendered[key])
    return Deserializer().deserialize(json.loads(copy))


def _element(name: str, layer: Layer) -> hv.Element:
    def take_over(plot: Any, _: Any) -> None:
        renderer = plot.handles["glyph_renderer"]
        if layer.kind == "areas":  # plain outlines: the glyph that allows holes is slower
            renderer.glyph = Patches()
        columns = ("x", "y") if layer.kind == "points" else ("xs", "ys")
        source = ColumnDataSource({column: [] for column in (*columns, "colour", "label")})
        renderer.update(data_source=source, nonselection_glyph=None, selection_glyph=None, muted_glyph=None)
        renderer.glyph.update(**{**_STYLES[layer.kind], **layer.style})

    outline = np.array([[1.0, 1.0], [2.0, 2.0], [2.0, 1.0]])
    element = _ELEMENTS[layer.kind](outline if layer.kind == "points" else [outline], label=name)
    return element.opts(hooks=[take_over], default_tools=[], backend="bokeh")
