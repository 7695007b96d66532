"""The fit of levels to given samples: how many there are, their decay, and their errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.levels.allowance import NeighbourAllowance
from sandwich_cirq.inference.levels.level_fit import LevelFit, Modes
from sandwich_cirq.inference.levels.samples import Samples
from sandwich_cirq.inference.levels.spectrum import POINTS_A_CELL
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.results import Level
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.levels import APART_CELLS, RESOLVED

# Limits on classical effort. Beyond the first, only the highest peaks of the residual and the
# surroundings of the known levels are tried.
_DENSE_WORK = 200_000  # times × energies up to which a level is tried at every energy
_PEAKS = 24

# Cells within which a neighbour makes a level crowded. Given times cannot be extended until levels
# are resolved, and the full distance widens the errors without covering more.
_CROWDED = RESOLVED / 2


@dataclass(frozen=True, eq=False)
class SampleLevels:
    """A fit, and what is needed to judge it.

    Attributes:
        scale: The factor on the given errors that the residuals call for.
        score: −2 ln(likelihood), and a penalty for each level and for a fitted decay; lower
            is better.
        pattern: By how many standard deviations the residuals at neighbouring times agree.
        missed_weight: The most weight that a level a cell or more below the lowest could have.
        decay_hint: By how many standard errors a further decay would stand out.
    """

    levels: tuple[Level, ...]
    resolution: float
    decay: float
    decay_error: float
    model: NDArray[np.complex128]
    chi_squared: float
    freedom: int
    scale: float
    score: float
    pattern: float
    missed_weight: float
    decay_hint: float


class SampleFit(LevelFit):
    """The fit to samples whose errors may be too small, over a range of any width.

    Args:
        decay: The rate γ, or None to fit it.
    """

    def __init__(self, samples: Samples, bounds: tuple[float, float], decay: float | None) -> None:
        super().__init__(
            samples.times, samples.values, samples.whitener, bounds, fits_decay=decay is None
        )
        self.samples, self._decay, self._count = samples, decay or 0.0, len(self._data)
        # A level has two parameters, and half of the numbers are kept to measure the scatter.
        self.most_levels = min(self.most_levels, max(1, self._count // 4))

    def variance(self, modes: Modes) -> float:
        """The likeliest variance of a whitened residual. Given errors are never made smaller."""
        return max(1.0, modes.chi_squared / self._count)

    def score(self, modes: Modes) -> float:
        """Likewise at that variance.

        Where the variance is fitted too, many levels can shrink it by taking up the noise. So to
        that extent their penalty grows by n / (n − parameters), as in the corrected AIC.
        """
        variance, parameters = self.variance(modes), 2 * len(modes.energies)
        misfit = modes.chi_squared / variance + self._count * math.log(variance)
        growth = (1 - 1 / variance) * parameters / max(1, self._count - parameters)
        return misfit + self.threshold * len(modes.energies) * (1 + growth)

    def trial_energies(self, modes: Modes) -> Reals:
        """Over a wide range, only the peaks of the residual and the places beside known levels."""
        if POINTS_A_CELL * self.searched_cells * len(self.times) <= _DENSE_WORK:
            return super().trial_energies(modes)
        return np.concatenate([self._peaks(modes), self.beside(modes, _CROWDED)])

    def _peaks(self, modes: Modes) -> Reals:
        """The energies at which the residual's spectrum peaks, the highest first."""
        pull = np.ascontiguousarray(self.whitener.T @ self.residual(modes)).view(complex)
        envelope = np.exp(-modes.decay * np.abs(self.times))
        energies, sums = self.samples.transform(pull * envelope, *self.bounds)
        heights = np.r_[-np.inf, sums.real, -np.inf]
        tops = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        return energies[tops[np.argsort(-sums.real[tops])[:_PEAKS]]]

    def _best_modes(self) -> Modes:
        """A fitted decay that makes lines wider than a cell may have swallowed several levels.

        The search then starts once more, from all peaks at once and no decay.
        """
        fits = [self.select(np.zeros(0), self._decay)]
        if self.fits_decay and fits[0].decay > self.cell:
            fits.append(self.select(self._peaks(self.refine(np.zeros(0)))[: self.most_levels]))
        return min(fits, key=self.score)

    def solve(self) -> SampleLevels:
        """Finds the levels, and judges the fit."""
        modes = self._best_modes()
        freedom = max(1, self._count - 2 * len(modes.energies) - self.fits_decay)
        scale = math.sqrt(max(1.0, modes.chi_squared / freedom))
        levels: tuple[Level, ...] = ()
        resolution = self._resolution(modes)
        decay_error, decay_hint, missed_weight = 0.0, 0.0, math.inf
        if len(modes.energies):
            blind = resolution / self.cell * (1.0 if self.fits_decay else APART_CELLS)
            allowance = NeighbourAllowance.of(self, modes, scale, crowded=_CROWDED, apart=blind)
            errors = self._whole_errors(modes, scale, allowance)
            levels, missed_weight = _levels(modes, errors), self._missed(modes, scale, allowance)
            if self.fits_decay:
                decay_error = float(errors[-1])
            else:
                hint = self.try_columns(modes, self.decay_column(modes))
                decay_hint = float(hint.weights[0] / hint.errors[0] / scale)
        return SampleLevels(
            levels=levels,
            resolution=resolution,
            decay=modes.decay,
            decay_error=decay_error,
            model=self.model(modes),
            chi_squared=modes.chi_squared,
            freedom=freedom,
            scale=scale,
            score=self.score(modes) + BOUND_SIGMAS**2 * self.fits_decay,
            pattern=self._pattern(self.residual(modes)) if modes.chi_squared > freedom else 0.0,
            missed_weight=missed_weight,
            decay_hint=decay_hint,
        )

    def _resolution(self, modes: Modes) -> float:
        """A cell, widened by the full width 2γ that the decay gives each line."""
        return math.hypot(self.cell, 2 * modes.decay)

    def _whole_errors(self, modes: Modes, scale: float, allowance: NeighbourAllowance) -> Reals:
        """Of each parameter, from the noise and from a level that was left out."""
        pulls, count = np.abs(allowance.moves).max(axis=1), len(modes.energies)
        pulls[:count] = pulls[:count].clip(max=self.cell)  # first order holds no further
        width = self._resolution(modes)
        pulls[count : 2 * count] = [allowance.weight_pull(modes, x, width) for x in range(count)]
        return np.hypot(scale * self.errors(modes), pulls)

    def _missed(self, modes: Modes, scale: float, allowance: NeighbourAllowance) -> float:
        """The most weight of a lower level; at least that which a lone one needs to be found."""
        lone_error = scale / float(np.linalg.norm(self.columns(modes.energies[:1], modes.decay)))
        below = allowance.most_weight(-math.inf, modes.energies[0])
        return max(below, math.sqrt(self.threshold) * lone_error)

    def _pattern(self, residual: Reals) -> float:
        """The correlation of the residuals at neighbouring times, in its standard errors."""
        if isinstance(self.whitener, np.ndarray) or len(residual) < 2 * len(self.times):
            return 0.0  # the whitened residuals belong to no one time
        ordered = np.ascontiguousarray(residual).view(complex)[np.argsort(self.times)]
        products = ordered[1:] * ordered[:-1].conj()
        return float(abs(products.sum()) / math.sqrt((np.abs(products) ** 2).sum() / 2 + 1e-300))


def _levels(modes: Modes, errors: Reals) -> tuple[Level, ...]:
    """`errors` has those of the energies, and then those of the weights."""
    count = len(modes.energies)
    rows = np.array([modes.energies, errors[:count], modes.weights, errors[count : 2 * count]])
    return tuple(
        Level(energy=energy, error=error, weight=weight, weight_error=weight_error)
        for energy, error, weight, weight_error in rows.T.tolist()
    )
