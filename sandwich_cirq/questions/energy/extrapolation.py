"""From the levels of a product formula at a few time steps to those of H."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.inference.levels.lines import SpectralLine
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.results.energy import Level
from sandwich_cirq.tuning.energy import LEAST_WEIGHT_RATIO, NEXT_ORDER


@dataclass(frozen=True, kw_only=True)
class Formula:
    """How a level of the formula departs from that of H.

    Attributes:
        powers: Of dt, in the terms of the bias that are removed. An exact formula has none.
        frequency: A bound on the energy that one term of H can add to a state. The bias is a
            series in its product with dt.
    """

    powers: tuple[int, ...] = ()
    frequency: float = 0.0

    @property
    def points(self) -> int:
        """The number of step sizes that one extrapolation takes."""
        return len(self.powers) + 1

    def shares(self, steps: Sequence[float]) -> Reals:
        """The weights of the levels at `steps` in Richardson's extrapolation to dt = 0."""
        ratios = np.array(steps) / min(steps)
        terms = ratios[None, :] ** np.array([0, *self.powers[: len(steps) - 1]])[:, None]
        return np.linalg.solve(terms, np.eye(len(steps))[0])

    def next_order(self, dt: float) -> float:
        """The likely size of a term of the bias at `dt`, beside the term before it."""
        return min(1.0, NEXT_ORDER * max(self.powers, default=0) * (self.frequency * dt) ** 2)


@dataclass(frozen=True, kw_only=True)
class ExtrapolatedLevel:
    """A level of H, extrapolated from its `lines` at several steps, of which the finest is last.

    Attributes:
        shares: The weight of each line.
        bias: The finest line's energy less the extrapolated one.
        remainder: What the extrapolation may leave of the bias.
    """

    lines: Sequence[SpectralLine]
    shares: Reals
    energy: float
    noise: float
    bias: float
    bias_error: float
    remainder: float

    @classmethod
    def of(
        cls, lines: Sequence[SpectralLine], steps: Sequence[float], formula: Formula
    ) -> "ExtrapolatedLevel":
        shares, split = formula.shares(steps), min(lines, key=lambda line: line.gap)
        errors = np.array([math.hypot(line.error, _merging(line, split)) for line in lines])
        bias = float(shares @ [lines[-1].energy - line.energy for line in lines])
        return cls(
            lines=lines,
            shares=shares,
            energy=lines[-1].energy - bias,
            noise=float(np.linalg.norm(shares * errors)),
            bias=bias,
            bias_error=float(np.linalg.norm((np.eye(len(lines))[-1] - shares) * errors)),
            remainder=abs(bias) * formula.next_order(max(steps)),
        )

    def level(self, further_error: float) -> Level:
        """The weight is extrapolated as the energy is; half of that correction joins its error."""
        weights = np.array([line.weight for line in self.lines])
        noise = np.linalg.norm(self.shares * [line.weight_error for line in self.lines])
        weight = float(self.shares @ weights)
        return Level(
            energy=self.energy,
            error=math.hypot(self.noise, self.remainder, further_error),
            weight=min(1.0, max(0.0, weight)),
            weight_error=min(1.0, math.hypot(noise, (weight - weights[-1]) / 2)),
        )


def is_other_level(light: SpectralLine, heavy: SpectralLine) -> bool:
    """Whether the lowest lines of two step sizes differ too much in weight to be one level."""
    return light.weight < LEAST_WEIGHT_RATIO * heavy.weight


def _merging(line: SpectralLine, split: SpectralLine) -> float:
    """How far `line` is off, if it is the mean of a pair that another step size has `split`."""
    if split.gap < 2 * line.resolution < line.gap:
        return split.gap * max(0.0, 1 - split.weight / line.weight)
    return 0.0
