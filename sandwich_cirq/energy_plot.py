"""The picture of an energy estimate."""

from matplotlib.figure import Figure

from sandwich_cirq.energy_result import EIGENPHASE, EnergyResult
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.plots import new_figure, save_figure
from sandwich_cirq.reporting.text import with_error


def plot_energy(result: EnergyResult, path: FilePath | None) -> Figure:
    """The filtered spectrum with the fitted levels, above its cumulative distribution."""
    figure = new_figure(7.0, 5.5)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    if (spectrum := result.spectrum) is not None:
        for axes, curve, errors in (
            (upper, spectrum.weights, spectrum.errors),
            (lower, spectrum.cumulative, spectrum.cumulative_errors),
        ):
            axes.plot(spectrum.energies, curve, linewidth=1, label="filtered spectrum")
            axes.fill_between(spectrum.energies, curve - errors, curve + errors, alpha=0.3)
    if levels := result.levels:
        upper.errorbar(
            [level.energy for level in levels],
            [level.weight for level in levels],
            yerr=[level.weight_error for level in levels],
            xerr=[level.error for level in levels],
            fmt="o",
            markersize=4,
            color="C3",
            label="fitted levels",
        )
        upper.legend()
    lightest = min([1e-2, *(level.weight for level in result.levels if level.weight)])
    title = f"lowest level {with_error(result.energy, result.energy_error)}"
    upper.set(yscale="log", ylim=(lightest / 10, 1.5), ylabel="weight")
    upper.set_title(title if result.converged else f"{title} (not converged)")
    name = "eigenphase" if result.units == EIGENPHASE else "energy"
    lower.set(xlabel=f"{name} (units: {result.units})", ylabel="weight below", ylim=(-0.05, 1.05))
    for axes in (upper, lower):
        axes.axvline(result.energy, color="C3", linewidth=0.8, linestyle=":")
        axes.grid(alpha=0.3)
    return save_figure(figure, path)
