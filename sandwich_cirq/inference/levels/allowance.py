"""The allowance in a fit's errors for a level that the fit left out.

A level too light to be significant can still pull its neighbours by several of their errors.
"""

from dataclasses import dataclass

import numpy as np

from sandwich_cirq.inference.levels.level_fit import LevelFit, Modes, Trial
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.levels import APART_CELLS, PRIOR_ODDS

# What a stated error means: so many of them cover the truth, in 19 runs of 20. A distance by which
# a level may well be off is divided by this before it joins an error.
COVERING_ERRORS = 2.0


@dataclass(frozen=True, eq=False)
class NeighbourAllowance:
    """One further level at each of some energies, taken one at a time.

    Attributes:
        cells: The distance from each energy to the nearest level of the fit.
        weights: The weight that the errors allow for at each.
        bounds: The most weight that the data leave possible at each.
        trial: What such a level would do to the fit.
    """

    energies: Reals
    cells: Reals
    weights: Reals
    bounds: Reals
    trial: Trial

    @classmethod
    def of(
        cls,
        fit: LevelFit,
        modes: Modes,
        scale: float,
        *,
        crowded: float,
        apart: float = APART_CELLS,
    ) -> "NeighbourAllowance":
        """The weights to allow for, beside a fit of at least one level.

        A weight that the residuals hint at counts as its root mean square, given the probability
        that it is real. Among crowded levels a further one is likely even with no hint, and counts
        with one standard error. Within `APART_CELLS` of a level a further one could never be ruled
        out, and only the weight counts that noise would not explain: a result states that blind
        spot as its resolution. None outweighs the nearest level of the fit.

        Args:
            scale: The factor on the errors that the residuals call for.
            crowded: A level is crowded if it has a neighbour within so many cells.
            apart: The blind spot around a level that is not crowded, in cells.
        """
        energies = fit.trial_energies(modes)
        trial = fit.try_levels(modes, energies)
        distances = np.abs(energies[:, None] - modes.energies) / fit.cell
        nearest, cells = distances.argmin(axis=1), distances.min(axis=1)
        is_crowded = modes.gaps[nearest] < crowded * fit.cell

        errors, hints = scale * trial.errors, trial.weights.clip(0)
        probability = 1 / (1 + PRIOR_ODDS * np.exp(-((hints / errors) ** 2) / 2))
        likely = np.maximum(hints * np.sqrt(probability), is_crowded * errors)
        is_apart = cells > np.where(is_crowded, APART_CELLS, apart)
        # A fitted decay takes up the width of a line, so that only a sure hint is left to count.
        chance = BOUND_SIGMAS if fit.fits_decay else COVERING_ERRORS
        weights = np.where(is_apart, likely, hints - chance * errors)
        weights = weights.clip(0, modes.weights[nearest])
        return cls(energies, cells, weights, hints + BOUND_SIGMAS * errors, trial)

    @property
    def moves(self) -> Reals:
        """How far each parameter of the fit (rows) would move with the level at each energy."""
        return self.trial.sensitivities * self.weights

    def weight_pull(self, modes: Modes, index: int, cell: float) -> float:
        """How far a level's weight may move. It is that of all the levels that it stands for."""
        distances = np.abs(self.energies - modes.energies[index])
        is_part = distances < min(cell, modes.gaps[index] / 2)
        return float(np.abs(self.moves[len(modes.energies) + index] + is_part * self.weights).max())

    def most_weight(self, low: float, high: float) -> float:
        """Of a level between two energies that is over a cell from all those of the fit."""
        within = (low < self.energies) & (self.energies < high) & (self.cells > 1)
        return float(self.bounds[within].max(initial=0.0))
