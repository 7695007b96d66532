"""A mean under a weight φ(H), as the ratio of two linear functionals of several series.

<s|f(H)|s> = Σ w f(E) is linear in z(t) = Σ w e^{−iEt} once f is written as a sum of such waves. The
sum is a least-squares fit that weighs its miss against the noise that it lets in. The miss is taken
over a Gaussian spectrum of the state's own width, and is stated as if all states erred alike.

References:
    S. Lu, M. C. Bañuls and J. I. Cirac, "Algorithms for quantum simulation at finite energies",
    PRX Quantum 2, 020321 (2021).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from sandwich_cirq.inference.levels.spectrum import waves
from sandwich_cirq.inference.series_algebra import Reals

_WIDTHS = 8  # of a state's spectrum, on each side, over which the miss is weighed
_POINTS = 400  # of that grid, beside eight for each time
# The variances of a value between which a plan is sought: from rounding to knowing nothing.
_FINEST, _COARSEST = 1e-13, 1.0
_HOPELESS = 5  # times the goal


class Summand(msgspec.Struct, frozen=True, kw_only=True):
    """One state, and the factors of its <φ(H)> in the two sums.

    Attributes:
        state: The letters of a product state; empty for one that is made from ψ.
        basis: Which ratio it belongs to. An observable is a sum of ratios, one for each basis.
        draws: How often it was drawn.
        mean, variance: Of H in it. The variance is None where neither is known.
        spread: The width of its spectrum, with the tails.
    """

    numerator: float
    denominator: float
    state: str = ""
    basis: int = 0
    draws: int = 1
    mean: float = 0.0
    variance: float | None = None
    spread: float = 0.0


class Ratio(msgspec.Struct, frozen=True, kw_only=True):
    """What is measured.

    Attributes:
        beta: φ = exp(−β (E − the state's mean)); or a Gaussian of `width` at each of `energies`.
        of_energy: Whether the numerator has a factor E.
        constant: Of the observable, which is added to the ratios.
        largest: The most by which the rest can miss.
        low, high: Bounds on the spectrum.
        classical_error: That which the classical draw of the states adds.
    """

    parts: tuple[Summand, ...]
    dt: float
    k: int
    low: float
    high: float
    largest: float
    beta: float | None = None
    energies: tuple[float, ...] = ()
    width: float = 0.0
    of_energy: bool = False
    constant: float = 0.0
    classical_error: float = 0.0


class MeasuredSeries(NamedTuple):
    """(Re z_1, Im z_1, … Im z_k), its covariance, and how far noise may shift each z."""

    values: Reals
    covariance: Reals
    noise_bias: Reals


@dataclass(frozen=True)
class RatioEstimate:
    """At each energy, or at the one temperature.

    Attributes:
        weights, weight_errors: The least sure denominator, and its error.
        rows: For each part, the derivatives of the values in its `MeasuredSeries`.
    """

    values: Reals
    terms: dict[str, Reals]
    weights: Reals
    weight_errors: Reals
    rows: list[Reals]

    def error_of(self, *names: str) -> Reals:
        return np.sqrt(sum(self.terms[name] ** 2 for name in names))


class _Filter:
    """The least squares of one part. Its columns are the numerators, then the denominators."""

    def __init__(self, ratio: Ratio, part: Summand) -> None:
        reach, mean = _WIDTHS * part.spread, part.mean
        ends = max(ratio.low, mean - reach), min(ratio.high, mean + reach)
        energies = np.linspace(*ends, _POINTS + 8 * ratio.k)
        x = (energies - mean) / (part.spread or 1.0)
        root = np.sqrt(np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum())[:, None]
        if ratio.beta is None:
            offsets = np.subtract.outer(energies, ratio.energies) / ratio.width
            weight = np.exp(-(offsets**2) / 2) / (math.sqrt(math.tau) * ratio.width)
        else:
            weight = np.exp(-ratio.beta * (energies - mean))[:, None]
        factor = part.numerator * (energies[:, None] if ratio.of_energy else 1.0)
        self.targets = root * np.hstack([factor * weight, part.denominator * weight])
        self.moments = np.ones(1)
        if part.variance:
            self.moments = np.array([1.0, 0.0, part.variance / part.spread**2])
        times = ratio.dt * np.arange(1.0, ratio.k + 1)
        self.basis = root * np.hstack(
            [x[:, None] ** range(len(self.moments)), waves(times, energies).T]
        )
        self._gram, self._overlaps = self.basis.T @ self.basis, self.basis.T @ self.targets
        # Before any shot the spectrum is taken for a Gaussian of the state's own variance.
        guess = np.exp(-(x**2) * (part.spread**2 / (part.variance or part.spread**2 or 1)) / 2)
        self.guess = (self.basis / root)[:, len(self.moments) :].T @ (guess / guess.sum())
        self._is_eigenstate = part.variance == 0

    def coefficients(self, covariance: Reals) -> Reals:
        known = len(self.moments)
        if self._is_eigenstate:
            return np.vstack(
                [self._overlaps[0], np.zeros((len(covariance), self.targets.shape[1]))]
            )
        penalty = np.pad(covariance + _FINEST * np.eye(len(covariance)), (known, 0))
        return np.linalg.solve(self._gram + penalty, self._overlaps)


class RatioReader:
    """From the parts' series to the mean and its errors.

    Attributes:
        shares: Of the shots, for each part.
        formula_bias: Its typical size in each value of a series, which the filters then avoid.
    """

    def __init__(self, ratio: Ratio) -> None:
        self.formula_bias: Reals = np.zeros(ratio.k)
        self.ratio, self._filters = ratio, [_Filter(ratio, part) for part in ratio.parts]
        self._bases = np.array([part.basis for part in ratio.parts])
        sizes = np.array([1.0 if ratio.beta is None else x.denominator for x in ratio.parts])
        sizes *= [part.variance != 0 for part in ratio.parts]
        self.shares = sizes / (sizes.sum() or 1.0)

    def guess(self, variance: float) -> list[MeasuredSeries]:
        """Gaussian spectra, with the noise that leaves this `variance` in a mean over the parts."""
        size = 2 * self.ratio.k
        return [
            MeasuredSeries(own.guess, variance / (share or 1.0) * np.eye(size), np.zeros(size // 2))
            for own, share in zip(self._filters, self.shares, strict=True)
        ]

    def read(
        self, series: Sequence[MeasuredSeries], known: RatioEstimate | None = None
    ) -> RatioEstimate:
        """With `known`, the errors are those about its values and weights."""
        ratio, sums, fits = self.ratio, [], []
        for own, share, each in zip(self._filters, self.shares, series, strict=True):
            biases = np.diag(np.repeat(each.noise_bias**2 + self.formula_bias**2, 2))
            fits.append(own.coefficients(share * each.covariance + biases))
            sums.append(np.r_[own.moments, each.values] @ fits[-1])
        count = len(sums[0]) // 2
        totals = np.zeros((self._bases.max() + 1, 2, count))
        np.add.at(totals, self._bases, np.reshape(sums, (-1, 2, count)))
        weights = known.weights + 0 * totals[:, 1] if known else totals[:, 1]
        sizes = abs(weights).clip(1e-300)
        means = totals[:, 0] / np.where(weights == 0, 1.0, weights)
        if known and len(means) == 1:
            means = known.values[None] - ratio.constant
        rows, residuals, weight_variances = [], [], np.zeros_like(weights)
        shots, misses, noise = np.zeros((3, count))
        for own, basis, fit, each, both in zip(
            self._filters, self._bases, fits, series, sums, strict=True
        ):
            mixing = np.vstack([np.eye(count), -np.diag(means[basis])]) / sizes[basis]
            row = (fit @ mixing)[len(own.moments) :].T
            shots += (row @ each.covariance * row).sum(axis=1)
            misses += np.linalg.norm((miss := own.basis @ fit - own.targets) @ mixing, axis=0)
            noise += np.hypot(row[:, ::2], row[:, 1::2]) @ each.noise_bias
            below = fit[len(own.moments) :, count:].T
            weight_variances[basis] += (below @ each.covariance * below).sum(axis=1)
            weight_variances[basis] += np.square(miss[:, count:]).sum(axis=0)
            rows.append(row)
            residuals.append(both @ mixing)
        terms = {"shots": np.sqrt(shots.clip(0)), "filter": misses, "noise": noise}
        terms["sampling"] = self._sampling_error(np.array(residuals), rows, series)
        worst = np.argmax(weight_variances / sizes / sizes, axis=0), np.arange(count)
        values = ratio.constant + means.sum(axis=0)
        return RatioEstimate(values, terms, weights[worst], np.sqrt(weight_variances[worst]), rows)

    def _sampling_error(
        self, residuals: Reals, rows: Sequence[Reals], series: Sequence[MeasuredSeries]
    ) -> Reals:
        """One state stands for each of equal strata, so neighbours differ by twice its variance."""
        if self.ratio.beta is None:
            return np.zeros(residuals.shape[1])
        draws = np.array([part.draws for part in self.ratio.parts])
        noise = [(row @ x.covariance @ row.T).item() for row, x in zip(rows, series, strict=True)]
        each = noise / draws**2
        squares = np.diff(residuals[:, 0] / draws) ** 2 - each[1:] - each[:-1]
        variance = max(0.0, squares[np.diff(self._bases) == 0].sum() / 2)
        return np.array([math.hypot(math.sqrt(variance), self.ratio.classical_error)])

    def plan(self, goal: float, known: RatioEstimate | None) -> tuple[float, RatioEstimate]:
        """The most noise, as for `guess`, that keeps shots and filter within `goal`.

        Where the filter alone misses by nearly that or more, shots may add as much again. Energies
        at which it misses by far more are passed over.
        """

        def errors(variance: float) -> Reals:
            return self.read(self.guess(variance), known).error_of("shots", "filter")

        low, high = _FINEST, _COARSEST
        goals = np.maximum(goal, math.sqrt(2) * errors(low))
        is_possible = goals <= _HOPELESS * goal
        while high > 1.05 * low and is_possible.any():
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if (errors(middle) <= goals)[is_possible].all() else (low, middle)
            )
        reading = self.read(self.guess(low), known)
        for rows in reading.rows:
            rows[~is_possible] = 0
        return low, reading
