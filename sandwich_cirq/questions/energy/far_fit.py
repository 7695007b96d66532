"""The fit of a window of levels, carried on from the series through ever later blocks.

Each block is added only once the fit predicts its phase to well within a turn. To a block, all but
the levels nearest to the line are a nuisance of unknown phase, as large as the series shows them.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from sandwich_cirq.inference.levels.hidden import HiddenWeight, distances_between
from sandwich_cirq.inference.levels.level_fit import LevelFit, Modes
from sandwich_cirq.inference.levels.lines import SpectralLine, Window, whitener_of
from sandwich_cirq.inference.levels.spectrum import POINTS_A_CELL, Signal, waves
from sandwich_cirq.inference.series_algebra import Reals, as_real
from sandwich_cirq.methods.far_values import Block
from sandwich_cirq.significance import BOUND_SIGMAS, sigmas
from sandwich_cirq.tuning.levels import NEAR, WINDOW_CELLS

# A tolerance: the nuisance may raise the error of a block by this factor. A shorter block has
# fewer circuits and more nuisance.
_MOST_LOSS = 1.2

# The rise in χ² up to which another place for a light level, on either side of it, is possible.
_RIVAL = sigmas(2) ** 2

# Limits on classical effort.
_SOUGHT = 8  # cells of the latest block beside a known level, within which a further one is sought
_NEAREST_HIDDEN = 2.0**-10  # such cells below a line, from which on the hidden weight is bounded
_LENGTHS = (1, 4, 8, 16, 32, 64, 128)  # the numbers of samples that are tried for a block
_LEAST_DIRECTION = 1e-2  # of a block's strongest; a weaker one holds 1e-4 of its information
_SURE_GAIN = 10 * _RIVAL  # in χ²; a rival to such a level would need a side lobe of 95%


class _LateFit(LevelFit):
    """A fit whose window holds too many cells to try them all."""

    @property
    def searched_cells(self) -> float:
        """Those on both sides of one level."""
        return 2 * _SOUGHT

    def trial_energies(self, modes: Modes) -> Reals:
        """Only those beside the known levels."""
        energies = self.beside(modes, _SOUGHT)
        return energies if len(energies) else np.array([np.mean(self.bounds)])


class FarWindow(Window):
    """The levels near `centre`, from the series and the blocks at the time step `dt`."""

    def __init__(
        self, signal: Signal, centre: float, floor: float, blocks: Sequence[Block], dt: float
    ) -> None:
        super().__init__(signal, centre, floor)
        energies, sizes = _nuisance(signal, self.modes, centre)
        window = np.linspace(
            *self.fit.bounds, int(2 * WINDOW_CELLS * POINTS_A_CELL) + 1, dtype=float
        )
        times, values, whitener, dof = signal.times, signal.values, self.fit.whitener, self._dof
        self._stages = [(self.fit, self.modes)]
        for block in blocks:
            own, noise = dt * block.steps.astype(float), scipy.linalg.block_diag(*block.noise)
            rows = whitener_of(np.hstack([noise, _any_phase(own, energies) * np.tile(sizes, 2)]))
            axes, strengths, _ = np.linalg.svd(rows @ _any_phase(own, window), full_matrices=False)
            rows = axes[:, strengths > _LEAST_DIRECTION * strengths[0]].T @ rows
            times, values = np.r_[times, own], np.r_[values, block.values]
            whitener = scipy.linalg.block_diag(whitener, rows)
            dof += float(np.square(rows @ noise).sum())
            fit = _LateFit(times, values, whitener, self.fit.bounds)
            self._stages.append((fit, fit.select(self._stages[-1][1].energies)))
        self._settle(*self._stages[-1], dof)

    def line(self, index: int) -> SpectralLine:
        line = super().line(index)
        return dataclasses.replace(line, model_error=max(line.model_error, self._doubt(index)))

    def _doubt(self, index: int) -> float:
        """How far off a light level is if it lies at a side lobe of the blocks' pattern."""
        fit, energies = self.fit, self.modes.energies
        if len(energies) < 2:
            return 0.0
        without = fit.refine(np.delete(energies, index))
        gain = without.chi_squared - self.modes.chi_squared
        if gain > _SURE_GAIN or not len(without.energies):
            return 0.0
        places = fit.trial_energies(self.modes)
        trial = fit.try_levels(without, places)
        possible = places[(trial.weights / trial.errors).clip(0) ** 2 > gain - _RIVAL]
        return float(np.abs(possible - energies[index]).max(initial=0.0)) / BOUND_SIGMAS

    def _gradients(self, rows: Reals, derivative: float = 0.0) -> Reals:
        """Values that are read each on its own share no shift."""
        return rows @ self.fit.whitener

    def _hidden(self, energy: float) -> HiddenWeight:
        """At each distance by the last fit that has sought a level there."""
        distances = distances_between(_NEAREST_HIDDEN * self.cell, self._room_below(energy))
        weights, errors = np.zeros((2, len(distances)))
        left = np.ones(len(distances), bool)
        for fit, modes in reversed(self._stages):
            own = left & (distances <= _SOUGHT * fit.cell)
            if own.any() and len(modes.energies):
                trial = fit.try_levels(modes, energy - distances[own])
                weights[own], errors[own] = trial.weights, self._inflation * trial.errors
                left &= ~own
        errors[left] = 1.0
        return HiddenWeight(distances, weights, errors, np.zeros((len(distances), 0)))


def block_length(signal: Signal, centre: float, floor: float, shots: float) -> int:
    """The fewest samples from which the level at `centre` is read about as well as if alone."""
    energies, sizes = _nuisance(signal, Window(signal, centre, floor).modes, centre)
    variances = {}
    for length in dict.fromkeys(min(x, signal.reach) for x in _LENGTHS):
        rest = np.exp(-1j * np.outer(signal.times[:length], energies - centre)) * sizes
        covariance = rest @ rest.conj().T + 2 * length / shots * np.eye(length)
        variances[length] = 1 / np.linalg.solve(covariance, np.ones(length)).sum().real
    enough = _MOST_LOSS**2 * max(2 / shots, min(variances.values()))
    return next(length for length, variance in variances.items() if variance <= enough)


def _nuisance(signal: Signal, modes: Modes, centre: float) -> tuple[Reals, Reals]:
    """Energies away from `centre`, and the size of the signal of any phase to allow at each.

    The filter spreads a level of weight w over points whose squares sum to about 7 w². Half of
    each thus allows twice the amplitude w/√2 that a random phase gives to each part of z.
    """
    spectrum, period = signal.spectrum, signal.top - signal.bottom
    near = np.abs(modes.energies - centre) < NEAR * signal.cell
    fitted = waves(signal.times, modes.energies[near]) @ modes.weights[near]
    rest = spectrum.weights - signal.filters(spectrum.energies) @ fitted
    away = np.abs((spectrum.energies - centre + period / 2) % period - period / 2)
    kept = away > NEAR * signal.cell
    return spectrum.energies[kept], np.abs(rest[kept]) / 2


def _any_phase(times: Reals, energies: Reals) -> Reals:
    """Columns that span e^{−iEt} with any phase: one for each energy, and then i times those."""
    phasors = np.exp(-1j * np.outer(times, energies))
    return as_real(np.hstack([phasors, 1j * phasors]))
