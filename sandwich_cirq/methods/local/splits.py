"""The defect of one split, and the guards on it: zeros in the disc, too few angles, and noise."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.experiments import LocalSandwichTest, Test
from sandwich_cirq.inference.noise.extrapolation import richardson
from sandwich_cirq.methods.local import hilbert
from sandwich_cirq.methods.local.data import EMPTY, LocalData, modulus_test
from sandwich_cirq.methods.local.log_sum import Measured, at_width, log_sum
from sandwich_cirq.methods.sum_tree import Split
from sandwich_cirq.significance import sigmas
from sandwich_cirq.tuning.local import (
    CLOSER_LOOK,
    CURVATURE,
    CURVATURE_IN_VALLEY,
    DEEPEST_DIP,
    EXCESS_ERROR,
    MOST_FIRST_ANGLES,
    NOISE_ALLOWANCE,
    SAFE_BLOCK,
    SELF_CHECKING,
    SHARE_OF_BOUND,
    SHARED_TAIL,
    SLOW_DECAY,
    TRIPLED_BELOW,
    UNEVEN_FOLDING,
)

# Standard errors by which a harmonic must stand out, or Jensen's formula must fail. Each split is
# tested, and a tree of 16 steps has four.
_GUARD_SIGMAS = sigmas(4)

# A tolerance, in radians: a split of which the finest grid still misses more is dropped.
_LARGEST_ALIASING = 0.1


@dataclass(frozen=True)
class Grid:
    """The circuits of a split: so many angles at each scale of noise."""

    count: int
    scales: tuple[float, ...]


class SplitForecast:
    """What the moduli of its parts say of a split, before any of its sandwiches has run.

    By Cauchy–Schwarz, A has no zero in the disc if |z_a|² + |z_b|² > 1. On a long chain it is
    enough that each part obeys that, so it is asked of the worst block of a few sites.

    Attributes:
        ratio: Below 1 where that holds. The harmonics then fall about as its powers.
    """

    def __init__(self, data: LocalData, split: Split) -> None:
        self.data, self.split = data, split
        self.first, self.second = first, second = [data.excitation(part) for part in split]
        self.ratio = math.sqrt(first.block / (1 - first.block) * second.block / (1 - second.block))
        self.excited = max(first.block, second.block)
        self.size = math.sqrt(first.loss * second.loss)  # a bound on the first harmonic
        self.errors = data.errors_per_site(split.whole.length)
        self.widths = data.geometry.widths(split.whole.length, self.excited)

    @property
    def is_safe(self) -> bool:
        """Whether both parts stay so near ψ that no zero in the disc is to be expected."""
        return self.excited < SAFE_BLOCK

    def aliasing(self, count: int) -> float:
        cluster = math.sqrt(self.first.cluster * self.second.cluster)
        orders = max(1.0, count / max(1.0, cluster / self.data.locality.period))
        return SHARE_OF_BOUND * hilbert.aliased(self.size, 1, self.ratio, orders)

    def grid(self, tolerance: float) -> Grid:
        """The fewest angles that should miss no more than `tolerance`."""
        fewest = hilbert.ANGLE_COUNTS[0 if self.is_safe else 3]
        counts = (x for x in hilbert.ANGLE_COUNTS if fewest <= x < MOST_FIRST_ANGLES)
        count = next((x for x in counts if self.aliasing(x) <= tolerance), MOST_FIRST_ANGLES)
        if not self.data.setting.mitigate:
            return Grid(count, (1.0,))
        quiet = self.errors < TRIPLED_BELOW and self.is_safe
        return Grid(count, (1.0, 3.0 if quiet else 2.0))

    def tests(self, count: int, scale: float) -> list[Test]:
        first, second = self.split
        return [
            LocalSandwichTest((first.length, second.length), (angle,), first.start, scale)
            for angle in hilbert.angles(count, self.data.locality.period)
        ]

    def checks(self, grid: Grid) -> list[Test]:
        """The moduli that the guards read."""
        spans = dict.fromkeys((*self.split, self.split.whole, EMPTY))
        return [modulus_test(span, scale) for span in spans for scale in grid.scales]

    def shot_variance(self, scale: float) -> float:
        """Of ln p at a typical angle."""
        loss = self.first.loss + self.second.loss + self.size / 2 + self.data.readout_loss
        density = loss / self.data.n + scale * self.errors
        return self.data.geometry.shot_variance(density, self.split.whole.length, self.excited)

    def shot_variances(self, grid: Grid) -> dict[Test, float]:
        """As `Measured.shot_variances` will be for the defect."""
        return {
            test: (share * weight) ** 2 * self.shot_variance(scale)
            for scale, share in zip(grid.scales, richardson(grid.scales), strict=True)
            for test, weight in zip(
                self.tests(grid.count, scale), hilbert.weights(grid.count), strict=True
            )
        }


class SplitReading:
    """The measured defect of a split, arg z_whole − arg z_first − arg z_second."""

    def __init__(self, forecast: SplitForecast, grid: Grid) -> None:
        self.forecast, self.grid, self._data = forecast, grid, forecast.data
        self._shares = richardson(grid.scales)
        self._weights = self._combined(hilbert.weights(grid.count), self._shares)
        self.defect = self._sum(self._weights)

    @classmethod
    def finest(cls, forecast: SplitForecast) -> "SplitReading | None":
        """On the finest grid whose circuits have all run, if any has."""
        data = forecast.data
        for count in reversed(hilbert.ANGLE_COUNTS):
            for scales in [(1.0, 3.0), (1.0, 2.0)] if data.setting.mitigate else [(1.0,)]:
                grid = Grid(count, scales)
                tests = (test for scale in scales for test in forecast.tests(count, scale))
                if all(x in data.windows for x in tests) and all(
                    x in data.windows for x in forecast.checks(grid)
                ):
                    return cls(forecast, grid)
        return None

    @functools.cached_property
    def excess(self) -> Measured:
        """The mean of ln p(θ), less ln |z_a z_b|².

        By Jensen's formula it is 2 Σ ln(1/|x|) over the zeros x in the disc. Noise adds to it
        where the second part undoes an error of the first, by a gate or by another error. Near ψ
        the excess is extrapolated as linear in the noise, and elsewhere as its square, which
        leaves more of it and so drops a doubtful split.
        """
        power = 1 if self.forecast.is_safe else 2
        return self._sum(self._jensen(richardson(tuple(x**power for x in self.grid.scales))))

    @property
    def excess_goal(self) -> float:
        """The error to which Jensen's formula is checked: finer, where it hints at a zero."""
        goal = EXCESS_ERROR / (CLOSER_LOOK if self.hidden_zero else 1)
        return max(goal, self.allowance / 3)

    @functools.cached_property
    def allowance(self) -> float:
        """How much of the excess may be due to noise."""
        if len(self.grid.scales) == 1:
            return 0.0
        added = self._near(self._jensen([-1.0, 1.0]))
        return NOISE_ALLOWANCE * abs(added.value) * 3 / (self.grid.scales[1] ** 2 - 1)

    @property
    def has_zero(self) -> bool:
        margin = _GUARD_SIGMAS * self.excess.error + self.allowance + EXCESS_ERROR / 2
        return self.excess.value > margin + min(2 * self.aliasing(self.grid.count), EXCESS_ERROR)

    @functools.cached_property
    def is_invalid(self) -> bool:
        """Whether it has a zero in the disc, or one too near the circle for any grid."""
        finest = self.grid.count == hilbert.ANGLE_COUNTS[-1]
        return self.has_zero or (finest and self.is_aliased(_LARGEST_ALIASING))

    def is_aliased(self, tolerance: float) -> bool:
        """Whether more angles are needed for this, where more shots would not do."""
        count = self.grid.count
        expected = self.forecast.aliasing(count) if count < SELF_CHECKING else 0.0
        return max(expected, self._trend(count, -_GUARD_SIGMAS)) > tolerance

    @functools.cached_property
    def hidden_zero(self) -> float:
        """What a zero may add to the phase, if the excess hints at one just inside the disc.

        A zero x adds about its excess over |1 − x|. One near 1 makes a dip there.
        """
        hint = self.excess.value - 2 * self.excess.error - self.allowance - EXCESS_ERROR / 4
        if self.forecast.is_safe or hint <= 0:
            return 0.0
        whole = self._data.excitation(self.forecast.split.whole)
        dip = (whole.loss - self.forecast.first.loss - self.forecast.second.loss) / 2
        return hint * math.exp(np.clip(dip, 0, DEEPEST_DIP))

    @functools.cached_property
    def systematic_error(self) -> float:
        return self.aliasing(self.grid.count) + self.hidden_zero

    @property
    def shared_error(self) -> float:
        """The part of the windows' error that alike splits share, as slow tails have one sign."""
        if self.defect.column == -1:
            return 0.0
        slowness = min(1.0, self.forecast.widths.decay_length / SLOW_DECAY)
        return SHARED_TAIL * slowness * self.defect.error

    def aliasing(self, count: int) -> float:
        """What so many angles miss, by the measured harmonics and by the forecast."""
        expected = self.forecast.aliasing(count)
        if self.grid.count >= SELF_CHECKING:
            expected = min(expected, self._trend(count, 1.0))
        return max(expected, self._trend(count, -_GUARD_SIGMAS))

    @functools.cached_property
    def noise_bias(self) -> float:
        """What a straight line to zero noise may leave.

        It is a share of how far the noise moves the harmonics. That share is the errors on one
        site, or the part of the signal that the noise takes, as where it fills a valley; and a
        little for folding that is not quite even.
        """
        if len(self.grid.scales) == 1:
            return 0.0
        forecast, scale = self.forecast, self.grid.scales[1]
        first = hilbert.harmonic_weights(self.grid.count, 1).real
        parts = first, hilbert.weights(len(first))
        moves = [self._near(self._combined(x, [-1 / (scale - 1), 1 / (scale - 1)])) for x in parts]
        left = [self._near(self._combined(x, [0.0, 1.0])) for x in parts]
        signal = math.sqrt(sum(x.value**2 + x.variance for x in left))
        seen, noise = sum(x.value**2 for x in moves), sum(x.variance for x in moves)
        move = clear = math.sqrt(max(0.0, seen - noise))
        if forecast.is_safe:
            # The move is mostly below the shot noise here, so its expected size is its prior.
            signal = max(signal, forecast.size / 2)  # its terms may cancel by chance
            trust = 1 / (1 + noise / max(signal * forecast.errors, 1e-100) ** 2)
            clear = max(0.0, math.sqrt(seen) - _GUARD_SIGMAS * max(x.error for x in moves))
            move = max(math.sqrt(trust**2 * seen + trust * noise), clear)
        rate = max(CURVATURE * forecast.errors, CURVATURE_IN_VALLEY * clear / signal)
        unfoldable = self._data.unfoldable_bias(self._weights, self.defect.column)
        return move * (scale * rate + UNEVEN_FOLDING) + unfoldable

    def _trend(self, count: int, errors: float) -> float:
        """The miss if the last harmonics, moved by so many errors, go on falling as they have."""
        sizes, misses = self._harmonics, [0.0]
        for order in range(max(2, len(sizes) - 1), len(sizes) + 1):
            size = max(0.0, sizes[order - 1][0] + errors * sizes[order - 1][1])
            earlier = [(m, max(x, error)) for m, (x, error) in enumerate(sizes[: order - 1], 1)]
            earlier[0] = 1, max(earlier[0][1], self.forecast.size / 2)  # its terms may cancel
            ratio = min((order * size / (m * x)) ** (1 / (order - m)) for m, x in earlier)
            misses.append(hilbert.aliased(size, order, ratio, count))
        return max(misses)

    @functools.cached_property
    def _harmonics(self) -> list[tuple[float, float]]:
        """|c_1|, |c_2|, … with their errors.

        The real part of the last shows at θ = 0, where the sandwich is a modulus test.
        """
        count, found = self.grid.count, []
        for order in range(1, (count + 1) // 2 + 1):
            weights = hilbert.harmonic_weights(count, order)
            parts = [self._combined(x, self._shares) for x in (weights.real, weights.imag)]
            if 2 * order >= count:
                share = 1 / 2 if 2 * order == count else 1 / 4
                parts[0] = self._combined(-share * hilbert.weights_at_zero(count), self._shares)
                for scale, weight in zip(self.grid.scales, self._shares, strict=True):
                    parts[0][modulus_test(self.forecast.split.whole, scale)] = share * weight
            read = [self._near(part) for part in parts[: 1 + (2 * order <= count)]]
            size, error = math.hypot(*(x.value for x in read)), max(x.error for x in read)
            found.append((size, error))
        return found

    def _jensen(self, shares: list[float]) -> dict[Test, float]:
        weights = self._combined(np.full(self.grid.count, 1 / self.grid.count), shares)
        for scale, share in zip(self.grid.scales, shares, strict=True):
            for span, sign in zip((*self.forecast.split, EMPTY), (-1, -1, 1), strict=True):
                test = modulus_test(span, scale)
                weights[test] = weights.get(test, 0.0) + sign * share
        return weights

    def _combined(self, weights: np.ndarray, shares: list[float]) -> dict[Test, float]:
        """Weights over the angles, times shares over the scales of noise."""
        return {
            test: float(share * weight)
            for scale, share in zip(self.grid.scales, shares, strict=True)
            for test, weight in zip(self.forecast.tests(len(weights), scale), weights, strict=True)
        }

    def _sum(self, weights: dict[Test, float]) -> Measured:
        return log_sum(weights, self._data.windows, self.forecast.widths)

    def _near(self, weights: dict[Test, float]) -> Measured:
        """At the width that counts for the defect."""
        return at_width(weights, self._data.windows, self.defect.column)
