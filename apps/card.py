"""A dashboard of your own, from the explorer's parts. Run with: panel serve apps/card.py"""

import panel as pn

from logdet_explorer import Explorer, gallery

NOISE = 0.02  # the kernel's smallest eigenvalue, and the best γ for deflation
Q = gallery.rbf_kernel(200, noise=NOISE)
explorer = Explorer(Q, methods=["slq", "oslq", "osa-iop"], depth=30, gamma=NOISE)

widgets = [explorer.widget(name, width=240) for name in ("m_vec", "depth", "gamma", "sketch")]
plots = [explorer.live_plot(name) for name in ("estimate", "probes", "variance", "residual")]


def table(results: dict) -> str:
    rows = [
        f"| {name} | {result.value:.6g} | ±{result.half_width:.2g} | {result.matvecs:,} |"
        for name, result in results.items()
    ]
    return "\n".join(["| Method | log det Q | 95% within | Products |", "|:--|--:|--:|--:|", *rows])


sidebar = pn.Column(
    "## log det Q, from random vectors",
    *widgets,
    pn.pane.Markdown(pn.bind(table, explorer.param.results)),
    width=330,
)
grid = pn.GridBox(*plots, ncols=2, sizing_mode="stretch_both")
pn.Row(sidebar, grid, sizing_mode="stretch_both").servable(title="log det")
