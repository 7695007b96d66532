"""The lowest level of H: a survey, then ever finer time steps, then an extrapolation."""

import dataclasses
import math
from collections.abc import Mapping

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.roles import SURVEY, Role
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.methods.protocol import Allowance
from sandwich_cirq.questions.energy.close_search import SEARCH, CloseSearch
from sandwich_cirq.questions.energy.demands import NextDemand, extrapolate
from sandwich_cirq.questions.energy.extrapolation import is_other_level
from sandwich_cirq.questions.energy.facts import EnergyFacts
from sandwich_cirq.questions.energy.far_step_size import FAR, FarStepSize
from sandwich_cirq.questions.energy.report import Report
from sandwich_cirq.questions.energy.step_choice import StepChoice
from sandwich_cirq.questions.energy.step_size import StepSize
from sandwich_cirq.questions.energy.survey import Band, Survey
from sandwich_cirq.questions.protocol import Answers, Corrections, Demand, Question, Stop
from sandwich_cirq.results.energy import EnergyResult
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.energy import COUNTS_FROM, FIRST_REACH

_MOST_STEP_SIZES = 6  # a guard against refining without end


class EnergyQuestion(Question[EnergyResult]):
    """Brings the standard error of the lowest level to its goal."""

    def __init__(self, facts: EnergyFacts, budget: Budget) -> None:
        self._facts, self._budget = facts, budget
        self._by_dt: dict[float, StepSize] = {}
        self._setting = facts.setting(facts.short_dt)
        _check(facts)
        self._survey = Survey(facts, facts.short_dt) if facts.bounds else None
        self._search = CloseSearch(facts)
        self._may_search = True
        self._choice = StepChoice(facts, self._band)

    def absorb(self, counts: Mapping[Test, Counts], role: Role, *, last: bool) -> None:
        """The role alone says where a round belongs: a recomputed dt may differ in its last bit."""
        dt = role.dt or self._choice.survey_dt
        if self._survey and role.name == SURVEY and not self._survey.series.rounds:
            self._choice.survey_dt, self._survey = dt, Survey(self._facts, dt)
        shots = {test: count.shots for test, count in counts.items()}
        self._search.count(shots, self._setting, own=role.name == SEARCH)
        # A finished run of format version 1, which had no search, stays finished.
        self._may_search = role.stride is not None
        if self._survey and role.name == SURVEY:
            self._survey.series.absorb(counts)
            return
        if dt not in self._by_dt:
            stride = role.stride or self._choice.stride_of(counts, dt)
            self._by_dt[dt] = self._choice.at(dt, stride)
        size = self._by_dt[dt]
        if role.name == FAR and isinstance(size, FarStepSize):
            size.absorb_far(counts)
        else:
            size.absorb(counts, search=role.name == SEARCH)
        self._share_findings()

    def _share_findings(self) -> None:
        """A level seen at one step size must be seen at all, or they would disagree."""
        facts, sizes = self._facts, self._finest_sizes
        gap = min(size.gap for size in sizes)
        for size in sizes:
            size.resolve(gap)
        lines = [size.line for size in sizes if size.line]
        if light := min(lines, key=lambda line: line.weight, default=None):
            for size in sizes:
                size.seek(COUNTS_FROM * light.weight)
                # A longer series puts what lay close below the line out among the far levels.
                if size.reach > FIRST_REACH and not facts.is_direct:
                    size.seek(COUNTS_FROM * facts.close_weight)
                line = size.line
                misses = line and is_other_level(light, line) and 2 * light.gap < line.gap
                size.expected = (light.gap, light.weight) if misses else None
        if self._may_search and len(sizes) >= self._choice.points:
            self._assign_search(sizes)

    def _assign_search(self, sizes: list[StepSize]) -> None:
        """The coarsest step size has the shallowest circuits, and so looks for lighter levels."""
        facts, coarsest = self._facts, sizes[0]
        coarsest.seek(facts.detection_threshold)
        if isinstance(coarsest, FarStepSize) and facts.goes_far:
            coarsest.searches = True
            if coarsest.reach and 3 * facts.close_distance > coarsest.signal.cell:
                coarsest.seek(facts.close_weight)
        estimate = extrapolate(sizes, facts)
        for size in sizes:
            size.room = math.inf
            if estimate and facts.sector and not self._setting.mitigate:
                error = math.hypot(estimate.noise, estimate.remainder)
                size.room = max(0.0, estimate.energy + BOUND_SIGMAS * error - facts.sector[0])

    def demand(self, allowance: Allowance) -> Demand | None:
        facts, budget, survey = self._facts, self._budget, self._survey
        if budget.rounds <= 0 or 2 * budget.shots <= budget.negligible_shots:
            return None
        if survey and not self._by_dt and (design := survey.design(facts.detection_threshold)):
            role = Role(SURVEY, self._choice.survey_dt)
            design = dataclasses.replace(design, purpose="finding the range of energies")
            return Demand(series=survey.series, design=design, role=role)
        chooser = NextDemand(facts, budget, self._choice, self._finest_sizes, allowance)
        search = self._search if self._may_search else None
        return chooser.choose(search, may_refine=len(self._by_dt) < _MOST_STEP_SIZES)

    def answers(self) -> list[Answers]:
        """The line of each step size. None is worth folding where noise rules out the precision."""
        facts, sizes = self._facts, self._finest_sizes
        if not self._setting.mitigate or (estimate := extrapolate(sizes, facts)) is None:
            return []
        if NextDemand(facts, self._budget, self._choice, sizes, Allowance()).gives_up:
            return []
        goals = facts.goal / len(sizes) / abs(estimate.shares)  # their biases add up
        return [
            Answers(size.series, size.functional(line.gradient), goal, dt=facts.stored_dt(size.dt))
            for size, line, goal in zip(sizes, estimate.lines, goals.tolist(), strict=True)
        ]

    def result(self, stop: Stop | None, corrections: Corrections) -> EnergyResult:
        return Report(self._facts, self._finest_sizes, stop, corrections).result()

    @property
    def _finest_sizes(self) -> list[StepSize]:
        """The step sizes that the extrapolation uses, from the coarsest to the finest."""
        steps = sorted(self._by_dt, reverse=True)[-self._facts.formula.points :]
        return [self._by_dt[dt] for dt in steps]

    def _band(self) -> Band:
        if self._survey:
            return self._survey.band()
        cut = min(0.1, 5 * self._facts.goal) - math.pi  # a level at ±π is then always at π
        return Band(low=cut, high=cut + 2 * math.pi, interval=1.0)


def _check(facts: EnergyFacts) -> None:
    """Refuses, before any shot, a setting that cannot give an energy."""
    if (series := facts.series(facts.short_dt, 1)).farthest(2) < 2:
        raise InputError(
            "An energy needs the phases of z_1 and z_2 at least, which no circuit within "
            f"max_depth = {series.setting.cost_models.max_depth:g} reads. Raise max_depth."
        )
