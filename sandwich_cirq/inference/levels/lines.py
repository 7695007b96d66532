"""One level at a time, with an error that holds whatever the rest of the spectrum is.

A few-level model of a many-level spectrum is biased. So levels are fitted only within a window of
a few cells. Outside it the spectrum is a nuisance: every energy may hold any weight up to what the
filtered spectrum shows there, and that freedom joins the covariance of the fit.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sandwich_cirq.inference.levels.hidden import CLOSE_WEIGHT, HiddenWeight, pair_error
from sandwich_cirq.inference.levels.level_fit import (
    LevelFit,
    Modes,
    Trial,
    left_inverse,
    pencil_energies,
)
from sandwich_cirq.inference.levels.spectrum import MAIN_LOBE, Signal, waves
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.results.spectrum import BOUND_SIGMAS

# Cells between two levels from which they hardly disturb each other. More parts them better, with a
# longer series and deeper circuits. See benchmarks/energy_qmegs.py.
RESOLVED = 3.0

# Cells on each side of a peak. More leaves less to the nuisance, which lowers the error, and fits
# more levels, which is slower and less robust. See `benchmarks/energies.py coverage`.
_WINDOW = 4.0

# The allowance for a level that the fit left out. More of any of these lowers the error, and so the
# shots, and covers a hidden neighbour less often. See `benchmarks/energies.py coverage`.
_WIDTH_SIGMAS = 2.0  # standard errors by which a line's width must stand out to count
_PRIOR_ODDS = 30.0  # against a level at any one place, before the data
_APART = 0.2  # cells from a kept level, within which only a clear hint counts
_APART_UNDER_NOISE = 1.0

# The distances at which the weight below a line is bounded, in cells. More of them state the
# resolution more tightly, and cost classical time.
_DISTANCES = _WINDOW * 2.0 ** np.arange(-14, 0, 0.125)

NoiseBias = Callable[[Reals], float]
"""How far a device's noise may shift a linear functional of the series."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectralLine:
    """A fitted level.

    Attributes:
        noise: The error of the energy from shots, with every neighbour and the nuisance free.
        model_error: How far the energy would move if a neighbour that is only hinted at were real.
        spread: The variance of energy within the line, which is 0 for a single level.
        gap: The distance to the nearest other level of the fit.
        weight_below: The most weight that a lower level within the window could have.
        lighter: The energy and weight of a lower level that was found, but is too light to report.
        unconfirmed: Likewise of one that may be heavy enough, but is not significant.
        hidden: What one further level close below could weigh.
        excess: By how many standard deviations χ² is too large.
        gradient: Of the energy, in (Re z_0, Im z_0, Re z_1, …).
        spread_gradient: Likewise, of `spread`.
        model_gradients: Rows whose noise is behind `model_error` and `unconfirmed`.
    """

    energy: float
    noise: float
    model_error: float
    weight: float
    weight_error: float
    spread: float
    spread_error: float
    gap: float
    weight_below: float
    lighter: tuple[float, float] | None
    unconfirmed: tuple[float, float] | None
    hidden: HiddenWeight
    excess: float
    gradient: Reals
    spread_gradient: Reals
    model_gradients: Reals

    @property
    def error(self) -> float:
        return math.hypot(self.noise, self.model_error)

    @property
    def resolution(self) -> float:
        """The widest pair of equal levels that could pass for this one."""
        return 2 * math.sqrt(max(self.spread, 0.0) + _WIDTH_SIGMAS * self.spread_error)


def lowest_line(signal: Signal, floor: float, bias: NoiseBias | None = None) -> SpectralLine | None:
    """The lowest level that is significant and has at least the weight `floor`."""
    spectrum = signal.spectrum
    seen, peaks = spectrum.energies[spectrum.stands_out(floor)], np.sort(spectrum.peaks(floor))
    while len(seen):
        # A light level beside a heavy one is a shoulder, not a peak.
        centre = float(min([seen[0] + MAIN_LOBE * signal.cell / 2, *peaks[peaks >= seen[0]]]))
        if line := Window(signal, centre, floor, bias).lowest():
            if abs(line.energy - centre) < signal.cell:
                return line
            return Window(signal, line.energy, floor, bias).lowest() or line
        seen = seen[seen > centre + signal.cell]
    return None


def whitener_of(root: Reals) -> Reals:
    """The matrix that turns noise of the covariance `root` rootᵀ into unit white noise."""
    triangle = np.linalg.qr(root.T, mode="r")
    return scipy.linalg.solve_triangular(triangle, np.eye(len(triangle)), trans="T")


class Window:
    """The fit of the levels near `centre`, of which those of the weight `floor` count."""

    def __init__(
        self, signal: Signal, centre: float, floor: float, bias: NoiseBias | None = None
    ) -> None:
        self.signal, self._floor, self._bias = signal, floor, bias
        period = signal.top - signal.bottom
        half = min(_WINDOW * signal.cell, period / 2)

        def offset(energies: Reals) -> Reals:
            return (energies - centre + period / 2) % period - period / 2

        spectrum = signal.spectrum
        outside = np.abs(offset(spectrum.energies)) > half * (1 + 1e-9)
        sizes = (np.abs(spectrum.weights) + spectrum.errors)[outside]
        nuisance = waves(signal.times, spectrum.energies[outside]) * sizes
        whitener = whitener_of(np.hstack([signal.noise, nuisance]))
        fit = LevelFit(signal.times, signal.values, whitener, (centre - half, centre + half))
        start = offset(pencil_energies(signal))
        modes = fit.select(centre + np.append(start[np.abs(start) < half], 0.0))
        dof = float(np.square(whitener @ signal.noise).sum()) - 2 * len(modes.energies)
        self._settle(fit, modes, dof)

    def _settle(self, fit: LevelFit, modes: Modes, dof: float) -> None:
        self.fit, self.modes, self._dof = fit, modes, max(2.0, dof)
        self.cell = math.pi / float(fit.times.max())
        expected = self._dof + BOUND_SIGMAS * math.sqrt(2 * self._dof)
        self._inflation = math.sqrt(max(1.0, self.modes.chi_squared / expected))

    def lowest(self) -> SpectralLine | None:
        """The lowest level on the branch that counts and is significant."""
        modes = self.modes
        for index in np.flatnonzero(modes.energies > self.signal.bottom):
            if modes.weights[index] >= self._floor and self._is_significant(int(index)):
                return self.line(int(index))
        return None

    def distinct_lines(self, low: float, high: float) -> list[SpectralLine]:
        """The significant levels in a range, with each pair merged that the fit cannot part."""
        merged = copy.copy(self)
        while len(energies := merged.modes.energies) > 1:
            weights, count = merged.modes.weights, len(energies)
            errors = np.linalg.norm(left_inverse(self.fit.jacobian(merged.modes)), axis=1)
            vague = weights < BOUND_SIGMAS * self._inflation * errors[count:]
            gaps = np.where(vague[1:] | vague[:-1], np.diff(energies), np.inf)
            if gaps.min() > self.cell:
                break
            pair = gaps.argmin() + np.arange(2)
            mean = np.average(energies[pair], weights=weights[pair])
            merged.modes = self.fit.refine(np.append(np.delete(energies, pair), mean))
        counts = merged.modes.weights >= self._floor
        found = np.flatnonzero(counts & (low < energies) & (energies <= high))
        return [merged.line(index) for index in found.tolist() if merged._is_significant(index)]

    def _is_significant(self, index: int) -> bool:
        """Whether a weight exceeds what shots and a device's noise could make of nothing.

        Unresolved levels have a sure sum, however it is shared. That vouches for the heavy ones.
        """
        energies, weights = self.modes.energies, self.modes.weights
        rows = left_inverse(self.fit.jacobian(self.modes))[len(weights) :]
        near = np.abs(energies - energies[index]) < self.cell
        sums = [(weights[index], rows[index])]
        if 2 * weights[index] > weights[near].max():
            sums.append((weights[near].sum(), rows[near].sum(axis=0)))
        return any(
            weight > BOUND_SIGMAS * self._inflation * np.linalg.norm(row) + self._bias_of(row)
            for weight, row in sums
        )

    def _bias_of(self, row: Reals) -> float:
        return self._bias(self._gradients(row)) if self._bias else 0.0

    def _gradients(self, rows: Reals, derivative: float = 0.0) -> Reals:
        """Whitened rows as functionals of the series, with this derivative in a common shift."""
        return self.signal.with_shift(rows @ self.fit.whitener, derivative)

    def _hidden(self, energy: float) -> HiddenWeight:
        distances = self.cell * _DISTANCES
        within = distances <= energy - max(self.fit.bounds[0], self.signal.bottom)
        distances = distances[: max(1, within.sum())]
        trial = self.fit.try_columns(self.modes, self.fit.columns(energy - distances))
        return HiddenWeight(
            distances, trial.weights, self._inflation * trial.errors, self._gradients(trial.rows)
        )

    def line(self, index: int) -> SpectralLine:
        signal, fit, modes = self.signal, self.fit, self.modes
        count, dof, inflation = len(modes.energies), self._dof, self._inflation
        energy, weight = float(modes.energies[index]), float(modes.weights[index])
        jacobian = fit.jacobian(modes)
        inverse = left_inverse(jacobian)
        errors = inflation * np.linalg.norm(inverse, axis=1)
        gap = float(np.abs(np.delete(modes.energies, index) - energy).min(initial=np.inf))
        curvature = weight / 2 * fit.columns(modes.energies[[index]], 2)
        widening = left_inverse(np.hstack([jacobian, curvature]))[-1]

        energies = fit.trial_energies(modes)
        trial = fit.try_columns(modes, fit.columns(energies))
        cells = np.abs(energies[:, None] - modes.energies).min(axis=1) / self.cell
        # Noise keeps a series so short that a neighbour a few cells away says nothing of crowding.
        crowded = gap < (1.0 if self._bias else RESOLVED) * self.cell
        is_apart = cells > (_APART_UNDER_NOISE if self._bias and not crowded else _APART)
        unmodelled = _unmodelled(trial, is_apart, has_neighbour=crowded).clip(0, weight)
        moves = trial.sensitivities * unmodelled
        # A line's weight is that of all the levels that it stands for.
        moves[count + index] += unmodelled * (abs(energies - energy) < min(self.cell, gap / 2))
        moves = np.abs(moves)
        model_errors = moves.max(axis=1)
        model_rows = [inverse[index], trial.rows[moves[index].argmax()]]
        if errors[index] > gap / 10:  # a pair so close that first order does not hold
            model_errors[index] = max(model_errors[index], gap / 2)
        if index + 1 < count and modes.energies[index + 1] - energy < self.cell:
            pair = [index, index + 1]
            sum_error = inflation * float(np.linalg.norm(inverse[pair].sum(axis=0)))
            whole = pair_error(modes.energies[pair], modes.weights[pair], sum_error, self._floor)
            beyond = math.sqrt(max(0.0, whole**2 - errors[index] ** 2))
            model_errors[index] = max(model_errors[index], beyond)
        model_error = min(float(model_errors[index]), self.cell, gap)
        spread = float(widening @ fit.residual(modes))
        spread_error = inflation * float(np.linalg.norm(widening))
        if spread > BOUND_SIGMAS * spread_error + self._bias_of(widening):
            # The line is wide, and the cause may be a light level below it.
            depth = math.sqrt(spread * weight / CLOSE_WEIGHT)
            model_error = max(model_error, min(depth, self.cell) / 2)

        could_hide = (trial.weights.clip(0) + BOUND_SIGMAS * trial.errors)[
            (signal.bottom < energies) & (energies < energy) & (cells > 1)
        ]
        weights, weight_errors = modes.weights[:index], errors[count : count + index]
        on_branch = modes.energies[:index] > signal.bottom
        most = np.r_[0, could_hide, (weights + BOUND_SIGMAS * weight_errors)[on_branch]].max()
        sure = np.flatnonzero(on_branch & (weights > 2 * BOUND_SIGMAS * weight_errors))
        lighter = [(float(modes.energies[j]), float(weights[j])) for j in sure]
        may_count = weights + weight_errors > 2 * self._floor
        open_ = np.flatnonzero(may_count & on_branch)
        unconfirmed = [(float(modes.energies[j]), float(weights[j])) for j in open_]
        model_rows += list(inverse[count + open_])
        for below, _ in unconfirmed:
            if energy - below < self.cell:
                model_error = max(model_error, (energy - below) / 2)
        return SpectralLine(
            energy=energy,
            noise=min(math.hypot(errors[index], signal.shift_error), signal.top - signal.bottom),
            model_error=model_error,
            weight=weight,
            weight_error=min(1.0, math.hypot(errors[count + index], model_errors[count + index])),
            spread=spread,
            spread_error=spread_error,
            gap=gap,
            weight_below=min(1.0, float(most)),
            lighter=lighter[0] if lighter else None,
            unconfirmed=unconfirmed[0] if unconfirmed else None,
            hidden=self._hidden(energy),
            excess=(modes.chi_squared - dof) / math.sqrt(2 * dof),
            gradient=self._gradients(inverse[index], 1.0),
            spread_gradient=self._gradients(widening),
            model_gradients=self._gradients(np.array(model_rows)),
        )


def _unmodelled(trial: Trial, is_apart: NDArray[np.bool_], *, has_neighbour: bool) -> Reals:
    """The weight to allow for a level that the fit left out, apart from those it kept or not.

    A level that the data hint at counts by the probability that it is real. Where the line has
    a close neighbour, one is likely even with no hint. Very near a kept level it could never be
    ruled out, so there only a clear hint counts, and the line's `resolution` states the rest.
    """
    scores = (trial.weights / trial.errors).clip(0)
    probability = 1 / (1 + _PRIOR_ODDS * np.exp(-(scores**2) / 2))
    apart = np.maximum(scores * np.sqrt(probability), float(has_neighbour))
    return trial.errors * np.where(is_apart, apart, (scores - _WIDTH_SIGMAS).clip(0))
