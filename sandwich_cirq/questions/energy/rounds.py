"""The next round of an energy: a pilot, a finer step size, a design or a search."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import SERIES, Request, Role, Setting, within_budget
from sandwich_cirq.questions.energy.budget import Budget, scaled
from sandwich_cirq.questions.energy.close_search import SEARCH, CloseSearch
from sandwich_cirq.questions.energy.extrapolation import ExtrapolatedLevel
from sandwich_cirq.questions.energy.far_step_size import FAR, FarStepSize
from sandwich_cirq.questions.energy.noise_bias import (
    lasting_bias,
    likely_bias,
    noise_bias,
    shot_parts,
)
from sandwich_cirq.questions.energy.question import EnergyQuestion
from sandwich_cirq.questions.energy.step_choice import StepChoice, noise_goal
from sandwich_cirq.questions.energy.step_size import StepSize

# A round has at least so many shots. More saves rounds that fall just short, and costs shots. See
# `benchmarks/energies.py budgets`.
_LEAST_ROUND = 1000

# Precisions of noise bias from which a run stops after its pilot. More spends shots on a precision
# that is out of reach, and trusts the pilot's figure less. See `benchmarks/energies.py noisy`.
_HOPELESS = 3.0

# The error goes no lower than this share of the noise bias. More saves shots that would hardly
# lower the miss. See `benchmarks/energies.py noisy`.
_SHARE_OF_BIAS = 0.25

# Times the shots so far, in a round that settles whether noise rules out the precision. More saves
# rounds, and spends more on a run that is then given up. The same benchmark shows it.
_BIAS_STEP = 6.0

# Of the circuits that a step size has left, in one pilot. More gives a longer series, and leaves
# fewer to the design. See `benchmarks/energies.py budgets`.
_PILOT_CIRCUITS = 0.6


def extrapolate(sizes: list[StepSize], question: EnergyQuestion) -> ExtrapolatedLevel | None:
    """The level of H, once all the step sizes that it takes have a line."""
    lines = [size.line for size in sizes if size.line]
    if len(lines) < question.formula.points:
        return None
    return ExtrapolatedLevel.of(lines, [size.dt for size in sizes], question.formula)


class RoundPlanner:
    """Plans one round for `sizes`, from the coarsest to the finest. It changes no count."""

    def __init__(
        self, question: EnergyQuestion, budget: Budget, choice: StepChoice, sizes: list[StepSize]
    ) -> None:
        self._question, self._budget, self._choice, self._sizes = question, budget, choice, sizes
        self._setting, self._points = question.setting(choice.survey_dt), choice.points
        self._estimate = extrapolate(sizes, question)
        self._gap = min((size.gap for size in sizes), default=math.inf)
        self._lasting_bias = lasting_bias(sizes, self._estimate) if self._estimate else 0.0

    def plan(self, search: CloseSearch | None, *, may_refine: bool) -> Request | None:
        sizes, estimate = self._sizes, self._estimate
        if not sizes:
            return self._extend(self._choice.first())
        for size in sizes:
            if self._may_extend(size) and (request := self._extend(size)):
                return request
        has_rounds = self._budget.rounds >= max(size.rounds_to_a_line for size in sizes)
        if (
            len(sizes) < self._points
            and has_rounds
            and (request := self._extend(self._choice.after(sizes[-1])))
        ):
            return request
        if estimate is None:
            return self._reduce_error()
        if self._gives_up(estimate):
            return None
        if request := self._settle_bias(estimate):
            return request
        finer = may_refine and self._choice.finer(sizes, estimate, self._budget, self._goal)
        if finer and (request := self._extend(finer)):
            return request
        if request := self._reduce_error():
            return request
        return self._search(search) if search and estimate.noise <= self._question.goal else None

    def _search(self, search: CloseSearch) -> Request | None:
        coarsest = self._sizes[0]
        if isinstance(coarsest, FarStepSize) and coarsest.goes_far:  # its designs have searched
            return None
        shots = search.request(coarsest)
        if self._budget.new_circuits(shots, coarsest.dt) > self._budget.circuits:
            return None
        return self._request(shots, coarsest, "searching", SEARCH)

    def _gives_up(self, estimate: ExtrapolatedLevel) -> bool:
        """Whether noise rules out the precision. Rounds that were given are used even so."""
        excess = self._lasting_bias / self._question.precision
        is_limited = self._setting.max_rounds < Setting.max_rounds
        is_near_best = estimate.noise <= 2 * self._goal
        is_hopeless = likely_bias(self._sizes, estimate) > _HOPELESS * self._question.precision
        return (excess > 1 and is_near_best) or (is_hopeless and not is_limited)

    @property
    def _goal(self) -> float:
        """The error that is asked for, unless a bias makes that pointless."""
        question, sizes = self._question, self._sizes
        if self._estimate and self._lasting_bias > question.precision:
            return max(question.goal, _SHARE_OF_BIAS * noise_bias(sizes, self._estimate))
        has_room = self._budget.circuits >= self._setting.max_circuits / 4
        if 0 < len(sizes) < question.formula.points and not (
            len(sizes) < self._points and has_room
        ):
            return max(question.goal, question.lone_bias(sizes[-1].dt) / 3)
        return question.goal

    @property
    def _noise_goal(self) -> float:
        unknown = math.inf if self._question.formula.powers else 0.0
        return noise_goal(self._goal, self._estimate.remainder if self._estimate else unknown)

    def _goals(self, steps: list[float]) -> Reals:
        """The error of each step size's line, in the cheapest division of the variance."""
        shares = np.abs(self._question.formula.shares(steps))
        efforts = shares / steps  # the root of the cost of a unit of variance
        return self._noise_goal * np.sqrt(efforts / efforts.sum()) / shares

    def _settle_bias(self, estimate: ExtrapolatedLevel) -> Request | None:
        """More of the same shots, while the noise bias may exceed the precision only by chance."""
        precision, budget, sizes = self._question.precision, self._budget, self._sizes
        is_open = noise_bias(sizes, estimate) > precision >= self._lasting_bias
        if not is_open or budget.rounds <= len(sizes):
            return None
        doubts = shot_parts(sizes, estimate)
        size = sizes[int(np.argmax(doubts))]
        shots = budget.again(size.dt, _BIAS_STEP)
        if max(doubts) < precision / 10 or sum(shots.values()) > budget.shots / 4:
            return None
        return self._request(shots, size, "measuring the noise")

    def _reduce_error(self) -> Request | None:
        """Shots for the step size that is furthest from its share of the variance."""
        budget, sizes, estimate = self._budget, self._sizes, self._estimate
        steps = [size.dt for size in sizes]
        goals = self._goals(steps)
        if estimate and estimate.noise <= self._noise_goal:
            goals = np.maximum(goals, [line.error for line in estimate.lines])
        is_last = budget.rounds <= len(sizes)
        for size in sizes:
            self._allow_circuits(size)
        needs = np.array([x.shortfall(goal) for x, goal in zip(sizes, goals, strict=True)])
        ready = [i for i in np.argsort(-needs) if needs[i] > 1]
        ready = [i for i in ready if not sizes[i].is_exhausted and sizes[i].reach >= 2]
        if budget.rounds == 1 and estimate and estimate.noise > self._noise_goal:
            parts = np.abs(estimate.shares) * [line.error for line in estimate.lines]
            ready.sort(key=lambda index: -parts[index])
        designs = ((i, *sizes[i].design(goals[i] * (0.9 if is_last else 1.0))) for i in ready)
        plans = (
            (sizes[i], shots, times * sum(shots.values())) for i, shots, times in designs if shots
        )
        if (plan := next(plans, None)) is None:
            return None
        allowed = budget.shots
        if plan[2] > budget.shots / 2 and budget.rounds > 1:
            rivals = [plan, *plans]
            shares = budget.shares({size.dt: needed for size, _, needed in rivals})
            plan = max(rivals, key=lambda rival: shares[rival[0].dt])
            allowed = shares[plan[0].dt]
        size, shots, needed = plan
        shots = scaled(shots, needed if is_last else _LEAST_ROUND)
        shots = budget.with_circuits(shots, size.dt, budget.circuits)
        return self._request(within_budget(shots, allowed), size, "measuring")

    def _may_extend(self, size: StepSize) -> bool:
        if size.is_exhausted:
            return False
        if size.reach < 2:
            return True
        sizes = self._sizes
        others = (self._points - len(sizes)) * min(self._choice.pilot_rounds, 4)
        return size.rounds < self._choice.pilot_rounds and self._budget.rounds > others + len(sizes)

    def _allow_circuits(self, size: StepSize) -> float:
        """How many more a step size may send, so that those still to come have their share."""
        missing = max(0, self._points - len({*self._sizes, size}))
        allowed = self._budget.circuits - missing * self._setting.max_circuits / self._points
        if isinstance(size, FarStepSize):
            size.circuits = allowed
        return allowed

    def _extend(self, size: StepSize) -> Request | None:
        """A pilot, as long as the circuits allow. If no design can follow, it takes that on too."""
        budget, allowed = self._budget, self._allow_circuits(size)
        reach, least = size.wanted_reach(self._gap), max(2, size.reach)
        pilot = size.series.pilot(reach)
        while reach > least and budget.new_circuits(pilot, size.dt) > _PILOT_CIRCUITS * allowed:
            reach = max(least, 3 * reach // 4)
            pilot = size.series.pilot(reach)
        if size.reach < 2:  # without a line here, circuits are of no use to the others
            allowed = max(allowed, min(budget.circuits, budget.new_circuits(pilot, size.dt)))
        if not pilot or budget.new_circuits(pilot, size.dt) > allowed:
            return None
        others = [x for x in self._sizes if x is not size]
        steps = sorted([size.dt, *(x.dt for x in others)], reverse=True)[-self._points :]
        missing = self._points - len(steps)
        steps += [steps[-1] / self._choice.ratio ** (1 + index) for index in range(missing)]
        goal = float(self._goals(steps)[steps.index(size.dt)])
        last = budget.rounds < 2 * (1 + missing)
        guide = next((x for x in reversed(others) if x.line), None)
        shots = size.opening(pilot, size.series.farthest(reach), goal, guide, last=last)
        most = max(budget.shots // 4, math.ceil(sum(pilot.values())) + len(pilot))
        most = budget.shots // (1 + 2 * missing) if last else most
        shots = budget.with_circuits(shots, size.dt, int(allowed))
        return self._request(within_budget(shots, most), size, "pilot")

    def _request(
        self, shots: Mapping[Test, float], size: StepSize, purpose: str, name: str = SERIES
    ) -> Request | None:
        if not (allowed := within_budget(shots, self._budget.shots)):
            return None
        if name == SERIES and self._question.goes_far:
            name = FAR
        role = Role(name, size.dt, size.series.stride)
        if self._question.bounds is None:
            return Request(allowed, dataclasses.replace(role, dt=None), purpose)
        return Request(allowed, role, f"{purpose} at dt = {role.dt:.3g}")
