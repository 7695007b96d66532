"""Pictures of an amplitude and of a series."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import MaxNLocator

from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import new_figure, save_figure
from sandwich_cirq.reporting.text import with_error
from sandwich_cirq.results import AmplitudeResult, Result, SeriesResult


def plot_amplitude(result: AmplitudeResult, path: FilePath | None) -> Figure:
    """z_k in the complex plane, within the regions of one and of two errors."""
    figure = new_figure(5.0, 5.0)
    axes = figure.subplots()
    for errors, label in ((2, "two errors"), (1, "one error")):
        outer = min(1.0, result.modulus + errors * result.modulus_error)
        inner = max(0.0, result.modulus - errors * result.modulus_error)
        half = min(math.pi, errors * result.phase_error)
        start, stop = np.degrees([result.phase - half, result.phase + half])
        axes.add_patch(
            Wedge((0, 0), outer, start, stop, width=outer - inner, alpha=0.5 / errors, label=label)
        )
    z = result.amplitude
    axes.add_patch(Circle((0, 0), result.modulus, fill=False, color="0.8", linestyle=":"))
    axes.plot([0, z.real], [0, z.imag], "k.-", linewidth=0.8, markevery=[1], markersize=3)
    reach = 1.15 * min(1.0, result.modulus + 2 * result.modulus_error) or 1.0
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel=f"Re $z_{{{result.k}}}$", ylabel=f"Im $z_{{{result.k}}}$")
    axes.set_title(_title(f"phase {with_error(result.phase, result.phase_error)} rad", result))
    axes.grid(alpha=0.3)
    axes.legend()
    return save_figure(figure, path)


def plot_series(result: SeriesResult, path: FilePath | None) -> Figure:
    """The modulus above the phase, with bars of one error."""
    figure = new_figure(7.0, 5.0)
    upper, lower = figure.subplots(2, sharex=True)
    m, moduli, small = np.arange(result.k + 1), np.abs(result.values), ~result.has_phase
    upper.errorbar(m, moduli, result.modulus_errors, fmt=".-", linewidth=0.8)
    if small.any():
        upper.plot(m[small], moduli[small], "x", color="C3", label="too small to have a phase")
        upper.legend()
    upper.set(ylabel="$|z_m|$", ylim=(0, 1.05))
    upper.set_title(_title(r"$z_m = \langle\psi|U^m|\psi\rangle$", result))
    lower.errorbar(m, result.phases, result.phase_errors, fmt=".", linewidth=0.8)
    lower.set(xlabel="steps $m$", ylabel="phase of $z_m$ (rad)", ylim=(-3.5, 3.5))
    lower.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
    lower.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (upper, lower):
        axes.grid(alpha=0.3)
    return save_figure(figure, path)


def _title(text: str, result: Result) -> str:
    return text if result.converged else f"{text} (not converged)"
