"""ln p(every bit 0) of one circuit, from windows of every width.

By the chain rule, ln p = Σ_j ln P(site j is 0 | the sites before it are 0). A window of width ℓ
keeps the last ℓ − 1 sites of that condition, so each term is read from many shots, not from the
few that are all 0. The terms of a Markov chain are fitted independently, so one shot has the
variance Σ_j (1/P(window) − 1/P(condition)), and each wider window adds noise of its own.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments.bitstrings import Bitstrings
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local.kernels import count_runs

# A tolerance: a conditional rate is read from so many shots at least, which give it to a third.
# With fewer, the next narrower window stands in for it.
_FEWEST_CONDITIONED = 10
_RAREST = 1e-100  # a guard against rounding: a window that is never seen keeps a finite variance


@dataclass(frozen=True, eq=False)
class WindowCounts:
    """All that the estimator keeps of a circuit's bitstrings. Such counts add up.

    Attributes:
        zeros: [j, ℓ] is the shots in which the ℓ sites before place j are 0; near the left end,
            all the sites before it.
        moments: The sums over shots of the number of ones, and of its square.
        odds: The sum over shots of the odds of a misread 1 at each place, by which `hits` and
            `zeros` are corrected.
    """

    shots: int
    hits: float
    zeros: Reals
    moments: Reals
    odds: Reals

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
        return cls(shots, sums[2], zeros, sums[:2], shots * odds)

    def __add__(self, other: "WindowCounts") -> "WindowCounts":
        return WindowCounts(
            self.shots + other.shots,
            self.hits + other.hits,
            self.zeros + other.zeros,
            self.moments + other.moments,
            self.odds + other.odds,
        )

    @functools.cached_property
    def readings(self) -> tuple[Reals, Reals]:
        """ln p and the variance of one shot, for each width from 0 and last for the whole chain.

        Half a shot is added to each count, which removes the bias of a logarithm to first order.
        The correction of the readout raises a site's mean square from c to c + odds (1 − c), so a
        conditional rate c scatters as one of c² over that would.
        """
        n, widest = self.zeros.shape[0] - 1, self.zeros.shape[1] - 1
        logs, variances = np.zeros(widest + 2), np.zeros(widest + 2)
        conditional, window, unseen = np.ones(n), np.ones(n + 1), 0.0
        zeros, odds = self.zeros.clip(0), self.odds / self.shots
        for width in range(1, widest + 1):
            given = zeros[:-1, width - 1]
            seen = (given >= _FEWEST_CONDITIONED) | (width == 1)
            conditional = np.where(seen, (zeros[1:, width] + 0.5) / (given + 0.5), conditional)
            widening = 1 + odds * (1 / conditional - 1).clip(0)
            effective = np.minimum(conditional, 1) / widening
            window[1:] = np.maximum(window[:-1] * effective, _RAREST)
            logs[width] = np.log(conditional).sum()
            unseen += np.count_nonzero(~seen[width - 1 :]) * self.shots / _FEWEST_CONDITIONED
            variances[width] = ((1 - effective) / window[1:]).sum() + unseen
        whole = np.log((max(self.hits, 0) + 0.5) / (self.shots + 0.5))
        # Without a hit, the windows say how rare one is.
        logs[-1] = whole if self.hits > 0.5 else min(whole, logs[-2])
        variances[-1] = 1 / max(np.exp(logs[-1] - np.log(widening).sum()), _RAREST) - 1
        return logs, variances + 2 / self.shots

    def block_logs(self, width: int) -> tuple[Reals, Reals]:
        """ln P(0) of each block of this many sites, and its variance."""
        width = min(width, self.zeros.shape[1] - 1)
        zeros = self.zeros[width:, width].clip(0) + 0.5
        return np.log(zeros / (self.shots + 0.5)), 1 / zeros - 1 / (self.shots + 0.5)

    @property
    def ones(self) -> Reals:
        """The mean and the variance of the number of ones in a shot."""
        mean, square = self.moments / self.shots
        return np.array([mean, square - mean**2])
