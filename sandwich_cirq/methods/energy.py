"""The lowest level of H: a survey, then a ladder of time steps, then an extrapolation."""

import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.energy_result import EnergyResult
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.methods.energy_report import Report
from sandwich_cirq.methods.energy_rung import FLOOR, MOST_REACH, Rung
from sandwich_cirq.methods.energy_series import StridedSeries, longest_stride
from sandwich_cirq.methods.energy_subject import Subject
from sandwich_cirq.methods.energy_survey import Band, Survey
from sandwich_cirq.methods.energy_trotter import Estimate
from sandwich_cirq.methods.joint import menu_for
from sandwich_cirq.methods.protocol import Request, Setting, within_budget

_FIRST_RATIO = 2.3  # between the first step sizes, before the bias is known
_LEAST_RATIO = 1.6  # closer steps would amplify the noise too much
_BIAS_AIM = 0.7  # of the precision
_REMAINDER_SHARE = 0.6  # of the standard error, at most
_LONGEST_STEP = 2.0  # times the formula's frequency; the bias is no longer a power of dt beyond
_LOOSEST_SIGHT = 0.05  # a level of this weight is looked for, however loose the precision
_LEAF_NOISE = 10.0  # roughly the error of an energy, times dt √shots
_MOST_RUNGS = 6


class EnergyMethod:
    """Brings the standard error of the lowest level to the subject's goal."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._rungs: dict[float, Rung] = {}
        self._shots = 0
        self._short_dt = Survey.step_for(subject.bounds[1]) if subject.bounds else 1.0
        self._setting = subject.setting(self._short_dt)
        _check(self._setting)
        self._survey = Survey(self._setting, *subject.bounds) if subject.bounds else None
        self._sight = float(np.clip(4 * subject.precision * self._short_dt, FLOOR, _LOOSEST_SIGHT))

    def absorb(self, counts: Mapping[Test, Counts], dt: float | None = None) -> None:
        dt = dt or self._short_dt
        self._shots += sum(count.shots for count in counts.values())
        if self._survey and dt == self._short_dt:
            self._survey.absorb(counts)
        else:
            self._rungs[dt] = self._rungs.get(dt) or self._new_rung(dt)
            self._rungs[dt].absorb(counts)
            # A light level that one rung has seen must be seen by all, or they would disagree.
            lightest = min((rung.line.weight for rung in self._ladder if rung.line), default=1.0)
            for rung in self._ladder:
                rung.sight = min(self._sight, max(FLOOR, 0.7 * lightest))

    def propose(self) -> Request | None:
        if self._left <= 0:
            return None
        if not self._rungs:
            return self._start()
        rungs, formula = self._ladder, self._subject.formula
        lines = [rung.line for rung in rungs if rung.line]
        gap = min(rung.gap for rung in rungs)
        for rung in rungs:
            if not rung.is_spent and (request := self._extend(rung, gap)):
                return request
        if len(rungs) < formula.rungs:
            return self._extend(self._new_rung(self._distinct(rungs[-1].dt / _FIRST_RATIO)), gap)
        if len(lines) < len(rungs):
            return self._sharpen(rungs, None)
        estimate = Estimate.of(lines, [rung.dt for rung in rungs], formula)
        finer = self._finer(rungs, estimate, gap)
        return self._extend(finer, gap) if finer else self._sharpen(rungs, estimate)

    def result(self) -> EnergyResult:
        return Report(self._subject, self._ladder, self._setting, self._left).result()

    @property
    def _left(self) -> int:
        return self._setting.max_shots - self._shots

    @property
    def _ladder(self) -> list[Rung]:
        """The rungs that the extrapolation uses, from the coarsest to the finest."""
        steps = sorted(self._rungs, reverse=True)[-self._subject.formula.rungs :]
        return [self._rungs[dt] for dt in steps]

    def _band(self) -> Band:
        if self._survey:
            return self._survey.band()
        cut = min(0.1, 5 * self._subject.goal) - math.pi  # a level at ±π is then always at π
        return Band(low=cut, high=cut + 2 * math.pi, interval=1.0)

    def _new_rung(self, dt: float) -> Rung:
        return Rung(self._subject, dt, self._band(), self._sight)

    def _start(self) -> Request | None:
        """The survey, and then the first rung."""
        if self._survey and (shots := self._survey.request(self._sight)):
            return self._request(shots, self._short_dt, "survey")
        return self._extend(self._new_rung(self._first_dt()), math.inf)

    def _first_dt(self) -> float:
        subject, interval = self._subject, self._band().interval
        if subject.bounds is None:
            return 1.0
        longest = interval
        if subject.formula.powers:
            longest = min(interval, _LONGEST_STEP / subject.formula.frequency)
        if subject.given_dt is not None and subject.given_dt <= longest:
            return self._distinct(max(subject.given_dt, interval / longest_stride(self._setting)))
        return self._distinct(interval / math.ceil(interval / longest))

    def _distinct(self, dt: float) -> float:
        """`dt`, unless that is the survey's: a round is known by its time step."""
        return 0.99 * dt if dt == self._short_dt else dt

    def _finer(self, rungs: list[Rung], estimate: Estimate, gap: float) -> Rung | None:
        """The next rung down, once it is clear that the bias calls for one and it can be had."""
        subject, finest = self._subject, rungs[-1]
        if not subject.formula.powers or len(self._rungs) >= _MOST_RUNGS:
            return None
        bias, error, power = abs(estimate.bias), estimate.bias_error, subject.formula.powers[0]
        excess = max(bias / subject.precision, estimate.remainder / subject.goal / _REMAINDER_SHARE)
        clear = error < 0.1 * bias and max(rung.blindness for rung in rungs) <= 1
        settled = estimate.noise <= self._noise_goal(estimate)
        if not ((excess > 1 and settled) or (excess > 1.2 and clear)):
            return None
        ratio = min(
            max(_LEAST_RATIO, ((bias + error) / (_BIAS_AIM * subject.precision)) ** (1 / power)),
            # On a finer step, the shots that are left would lose more than the bias gains.
            (bias * finest.dt * math.sqrt(self._left) / _LEAF_NOISE) ** (1 / (power + 1)),
            finest.dt * longest_stride(self._setting) / finest.band.interval,
        )
        if ratio < _LEAST_RATIO:
            return None
        rung = self._new_rung(self._distinct(finest.dt / ratio))
        needed = min(finest.time, max(finest.time / 4, rung.reach_for(gap) * rung.interval))
        return rung if rung.series.farthest(MOST_REACH) * rung.interval >= 0.9 * needed else None

    def _noise_goal(self, estimate: Estimate | None) -> float:
        """What the remainder of the bias, and a simulator's truncation, leave of the goal."""
        goal = self._subject.goal
        remainder = min(estimate.remainder, _REMAINDER_SHARE * goal) if estimate else 0.0
        return 0.98 * math.sqrt(goal**2 - remainder**2)

    def _sharpen(self, rungs: list[Rung], estimate: Estimate | None) -> Request | None:
        """Shots for the rung that is furthest from its share of the variance."""
        steps = [rung.dt for rung in rungs]
        shares = np.abs(self._subject.formula.shares(steps))
        prices = shares / steps  # the root of the cost of a unit of variance
        goals = self._noise_goal(estimate) * np.sqrt(prices / prices.sum()) / shares
        if estimate and estimate.noise <= self._noise_goal(estimate):
            goals = np.maximum(goals, [line.error for line in estimate.lines])
        needs = np.array([r.shortfall(goal) for r, goal in zip(rungs, goals, strict=True)])
        for index in np.argsort(-needs):
            rung = rungs[index]
            if needs[index] <= 1 or rung.is_spent or rung.series.reach < 2:
                continue
            if shots := rung.design(goals[index]):
                # Where the budget is short, the other rungs must get their turn.
                last = 20 * self._left < self._setting.max_shots
                allowed = within_budget(shots, self._left if last else self._left // 2)
                return self._request(allowed, rung.dt, "measuring")
        return None

    def _extend(self, rung: Rung, gap: float) -> Request | None:
        return self._request(rung.extension(gap), rung.dt, "pilot")

    def _request(self, shots: Mapping[Test, float], dt: float, purpose: str) -> Request | None:
        subject, allowed = self._subject, within_budget(shots, self._left)
        if not allowed:
            return None
        subject.expect(dt, max(test.stop for test in allowed), subject.goal * self._short_dt)
        if subject.bounds is None:
            return Request(allowed, purpose=purpose)
        return Request(allowed, dt, f"{purpose} at dt = {dt:.3g}")


def _check(setting: Setting) -> None:
    """Refuses, before any shot, a setting that cannot give an energy."""
    if setting.mitigate and not menu_for(setting).max_layers:
        raise InputError(
            f"The method {setting.method!r} cannot tell the loss to noise from the decay of z, "
            'so one level would pass for many. Under noise, use method="optimal".'
        )
    if StridedSeries(setting, 1).farthest(2) < 2:
        raise InputError(
            "An energy needs the phases of z_1 and z_2 at least, which no circuit within "
            f"max_depth = {setting.prices.max_depth:g} reads. Raise max_depth."
        )
