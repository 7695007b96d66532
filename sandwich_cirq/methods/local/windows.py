"""ln p(every bit 0) of one circuit, from windows of every width.

By the chain rule, ln p = Σ_j ln P(site j is 0 | the sites before it are 0). A window of width ℓ
keeps the last ℓ − 1 sites of that condition, so each term is read from many shots, not from the
few that are all 0. The terms of a Markov chain are fitted independently, so one shot has the
variance Σ_j (1/P(window) − 1/P(condition)), and each wider window adds noise of its own.
"""

import abc
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments.bitstrings import Bitstrings
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local.kernels import count_runs
from sandwich_cirq.methods.protocol import Locality
from sandwich_cirq.tuning.local import (
    DECAY_IF_EXCITED,
    DECAY_IN_CONE,
    DECAY_LENGTH,
    DENSEST,
    LEAST_WIDTH,
    SHORT_CHAIN,
    WIDTH_IN_CONE,
)

# A tolerance: a conditional rate is read from so many shots at least, which give it to a third.
# With fewer, the next narrower window stands in for it.
FEWEST_CONDITIONED = 10
_RAREST = 1e-100  # a guard against rounding: a window that is never seen keeps a finite variance
# Limits on memory: the widest window that is counted, in bandwidths and in sites.
_WIDEST_STEPS, _WIDEST = 64, 256


class Widths(NamedTuple):
    """What is expected of the windows of some circuits. Their columns are `step` i + 1, up to n.

    Attributes:
        least: The first i that may count.
        decay_length: The longest ξ that is likely, in steps; see `log_sum`.
    """

    n: int
    step: int
    least: int
    decay_length: float


def light_cone(locality: Locality, steps: int) -> int:
    """In gates: how far apart two sites may be that so many steps correlate."""
    return math.ceil(LEAST_WIDTH + WIDTH_IN_CONE * (locality.speed * steps))


class ChainWindows:
    """Stretches of the order of the sites, each of which holds the whole light cone.

    Attributes:
        block: The column of a block of a few sites.
        loss_column: That from which −ln p is roughly read.
    """

    def __init__(self, n: int, locality: Locality) -> None:
        self.n, self._locality = n, locality
        self._places = np.argsort(locality.order).astype(np.int64)
        self._widest = min(n, _WIDEST_STEPS * locality.bandwidth, _WIDEST)
        self._block_steps = block_steps(n)
        self.block = locality.bandwidth * (self._block_steps - 1) + 1
        self.loss_column = -1 if n <= SHORT_CHAIN else min(2 * self.block, self._widest)

    def count(self, bitstrings: Bitstrings, odds: Reals, steps: int) -> "WindowCounts":
        return WindowCounts.of(bitstrings, odds, self._places, self._widest)

    def widths(self, steps: int, excited: float) -> Widths:
        """For circuits of so many steps, where a block is `excited` with this probability."""
        cone = self._locality.speed * steps
        decay = DECAY_LENGTH + cone * (DECAY_IN_CONE + DECAY_IF_EXCITED * excited)
        is_dense = -math.log1p(-excited) > DENSEST * self._block_steps
        least = self.n if is_dense else light_cone(self._locality, steps)
        return Widths(self.n, self._locality.bandwidth, least, decay)

    def shot_variance(self, density: float, steps: int, excited: float) -> float:
        """Of ln p, where each site has this −ln P(0), in windows that reach past the light cone."""
        n, widths = self.n, self.widths(steps, excited)
        width = min(n, widths.step * (widths.least + widths.decay_length) + 1)
        return (1 - (n - width) * math.expm1(-density)) * math.exp(min(density * width, 200)) - 1


def block_steps(n: int) -> int:
    """The sites of a block on a plain chain."""
    return 4 if n <= SHORT_CHAIN else 3


@dataclass(frozen=True, eq=False)
class ShotSums(abc.ABC):
    """All that the estimator keeps of a circuit's bitstrings. Such counts add up.

    Attributes:
        moments: The sums over shots of the number of ones, and of its square.
        odds: The sum over shots of the odds of a misread 1 at each place, by which `hits` and
            the windows are corrected.
    """

    shots: int
    hits: float
    moments: Reals
    odds: Reals

    @abc.abstractmethod
    def __add__(self, other: Self) -> "ShotSums": ...

    @functools.cached_property
    @abc.abstractmethod
    def readings(self) -> tuple[Reals, Reals]:
        """ln p and the variance of one shot, for each column from 0, and last for all sites."""

    @abc.abstractmethod
    def block_logs(self, column: int) -> tuple[Reals, Reals]:
        """ln P(0) of each window of this column, and its variance."""

    @property
    def ones(self) -> Reals:
        """The mean and the variance of the number of ones in a shot."""
        mean, square = self.moments / self.shots
        return np.array([mean, square - mean**2])

    def _sums_with(self, other: "ShotSums") -> tuple[int, float, Reals, Reals]:
        sums = self.moments + other.moments, self.odds + other.odds
        return self.shots + other.shots, self.hits + other.hits, *sums

    def _with_whole(self, logs: Reals, variances: Reals, widening: float) -> tuple[Reals, Reals]:
        """`readings` from those of the windows. `widening` is what the readout adds to −ln p."""
        whole = np.log((max(self.hits, 0) + 0.5) / (self.shots + 0.5))
        # Without a hit, the windows say how rare one is.
        whole = whole if self.hits > 0.5 else min(whole, logs[-1])
        variance = 1 / max(np.exp(whole - widening), _RAREST) - 1
        return np.r_[0.0, logs, whole], np.r_[0.0, variances, variance] + 2 / self.shots

    def _logs_of(self, counts: Reals) -> tuple[Reals, Reals]:
        zeros = counts.clip(0) + 0.5
        return np.log(zeros / (self.shots + 0.5)), 1 / zeros - 1 / (self.shots + 0.5)


@dataclass(frozen=True, eq=False)
class WindowCounts(ShotSums):
    """Of a chain, where a column is a width.

    Attributes:
        zeros: [j, ℓ] is the shots in which the ℓ sites before place j are 0; near the left end,
            all the sites before it.
    """

    zeros: Reals

    @classmethod
    def of(
        cls, bitstrings: Bitstrings, odds: Reals, places: NDArray[np.int64], widest: int
    ) -> "WindowCounts":
        weights = np.ascontiguousarray(bitstrings.weights)
        rows = np.ascontiguousarray(bitstrings.rows)
        rows.flags.writeable = weights.flags.writeable = False  # one compiled signature
        odds = odds[np.argsort(places)]
        *tables, sums = count_runs(rows, weights, places, np.append(odds, 0.0), widest)
        starts, stops = (x[:, ::-1].cumsum(axis=1)[:, ::-1].cumsum(axis=0) for x in tables)
        n, shots = len(places), int(weights.sum())
        zeros = np.full((n + 1, widest + 1), float(shots))
        for width in range(1, widest + 1):
            zeros[width:, width] = starts[: n + 1 - width, width] - stops[width - 1 : n, width]
            zeros[:width, width] = zeros[:width, width - 1]
        return cls(shots, sums[2], sums[:2], shots * odds, zeros)

    def __add__(self, other: Self) -> "WindowCounts":
        return WindowCounts(*self._sums_with(other), self.zeros + other.zeros)

    @functools.cached_property
    def readings(self) -> tuple[Reals, Reals]:
        """Half a shot is added to each count, which removes the bias of a logarithm to first order.

        The correction of the readout raises a site's mean square from c to c + odds (1 − c), so a
        conditional rate c scatters as one of c² over that would.
        """
        n, widest = self.zeros.shape[0] - 1, self.zeros.shape[1] - 1
        logs, variances = np.zeros(widest + 1), np.zeros(widest + 1)
        conditional, window, unseen = np.ones(n), np.ones(n + 1), 0.0
        zeros, odds = self.zeros.clip(0), self.odds / self.shots
        for width in range(1, widest + 1):
            given = zeros[:-1, width - 1]
            seen = (given >= FEWEST_CONDITIONED) | (width == 1)
            conditional = np.where(seen, (zeros[1:, width] + 0.5) / (given + 0.5), conditional)
            widening = 1 + odds * (1 / conditional - 1).clip(0)
            effective = np.minimum(conditional, 1) / widening
            window[1:] = np.maximum(window[:-1] * effective, _RAREST)
            logs[width] = np.log(conditional).sum()
            unseen += np.count_nonzero(~seen[width - 1 :]) * self.shots / FEWEST_CONDITIONED
            variances[width] = ((1 - effective) / window[1:]).sum() + unseen
        return self._with_whole(logs[1:], variances[1:], np.log(widening).sum())

    def block_logs(self, column: int) -> tuple[Reals, Reals]:
        width = min(column, self.zeros.shape[1] - 1)
        return self._logs_of(self.zeros[width:, width])
