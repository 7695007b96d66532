"""The time steps from which an energy is extrapolated, and the stride of each."""

import math
from collections.abc import Callable, Iterable

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.methods.protocol import Allowance
from sandwich_cirq.questions.energy.extrapolation import ExtrapolatedLevel
from sandwich_cirq.questions.energy.facts import EnergyFacts
from sandwich_cirq.questions.energy.far_step_size import FarStepSize
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.questions.energy.survey import Band
from sandwich_cirq.tuning.driver import AIM
from sandwich_cirq.tuning.energy import (
    CHECK_AIM,
    FEW_CIRCUITS,
    FIRST_RATIO,
    LEAST_RATIO,
    LONGEST_OF_FEW_STEPS,
    LONGEST_STEP,
    MOST_RATIO,
    MOST_REACH,
    NOISY_RATIO,
    PHASE_NOISE,
)
from sandwich_cirq.tuning.joint import FIRST_PILOT

# A tolerance: the share of the standard error that the extrapolation may leave of the bias. The
# shot noise then keeps 0.8 of it.
REMAINDER_SHARE = 0.6


def noise_goal(goal: float, remainder: float) -> float:
    """What the remainder of the bias, and a simulator's truncation, leave of the goal."""
    return AIM * math.sqrt(goal**2 - min(remainder, REMAINDER_SHARE * goal) ** 2)


class StepChoice:
    """Makes step sizes.

    Args:
        band: The state's, by the survey so far.

    Attributes:
        points: How many step sizes the extrapolation takes, or the budget allows.
        ratio: Between two of them, before the bias is known.
        survey_dt: The time step that none may have.
    """

    def __init__(self, facts: EnergyFacts, band: Callable[[], Band]) -> None:
        self._facts, self._band, self.survey_dt = facts, band, facts.short_dt
        self._setting = facts.setting(self.survey_dt)
        self.ratio = NOISY_RATIO if self._setting.mitigate else FIRST_RATIO
        self.points = _affordable_points(facts)

    @property
    def pilot_rounds(self) -> int:
        """The most of each step size: its share of `max_rounds`, less one round for a design."""
        return max(1, self._facts.limits.rounds // self.points - 1)

    def at(self, dt: float, stride: int | None = None) -> StepSize:
        facts, band = self._facts, self._band()
        setting = facts.setting(dt)
        circuits = facts.limits.circuits / self.points
        rounds = facts.limits.rounds // self.points if facts.limits.limits_rounds else math.inf
        if circuits < FEW_CIRCUITS:  # a pilot of one round shows at once how many it takes
            rounds = 1
        if stride is None and not facts.is_direct and circuits < FEW_CIRCUITS / 3:
            stride = max(1, min(setting.max_leaf, int(band.interval / dt)))
        if stride is None and not (facts.is_direct or setting.classical_leaf):
            # The leaf's phase must be carried to the end of a stride within the pilot.
            doublings = min(self.pilot_rounds - 1, 10) if circuits >= FEW_CIRCUITS else 0
            linked = max(setting.max_leaf, FIRST_PILOT * 2**doublings)
            stride = linked if linked * dt < band.interval else None
        kind = FarStepSize if facts.is_direct else StepSize
        return kind(facts, dt, band, stride, rounds)

    def stride_of(self, tests: Iterable[Test], dt: float) -> int | None:
        """For a round of format version 1, which stored no stride.

        A step is mostly a whole fraction of the interval. If a refit leaves the interval a little
        short of that, the round's longest test shows which stride was taken.
        """
        ratio = self._band().interval / dt
        if not math.isclose(ratio, round(ratio), rel_tol=1e-4):
            return None
        stride = self.at(dt, round(ratio)).series.stride
        return None if max(test.stop for test in tests) % stride else stride

    def first(self) -> StepSize:
        return self.at(self._first_dt())

    def after(self, size: StepSize) -> StepSize:
        """The next one, before the bias is known."""
        return self.at(self._distinct(size.dt / self.ratio))

    def finer(
        self, sizes: list[StepSize], estimate: ExtrapolatedLevel, budget: Budget, goal: float
    ) -> StepSize | None:
        """A finer one, once it is clear that the extrapolation needs it and it can be had."""
        facts, finest = self._facts, sizes[-1]
        if not facts.formula.powers:
            return None
        bias, error, power = abs(estimate.bias), estimate.bias_error, facts.formula.powers[0]
        allowed = REMAINDER_SHARE * goal
        if facts.is_direct:
            clear = estimate.remainder * (1 - 2 * error / max(bias, 1e-300)) > allowed
        else:
            clear = error < 0.1 * bias and estimate.remainder > 1.2 * allowed
            clear = clear and max(size.detection_shortfall for size in sizes) <= 1
        settled = estimate.noise <= noise_goal(goal, estimate.remainder)
        if not (clear or (settled and math.hypot(estimate.noise, estimate.remainder) > goal)):
            return None
        if budget.rounds < min(finest.rounds, 1 if facts.is_direct else 5):
            return None
        if budget.circuits < facts.limits.circuits / 2:
            return None
        remainder = (bias + error) * facts.formula.next_order(sizes[1].dt)
        excess = remainder / (CHECK_AIM * allowed)
        ratio = excess ** (1 / power)
        if ratio > MOST_RATIO:
            ratio = (excess / FIRST_RATIO**power) ** (1 / (power + 2))
        ratio = min(
            max(LEAST_RATIO, ratio), finest.dt * facts.method.longest_stride / finest.band.interval
        )
        if not facts.is_direct:
            # On a finer step, the shots that are left would lose more than the remainder gains.
            noise = PHASE_NOISE / finest.dt / math.sqrt(budget.shots)
            ratio = min(ratio, (estimate.remainder / noise) ** (1 / (power + 1)))
        if ratio < LEAST_RATIO:
            return None
        size = self.at(self._distinct(finest.dt / ratio))
        needed = min(
            finest.time,
            max(finest.time / 4, size.reach_for(min(x.gap for x in sizes)) * size.interval),
        )
        return size if size.series.farthest(MOST_REACH) * size.interval >= 0.9 * needed else None

    def _first_dt(self) -> float:
        facts, interval = self._facts, self._band().interval
        if facts.bounds is None:
            return 1.0
        longest = interval
        if facts.formula.powers:
            turn = LONGEST_OF_FEW_STEPS if facts.has_few_steps else LONGEST_STEP
            longest = min(interval, turn / facts.formula.frequency)
        if self.points < facts.formula.points:
            longest = min(longest, self._lone_dt())
        if facts.given_dt is not None and facts.given_dt <= longest and not facts.has_few_steps:
            return self._distinct(max(facts.given_dt, interval / facts.method.longest_stride))
        if self._setting.mitigate:  # then it is the steps that are limited, and not the samples
            return self._distinct(longest)
        return self._distinct(interval / math.ceil(interval / longest))

    def _lone_dt(self) -> float:
        """Where nothing can be extrapolated: the step whose bound on the bias meets the noise."""
        facts, setting = self._facts, self._setting
        unit = 1 / facts.formula.frequency
        curvature = facts.lone_bias(unit) / unit**2
        error = REMAINDER_SHARE * facts.goal
        dt = math.sqrt(error / curvature)
        if not (facts.is_direct or setting.classical_leaf):
            dt = max(dt, (PHASE_NOISE / math.sqrt(facts.limits.shots) / curvature) ** (1 / 3))
        has_few_steps = facts.limits.circuits < FEW_CIRCUITS and not facts.is_direct
        if has_few_steps or setting.mitigate or setting.cost_models.max_depth < math.inf:
            dt = max(dt, LONGEST_STEP * unit / FIRST_RATIO**2)
        return max(dt, self._band().interval / facts.method.longest_stride)

    def _distinct(self, dt: float) -> float:
        """`dt`, unless that is the survey's: a simulator's errors are pooled by time step."""
        return 0.99 * dt if dt == self.survey_dt else dt


def _affordable_points(facts: EnergyFacts) -> int:
    """How many step sizes the rounds and the circuits allow."""
    limits = facts.limits
    points = max(1, min(facts.formula.points, limits.rounds))
    if not limits.limits_circuits:
        return points
    fewest = len(facts.series(facts.short_dt, 1).pilot(2, Allowance(rounds=1)).shots)
    if fewest > limits.circuits:
        raise InputError(
            f"max_circuits is {limits.max_circuits}, but an energy needs {fewest} at least, for "
            "z_1 and z_2. Allow more."
        )
    return max(1, min(points, limits.circuits // (2 * max(fewest, 1))))
