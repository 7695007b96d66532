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

from sandwich_cirq.inference.levels.allowance import COVERING_ERRORS, NeighbourAllowance
from sandwich_cirq.inference.levels.hidden import (
    CLOSE_WEIGHT,
    HiddenWeight,
    distances_between,
    pair_error,
)
from sandwich_cirq.inference.levels.level_fit import LevelFit, Modes, left_inverse, pencil_energies
from sandwich_cirq.inference.levels.spectrum import MAIN_LOBE, Signal, waves
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.significance import BOUND_SIGMAS, SIGNIFICANCE
from sandwich_cirq.tuning.levels import RESOLVED, WINDOW_CELLS

# A lower level is left open only if it may weigh this many times the floor. Without such a
# tolerance, no number of shots would settle a weight that lies just at the floor.
_FLOOR_TOLERANCE = 2.0

# A limit on classical effort: cells below a line, from which on the hidden weight is bounded.
_NEAREST_HIDDEN = 2.0**-12

Mask = NDArray[np.bool_]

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
        return 2 * math.sqrt(max(self.spread, 0.0) + COVERING_ERRORS * self.spread_error)


def lowest_line(signal: Signal, floor: float, bias: NoiseBias | None = None) -> SpectralLine | None:
    """The lowest level that is significant and has at least the weight `floor`."""
    spectrum = signal.spectrum
    seen, peaks = spectrum.energies[spectrum.stands_out(floor)], np.sort(spectrum.peaks(floor))
    while len(seen):
        # A light level beside a heavy one is a shoulder, not a peak. It lies within a main lobe
        # above the first point that stands out, so the middle of that lobe is the best guess.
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
        half = min(WINDOW_CELLS * signal.cell, period / 2)

        def offset(energies: Reals) -> Reals:
            return (energies - centre + period / 2) % period - period / 2

        spectrum = signal.spectrum
        outside = np.abs(offset(spectrum.energies)) > half * (1 + 1e-9)  # the ends are inside
        sizes = (np.abs(spectrum.weights) + spectrum.errors)[outside]
        nuisance = waves(signal.times, spectrum.energies[outside]) * sizes
        whitener = whitener_of(np.hstack([signal.noise, nuisance]))
        fit = LevelFit(signal.times, signal.values, whitener, (centre - half, centre + half))
        start = offset(pencil_energies(signal))
        modes = fit.select(centre + np.append(start[np.abs(start) < half], 0.0))
        dof = float(np.square(whitener @ signal.noise).sum()) - 2 * len(modes.energies)
        self._settle(fit, modes, dof)

    def _settle(self, fit: LevelFit, modes: Modes, dof: float) -> None:
        """Takes a fit whose χ² should be about `dof`. Errors are inflated if it is clearly more."""
        self.fit, self.cell = fit, fit.cell
        self._dof = max(2.0, dof)  # a short series may leave none; it then counts as one value
        expected = self._dof + BOUND_SIGMAS * math.sqrt(2 * self._dof)
        self._inflation = math.sqrt(max(1.0, modes.chi_squared / expected))
        self._take(modes)

    def _take(self, modes: Modes) -> None:
        """Sets the levels, each parameter as a functional of the whitened series, and its error."""
        self.modes = modes
        self._energy_rows, self._weight_rows = np.split(left_inverse(self.fit.jacobian(modes)), 2)
        self._energy_errors = self._error(self._energy_rows)
        self._weight_errors = self._error(self._weight_rows)

    def _error(self, rows: Reals) -> Reals:
        """The standard error of each functional of the whitened series."""
        return self._inflation * np.linalg.norm(rows, axis=-1)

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
            weights = merged.modes.weights
            vague = weights < BOUND_SIGMAS * merged._weight_errors
            gaps = np.where(vague[1:] | vague[:-1], np.diff(energies), np.inf)
            if gaps.min() > self.cell:
                break
            pair = gaps.argmin() + np.arange(2)
            mean = np.average(energies[pair], weights=weights[pair])
            merged._take(self.fit.refine(np.append(np.delete(energies, pair), mean)))
        counts = merged.modes.weights >= self._floor
        found = np.flatnonzero(counts & (low < energies) & (energies <= high))
        return [merged.line(index) for index in found.tolist() if merged._is_significant(index)]

    def _is_significant(self, index: int) -> bool:
        """Whether a weight exceeds what shots and a device's noise could make of nothing.

        Levels within a cell have a sure sum, however it is shared. That vouches for each of them
        that weighs over half as much as the heaviest.
        """
        energies, weights, rows = self.modes.energies, self.modes.weights, self._weight_rows
        near = np.abs(energies - energies[index]) < self.cell
        if 2 * weights[index] > weights[near].max() and self._stands_out(
            weights[near].sum(), rows[near].sum(axis=0)
        ):
            return True
        return self._stands_out(weights[index], rows[index])

    def _stands_out(self, value: float, row: Reals) -> bool:
        """Whether the value of a functional exceeds both its noise and a device's bias."""
        bias = self._bias(self._gradients(row)) if self._bias else 0.0
        return bool(value > BOUND_SIGMAS * self._error(row) + bias)

    def _gradients(self, rows: Reals, derivative: float = 0.0) -> Reals:
        """Whitened rows as functionals of the series, with this derivative in a common shift."""
        return self.signal.with_shift(rows @ self.fit.whitener, derivative)

    def line(self, index: int) -> SpectralLine:
        """The level at this index of the fit, with all that the data say of it."""
        signal, modes = self.signal, self.modes
        energy, gap = float(modes.energies[index]), float(modes.gaps[index])
        allowance, open_levels = self._allowance(), self._open_levels(index)
        spread, spread_row = self._spread(index)
        pulls = np.abs(allowance.moves[index])
        model_error = max(
            min(max(float(pulls.max()), self._pair_error(index)), self.cell, gap),
            self._width_error(index, spread, spread_row),
            self._open_level_error(index, open_levels),
        )
        model_rows = [
            self._energy_rows[index],
            allowance.trial.rows[pulls.argmax()],
            *self._weight_rows[open_levels],
        ]
        noise = math.hypot(self._energy_errors[index], signal.shift_error)
        sure = modes.weights > SIGNIFICANCE * self._weight_errors
        return SpectralLine(
            energy=energy,
            noise=min(noise, signal.top - signal.bottom),
            model_error=model_error,
            weight=float(modes.weights[index]),
            weight_error=self._weight_error(index, allowance),
            spread=spread,
            spread_error=float(self._error(spread_row)),
            gap=gap,
            weight_below=self._weight_below(index, allowance),
            lighter=self._first(self._is_below(index) & sure),
            unconfirmed=self._first(open_levels),
            hidden=self._hidden(energy),
            excess=(modes.chi_squared - self._dof) / math.sqrt(2 * self._dof),
            gradient=self._gradients(self._energy_rows[index], 1.0),
            spread_gradient=self._gradients(spread_row),
            model_gradients=self._gradients(np.array(model_rows)),
        )

    def _allowance(self) -> NeighbourAllowance:
        """For the levels that the fit left out.

        A noisy device keeps a series so short that only a neighbour within a cell is a sign of
        crowding. Its loss of modulus also widens a line, so a hint within a cell means nothing.
        """
        if self._bias:
            return NeighbourAllowance.of(
                self.fit, self.modes, self._inflation, crowded=1.0, apart=1.0
            )
        return NeighbourAllowance.of(self.fit, self.modes, self._inflation, crowded=RESOLVED)

    def _spread(self, index: int) -> tuple[float, Reals]:
        """The variance of energy within a line, and its functional of the whitened series."""
        fit, modes = self.fit, self.modes
        row = left_inverse(np.hstack([fit.jacobian(modes), fit.spread_column(modes, index)]))[-1]
        return float(row @ fit.residual(modes)), row

    def _pair_error(self, index: int) -> float:
        """What the error of first order lacks, where the next level up lies within a cell."""
        modes, pair = self.modes, slice(index, index + 2)
        if np.diff(modes.energies, append=np.inf)[index] >= self.cell:
            return 0.0
        sum_error = float(self._error(self._energy_rows[pair].sum(axis=0)))
        whole = pair_error(modes.energies[pair], modes.weights[pair], sum_error, self._floor)
        return math.sqrt(max(0.0, whole**2 - self._energy_errors[index] ** 2))

    def _width_error(self, index: int, spread: float, row: Reals) -> float:
        """For a line that is clearly wide: the lightest level that is sought may be the cause.

        A weight w at a depth d gives a line of the weight W the spread w d² / W.
        """
        if not self._stands_out(spread, row):
            return 0.0
        depth = math.sqrt(spread * self.modes.weights[index] / CLOSE_WEIGHT)
        return min(depth, self.cell) / COVERING_ERRORS

    def _open_level_error(self, index: int, open_levels: Mask) -> float:
        """For an open level within a cell below, which may be the true place of this one."""
        depths = self.modes.energies[index] - self.modes.energies[open_levels]
        return float(depths[depths < self.cell].max(initial=0.0)) / COVERING_ERRORS

    def _weight_error(self, index: int, allowance: NeighbourAllowance) -> float:
        pull = allowance.weight_pull(self.modes, index, self.cell)
        return min(1.0, math.hypot(self._weight_errors[index], pull))

    def _weight_below(self, index: int, allowance: NeighbourAllowance) -> float:
        """The most weight of a lower level, whether the fit holds it or left it out."""
        bounds = self.modes.weights + BOUND_SIGMAS * self._weight_errors
        left_out = allowance.most_weight(self.signal.bottom, self.modes.energies[index])
        return min(1.0, float(bounds[self._is_below(index)].max(initial=left_out)))

    def _is_below(self, index: int) -> Mask:
        """Which levels of the fit lie below this one, and on the branch."""
        energies = self.modes.energies
        return (self.signal.bottom < energies) & (energies < energies[index])

    def _open_levels(self, index: int) -> Mask:
        """Which of them may be heavy enough to count."""
        may_count = self.modes.weights + self._weight_errors > _FLOOR_TOLERANCE * self._floor
        return self._is_below(index) & may_count

    def _first(self, chosen: Mask) -> tuple[float, float] | None:
        """The energy and weight of the lowest of the chosen levels."""
        if not chosen.any():
            return None
        return float(self.modes.energies[chosen][0]), float(self.modes.weights[chosen][0])

    def _hidden(self, energy: float) -> HiddenWeight:
        distances = distances_between(_NEAREST_HIDDEN * self.cell, self._room_below(energy))
        trial = self.fit.try_levels(self.modes, energy - distances)
        return HiddenWeight(
            distances, trial.weights, self._inflation * trial.errors, self._gradients(trial.rows)
        )

    def _room_below(self, energy: float) -> float:
        """The distance to the lower end of the window, or of the branch if that is nearer."""
        return energy - max(self.fit.bounds[0], self.signal.bottom)
