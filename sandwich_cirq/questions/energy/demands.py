"""What an energy asks for next: a pilot, a finer step size, a design or a search."""

import functools
import math
from typing import Any

import numpy as np

from sandwich_cirq.experiments.roles import SERIES, Role
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import Allowance, Design, Shots, scaled
from sandwich_cirq.questions.energy.close_search import SEARCH, CloseSearch
from sandwich_cirq.questions.energy.extrapolation import ExtrapolatedLevel
from sandwich_cirq.questions.energy.facts import ERRORS_IN_PRECISION, EnergyFacts
from sandwich_cirq.questions.energy.far_step_size import FAR, FarStepSize
from sandwich_cirq.questions.energy.higher_levels import HigherLevels
from sandwich_cirq.questions.energy.noise_bias import (
    lasting_bias,
    likely_bias,
    noise_bias,
    shot_parts,
)
from sandwich_cirq.questions.energy.step_choice import StepChoice, noise_goal
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.questions.protocol import Demand, longest_pilot
from sandwich_cirq.tuning.driver import LAST_AIM, PILOT_CIRCUITS, SEARCH_GROWTH
from sandwich_cirq.tuning.energy import HOPELESS_PRECISIONS, LEAST_ROUND

# A tolerance: an error of this share of the noise bias adds 3% to their sum in quadrature, so no
# shots are spent on a smaller one.
_SHARE_OF_BIAS = 0.25


def extrapolate(sizes: list[StepSize], facts: EnergyFacts) -> ExtrapolatedLevel | None:
    """The level of H, once all the step sizes that it takes have a line."""
    lines = [size.line for size in sizes if size.line]
    if len(lines) < facts.formula.points:
        return None
    return ExtrapolatedLevel.of(lines, [size.dt for size in sizes], facts.formula)


class NextDemand:
    """Chooses among `sizes`, which go from the coarsest to the finest. It changes no count."""

    def __init__(
        self,
        facts: EnergyFacts,
        budget: Budget,
        choice: StepChoice,
        sizes: list[StepSize],
        allowance: Allowance,
    ) -> None:
        self._facts, self._budget, self._choice, self._sizes = facts, budget, choice, sizes
        self._allowance, self._points = allowance, choice.points
        self._estimate = extrapolate(sizes, facts)
        self._gap = min((size.gap for size in sizes), default=math.inf)
        self._lasting_bias = lasting_bias(sizes, self._estimate) if self._estimate else 0.0

    def choose(self, search: CloseSearch | None, *, may_refine: bool) -> Demand | None:
        sizes, estimate = self._sizes, self._estimate
        if not sizes:
            return self._extend(self._choice.first())
        for size in sizes:
            if self._may_extend(size) and (demand := self._extend(size)):
                return demand
        has_rounds = self._budget.rounds >= max(size.rounds_to_a_line for size in sizes)
        if (
            len(sizes) < self._points
            and has_rounds
            and (demand := self._extend(self._choice.after(sizes[-1])))
        ):
            return demand
        if estimate is None:
            return self._reduce_error()
        if self.gives_up:
            return None
        if demand := self._settle_bias(estimate):
            return demand
        finer = may_refine and self._choice.finer(sizes, self._roughest, self._budget, self._goal)
        if finer and (demand := self._extend(finer)):
            return demand
        if demand := self._reduce_error() or self._place_higher_levels():
            return demand
        return self._search(search) if search and estimate.noise <= self._facts.goal else None

    @functools.cached_property
    def _higher(self) -> HigherLevels:
        return HigherLevels([size for size in self._sizes if size.line], self._facts)

    @property
    def _roughest(self) -> ExtrapolatedLevel:
        """The level of which the extrapolation leaves the most, among those that are placed."""
        assert self._estimate is not None
        placed = [x for x in self._higher.estimates if x.noise <= self._facts.goal]
        return max([self._estimate, *placed], key=lambda level: level.remainder)

    def _place_higher_levels(self) -> Demand | None:
        if self._facts.levels == 1:
            return None
        goals = self._goals([size.dt for size in self._sizes])
        for index, size in sorted(enumerate(self._sizes), key=lambda item: item[1].rounds):
            self._allow_circuits(size)
            design = self._higher.design(index, goals[index], self._noise_goal, self._allowance)
            if design and not size.is_exhausted:
                shots = scaled(design.shots, max(1.0, LEAST_ROUND / sum(design.shots.values())))
                design = Design(shots, needed=design.total, purpose="higher levels")
                return self._demand(size, design, most_shots=self._budget.shots / len(goals))
        return None

    def _search(self, search: CloseSearch) -> Demand | None:
        coarsest = self._sizes[0]
        if isinstance(coarsest, FarStepSize) and coarsest.goes_far:  # its designs have searched
            return None
        shots = search.shots(coarsest)
        if self._new_circuits(shots, coarsest) > self._budget.circuits:
            return None
        return self._demand(coarsest, Design(shots, purpose="searching"), SEARCH)

    @property
    def gives_up(self) -> bool:
        """Whether noise rules out the precision. Rounds that were given are used even so."""
        if (estimate := self._estimate) is None:
            return False
        excess = self._lasting_bias / self._facts.precision
        is_limited = self._budget.limits_rounds
        is_near_best = estimate.noise <= 2 * self._goal
        likely = likely_bias(self._sizes, estimate) / self._facts.precision
        return (excess > 1 and is_near_best) or (likely > HOPELESS_PRECISIONS and not is_limited)

    @property
    def _goal(self) -> float:
        """The error that is asked for, unless a bias makes that pointless."""
        facts, sizes = self._facts, self._sizes
        if self._estimate and self._lasting_bias > facts.precision:
            return max(facts.goal, _SHARE_OF_BIAS * noise_bias(sizes, self._estimate))
        has_room = self._budget.circuits >= self._facts.limits.circuits / 4
        if 0 < len(sizes) < facts.formula.points and not (len(sizes) < self._points and has_room):
            return max(facts.goal, facts.lone_bias(sizes[-1].dt) / ERRORS_IN_PRECISION)
        return facts.goal

    @property
    def _noise_goal(self) -> float:
        unknown = math.inf if self._facts.formula.powers else 0.0
        return noise_goal(self._goal, self._roughest.remainder if self._estimate else unknown)

    def _goals(self, steps: list[float]) -> Reals:
        """The error of each step size's line, in the cheapest division of the variance."""
        shares = np.abs(self._facts.formula.shares(steps))
        efforts = shares / steps  # the root of the cost of a unit of variance
        return self._noise_goal * np.sqrt(efforts / efforts.sum()) / shares

    def _settle_bias(self, estimate: ExtrapolatedLevel) -> Demand | None:
        """More of the same shots, while the noise bias may exceed the precision only by chance."""
        precision, budget, sizes = self._facts.precision, self._budget, self._sizes
        is_open = noise_bias(sizes, estimate, folded=True) > precision >= self._lasting_bias
        if not is_open or budget.rounds <= len(sizes):
            return None
        doubts = shot_parts(sizes, estimate)
        size = sizes[int(np.argmax(doubts))]
        end = size.series.reach * size.series.stride
        shots = scaled(
            {x: n for x, n in size.series.sent.items() if x.stop <= end}, SEARCH_GROWTH / 2
        )
        # From the error that is asked for on, only the design's own shots are worth their cost.
        if max(doubts) < precision or sum(shots.values()) > budget.shots / 4:
            return None
        return self._demand(size, Design(shots, purpose="measuring the noise"))

    def _reduce_error(self) -> Demand | None:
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
        aim = LAST_AIM if is_last else 1.0
        designs = ((sizes[i], sizes[i].design(aim * goals[i], self._allowance)) for i in ready)
        plans = (plan for plan in designs if plan[1])
        if (plan := next(plans, None)) is None:
            return None
        most = math.inf
        if plan[1].total > budget.shots / 2 and budget.rounds > 1:
            rivals = {self._facts.stored_dt(x.dt): (x, design) for x, design in (plan, *plans)}
            shares = budget.shares({dt: design.total for dt, (_, design) in rivals.items()})
            dt = max(rivals, key=shares.__getitem__)
            plan, most = rivals[dt], shares[dt]
        size, design = plan
        least = design.total if is_last else LEAST_ROUND
        shots = scaled(design.shots, max(1.0, least / sum(design.shots.values())))
        return self._demand(size, Design(shots, needed=design.total), most_shots=most)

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
        allowed = self._budget.circuits - missing * self._facts.limits.circuits / self._points
        if isinstance(size, FarStepSize):
            size.circuits = allowed
        return allowed

    def _extend(self, size: StepSize) -> Demand | None:
        """A pilot, as long as the circuits allow. If no design can follow, it takes that on too."""
        budget, allowed = self._budget, self._allow_circuits(size)

        def fits(pilot: Design) -> bool:
            is_cheap = sum(pilot.shots.values()) <= self._facts.limits.shots / 4
            return is_cheap and self._new_circuits(pilot.shots, size) <= PILOT_CIRCUITS * allowed

        reach, pilot = longest_pilot(
            size.series, size.wanted_reach(self._gap), size.allowance, fits
        )
        circuits = self._new_circuits(pilot.shots, size)
        if size.reach < 2:  # without a line here, circuits are of no use to the others
            allowed = max(allowed, min(budget.circuits, circuits))
        if not pilot or circuits > allowed:
            return None
        others = [x for x in self._sizes if x is not size]
        steps = sorted([size.dt, *(x.dt for x in others)], reverse=True)[-self._points :]
        missing = self._points - len(steps)
        steps += [steps[-1] / self._choice.ratio ** (1 + index) for index in range(missing)]
        goal = float(self._goals(steps)[steps.index(size.dt)])
        last = budget.rounds < 2 * (1 + missing)
        guide = next((x for x in reversed(others) if x.line), None)
        shots = size.opening(pilot.shots, size.series.farthest(reach), goal, guide, last=last)
        most = max(budget.shots / 4, sum(map(math.ceil, pilot.shots.values())))
        most = budget.shots // (1 + 2 * missing) if last else most
        design = Design(shots, purpose="pilot")
        return self._demand(size, design, is_pilot=True, most_shots=most, most_circuits=allowed)

    def _new_circuits(self, shots: Shots, size: StepSize) -> int:
        return self._budget.new_circuits(shots, self._facts.stored_dt(size.dt))

    def _demand(
        self, size: StepSize, design: Design, name: str = SERIES, **limits: Any
    ) -> Demand | None:
        if name == SERIES and self._facts.goes_far:
            name = FAR
        role = Role(name, self._facts.stored_dt(size.dt), size.series.stride)
        return Demand(series=size.series, design=design, role=role, **limits) if design else None
