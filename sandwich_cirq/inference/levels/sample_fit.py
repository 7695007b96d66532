"""The fit of levels to given samples: how many there are, their decay, and their errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.levels.level_fit import LevelFit, Modes, left_inverse
from sandwich_cirq.inference.levels.samples import Samples
from sandwich_cirq.inference.series_algebra import Reals, as_real
from sandwich_cirq.results import Level
from sandwich_cirq.results.spectrum import BOUND_SIGMAS

_FALSE_LEVELS = 1e-3  # a statistical threshold: the share of fits in which noise makes a level

# The effort of the search. More of any of these fits a denser spectrum, and takes longer. See
# `benchmarks/energy_qmegs.py`.
_MOST_LEVELS = 30
_DENSE_WORK = 200_000  # times × energies up to which every energy is tried, and not only peaks
_PEAKS = 24
_TRIES = 4  # places for each new level
_PATIENCE = 1500  # over the number of points: further levels to try after the best so far

# Cells within which a level's neighbour may stand for several. More widens more errors. See the
# coverage in `benchmarks/given_series.py`.
_CROWDED = 1.5
_UNSEEN_SHARE = 0.1  # of that neighbour's weight, for a level that nothing hints at
_PRIOR_ODDS = 30.0  # against a level at any one place; more covers a hidden neighbour less often


@dataclass(frozen=True, eq=False)
class SampleLevels:
    """A fit, and what is needed to judge it.

    Attributes:
        scale: The factor on the given errors that the residuals call for.
        score: −2 ln(likelihood), and a penalty for each level; lower is better.
        pattern: By how many standard deviations the residuals at neighbouring times agree.
        missed_weight: The most weight that a level a cell or more below the lowest could have.
        decay_hint: By how many standard errors a further decay would stand out.
    """

    levels: tuple[Level, ...]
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
    """Fits z(t) = e^{−γ|t|} Σ w e^{−iEt}, with γ fixed or, for None, fitted too."""

    def __init__(self, samples: Samples, bounds: tuple[float, float], decay: float | None) -> None:
        super().__init__(samples.times, samples.values, samples.whitener, bounds)
        self.samples, self._free, self.decay = samples, decay is None, decay or 0.0
        self._count, self._cells = len(self._data), (bounds[1] - bounds[0]) / samples.cell
        self.threshold = 2 * math.log(max(self._cells, 10) / 3 / _FALSE_LEVELS)

    def columns(self, energies: Reals, derivative: int = 0) -> Reals:
        return self._whitened(self._waves(energies) * (-1j * self.times[:, None]) ** derivative)

    def residual(self, modes: Modes) -> Reals:
        return self._data - self.columns(modes.energies) @ modes.weights

    def jacobian(self, modes: Modes) -> Reals:
        """Derivatives in the energies, the weights, and γ where it is fitted."""
        own = super().jacobian(modes)
        return np.hstack([own, self._decay_column(modes)]) if self._free and own.size else own

    def trial_energies(self, modes: Modes) -> Reals:
        if 4 * self._cells * len(self.times) <= _DENSE_WORK:
            return super().trial_energies(modes)
        pull = np.ascontiguousarray(self.whitener.T @ self.residual(modes)).view(complex)
        energies, sums = self.samples.transform(pull * self._envelope(), *self.bounds)
        heights = np.r_[-np.inf, sums.real, -np.inf]
        tops = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        peaks = energies[tops[np.argsort(-sums.real[tops])[:_PEAKS]]]
        offsets = self._cell * np.outer([-1, 1], [0.1, 0.25, 0.5, 0.75, 1, 1.5]).ravel()
        return np.concatenate([peaks, (modes.energies[:, None] + offsets).ravel()])

    def solve(self) -> SampleLevels:
        """Adds the level that is most wanted, again and again, and keeps the fit of best score."""
        modes = self.refine(np.zeros(0))
        best, decay, idle = modes, self.decay, 0
        for _ in range(2 * _MOST_LEVELS):
            if len(modes.energies) >= min(_MOST_LEVELS, max(1, self._count // 4)):
                break
            larger = self._with_decay(self._add(modes))
            gain, modes = modes.chi_squared - larger.chi_squared, self._prune_one(larger)
            idle += 1
            if self._score(modes) < self._score(best):
                best, decay, idle = modes, self.decay, 0
            settled = gain < self.threshold / 2
            if settled or gain <= 0 or idle > 2 + _PATIENCE / self._count:
                break
        self.decay = decay
        while (smaller := self._prune_one(best)) is not best:
            best = smaller
        return self._describe(self._with_decay(best))

    def _envelope(self) -> Reals:
        return np.exp(-self.decay * np.abs(self.times))

    def _waves(self, energies: Reals) -> NDArray[np.complex128]:
        return self._envelope()[:, None] * np.exp(-1j * np.outer(self.times, energies))

    def _whitened(self, columns: NDArray[np.complex128]) -> Reals:
        return self.whitener @ as_real(columns)

    def _decay_column(self, modes: Modes) -> Reals:
        model = self._waves(modes.energies) @ modes.weights
        return self._whitened((-np.abs(self.times) * model)[:, None])

    def _variance(self, modes: Modes, count: int) -> float:
        """Of a whitened residual. Given errors are never made smaller."""
        return max(1.0, modes.chi_squared / max(count, 1))

    def _score(self, modes: Modes) -> float:
        variance = self._variance(modes, self._count)
        fit = self._count * math.log(variance) + modes.chi_squared / variance
        return fit + self.threshold * len(modes.energies)

    def _add(self, modes: Modes) -> Modes:
        """The best fit with one more level: where one is most wanted, or by splitting one."""
        energies = self.trial_energies(modes)
        columns = self.columns(energies)
        if not len(modes.energies):
            scores = self._data @ columns / np.linalg.norm(columns, axis=0).clip(1e-100)
            return self.refine(energies[[scores.argmax()]])
        trial = self.try_columns(modes, columns)
        scores, best = trial.weights / trial.errors, modes
        for _ in range(_TRIES):  # beside other levels, a score of first order can mislead
            wanted = energies[scores.argmax()]
            near = np.abs(modes.energies - wanted).argmin()
            starts = [np.append(modes.energies, wanted)]
            if abs(modes.energies[near] - wanted) < 2 * self._cell:
                halves = modes.energies[near] + self._cell * np.array([-0.25, 0.25])
                starts.append(np.append(np.delete(modes.energies, near), halves))
            best = min([best, *map(self.refine, starts)], key=lambda fit: fit.chi_squared)
            scores[np.abs(energies - wanted) < self._cell] = 0
            if modes.chi_squared - best.chi_squared > scores.max() ** 2 / 2:
                break
        return best

    def _prune_one(self, modes: Modes) -> Modes:
        """Without its least significant level, if that hardly raises χ²."""
        if not (count := len(modes.energies)):
            return modes
        errors = np.linalg.norm(left_inverse(self.jacobian(modes))[count : 2 * count], axis=1)
        scores = (modes.weights / errors) ** 2
        if scores.min() > 2 * self.threshold * self._variance(modes, self._count):
            return modes
        smaller = self.refine(np.delete(modes.energies, scores.argmin()))
        return smaller if self._score(smaller) < self._score(modes) else modes

    def _with_decay(self, modes: Modes) -> Modes:
        """Gauss–Newton steps in γ, with all else refitted."""
        for _ in range(20 if self._free and len(modes.energies) else 0):
            start, before = self.decay, modes.chi_squared
            step = float(left_inverse(self.jacobian(modes))[-1] @ self.residual(modes))
            for cut in range(4):
                self.decay = float(np.clip(start + step / 3**cut, 0.0, 3 * start + self._cell))
                if (trial := self.refine(modes.energies)).chi_squared < before:
                    modes = trial
                    break
            else:
                self.decay = start
            if before - modes.chi_squared < 0.01 * self._variance(modes, self._count):
                break
        return modes

    def _describe(self, modes: Modes) -> SampleLevels:
        count = len(modes.energies)
        freedom = max(1, self._count - 2 * count - self._free)
        scale, residual = math.sqrt(self._variance(modes, freedom)), self.residual(modes)
        levels: tuple[Level, ...] = ()
        decay_error = decay_hint = 0.0
        missed = math.inf
        if count:
            errors = scale * np.linalg.norm(left_inverse(self.jacobian(modes)), axis=1)
            allowance, missed = self._allowance(modes, scale)
            errors = np.hypot(errors, allowance)
            rows = np.array(
                [modes.energies, errors[:count], modes.weights, errors[count : 2 * count]]
            )
            levels = tuple(
                Level(energy=energy, error=error, weight=weight, weight_error=weight_error)
                for energy, error, weight, weight_error in rows.T.tolist()
            )
            if self._free:
                decay_error = float(errors[-1])
            else:
                hint = self.try_columns(modes, self._decay_column(modes))
                decay_hint = float(hint.weights[0] / hint.errors[0] / scale)
        return SampleLevels(
            levels=levels,
            decay=self.decay,
            decay_error=decay_error,
            model=self._waves(modes.energies) @ modes.weights,
            chi_squared=modes.chi_squared,
            freedom=freedom,
            scale=scale,
            score=self._score(modes) + self.threshold / 2 * self._free,
            pattern=self._pattern(residual) if modes.chi_squared > freedom else 0.0,
            missed_weight=missed,
            decay_hint=decay_hint,
        )

    def _allowance(self, modes: Modes, scale: float) -> tuple[Reals, float]:
        """How far a level that was left out could move each parameter, and its most weight below.

        One that the residuals hint at counts by the probability that it is real. Among crowded
        levels one is likely with no hint, at a weight of up to one standard error.
        """
        energies = self.trial_energies(modes)
        trial = self.try_columns(modes, self.columns(energies))
        errors, cells = scale * trial.errors, (energies[:, None] - modes.energies) / self._cell
        scores, nearest = (trial.weights / errors).clip(0), np.abs(cells).min(axis=1)
        likely = scores / np.sqrt(1 + _PRIOR_ODDS * np.exp(-(scores**2) / 2))
        crowded = (np.abs(cells) < _CROWDED).sum(axis=1) > 1
        beside = modes.weights[np.abs(cells).argmin(axis=1)]
        unseen = crowded * np.minimum(errors, _UNSEEN_SHARE * beside)
        hinted = errors * np.where(nearest > 0.2, likely, (scores - 2).clip(0))
        weights = np.maximum(unseen, np.minimum(hinted, beside))
        allowance = np.abs(trial.sensitivities * weights).max(axis=1)
        allowance[: len(modes.energies)] = allowance[: len(modes.energies)].clip(max=self._cell)
        bounds = (trial.weights.clip(0) + BOUND_SIGMAS * errors)[cells[:, 0] < -1]
        lone = scale / np.linalg.norm(self.columns(modes.energies[:1]))
        return allowance, float(bounds.max(initial=math.sqrt(self.threshold) * lone))

    def _pattern(self, residual: Reals) -> float:
        if isinstance(self.whitener, np.ndarray) or len(residual) < 2 * len(self.times):
            return 0.0  # the whitened residuals belong to no one time
        ordered = np.ascontiguousarray(residual).view(complex)[np.argsort(self.times)]
        products = ordered[1:] * ordered[:-1].conj()
        return float(abs(products.sum()) / math.sqrt((np.abs(products) ** 2).sum() / 2 + 1e-300))
