"""Multi-modal least squares: a few levels of positive weight, fitted to a series."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sandwich_cirq.inference.levels.spectrum import Signal, waves
from sandwich_cirq.inference.series_algebra import Reals, as_real

# A statistical threshold: the fall in χ² for which a level is kept. Noise gives it once in 1,000
# fits.
LEVEL_THRESHOLD = 16.0

# More levels or steps, or a lower tolerance, fit a dense spectrum better and cost classical time.
# See benchmarks/energy_qmegs.py and `benchmarks/energies.py coverage`.
_MOST_LEVELS = 12
_MOST_STEPS = 40
_SETTLED = 0.01  # a fall in χ² that is not worth another step


@dataclass(frozen=True, eq=False)
class Modes:
    """Levels in ascending order, and the χ² that they leave."""

    energies: Reals
    weights: Reals
    chi_squared: float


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
    keep = sizes > max(-2 * sizes[0], 1e-9 * sizes[-1])  # only noise makes an eigenvalue negative
    basis = vectors[:, keep] / np.sqrt(sizes[keep])
    phasors = np.linalg.eigvals(basis.conj().T @ toeplitz[1:, :-1] @ basis)
    return -np.angle(phasors) / signal.interval


class LevelFit:
    """Fits z(t) = Σ w e^{−iEt}, with every w ≥ 0 and every E within `bounds`.

    The weights are solved exactly for each choice of energies (variable projection), which keeps
    the fit quick where close levels and precise data make a narrow valley.

    Args:
        times: Any times, not only evenly spaced ones.
        whitener: A matrix that turns the noise of (Re z, Im z, …) into unit white noise.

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
    ) -> None:
        self.times, self.whitener, self.bounds = times, whitener, bounds
        self._data = whitener @ as_real(values)
        self._cell = math.pi / np.abs(times).max()

    def columns(self, energies: Reals, derivative: int = 0) -> Reals:
        """The whitened signal of a unit weight at each energy, or a derivative in the energy."""
        factor = (-1j * self.times[:, None]) ** derivative
        return self.whitener @ as_real(factor * np.exp(-1j * np.outer(self.times, energies)))

    def jacobian(self, modes: Modes) -> Reals:
        """Whitened derivatives in the energies, and then in the weights."""
        derivatives = self.columns(modes.energies, 1) * modes.weights
        return np.hstack([derivatives, self.columns(modes.energies)])

    def residual(self, modes: Modes) -> Reals:
        return self._data - self.whitener @ (waves(self.times, modes.energies) @ modes.weights)

    def refine(self, energies: Reals) -> Modes:
        """The nearest least-squares fit. Levels whose weight falls to 0 are dropped."""
        modes = self._weigh(energies)
        for _ in range(_MOST_STEPS):
            if not len(modes.energies):
                break
            move = (left_inverse(self.jacobian(modes)) @ self.residual(modes))[: len(modes.weights)]
            move /= max(1.0, 2 * np.abs(move).max() / self._cell)
            trials = (self._weigh(modes.energies + move / 3**cut) for cut in range(6))
            better = next(
                (trial for trial in trials if trial.chi_squared < modes.chi_squared), modes
            )
            gain, modes = modes.chi_squared - better.chi_squared, better
            if gain < _SETTLED:
                break
        return modes

    def select(self, start: Reals) -> Modes:
        """The levels that the data call for: those of `start`, pruned, and any that are missing."""
        modes = self._prune(self.refine(start))
        for _ in range(_MOST_LEVELS):
            larger = self._grow(modes)
            if larger.chi_squared > modes.chi_squared - LEVEL_THRESHOLD:
                break
            modes = self._prune(larger)
        return modes

    def try_columns(self, modes: Modes, columns: Reals) -> Trial:
        """Adds each column in turn to the linearised fit."""
        jacobian = self.jacobian(modes)
        shares = left_inverse(jacobian) @ columns
        orthogonal = columns - jacobian @ shares
        errors = 1 / np.linalg.norm(orthogonal, axis=0).clip(1e-100)
        rows = (orthogonal * errors**2).T
        return Trial(rows @ self.residual(modes), errors, -shares, rows)

    def trial_energies(self, modes: Modes) -> Reals:
        """Where a missing level might be: anywhere, and at every scale beside a known one."""
        low, high = self.bounds
        grid = np.arange(low, high, self._cell / 4)
        offsets = self._cell * np.outer([-1, 1], 0.5 ** np.arange(2, 9)).ravel()
        beside = (modes.energies[:, None] + offsets).ravel()
        apart = np.abs(grid[:, None] - modes.energies).min(axis=1, initial=np.inf)
        return np.concatenate([grid[apart > self._cell / 8], beside])

    def _weigh(self, energies: Reals) -> Modes:
        energies = np.unique(np.clip(energies, *self.bounds))
        if not len(energies):
            return Modes(energies, energies, float(self._data @ self._data))
        columns = self.columns(energies)
        weights, norm = scipy.optimize.nnls(columns, self._data, maxiter=100 * len(energies))
        return Modes(energies[weights > 0], weights[weights > 0], norm**2)

    def _prune(self, modes: Modes) -> Modes:
        while count := len(modes.energies):
            errors = np.linalg.norm(left_inverse(self.jacobian(modes))[count:], axis=1)
            scores = (modes.weights / errors) ** 2
            marginal = [
                index for index in np.argsort(scores) if scores[index] < 2 * LEVEL_THRESHOLD
            ]
            fits = (self.refine(np.delete(modes.energies, index)) for index in marginal)
            smaller = next(
                (f for f in fits if f.chi_squared < modes.chi_squared + LEVEL_THRESHOLD), None
            )
            if smaller is None:
                break
            modes = smaller
        return modes

    def _grow(self, modes: Modes) -> Modes:
        """The best fit with one more level: where one is most wanted, or by splitting one."""
        count, energies = len(modes.energies), self.trial_energies(modes)
        trial = self.try_columns(modes, self.columns(energies))
        scores = trial.weights / trial.errors
        best = int(np.argmax(scores))
        if count >= _MOST_LEVELS or scores[best] < math.sqrt(LEVEL_THRESHOLD / 2):
            return modes
        moved = trial.sensitivities[:count, best] * trial.weights[best]
        starts = [np.append(modes.energies + moved.clip(-self._cell, self._cell), energies[best])]
        if count:
            near = int(np.argmin(np.abs(modes.energies - energies[best])))
            width = self.try_columns(modes, self.columns(modes.energies[[near]], 2)).weights[0]
            half = min(self._cell, math.sqrt(2 * abs(width) / modes.weights[near]))
            halves = modes.energies[near] + np.array([-half, half])
            starts.append(np.append(np.delete(modes.energies, near), halves))
            starts.append(np.append(modes.energies, energies[best]))
        return min((self.refine(start) for start in starts), key=lambda fit: fit.chi_squared)


def left_inverse(jacobian: Reals) -> Reals:
    """The least-squares inverse. A direction that the data cannot see gets a huge error, not 0."""
    scales = np.linalg.norm(jacobian, axis=0).clip(1e-100)
    left, sizes, right = np.linalg.svd(jacobian / scales, full_matrices=False)
    return (right.T / sizes.clip(1e-13)) @ left.T / scales[:, None]
