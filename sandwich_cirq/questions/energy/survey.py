"""Where the state's energies lie, and how seldom the series may then be sampled."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.levels.spectrum import SIDE_LOBE_FLOOR, Signal
from sandwich_cirq.methods.protocol import Allowance, Design, scaled
from sandwich_cirq.questions.energy.facts import EnergyFacts
from sandwich_cirq.significance import SIGNIFICANCE
from sandwich_cirq.tuning.energy import (
    BAND_MARGIN,
    BRANCH_SLACK,
    CHECK_AIM,
    FIRST_REACH,
    HIGH_MODULUS,
    MOST_GROWTH,
    MOST_REACH,
    SECTOR_SLACK,
    SURVEY_CIRCUITS,
    SURVEY_ROUNDS,
    SURVEY_SITES,
    WORTHWHILE_NARROWING,
)
from sandwich_cirq.tuning.joint import FIRST_PILOT

_MOST_ROUNDS = 12  # a guard against surveying without end

# What a run promises: unless `min_weight` is given, a band from the variance of H leaves out this
# weight at most.
_CHEBYSHEV_WEIGHT = 0.04
# Where noise allows few steps it is narrower. By Cantelli's inequality a weight of 0.1 at most lies
# beyond each end.
_CANTELLI_DEVIATIONS = 3.0

# Noise exceeds so many errors at one of the 256 cells of a survey in about one run in thirty.
_HINT_SIGMAS = 3.7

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
        half = BRANCH_SLACK * self._radius
        self._widest = self._centre - half, self._centre + half
        # Higher levels lie close together, so that only a narrow band has a series long enough.
        self._is_thorough = facts.levels > 1 and facts.is_direct and not self._setting.mitigate
        stride = int(self._band_before_counts().interval / dt) if self._is_thorough else 1
        self.series = facts.series(dt, max(1, stride))

    def design(self, floor: float) -> Design:
        """Shots towards seeing every level of weight `floor`; none once they would not pay."""
        series, setting, most = self.series, self._setting, self._facts.limits.shots
        if not self.series.rounds and self._is_skipped():
            return Design()
        if self._is_thorough:
            return Design() if series.rounds else self._in_one_round(floor)
        if series.reach < series.farthest(FIRST_PILOT) and self.series.rounds < FIRST_PILOT:
            return series.pilot(FIRST_PILOT, Allowance())
        # It takes a tenth of the shots at most, and a weight w takes shots as 1/w².
        short_of_shots = most < 1e4 / floor**2 or series.sent.total() > most / 10
        if (
            short_of_shots
            or setting.mitigate
            or setting.n < SURVEY_SITES
            or self.series.rounds >= _MOST_ROUNDS
            or series.farthest(FIRST_REACH) < FIRST_REACH
            or self._steps_high() < WORTHWHILE_NARROWING
        ):
            return Design()
        if pilot := series.pilot(FIRST_REACH, Allowance()):
            return pilot
        signal = self._signal()
        empty, goal = self._empty_points(signal), floor / (2 * SIGNIFICANCE)
        worst = signal.spectrum.errors[empty].max(initial=0.0)
        if worst <= goal:
            return Design()
        filters = Functionals.of(signal.noisiest_filters(empty, 8))
        error = max(CHECK_AIM * goal, worst / math.sqrt(MOST_GROWTH))
        return series.design(filters.over(error), Allowance())

    def _in_one_round(self, floor: float) -> Design:
        """The longest series, with the shots that show two thirds of the weight `floor`."""
        pilot = self.series.pilot(self.series.farthest(MOST_REACH), Allowance()).shots
        shots = min(2 * (1.5 * SIGNIFICANCE / floor) ** 2, self._facts.limits.shots / 4)
        return Design(scaled(pilot, max(1.0, shots / sum(pilot.values()))))

    def band(self) -> Band:
        """The band by the counts so far, whatever precision they were taken for."""
        (low, high), outside = self._widest, 0.0
        if not self.series.rounds:
            return self._band_before_counts()
        if self._is_thorough:
            return self._narrowest_band()
        if self.series.reach >= FIRST_REACH and not self.series.diagnostics():
            signal = self._signal()
            seen_low, seen_high = self._seen(signal)
            low, high = max(low, seen_low), min(high, seen_high)
            outside = signal.spectrum.most_weight(self._empty_points(signal))
        interval = min(2 * math.pi / (high - low), self._dt * self._steps_high())
        return Band(low=low, high=high, interval=interval, outside=outside)

    def _narrowest_band(self) -> Band:
        """It takes in even a hint of a level, which at worst makes it wider."""
        known, signal = self._band_before_counts(), self._signal()
        spectrum = signal.spectrum
        hint = _HINT_SIGMAS * float(spectrum.errors.max())
        seen = spectrum.energies[spectrum.weights > max(hint, SIDE_LOBE_FLOOR)]
        if not len(seen) or OUTSIDE_MARGIN * hint > self._facts.detection_threshold:
            return known
        low = max(known.low, float(seen[0]) - signal.cell / 2)
        high = min(known.high, float(seen[-1]) + signal.cell / 2)
        outside = max(known.outside, hint)
        return Band(low=low, high=high, interval=2 * math.pi / (high - low), outside=outside)

    def _is_skipped(self) -> bool:
        facts, setting = self._facts, self._setting
        sector = facts.sector or (-math.inf, math.inf)
        if self._is_thorough:
            return facts.limits.rounds <= 2 * facts.formula.points
        return (
            facts.goes_far
            or WORTHWHILE_NARROWING * (sector[1] - sector[0]) < 2 * self._radius
            or (setting.mitigate and (facts.is_direct or facts.moments is not None))
            or facts.limits.rounds < SURVEY_ROUNDS
            or facts.limits.circuits < SURVEY_CIRCUITS
        )

    def _band_before_counts(self) -> Band:
        """From the terms of H: the sector's bounds, and Chebyshev's inequality."""
        facts, outside, (low, high) = self._facts, 0.0, self._widest
        high_time = math.inf if facts.is_direct else self._dt * self._steps_high()
        if sector := facts.sector:
            middle, half = (sector[0] + sector[1]) / 2, SECTOR_SLACK * (sector[1] - sector[0]) / 2
            half = max(half, facts.formula.frequency / 4, 1e-3 * self._radius)
            low, high = max(low, middle - half), min(high, middle + half)
        if facts.moments:
            mean, deviation = facts.moments[0], max(facts.moments[1], 1e-3 * self._radius)
            # |z(t)| ≥ 1 − σ²t²/2
            high_time = max(high_time, math.sqrt(2 * (1 - HIGH_MODULUS)) / deviation)
            is_asked = facts.min_weight or facts.levels > 1
            weight = facts.floor / OUTSIDE_MARGIN if is_asked else _CHEBYSHEV_WEIGHT
            half = max(deviation / math.sqrt(weight), facts.formula.frequency)
            pays = 2 * WORTHWHILE_NARROWING * half < high - low and not facts.goes_far
            if facts.has_few_steps and not is_asked:
                half = deviation * _CANTELLI_DEVIATIONS
                if 2 * half < high - low:
                    low, high, outside = mean - half, mean + half, 1 / (1 + _CANTELLI_DEVIATIONS**2)
            elif pays or (facts.levels > 1 and 2 * half < high - low):
                low, high, outside = mean - half, mean + half, (deviation / half) ** 2
        interval = min(2 * math.pi / (high - low), high_time)
        return Band(low=low, high=high, interval=interval, outside=outside)

    def _signal(self) -> Signal:
        estimate, bottom = self.series.estimate, self._centre - math.pi / self._dt
        interval = self._dt * self.series.stride
        if self._is_thorough:
            known = self._band_before_counts()
            bottom = (known.low + known.high) / 2 - math.pi / interval
        return Signal(estimate.values, estimate.covariance, interval, bottom)

    def _seen(self, signal: Signal) -> tuple[float, float]:
        seen = signal.spectrum.energies[signal.spectrum.stands_out(SIDE_LOBE_FLOOR)]
        if not len(seen):
            return signal.bottom, signal.top
        margin = BAND_MARGIN * signal.cell
        return float(seen[0] - margin), float(seen[-1] + margin)

    def _empty_points(self, signal: Signal) -> NDArray[np.intp]:
        """The points of the spectrum where a level could be, but none was seen."""
        energies, (low, high) = signal.spectrum.energies, self._seen(signal)
        possible = np.abs(energies - self._centre) <= self._radius
        return np.flatnonzero(possible & ((energies < low) | (energies > high)))

    def _steps_high(self) -> float:
        """For how many steps |z| is known to stay high."""
        sure = math.acos(HIGH_MODULUS) / (self._radius * self._dt)  # |z(t)| ≥ cos(radius t)
        moduli = np.abs(self.series.estimate.values)
        if moduli.min() >= HIGH_MODULUS:
            return max(sure, len(moduli) - 1)
        first = int(np.argmax(moduli < HIGH_MODULUS))
        overshoot = (HIGH_MODULUS - moduli[first]) / (moduli[first - 1] - moduli[first])
        return max(sure, first - float(overshoot))
