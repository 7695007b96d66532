"""The picture of a sweep."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import Canvas, panels, plot_text, save_figure
from sandwich_cirq.reporting.text import value_text

_LABELS = {"phase": r"$\arg z_k$ (rad)", "modulus": "$|z_k|$", "energy": "energy $E$"}
_MOST_IN_LEGEND = 12
_LETTERS_ACROSS, _MOST_TICKS = 60, 25  # what fits under the axis: level, and slanted


def plot_sweep(
    parameters: Sequence[str],
    quantities: Sequence[str],
    table: Sequence[dict[str, Any]],
    path: FilePath | None,
    ax: Canvas = None,
) -> Figure:
    """A panel for each quantity, a colour for each setting of the other parameters.

    Every seed has its own mark, which is hollow where the estimate did not converge.
    """
    across, *others = parameters or ("seed",)
    numeric = all(type(row[across]) in (int, float) for row in table if not row["error"])
    ticks = list(dict.fromkeys(value_text(row[across]) for row in table))
    curves: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in table:
        if row["error"] is None:
            curves[", ".join(f"{name} = {value_text(row[name])}" for name in others)].append(row)

    figure, shown = panels(ax, (7.0, 1.5 + 2 * len(quantities)), len(quantities), sharex=True)
    for panel, quantity in zip(shown, quantities, strict=False):
        panel.set_ylabel(_LABELS[quantity])
        panel.grid(alpha=0.3)
        for colour, (label, rows) in enumerate(curves.items()):
            known = [row for row in rows if row[quantity] is not None]
            for converged in sorted({row["converged"] for row in known}, reverse=True):
                chosen = [row for row in known if row["converged"] == converged]
                panel.errorbar(
                    [
                        row[across] if numeric else ticks.index(value_text(row[across]))
                        for row in chosen
                    ],
                    [row[quantity] for row in chosen],
                    [row[f"{quantity}_error"] for row in chosen],
                    fmt="o",
                    markersize=4,
                    color=f"C{colour}",
                    markerfacecolor=None if converged else "white",
                    label=plot_text(label if converged else f"{label} (not converged)".strip()),
                )
    shown[-1].set_xlabel(f"${across}$" if re.fullmatch("[A-Za-z]", across) else plot_text(across))
    if not numeric:
        crowded = len(ticks) * max(map(len, ticks)) > _LETTERS_ACROSS
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        stride = math.ceil(len(ticks) / _MOST_TICKS)
        labels = [plot_text(tick[:40]) for tick in ticks[::stride]]
        shown[-1].set_xticks(range(0, len(ticks), stride), labels, **slant)  # type: ignore[arg-type]
    if 0 < len(shown[0].get_legend_handles_labels()[0]) <= _MOST_IN_LEGEND:
        shown[0].legend(fontsize="small")
    return save_figure(figure, path)
