"""The method that runs, with the problem and the budgets that it is given.

A run has one stage, or two where "auto" falls back on another method.
"""

import dataclasses
from typing import Any

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.classical.rough_simulation import rough_amplitudes
from sandwich_cirq.methods.protocol import Estimator, Request
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import AUTO, Options
from sandwich_cirq.planning import auto, first_round
from sandwich_cirq.planning.context import BackendContext
from sandwich_cirq.planning.methods import choose_method, make_estimator, suited_problem
from sandwich_cirq.planning.single_gates import SingleGates
from sandwich_cirq.problem import Problem
from sandwich_cirq.storage.records import MethodChoice
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task

_UNTIMED = 'The backend has no model of its time, so cost="time" minimised two-qubit depth.'


class MethodStage:
    """The latest stage of a run.

    Attributes:
        first: The number of rounds that belong to an earlier stage.
        problem, task: As the estimator is to see them.
        options: Those that take effect, with the budgets that were left for this stage.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        asked: Options,
        backend: AdaptedBackend | None,
        state: RunState,
    ) -> None:
        self.task, self._asked, self._state, self.first = task, asked, state, 0
        if asked.method == AUTO:
            if not state.choices:
                state.add(auto.choose_automatically(problem, task, asked, backend))
            self.first = state.choices[-1].round - 1
            problem, asked = auto.with_choice(problem, self._with_budgets_left(), state.choices[-1])
        choice = choose_method(task, asked)
        self.options, self.problem = choice.options, suited_problem(problem, task, choice.options)
        self._notes = (*(x.reason for x in state.choices if x.reason), *choice.notes)
        gates = None
        if (
            asked.control == "gate"
            and "control" in find_method(asked.method).own_options
            and task.k != 0
        ):
            gates = SingleGates.of(problem, task)
            self.problem, self.task, self._notes = (
                gates.problem,
                gates.task,
                (*self._notes, gates.note),
            )
        self.context = BackendContext(asked, backend, state, gates)

    def new_estimator(self) -> Estimator[Any]:
        return make_estimator(self.problem, self.task, self.options, self.context)

    def planned_in_advance(self) -> Request | None:
        """The first round, where an earlier run or a rough simulation stands in for a pilot."""
        task, options, problem = self.task, self.options, self.problem
        assert options.max_shots is not None and options.seed is not None
        if self._state.rounds or task.k == 0:
            return None
        if options.plan_from is not None:
            shots = first_round.earlier_plan(options.plan_from, task, options, problem.n)
            return first_round.as_request(shots, options.max_shots)
        method = find_method(options.method)
        hurried = (options.max_rounds or method.fewest_rounds) < method.fewest_rounds
        if not (task.k and hurried) or method.needs_bitstrings:
            return None
        if (amplitude := rough_amplitudes(problem, task.k)) is None:
            return None
        most = options.max_shots if options.max_rounds == 1 else -(-options.max_shots // 2)
        patient = dataclasses.replace(options, max_rounds=None, max_shots=most)
        estimator = make_estimator(problem, task, patient, self.context)
        models = self.context.cost_models(problem)
        shots = first_round.simulated_plan(estimator, amplitude, problem.n, models, options.seed)
        return first_round.as_request(shots, most) if shots else None

    def fallback(self, estimator: Estimator[Any]) -> MethodChoice | None:
        """The next stage, for an estimator that has ended, if the budgets leave room for one."""
        state, asked = self._state, self._asked
        assert asked.max_shots is not None
        if not state.choices or state.choices[-1].fallback is None:
            return None
        if len(state.rounds) == asked.max_rounds or len(state.circuits) == asked.max_circuits:
            return None
        left = asked.max_shots - state.shots
        return auto.fall_back(state.choices[-1], estimator.result(), len(state.rounds) + 1, left)

    def notes(self, result: Any) -> tuple[str, ...]:
        """On what ran, and on what might have. `result` has its cost."""
        notes, state = self._notes, self._state
        if (
            self._asked.method == AUTO
            or self._asked.control == "gate"
            or not result.cost.shots
            or state.unfinished
        ):
            return notes
        spent = result.cost.device_seconds or 0.0
        if self._asked.cost == "time" and not spent:
            notes += (_UNTIMED,)
        for round_ in () if spent else state.rounds:
            models = self.context.cost_models(self.context.at_dt(self.problem, round_.plan.dt))
            spent += sum(models.of(test) * count for test, count in round_.plan.shots.items())
        arguments = self.problem, self.task, self.options, self.context
        return notes + auto.cheaper_method_note(*arguments, result, spent)

    def _with_budgets_left(self) -> Options:
        asked, earlier = self._asked, self._state.rounds[: self.first]
        spent = {
            "max_shots": sum(x.shots for round_ in earlier for x in round_.counts.values()),
            "max_rounds": len(earlier),
            "max_circuits": len({(x.plan.dt, test) for x in earlier for test in x.tests}),
        }
        given = {name: most for name in spent if (most := getattr(asked, name)) is not None}
        left: dict[str, Any] = {name: max(1, given[name] - spent[name]) for name in given}
        return dataclasses.replace(asked, **left)
