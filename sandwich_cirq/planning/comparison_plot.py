"""The methods side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sandwich_cirq.reporting.plots import Canvas, panels, typeset

_PANELS = (  # the figure, its label, and whether its axis is logarithmic
    ("shots", "shots", True),
    ("depth", "deepest circuit", False),
    ("total_depth", "total depth", True),
    ("survival", "survival", False),
)


def draw_comparison(
    heading: str, rows: Sequence[Mapping[str, Any]], recommended: str | None, ax: Canvas = None
) -> Figure:
    """One panel a figure. The recommended method is green, and one that cannot run is grey.

    A figure is a dot, since the length of a bar means nothing on a log axis.
    """
    figure, shown = panels(ax, (10.0, 1.6 + 0.3 * len(rows)), 1, len(_PANELS), sharey=True)
    for axes, (name, label, logarithmic) in zip(shown, _PANELS, strict=False):
        values = [row[name] for row in rows if row[name]] or [1]
        low, high = 0.0, 1.4 * max(values)
        if logarithmic:
            low = min(values) / 3
            high = max(values) * max(10, (max(values) / low) ** 0.6)
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(numticks=4))
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.set(xlabel=label, xlim=(low, high), ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(range(len(rows)), [row["method"] for row in rows])
        axes.grid(axis="x", alpha=0.3)
        for place, row in enumerate(rows):
            value, colour = row[name], "0.6" if row["cause"] else "C0"
            if value:
                colour = "tab:green" if row["method"] == recommended else colour
                axes.plot(value, place, "o", color=colour)
            text = "no figure" if value is None else _number(value)
            offset = {"xytext": (6, 0), "textcoords": "offset points"}
            axes.annotate(text, (value or low, place), va="center", size="small", **offset)  # type: ignore[arg-type]
    if ax is None:
        figure.suptitle(typeset(heading))
        figure.supxlabel("green: recommended; grey: cannot be run as asked", size="small")
    return figure


def _number(value: float) -> str:
    if 1 <= value < 1e4:
        return f"{value:,.0f}"
    digits, _, power = format(value, ".1e" if value >= 1 else ".2g").partition("e")
    return rf"${digits}\times10^{{{int(power)}}}$" if power else digits
