"""The method that runs. A run has one stage, or two where "auto" turns to another method."""

import dataclasses
import functools
from typing import Any

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.driver.driver import Driver, Request
from sandwich_cirq.options import AUTO, Options
from sandwich_cirq.planning import auto
from sandwich_cirq.planning.earlier_plan import earlier_plan
from sandwich_cirq.planning.forecast import Forecaster
from sandwich_cirq.planning.setup import Pose, Setup
from sandwich_cirq.problem import Problem
from sandwich_cirq.results import Cost, Result
from sandwich_cirq.results.diagnostics import OF_THE_BUDGET, Diagnostic, note
from sandwich_cirq.storage.records import MethodChoice
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task

_UNTIMED = 'The backend has no model of its time, so cost="time" minimised two-qubit depth.'
# Failures that another method would not mend, or that no forecast could foresee.
_OF_THE_BACKEND = {"unfinished", "dead_device", "truncation", "unmitigated_noise", "poor_fit"}


class MethodStage:
    """The latest stage of a run.

    Attributes:
        first: The number of rounds that belong to an earlier stage.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        asked: Options,
        backend: AdaptedBackend | None,
        state: RunState,
        pose: Pose | None = None,
    ) -> None:
        self._task, self._asked, self._backend, self._state = task, asked, backend, state
        self._problem, self._options, self._pose, self.first = problem, asked, pose, 0
        if asked.method == AUTO:
            if not state.choices:
                state.add(auto.first_choice(self._forecaster(asked)))
            self.first = state.choices[-1].round - 1
            self._problem, self._options = auto.with_choice(problem, asked, state.choices[-1])
        self.setup = Setup(self._problem, task, self._options, backend, state, pose=pose)
        self._better_method = functools.cache(self._find_better_method)

    def new_driver(self) -> Driver[Any]:
        """With the rounds of an earlier stage paid for, and none absorbed."""
        budget = self.setup.budget()
        for round_ in self._state.rounds[: self.first]:
            budget.spend({test: x.shots for test, x in round_.counts.items()}, round_.plan.dt)
        return self.setup.driver(budget)

    def planned_in_advance(self, driver: Driver[Any]) -> Request | None:
        """The first round, where an earlier run or a rough simulation stands in for a pilot."""
        options = self.setup.options
        if self._state.rounds or self._task.k == 0 or self._pose:
            return None
        if options.plan_from is not None:
            shots = earlier_plan(options.plan_from, self.setup.task, options, self._problem.n)
        else:
            shots = self._forecaster(options).first_round(options)
        return driver.planned_round(shots) if shots else None

    def next_choice(self, driver: Driver[Any]) -> MethodChoice | None:
        """The next stage, for a method that "auto" chose and its own guards have stopped."""
        state, budget = self._state, driver.budget
        if len(state.choices) != 1 or min(budget.shots, budget.rounds, budget.circuits) <= 0:
            return None
        failures = [x for x in driver.result().diagnostics if x.severity == "failure"]
        if not failures or failures[0].code in OF_THE_BUDGET | {"unfinished", "unmitigated_noise"}:
            return None
        asked = self._asked
        left = dataclasses.replace(
            asked,
            max_shots=asked.max_shots and asked.max_shots - state.shots,
            max_rounds=asked.max_rounds and budget.rounds,
            max_circuits=asked.max_circuits and budget.circuits,
        )
        number = len(state.rounds) + 1
        return auto.second_choice(self._forecaster(left), state.choices[0], failures[0], number)

    def notes(self, result: Result) -> list[Diagnostic]:
        """On what ran, and on what might have. `result` has its cost."""
        state, asked = self._state, self._asked
        chosen = [
            note("method_replaced" if index else "method_chosen", choice.reason)
            for index, choice in enumerate(state.choices)
            if choice.reason
        ]
        notes = chosen + self.setup.notes
        if asked.method == AUTO or asked.control == "gate" or not result.cost.shots:
            return notes
        if asked.cost == "time" and not result.cost.device_seconds:
            notes.append(note("option_ignored", _UNTIMED))
        if any(x.code in _OF_THE_BACKEND for x in result.diagnostics if x.severity == "failure"):
            return notes
        return notes + self._better_method(self.expense if result.converged else None)

    def forecast_cost(self) -> Cost | None:
        """Of the whole stage, where the backend has a model of its time."""
        if not (self._backend and self._task.k != 0) or self._pose:
            return None
        forecaster = self._forecaster(self.setup.options)
        if not self._backend.timing(forecaster.timed_problem):
            return None
        run = forecaster.forecast(self.setup.options).run
        return run.cost if run else None

    @property
    def expense(self) -> float:
        """Of all rounds; see `Setup.expense`."""
        return sum(self.setup.expense(x.plan.shots, x.plan.dt) for x in self._state.rounds)

    def _find_better_method(self, spent: float | None) -> list[Diagnostic]:
        options = dataclasses.replace(self.setup.options, leaf=AUTO, tree=None, plan_from=None)
        return auto.better_method(self._forecaster(options), spent)

    def _forecaster(self, options: Options) -> Forecaster:
        return Forecaster(self._problem, self._task, options, self._backend, self._state)
