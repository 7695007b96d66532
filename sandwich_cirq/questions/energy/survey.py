"""Where the state's energies lie, and how seldom the series may then be sampled."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.levels.spectrum import SIDE_LOBE_FLOOR, Signal
from sandwich_cirq.inference.significance import SIGNIFICANCE
from sandwich_cirq.methods.protocol import Allowance, Design
from sandwich_cirq.questions.energy.facts import EnergyFacts

# The effort of the survey. More of any of these knows the band better, which may allow a longer
# step, and costs shots first. See `benchmarks/energies.py chain`.
_FIRST_REACH = 4  # steps that show how fast |z| falls
_REACH = 32
_MOST_ROUNDS = 12

# More of either skips the survey more often, which saves its shots and keeps the widest band. See
# `benchmarks/energies.py coverage`.
_LEAST_STEPS_HIGH = 3.0  # for which |z| must stay high, for a narrower band to be of use
_FEWEST_SITES = 5  # on fewer the bounds are tight already

# More of any of these is safer, and shortens the interval, so that a series resolves less. See the
# same benchmark.
_HIGH = 0.55  # the phase of z_s enters the whole series, so its modulus must not be small
_SLACK = 1.18  # the branch is this much wider than the bounds, so that its ends do not meet
_MARGIN = 1.5  # cells added on each side of what the survey saw
_SECTOR_SLACK = 1.35  # likewise for a sector's bounds, which a formula's levels may pass a little

# Where no survey can narrow the band, it leaves out this weight at most, unless `min_weight` asks
# for less. More allows a longer step, and may miss a heavier level. See `benchmarks/energies.py
# noisy`.
_CHEBYSHEV_WEIGHT = 0.04
_WORTHWHILE = 3.0  # how many times narrower a band from the terms of H must be, to be relied on

# With a smaller budget there is no survey. More keeps the widest band more often, and leaves all of
# the budget to the step sizes. See `benchmarks/energies.py budgets`.
_FEWEST_ROUNDS, _FEWEST_CIRCUITS = 16, 1000

OUTSIDE_MARGIN = 1.5
"""A level counts only if it is this much heavier than one that may have come from outside."""


@dataclass(frozen=True, kw_only=True)
class Band:
    """Energies from `low` to `high`, outside which no level has more than the weight `outside`.

    Attributes:
        interval: The longest time between samples that keeps all of the band on one branch.
    """

    low: float
    high: float
    interval: float
    outside: float = 0.0


class Survey:
    """A rough series at a step so short that no level, of H or of its formula, can alias.

    Every eigenvalue lies within `radius` of `centre`, but a state fills only a small part of that
    range in a large system. A narrower band allows a longer step and a shorter series.
    """

    def __init__(self, facts: EnergyFacts, dt: float) -> None:
        assert facts.bounds is not None
        self._facts = facts
        self._centre, self._radius = facts.bounds
        self._dt, self._setting = dt, facts.setting(dt)
        self.series = facts.series(dt, 1)

    def design(self, floor: float) -> Design:
        """Shots towards seeing every level of weight `floor`; none once they would not pay."""
        series, setting, most = self.series, self._setting, self._facts.limits.shots
        if not self.series.rounds and self._is_skipped():
            return Design()
        if series.reach < series.farthest(_FIRST_REACH) and self.series.rounds < _FIRST_REACH:
            return series.pilot(_FIRST_REACH, Allowance())
        short_of_shots = most < 1e4 / floor**2 or series.sent.total() > most / 10
        if (
            short_of_shots
            or setting.mitigate
            or setting.n < _FEWEST_SITES
            or self.series.rounds >= _MOST_ROUNDS
            or series.farthest(_REACH) < _REACH
            or self._steps_high() < _LEAST_STEPS_HIGH
        ):
            return Design()
        if pilot := series.pilot(_REACH, Allowance()):
            return pilot
        signal = self._signal()
        empty, goal = self._empty_points(signal), floor / (2 * SIGNIFICANCE)
        worst = signal.spectrum.errors[empty].max(initial=0.0)
        if worst <= goal:
            return Design()
        filters = Functionals.of(signal.noisiest_filters(empty, 8))
        return series.design(filters.over(max(0.7 * goal, worst / 30)), Allowance())

    def band(self) -> Band:
        """The band by the counts so far, whatever precision they were taken for."""
        low, high = self._centre - _SLACK * self._radius, self._centre + _SLACK * self._radius
        outside = 0.0
        if not self.series.rounds:
            return self._band_before_counts(low, high)
        if self.series.reach >= _REACH and not self.series.diagnostics():
            signal = self._signal()
            seen_low, seen_high = self._seen(signal)
            low, high = max(low, seen_low), min(high, seen_high)
            outside = signal.spectrum.most_weight(self._empty_points(signal))
        interval = min(2 * math.pi / (high - low), self._dt * self._steps_high())
        return Band(low=low, high=high, interval=interval, outside=outside)

    def _is_skipped(self) -> bool:
        facts, setting = self._facts, self._setting
        sector = facts.sector or (-math.inf, math.inf)
        return (
            facts.goes_far
            or _WORTHWHILE * (sector[1] - sector[0]) < 2 * self._radius
            or (setting.mitigate and (facts.is_direct or facts.moments is not None))
            or facts.limits.rounds < _FEWEST_ROUNDS
            or facts.limits.circuits < _FEWEST_CIRCUITS
        )

    def _band_before_counts(self, low: float, high: float) -> Band:
        """From the terms of H: the sector's bounds, and Chebyshev's inequality."""
        facts, outside = self._facts, 0.0
        high_time = math.inf if facts.is_direct else self._dt * self._steps_high()
        if sector := facts.sector:
            middle, half = (sector[0] + sector[1]) / 2, _SECTOR_SLACK * (sector[1] - sector[0]) / 2
            half = max(half, facts.formula.frequency / 4, 1e-3 * self._radius)
            low, high = max(low, middle - half), min(high, middle + half)
        if facts.moments:
            mean, deviation = facts.moments[0], max(facts.moments[1], 1e-3 * self._radius)
            high_time = max(high_time, math.sqrt(2 * (1 - _HIGH)) / deviation)  # |z| ≥ 1 − σ²t²/2
            weight = facts.floor / OUTSIDE_MARGIN if facts.min_weight else _CHEBYSHEV_WEIGHT
            half = max(deviation / math.sqrt(weight), facts.formula.frequency)
            if 2 * _WORTHWHILE * half < high - low and not facts.goes_far:
                low, high, outside = mean - half, mean + half, (deviation / half) ** 2
        interval = min(2 * math.pi / (high - low), high_time)
        return Band(low=low, high=high, interval=interval, outside=outside)

    def _signal(self) -> Signal:
        estimate, bottom = self.series.estimate, self._centre - math.pi / self._dt
        return Signal(estimate.values, estimate.covariance, self._dt, bottom)

    def _seen(self, signal: Signal) -> tuple[float, float]:
        seen = signal.spectrum.energies[signal.spectrum.stands_out(SIDE_LOBE_FLOOR)]
        if not len(seen):
            return signal.bottom, signal.top
        return float(seen[0] - _MARGIN * signal.cell), float(seen[-1] + _MARGIN * signal.cell)

    def _empty_points(self, signal: Signal) -> NDArray[np.intp]:
        """The points of the spectrum where a level could be, but none was seen."""
        energies, (low, high) = signal.spectrum.energies, self._seen(signal)
        possible = np.abs(energies - self._centre) <= self._radius
        return np.flatnonzero(possible & ((energies < low) | (energies > high)))

    def _steps_high(self) -> float:
        """For how many steps |z| is known to stay high."""
        sure = math.acos(_HIGH) / (self._radius * self._dt)  # |z(t)| ≥ cos(radius t)
        moduli = np.abs(self.series.estimate.values)
        if moduli.min() >= _HIGH:
            return max(sure, len(moduli) - 1)
        first = int(np.argmax(moduli < _HIGH))
        overshoot = (_HIGH - moduli[first]) / (moduli[first - 1] - moduli[first])
        return max(sure, first - float(overshoot))
