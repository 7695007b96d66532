"""A sum tree over the curve of |z_m|."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sandwich_cirq.reporting.plots import new_figure

if TYPE_CHECKING:
    from sandwich_cirq.running.tree_forecast import TreeForecast

_LABELLED_NODES = 40
_LINEAR_STEPS = 150  # beyond, the many short nodes would crowd one edge
_TREE, _CURVE = "tab:red", "tab:blue"


def draw_tree(forecast: "TreeForecast") -> Figure:
    """The tree above, and below it the pilot's moduli with the nodes marked."""
    figure = new_figure(8.0, 6.0)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 3))
    above.set_title(forecast.summary().title)
    above.set_axis_off()
    below.set(xlabel="steps m", ylabel="$|z_m|$", yscale="log")
    below.xaxis.set_major_locator(MaxNLocator(integer=True))
    if forecast.repeated and forecast.k > _LINEAR_STEPS:
        below.set_xscale("log")
    if forecast.nodes:
        _draw_branches(above, forecast)
        _draw_moduli(below, forecast)
    return figure


def _draw_branches(axes: Axes, forecast: "TreeForecast") -> None:
    """A node stands over its value; for different steps, over the middle of its span."""
    places: dict[str, tuple[float, int]] = {}
    labelled = len(forecast.nodes) <= _LABELLED_NODES
    for node in reversed(forecast.nodes):
        ends = [] if node.cut is None else [(node.start, node.cut), (node.cut, node.stop)]
        parts = [places[forecast.name(*span)] for span in ends]
        x = node.value if forecast.repeated else (node.start + node.stop) / 2
        y = 1 + max((height for _, height in parts), default=-1)
        places[forecast.name(node.start, node.stop)] = (x, y)
        for part in dict.fromkeys(parts):
            bend = -0.2 if forecast.repeated else 0.0
            style = {"arrowstyle": "-", "color": "0.55", "connectionstyle": f"arc3,rad={bend}"}
            width = 2.2 if parts[0] == parts[1] else 0.9
            axes.annotate("", (x, y), part, arrowprops=style | {"lw": width}, zorder=1)
        if labelled:
            box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": _TREE}
            axes.text(x, y, str(node.value), ha="center", va="center", size=7, bbox=box)
    axes.plot(*zip(*places.values(), strict=True), ".", color=_TREE, zorder=2)
    axes.margins(y=0.12)


def _draw_moduli(axes: Axes, forecast: "TreeForecast") -> None:
    curve = forecast.prefixes
    steps, seen = np.array([m.stop for m in curve]), np.array([m.seen for m in curve])
    heights = np.array([m.modulus if m.seen else m.modulus + 2 * m.error for m in curve])
    axes.plot(
        steps, np.where(seen, heights, np.nan), ".-", ms=3, lw=0.8, color=_CURVE, label="pilot"
    )
    if not seen.all():
        axes.plot(
            steps[~seen], heights[~seen], "v", ms=4, mfc="none", color=_CURVE, label="at most"
        )
    nodes = [node for node in forecast.nodes if node.start == 0 and node.seen]
    axes.plot([n.stop for n in nodes], [n.modulus for n in nodes], "o", color=_TREE, label="node")
    if len(forecast.nodes) > 1 and forecast.s_min > 0:
        label = rf"$s_\mathrm{{min}}$ = {forecast.s_min:.2g}"
        axes.axhline(forecast.s_min, color=_TREE, ls="--", lw=0.8, label=label)
    axes.legend(fontsize="small")
