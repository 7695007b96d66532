"""`fit_levels`: the levels of a series that was measured elsewhere."""

import dataclasses
import math
import os

import numpy as np

from sandwich_cirq.errors import InputError, finite_number, located, real_array
from sandwich_cirq.formats.series_table import read_series_table
from sandwich_cirq.formats.text import read_text
from sandwich_cirq.inference.levels.allowance import COVERING_ERRORS
from sandwich_cirq.inference.levels.sample_fit import SampleFit, SampleLevels
from sandwich_cirq.inference.levels.samples import MOST_CELLS, Samples
from sandwich_cirq.results import SeriesResult
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.diagnostics import Diagnostic, failure, note, warning
from sandwich_cirq.results.fitted_levels import FittedLevels
from sandwich_cirq.significance import BOUND_SIGMAS, SIGNIFICANCE

MIN_WEIGHT = 0.005

# A limit on classical time: where the times have no near alias, the default range of energies is
# this many cells wide for each point. A cell is π over the longest time.
_CELLS_A_POINT = 64
_WHOLE_PERIOD = 2**14 + 1  # cells up to which a whole period is searched, however few the points

# Residuals that are white, and larger than the given errors by up to this factor, are put down to
# another convention, such as an error for each of the real and imaginary parts.
_MOST_SCALE = 2.0
_CLOSE = 3.0  # two levels within this many cells are also tried as one level that decays
# A tolerance: the share of z(0) that may go unexplained with no warning. Readout errors and a few
# light levels take less.
_MOST_UNEXPLAINED = 0.25


def fit_levels(
    times: object,
    values: object = None,
    errors: object = None,
    *,
    decay: bool | float = False,
    energy_range: tuple[float, float] | None = None,
    min_weight: float = MIN_WEIGHT,
) -> FittedLevels:
    """Fits z(t) = e^{−γ|t|} Σ w e^{−iEt}, with every w ≥ 0, by weighted least squares.

    Levels are added while each lowers χ² by more than noise would anywhere in the range.

    Args:
        times: Any real times, in any order. Or, alone, a `SeriesResult` or the path of a CSV file.
        values: The complex z at those times.
        errors: The root mean square miss of each complex value, or one for all. A complex error
            holds those of the real and of the imaginary part, and a matrix is the covariance of
            (Re z_0, Im z_0, Re z_1, …). Without errors, all are equal and follow from the scatter.
        decay: True to fit γ, or its known value.
        energy_range: Where to look. By default the widest range around 0 without an alias.
        min_weight: A level with a smaller share of the fitted weight is not listed.

    Examples:
        >>> import numpy as np
        >>> times = np.arange(20.0)
        >>> result = sw.fit_levels(times, np.exp(-0.7j * times), 0.01)
        >>> round(result.energy, 2)
        0.7
    """
    if isinstance(times, SeriesResult | str | os.PathLike) != (values is None and errors is None):
        raise InputError("Give times and values; or else a series, or the path of a file, alone.")
    if isinstance(times, SeriesResult):
        series, samples = times, Samples.of(times.times, times.values, times.covariance)
        notes = ("The levels are those of the product formula.",) * (
            series.order not in (None, "exact")
        )
        fit = _fit(samples, decay, energy_range, min_weight, notes, series.central_energy())
        fit = dataclasses.replace(fit, converged=fit.converged and series.converged)
        return with_diagnostics(fit, (x for x in series.diagnostics if x.severity != "note"))
    if isinstance(times, str | os.PathLike):
        return fit_file(times, None, decay, energy_range, min_weight)
    return _fit(Samples.of(times, values, errors), decay, energy_range, min_weight)


def fit_file(
    path: str | os.PathLike[str],
    dt: float | None,
    decay: bool | float,
    energy_range: tuple[float, float] | None,
    min_weight: float,
) -> FittedLevels:
    """The levels of a table of values or of counts, whose times are multiplied by `dt`."""
    with located(os.fspath(path)):
        table = read_series_table(read_text(path))
        times, notes = table.times * (1.0 if dt is None else finite_number("dt", dt)), table.notes
        if table.counts_steps and dt is None:
            notes += ("The times count steps, so the energies are in radians a step.",)
        if table.counts is None:
            samples = Samples.of(times, table.values, table.errors)
        else:
            samples = Samples.of_counts(times, *table.counts)
    fit = _fit(samples, decay, energy_range, min_weight, notes)
    return _with_shared_shift(fit, table.shared_shift / abs(dt or 1.0))


def _with_shared_shift(fit: FittedLevels, shift: float) -> FittedLevels:
    """A table has no covariance, and a leaf's error turns a whole series at once."""
    if not shift or not fit.levels:
        return fit
    levels = tuple(dataclasses.replace(x, error=math.hypot(x.error, shift)) for x in fit.levels)
    message = (
        f"The file holds no covariance, so each error allows {shift:.2g} for a shift of all "
        "levels. The series itself, or its run directory with --levels, may give less."
    )
    fit = dataclasses.replace(fit, levels=levels, energy_error=levels[0].error)
    return with_diagnostics(fit, [note("input", message)])


def _fit(
    samples: Samples,
    decay: bool | float,
    energy_range: tuple[float, float] | None,
    min_weight: float,
    notes: tuple[str, ...] = (),
    centre: float = 0.0,
) -> FittedLevels:
    rate = None if decay is True else 0.0 if decay is False else finite_number("decay", decay)
    if (rate or 0) < 0 or not 0 <= finite_number("min_weight", min_weight) <= 1:
        raise InputError("decay must not be negative, and min_weight must be from 0 to 1.")
    period = samples.period()
    bounds = _bounds(energy_range, centre, period, samples)
    fit = SampleFit(samples, bounds, rate).solve()
    if samples.shots is not None:
        samples = samples.weighted_for(fit.model)
        fit = SampleFit(samples, bounds, rate).solve()
    found = [note("input", text) for text in notes]
    if energy_range is None and math.isclose(period, bounds[1] - bounds[0]):
        message = (
            f"These times cannot tell E from E ± {period:.6g}. If the levels lie outside the "
            "range that was searched, give energy_range."
        )
        found.append(note("aliasing", message))
    total = math.fsum(level.weight for level in fit.levels)
    levels = tuple(level for level in fit.levels if level.weight >= min_weight * total)
    lighter = [x for x in fit.levels if levels and x.energy < levels[0].energy]
    if lighter:
        message = f"A lower level at {lighter[0].energy:.6g} is lighter than min_weight."
        found.append(note("lower_level", message))
    found += _doubts(samples, bounds, fit, tries_decay=decay is False)
    if samples.shots is None and not samples.values.imag.any():
        message = (
            "The values have no imaginary part, so every level shows at both E and −E. If they are "
            "only real parts or moduli, add the imaginary parts or the phases."
        )
        found.append(warning("aliasing", message))
    found += _unexplained(samples, fit, total)
    if not levels:
        message = "No level stands out. Add shots, or check energy_range and min_weight."
        found.append(failure("no_level", message))
    fitted = FittedLevels(
        energy=levels[0].energy if levels else math.nan,
        energy_error=levels[0].error if levels else math.nan,
        levels=levels,
        decay=fit.decay,
        decay_error=fit.decay_error,
        energy_range=bounds,
        resolution=fit.resolution,
        missed_weight=max([fit.missed_weight, *(x.weight for x in lighter)]),
        chi_squared=fit.chi_squared / fit.freedom if samples.has_errors else math.nan,
        converged=True,
        _times=samples.times,
        _values=_measured_parts(samples),
    )
    return with_diagnostics(fitted, found)


def _bounds(given: object, centre: float, period: float, samples: Samples) -> tuple[float, float]:
    widest = 2 * MOST_CELLS * samples.cell
    if given is None:
        usual = min(widest, _CELLS_A_POINT * len(samples.times) * samples.cell)
        half = (period if period <= max(usual, _WHOLE_PERIOD * samples.cell) else usual) / 2
        return centre - half, centre + half
    ends = real_array("energy_range", given)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("energy_range must be two energies, the lower first.")
    if ends[1] - ends[0] > (most := min(period, widest)) * (1 + 1e-3):
        cause = "these times tell apart" if period < math.inf else "can be searched"
        raise InputError(f"energy_range is wider than the {most:.6g} that {cause}. Narrow it.")
    return float(ends[0]), float(ends[1])


def _doubts(
    samples: Samples, bounds: tuple[float, float], fit: SampleLevels, *, tries_decay: bool
) -> list[Diagnostic]:
    """Why the fit cannot be trusted, and what only lowers one's trust."""
    found = []
    energies = np.array([level.energy for level in fit.levels])
    close = np.diff(energies).min(initial=np.inf) < _CLOSE * samples.cell
    if tries_decay and (close or fit.decay_hint > BOUND_SIGMAS):
        other = SampleFit(samples, bounds, None).solve()
        if other.score < fit.score and other.decay > BOUND_SIGMAS * other.decay_error:
            message = (
                f"A decay at the rate {other.decay:.2g} fits better, and without it one level may "
                "show as several. Fit it with decay=True, or --decay."
            )
            found.append(failure("decay", message))
    excess = (
        (fit.chi_squared - fit.freedom) / math.sqrt(2 * fit.freedom) if samples.has_errors else 0
    )
    if fit.pattern > SIGNIFICANCE or (excess > SIGNIFICANCE and fit.scale > _MOST_SCALE):
        message = (
            "Levels of positive weight do not describe the data within their errors. Check the "
            "errors and the decay. A dense spectrum needs more points."
        )
        found.append(failure("poor_fit", message))
    elif excess > SIGNIFICANCE:
        message = (
            f"The data scatter {fit.scale:.2g} times more than their errors. Ours allow for it."
        )
        found.append(warning("poor_fit", message))
    if len(energies) and min(energies[0] - bounds[0], bounds[1] - energies[-1]) < samples.cell / 4:
        message = (
            "A level lies at an end of the range, and may belong beyond it. Move energy_range."
        )
        found.append(failure("aliasing", message))
    if len(energies) > 1 and energies[1] - energies[0] < fit.resolution:
        message = (
            "The two lowest levels are closer than the times resolve, and may stand for more. "
            "Longer times would tell."
        )
        found.append(warning("unresolved_levels", message))
    return found


def _unexplained(samples: Samples, fit: SampleLevels, total: float) -> list[Diagnostic]:
    """The weights of all levels add up to z(0), which for an amplitude is 1."""
    whole, source = 1.0, "of an amplitude, z(0) = 1,"
    if samples.shots is None and not samples.times.all():
        whole = float(samples.values[samples.times == 0].real.mean())
        source = f"z(0) = {whole:.3g}"
    error = math.hypot(*(level.weight_error for level in fit.levels))
    if not fit.levels or whole - total <= max(_MOST_UNEXPLAINED * whole, COVERING_ERRORS * error):
        return []
    message = (
        f"The levels leave {1 - total / whole:.0%} of the weight {source} unexplained. It may lie "
        "in levels that are too light or too dense to show, lower ones included, or be lost to "
        "noise. Check energy_range and the errors, or add points."
    )
    return [warning("unexplained_weight", message)]


def _measured_parts(samples: Samples) -> np.ndarray:
    """The values for a picture. A Hadamard test gives one part, or at another angle neither."""
    values = samples.values.copy()
    if samples.angles is not None:
        values.real[np.abs(np.sin(samples.angles)) > 1e-3] = np.nan
        values.imag[np.abs(np.cos(samples.angles)) > 1e-3] = np.nan
    return values
