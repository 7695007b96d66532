"""Pictures of an amplitude, a series, a spectrum and an energy, each from its numbers."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sandwich_cirq.reporting.plots import Canvas, panels
from sandwich_cirq.reporting.text import with_error
from sandwich_cirq.results.spectrum import Reals, Spectrum

_SEEN = 0.01  # of the highest peak: lower parts of a spectrum may be left out of its picture
_FAST_PHASE = 1.0  # radians a step, beyond which real and imaginary parts are a zigzag
_PERIODS = 20  # of the fastest level, that one panel can show


def plot_amplitude(
    k: int,
    modulus: float,
    modulus_error: float,
    phase: float,
    phase_error: float,
    *,
    converged: bool,
    ax: Canvas,
) -> Figure:
    """z_k in the complex plane, within the regions of one and of two errors."""
    figure, (axes,) = panels(ax, (5.0, 5.0))
    for errors, label in ((2, "two errors"), (1, "one error")):
        outer = min(1.0, modulus + errors * modulus_error)
        inner = max(0.0, modulus - errors * modulus_error)
        half = min(math.pi, errors * phase_error)
        start, stop = np.degrees([phase - half, phase + half])
        axes.add_patch(
            Wedge((0, 0), outer, start, stop, width=outer - inner, alpha=0.5 / errors, label=label)
        )
    z = cmath.rect(modulus, phase)
    axes.add_patch(Circle((0, 0), modulus, fill=False, color="0.8", linestyle=":"))
    axes.plot([0, z.real], [0, z.imag], "k.-", linewidth=0.8, markevery=[1], markersize=3)
    reach = 1.15 * min(1.0, modulus + 2 * modulus_error) or 1.0
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel=rf"$\mathrm{{Re}}\,z_{{{k}}}$", ylabel=rf"$\mathrm{{Im}}\,z_{{{k}}}$")
    axes.set_title(_title(rf"$\arg z_{{{k}}}$ = {_measured(phase, phase_error)} rad", converged))
    axes.locator_params(nbins=5)
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def plot_series(
    values: NDArray[np.complex128],
    errors: NDArray[np.float64],
    phases: Reals,
    *,
    bounds: Reals,
    times: Reals | None,
    symbol: str,
    formula: str,
    converged: bool,
    ax: Canvas,
) -> Figure:
    """The real and imaginary parts with the modulus, above the unwrapped phase.

    Args:
        errors: Four rows: of the real part, the imaginary part, the modulus and the phase.
        phases: NaN where there is none.
        bounds: On each modulus that is below the noise floor, and NaN for the others.
        times: None where the steps have no time.
        symbol, formula: Of the series, in TeX.
    """
    figure, shown = panels(ax, (7.0, 5.0), 2, sharex=True, height_ratios=(3, 2))
    name = f"{symbol}_m" if times is None else f"{symbol}(t)"
    times = _times(shown[-1], len(values), times)
    upper = shown[0]
    curves = [
        (np.where(np.isnan(bounds), np.abs(values), np.nan), errors[2], f"$|{name}|$", "k.-"),
        (values.real, errors[0], rf"$\mathrm{{Re}}\,{name}$", "C0-"),
        (values.imag, errors[1], rf"$\mathrm{{Im}}\,{name}$", "C1-"),
    ]
    if len(shown) > 1 and abs(np.angle(np.vdot(values[:-1], values[1:]))) > _FAST_PHASE:
        curves, name_above = curves[:1], f"|{name}|"
    else:
        name_above = name
    for curve, spread, label, style in curves:
        _with_band(upper, times, curve, spread, style, label=label, markersize=4)
    if has_bounds := not np.isnan(bounds).all():
        upper.plot(times, bounds, "kv", fillstyle="none", markersize=4, label="upper bound")
    upper.set(ylabel=f"${name_above}$", title=_title(f"${name} = {formula}$", converged))
    if len(curves) > 1 or has_bounds:
        _legend_above(upper)
    for lower in shown[1:]:
        lower.errorbar(times, phases, errors[3], fmt="k.-", linewidth=0.8, markersize=4)
        lower.set_ylabel(rf"$\arg {name}$ (rad)")
        lower.grid(alpha=0.3)
        if (small := np.isnan(phases)).any():
            edge: dict[str, Any] = {
                "transform": lower.get_xaxis_transform(),
                "color": "C3",
                "markersize": 4,
            }
            lower.plot(times[small], np.full(small.sum(), 0.04), "x", label="no phase", **edge)
            lower.legend(fontsize="small")
    return figure


def plot_rates(
    rates: Reals,
    rate_errors: Reals,
    phases: Reals,
    phase_errors: Reals,
    is_bound: NDArray[np.bool_],
    *,
    times: Reals | None,
    converged: bool,
    ax: Canvas,
) -> Figure:
    """The rate function above the unwrapped phase of a site, with bars of one error."""
    figure, shown = panels(ax, (7.0, 5.0), 2, sharex=True)
    name = "z_m" if times is None else "z(t)"
    times = _times(shown[-1], len(rates), times)
    curves = (
        (np.where(is_bound, np.nan, rates), rate_errors, rf"$-\ln|{name}|^2\,/\,n$"),
        (phases, phase_errors, rf"$\arg {name}\,/\,n$ (rad)"),
    )
    for axes, (values, errors, label) in zip(shown, curves, strict=False):
        known = np.isfinite(values) & np.isfinite(errors)
        points = np.where(known, values, np.nan), np.where(known, errors, np.nan)
        axes.errorbar(times, *points, fmt=".-", linewidth=0.8)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    if is_bound.any():
        label = "lower bound: below the noise floor"
        shown[0].plot(times[is_bound], rates[is_bound], "C3^", fillstyle="none", label=label)
        shown[0].legend(fontsize="small")
    shown[0].set_title(_title("Rate function", converged))
    return figure


def plot_spectral_function(
    energies: Reals,
    weights: Reals,
    errors: Reals,
    *,
    width: float,
    label: str,
    converged: bool,
    ax: Canvas,
) -> Figure:
    """The curve in a band of one error, over the energies at which it stands out."""
    figure, (axes,) = panels(ax, (7.0, 4.0))
    sizes = np.abs(weights)
    seen = energies[sizes > np.maximum(_SEEN * sizes.max(), 3 * errors)]
    low, high = (seen.min() - 4 * width, seen.max() + 4 * width) if len(seen) else (-np.inf, np.inf)
    kept = (low <= energies) & (energies <= high)
    _with_band(axes, energies[kept], weights[kept], errors[kept], "-")
    axes.set(xlabel=label, ylabel="spectral weight $A(E)$")
    axes.set_title(_title(rf"Gaussian broadening $\sigma$ = {width:.3g}", converged))
    return figure


def plot_energy(
    energy: float,
    energy_error: float,
    levels: Sequence[tuple[float, ...]],
    spectrum: Spectrum | None,
    *,
    label: str,
    converged: bool,
    ax: Canvas,
) -> Figure:
    """The filtered spectrum with the fitted levels, above its cumulative distribution.

    A level is its energy, its error, its weight and the error of that.
    """
    figure, shown = panels(ax, (7.0, 5.5), 2, sharex=True, height_ratios=(3, 2))
    if spectrum is not None:
        curves = (
            (spectrum.weights, spectrum.errors),
            (spectrum.cumulative, spectrum.cumulative_errors),
        )
        for axes, (curve, errors) in zip(shown, curves, strict=False):
            _with_band(axes, spectrum.energies, curve, errors, "-", label="filtered spectrum")
    _draw_levels(shown[0], levels)
    shown[0].set_title(_title(f"$E_0$ = {_measured(energy, energy_error)}", converged))
    if levels:
        shown[0].legend(fontsize="small")
    for lower in shown[1:]:
        lower.set(ylabel="cumulative weight", ylim=(-0.05, 1.05))
    shown[-1].set_xlabel(label)
    for axes in shown:
        axes.axvline(energy, color="C3", linewidth=0.8, linestyle=":")
        axes.grid(alpha=0.3)
    return figure


def plot_fit(
    times: Reals,
    values: NDArray[np.complex128],
    levels: Sequence[tuple[float, ...]],
    decay: float,
    *,
    converged: bool,
    ax: Canvas,
) -> Figure:
    """The levels, above the data with the fitted curve. Of a long series, the first periods."""
    figure, shown = panels(ax, (7.0, 5.5), 2)
    _draw_levels(shown[0], levels)
    title = f"$E_0$ = {_measured(*levels[0][:2])}" if levels else "No level"
    shown[0].set(xlabel="energy $E$", title=_title(title, converged))
    energies, _, weights, _ = np.reshape(levels, (-1, 4)).T
    fastest, start = np.abs(energies).max(initial=0.0), np.abs(times).min()
    kept = fastest * (np.abs(times) - start) <= 2 * math.pi * _PERIODS
    dense = np.linspace(times[kept].min(), times[kept].max(), 1500)
    curve = np.exp(-decay * np.abs(dense)) * (np.exp(-1j * np.outer(dense, energies)) @ weights)
    for axes in shown[1:]:
        for part, colour, name in ((np.real, "C0", "Re"), (np.imag, "C1", "Im")):
            label = rf"$\mathrm{{{name}}}\,z(t)$"
            axes.plot(times[kept], part(values[kept]), ".", color=colour, markersize=4, label=label)
            axes.plot(dense, part(curve), color=colour, linewidth=0.8)
        axes.set(xlabel="time $t$", ylabel="data and fit")
        _legend_above(axes)
    return figure


def _legend_above(axes: Axes) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.18 * (high - low))
    axes.legend(fontsize="small", ncols=4, loc="upper right")


def _draw_levels(axes: Axes, levels: Sequence[tuple[float, ...]]) -> None:
    energies, energy_errors, weights, weight_errors = np.reshape(levels, (-1, 4)).T
    if levels:
        style: dict[str, Any] = {
            "fmt": "o",
            "markersize": 4,
            "color": "C3",
            "label": "fitted levels",
        }
        axes.errorbar(energies, weights, weight_errors, energy_errors, **style)
    lightest = weights[weights > 0].min(initial=1e-2)
    axes.set(yscale="log", ylim=(lightest / 10, 1.5 * weights.max(initial=1.0)), ylabel="weight")
    axes.grid(alpha=0.3)


def _with_band(
    axes: Axes, x: Reals, curve: Reals, errors: Reals, style: str, **settings: Any
) -> None:
    (line,) = axes.plot(x, curve, style, linewidth=1, **settings)
    axes.fill_between(x, curve - errors, curve + errors, color=line.get_color(), alpha=0.2, lw=0)
    axes.grid(alpha=0.3)


def _times(axes: Axes, count: int, times: Reals | None) -> Reals:
    """The time of each value, or its steps for a bare U, with the axis named to suit."""
    axes.set_xlabel("steps $m$" if times is None else "time $t$")
    if times is not None:
        return times
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return np.arange(count, dtype=float)


def _measured(value: float, error: float) -> str:
    return with_error(value, error).replace("-", "−")


def _title(text: str, converged: bool) -> str:
    return text if converged else f"{text} (not converged)"
