"""Multi-modal least squares: a few levels of positive weight, fitted to a series.

A *cell* is π over the longest time: about the least distance at which two levels show apart.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize
from numpy.typing import NDArray

from sandwich_cirq.inference.levels.spectrum import POINTS_A_CELL, Signal
from sandwich_cirq.inference.series_algebra import Reals, as_real
from sandwich_cirq.significance import sigmas

# Limits on classical effort.
_MOST_LEVELS = 30  # in one fit
_MOST_PLACES = 4  # at which each new level is fitted, before the best is taken
_LOOK_AHEAD = 3  # thresholds by which a score may trail the best, before the search gives up
_MOST_STEPS = 40  # of Gauss–Newton in one fit
_STEP_SHARES = 3.0 ** -np.arange(6)  # of a step, tried in turn until one lowers χ²
_FINEST_OFFSET = 2.0**-8  # cells from a known level, down to which a further one is sought

# A fit stops once a step lowers χ² by less. That step was a tenth of a standard error.
_SETTLED = 0.1**2

# A change in χ² that is foreseen to first order is trusted within this factor. A fit that could
# not change the outcome even then is not run.
_FIRST_ORDER_SLACK = 2.0

# Guards against rounding.
_TINY = 1e-100  # stands for a norm of 0
_FINEST_SINGULAR_VALUE = 1e-13  # of a matrix whose columns have the norm 1
_FINEST_PENCIL_SHARE = 1e-9  # of the pencil's largest eigenvalue


@dataclass(frozen=True, eq=False)
class Modes:
    """Levels in ascending order, their common rate of decay, and the χ² that they leave."""

    energies: Reals
    weights: Reals
    decay: float
    chi_squared: float

    @property
    def gaps(self) -> Reals:
        """The distance from each level to the nearest other; inf for a lone one."""
        steps = np.diff(self.energies, prepend=-np.inf, append=np.inf)
        return np.minimum(steps[:-1], steps[1:])


@dataclass(frozen=True, eq=False)
class Trial:
    """To first order, what one further level at each of some energies would do to a fit.

    Attributes:
        weights: Its fitted weight, which may be negative.
        sensitivities: How each parameter of the fit (rows) changes with a unit of its weight.
        rows: Each weight as a functional of the whitened series.
    """

    weights: Reals
    errors: Reals
    sensitivities: Reals
    rows: Reals


def pencil_energies(signal: Signal) -> Reals:
    """Energies from the matrix pencil of z_{i−j+1} and z_{i−j}, cut at the level of the noise.

    References:
        Y. Hua and T. K. Sarkar, "Matrix pencil method for estimating parameters of exponentially
        damped/undamped sinusoids in noise", IEEE Trans. ASSP 38, 814 (1990).
    """
    z = signal.values
    toeplitz = scipy.linalg.toeplitz(z, z.conj())
    sizes, vectors = np.linalg.eigh(toeplitz[:-1, :-1])
    # Only noise makes an eigenvalue negative, so one of twice that size is taken for a signal.
    keep = sizes > max(-2 * sizes[0], _FINEST_PENCIL_SHARE * sizes[-1])
    basis = vectors[:, keep] / np.sqrt(sizes[keep])
    phasors = np.linalg.eigvals(basis.conj().T @ toeplitz[1:, :-1] @ basis)
    return -np.angle(phasors) / signal.interval


class LevelFit:
    """Fits z(t) = e^{−γ|t|} Σ w e^{−iEt}, with every w ≥ 0 and every E within `bounds`.

    The weights are solved exactly for each choice of energies (variable projection), which keeps
    the fit quick where close levels and precise data make a narrow valley.

    Args:
        times: Any times, not only evenly spaced ones.
        whitener: A matrix that turns the noise of (Re z, Im z, …) into unit white noise.
        fits_decay: Otherwise γ keeps the value that `refine` or `select` is given.

    References:
        G. H. Golub and V. Pereyra, "The differentiation of pseudo-inverses and nonlinear least
        squares problems whose variables separate", SIAM J. Numer. Anal. 10, 413 (1973).
    """

    def __init__(
        self,
        times: Reals,
        values: NDArray[np.complex128],
        whitener: Reals,
        bounds: tuple[float, float],
        *,
        fits_decay: bool = False,
    ) -> None:
        self.times, self.whitener, self.bounds = times, whitener, bounds
        self.fits_decay, self.most_levels = fits_decay, _MOST_LEVELS
        self.cell = math.pi / float(np.abs(times).max())
        self._data = whitener @ as_real(values)

    @property
    def searched_cells(self) -> float:
        """The width of the range in which a further level is sought."""
        return (self.bounds[1] - self.bounds[0]) / self.cell

    @property
    def threshold(self) -> float:
        """The fall in χ² that noise gives a level, at any energy tried, at the false-alarm rate."""
        return sigmas(POINTS_A_CELL * max(1.0, self.searched_cells)) ** 2

    def variance(self, modes: Modes) -> float:
        """Of a whitened residual. It is 1 unless a subclass doubts the errors."""
        return 1.0

    def score(self, modes: Modes) -> float:
        """−2 ln(likelihood), plus the threshold for each level. Lower is better."""
        return modes.chi_squared + self.threshold * len(modes.energies)

    def waves(self, energies: Reals, decay: float) -> NDArray[np.complex128]:
        """A column for each energy: the signal of a unit weight."""
        return np.exp(-1j * np.outer(self.times, energies) - decay * np.abs(self.times)[:, None])

    def columns(self, energies: Reals, decay: float, derivative: int = 0) -> Reals:
        """The same signals whitened, or a derivative of them in the energy."""
        factor = (-1j * self.times[:, None]) ** derivative
        return self.whitener @ as_real(factor * self.waves(energies, decay))

    def model(self, modes: Modes) -> NDArray[np.complex128]:
        """The fitted z at each time."""
        return self.waves(modes.energies, modes.decay) @ modes.weights

    def residual(self, modes: Modes) -> Reals:
        """The whitened data less the model."""
        return self._data - self.whitener @ as_real(self.model(modes))

    def decay_column(self, modes: Modes) -> Reals:
        """The whitened derivative of the model in γ."""
        return self.whitener @ as_real((-np.abs(self.times) * self.model(modes))[:, None])

    def spread_column(self, modes: Modes, index: int) -> Reals:
        """The whitened derivative of the model in the variance of energy within one level."""
        return modes.weights[index] / 2 * self.columns(modes.energies[[index]], modes.decay, 2)

    def jacobian(self, modes: Modes) -> Reals:
        """Whitened derivatives in the energies, then the weights, then γ where it is fitted."""
        waves = self.waves(modes.energies, modes.decay)
        slopes = -1j * self.times[:, None] * waves * modes.weights
        own = self.whitener @ as_real(np.hstack([slopes, waves]))
        return np.hstack([own, self.decay_column(modes)]) if self.fits_decay and own.size else own

    def errors(self, modes: Modes) -> Reals:
        """The standard errors of the parameters, in the order of `jacobian`, for unit noise."""
        return np.linalg.norm(left_inverse(self.jacobian(modes)), axis=1)

    def try_columns(self, modes: Modes, columns: Reals) -> Trial:
        """Adds each column in turn to the linearised fit."""
        jacobian = self.jacobian(modes)
        shares = left_inverse(jacobian) @ columns
        orthogonal = columns - jacobian @ shares
        errors = 1 / np.linalg.norm(orthogonal, axis=0).clip(_TINY)
        rows = (orthogonal * errors**2).T
        return Trial(rows @ self.residual(modes), errors, -shares, rows)

    def try_levels(self, modes: Modes, energies: Reals) -> Trial:
        """Adds a level at each energy in turn to the linearised fit."""
        return self.try_columns(modes, self.columns(energies, modes.decay))

    def trial_energies(self, modes: Modes) -> Reals:
        """Where a missing level might be: anywhere, and at every scale beside a known one."""
        spacing = self.cell / POINTS_A_CELL
        grid = np.arange(*self.bounds, spacing)
        apart = np.abs(grid[:, None] - modes.energies).min(axis=1, initial=np.inf)
        return np.concatenate([grid[apart > spacing / 2], self.beside(modes, 0.0)])

    def beside(self, modes: Modes, cells: float) -> Reals:
        """Energies on both sides of each level: a grid out to `cells`, and halvings within it."""
        grid = np.arange(2, POINTS_A_CELL * cells + 1) / POINTS_A_CELL
        halvings = 2 ** np.arange(math.log2(_FINEST_OFFSET), 1 - math.log2(POINTS_A_CELL))
        offsets = self.cell * np.outer([-1, 1], np.r_[halvings, grid]).ravel()
        return (modes.energies[:, None] + offsets).ravel()

    def refine(self, energies: Reals, decay: float = 0.0) -> Modes:
        """The nearest least-squares fit. Levels whose weight falls to 0 are dropped."""
        modes = self._weigh(energies, decay)
        for _ in range(_MOST_STEPS):
            if not len(modes.energies):
                break
            moves, rise = self._step(modes)
            trials = (
                self._weigh(
                    modes.energies + share * moves, max(0.0, modes.decay + float(share) * rise)
                )
                for share in _STEP_SHARES
            )
            better = next((x for x in trials if x.chi_squared < modes.chi_squared), modes)
            gain, modes = modes.chi_squared - better.chi_squared, better
            if gain < _SETTLED * self.variance(modes):
                break
        return modes

    def select(self, start: Reals, decay: float = 0.0) -> Modes:
        """The levels that the data call for: those of `start`, pruned, and any that are missing.

        The level that is most wanted is added, again and again, and the fit of best score is kept.
        Where the errors are in doubt, missing levels pass for noise and hide each other, so the
        search goes on for a while past a fit whose score is no better.
        """
        best = modes = self._prune(self.refine(start, decay))
        for _ in range(2 * self.most_levels):  # a new level may also replace an old one
            if len(modes.energies) >= self.most_levels:
                break
            larger = self._grow(modes)
            added = len(larger.energies) - len(modes.energies)
            if modes.chi_squared - larger.chi_squared < max(_SETTLED, added * self.threshold):
                break
            modes = larger
            if self.score(modes) < self.score(best):
                best = modes = self._prune(modes)
            elif self.score(modes) > self.score(best) + _LOOK_AHEAD * self.threshold:
                break
        return best

    def _weigh(self, energies: Reals, decay: float) -> Modes:
        """The best weights for these energies."""
        energies = np.unique(np.clip(energies, *self.bounds))
        if not len(energies):
            return Modes(energies, energies, decay, float(self._data @ self._data))
        columns = self.columns(energies, decay)
        weights, norm = scipy.optimize.nnls(columns, self._data, maxiter=100 * len(energies))
        return Modes(energies[weights > 0], weights[weights > 0], decay, norm**2)

    def _step(self, modes: Modes) -> tuple[Reals, float]:
        """The Gauss–Newton step in the energies and in γ.

        It is cut to half a cell, which turns the latest phase by π/2: a wave is linear no further.
        """
        count, jacobian, residual = len(modes.energies), self.jacobian(modes), self.residual(modes)
        step = left_inverse(jacobian) @ residual
        rise = float(step[-1]) if self.fits_decay else 0.0
        if rise < 0 and not modes.decay:  # γ stays at its bound
            step, rise = left_inverse(jacobian[:, :-1]) @ residual, 0.0
        excess = max(1.0, 2 * max(float(np.abs(step[:count]).max()), abs(rise)) / self.cell)
        return step[:count] / excess, rise / excess

    def _prune(self, modes: Modes) -> Modes:
        """Drops one level after another, while that lowers the score."""
        while count := len(modes.energies):
            rises = (modes.weights / self.errors(modes)[count : 2 * count]) ** 2
            most = _FIRST_ORDER_SLACK * self.threshold * self.variance(modes)
            fits = (
                self.refine(np.delete(modes.energies, index), modes.decay)
                for index in np.argsort(rises)
                if rises[index] < most
            )
            smaller = next((x for x in fits if self.score(x) < self.score(modes)), None)
            if smaller is None:
                break
            modes = smaller
        return modes

    def _grow(self, modes: Modes) -> Modes:
        """The best fit with one more level, from the few places where one is most wanted."""
        energies, best = self.trial_energies(modes), modes
        trial = self.try_levels(modes, energies)
        falls = (trial.weights / trial.errors).clip(0) ** 2  # in χ², to first order
        least = self.threshold / _FIRST_ORDER_SLACK
        for _ in range(_MOST_PLACES):
            place = int(falls.argmax())
            found = modes.chi_squared - best.chi_squared
            if falls[place] < max(least, _FIRST_ORDER_SLACK * found):
                break
            moves = trial.sensitivities[: len(modes.energies), place] * trial.weights[place]
            fits = [
                self.refine(x, modes.decay) for x in self._starts(modes, energies[place], moves)
            ]
            best = min([best, *fits], key=lambda fit: fit.chi_squared)
            falls[np.abs(energies - energies[place]) < self.cell] = 0
        return best

    def _starts(self, modes: Modes, energy: float, moves: Reals) -> list[Reals]:
        """Energies from which to fit a further level that is wanted at `energy`.

        The old levels stay, or make way by their first-order `moves`, or the nearest is split in
        two halves that have its measured spread.
        """
        starts = [np.append(modes.energies, energy)]
        if len(modes.energies):
            starts.append(np.append(modes.energies + moves.clip(-self.cell, self.cell), energy))
            near = int(np.abs(modes.energies - energy).argmin())
            spread = self.try_columns(modes, self.spread_column(modes, near)).weights[0]
            half = min(self.cell, math.sqrt(abs(spread)))
            halves = modes.energies[near] + np.array([-half, half])
            starts.append(np.append(np.delete(modes.energies, near), halves))
        return starts


def left_inverse(jacobian: Reals) -> Reals:
    """The least-squares inverse. A direction that the data cannot see gets a huge error, not 0."""
    scales = np.linalg.norm(jacobian, axis=0).clip(_TINY)
    left, sizes, right = np.linalg.svd(jacobian / scales, full_matrices=False)
    return (right.T / sizes.clip(_FINEST_SINGULAR_VALUE)) @ left.T / scales[:, None]
