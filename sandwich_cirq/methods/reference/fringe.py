"""One fringe: the tests of one power at one noise scale, read with a window of checked sites.

A shot passes if the `window` sites nearest to the root read 0. Among those that pass, the root is 0
more often than 1 by Re(e^{i angle} z), as a share of all shots, whatever the window. So a window
only decides which errors are thrown out, and how many sound shots go with them.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts
from sandwich_cirq.experiments.counts import bitstrings_of, keeps_every_shot
from sandwich_cirq.inference.fringe import FringeFit
from sandwich_cirq.inference.series_algebra import Reals

_BITS_AT_ONCE = 2**24  # unpacked, so that a tally takes no memory to speak of


@dataclass(frozen=True)
class Tally:
    """The shots of one test.

    Attributes:
        passed: [root's bit, window], for windows of 0 to n − 1 sites. Shots that came without
            their bitstrings are checked on every site, whatever the window.
    """

    shots: int
    passed: Reals

    @classmethod
    def of(cls, counts: Counts, n: int, *, windows: bool) -> "Tally":
        kept = bitstrings_of(counts) if windows and n > 1 and keeps_every_shot(counts) else None
        if kept is None:
            flips = counts.flips if n > 1 else counts.shots - counts.hits
            return cls(counts.shots, np.repeat([[float(counts.hits)], [float(flips)]], n, axis=1))
        table, block = np.zeros(2 * n), 1 + _BITS_AT_ONCE // n
        for start in range(0, len(kept.rows), block):
            bits = np.unpackbits(kept.rows[start : start + block], axis=1, count=n)
            outward = bits[:, -2::-1]
            clean = np.where(outward.any(axis=1), outward.argmax(axis=1), n - 1)
            cells = n * bits[:, -1].astype(int) + clean
            table += np.bincount(cells, kept.weights[start : start + block], 2 * n)
        return cls(counts.shots, table.reshape(2, n)[:, ::-1].cumsum(axis=1)[:, ::-1])

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.shots + other.shots, self.passed + other.passed)


class Fringe:
    """The signal s for every window, by least squares over the angles. It is linear in the counts.

    Args:
        offset: Whether to fit a constant too, which noise and an uneven readout give.

    Attributes:
        signals: s, which is z times the contrast that noise has left.
        pass_rates: The share of shots that pass; (1 + |z|²) / 2 for all sites without noise.
    """

    def __init__(self, tallies: Mapping[float, Tally], *, offset: bool) -> None:
        angles = np.array(list(tallies))
        self._shots = np.array([float(tally.shots) for tally in tallies.values()])
        passed = np.array([tally.passed for tally in tallies.values()])
        self.shots = float(self._shots.sum())
        self.pass_rates: Reals = (passed.sum(axis=(0, 1)) + 1) / (self.shots + 1)
        self._fit = FringeFit(angles, self._shots, offset=offset)
        self._readings = (passed[:, 0] - passed[:, 1]) / self._shots[:, None]
        self.is_complete = self._fit.is_complete
        self.signals: NDArray[np.complex128] = self._fit.weights @ self._readings

    def covariance(self, window: int) -> Reals:
        """Of (Re s, Im s). A few shots are added, so that a rare outcome has an error unseen."""
        fitted = self._fit.fitted(self._readings[:, window])
        spreads = np.maximum(self.pass_rates[window] - fitted**2, 0)
        variances = self._padded(spreads, self._shots, window) / self._shots
        return self._fit.covariance(variances)

    def shot_variance(self, window: int, direction: complex) -> float:
        """Of one more shot that reads s along `direction`."""
        spread = self.pass_rates[window] - (self.signals[window] / direction).real ** 2
        return float(self._padded(max(spread, 0.0), self.shots / 2, window))

    def _padded(self, spreads: Reals | float, shots: Reals | float, window: int) -> Reals:
        return np.minimum(self.pass_rates[window] + 1 / shots, np.asarray(spreads) + 4 / shots)

    @functools.cached_property
    def errors(self) -> Reals:
        """For each window, about the error of |s|."""
        return np.sqrt(2 * self.pass_rates / self.shots)

    def excess_loss(self) -> float:
        """By how many errors the pass rate of all sites differs from that without noise."""
        signal, covariance, rate = self.signals[-1], self.covariance(-1), self.pass_rates[-1]
        radial, spread = np.array([signal.real, signal.imag]), np.trace(covariance)
        variance = (rate * (1 - rate) + 4 / self.shots) / self.shots + spread**2 / 2
        error = math.sqrt(variance) + math.sqrt(radial @ covariance @ radial)
        return float(abs(rate - (1 + abs(signal) ** 2 - spread) / 2) / error)
