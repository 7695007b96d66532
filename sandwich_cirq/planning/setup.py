"""One question posed to one method, on one backend. Real runs and forecasts both start here."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.driver.driver import Driver
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import OF_AN_ENERGY, Options
from sandwich_cirq.planning.context import BackendContext, Simulate
from sandwich_cirq.planning.single_gates import SingleGates
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.reference import find_reference, reordered_for_reference
from sandwich_cirq.questions.protocol import Question
from sandwich_cirq.questions.registry import find_question
from sandwich_cirq.results.diagnostics import Diagnostic, note
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task
from sandwich_cirq.tuning.driver import MOST_TROTTER_SHARE

_OF_ONE_METHOD = ("control", "reference", "tree", "x_min", "q")

Pose = Callable[..., Question[Any]]


class Setup:
    """What runs, where the options name a method.

    Args:
        options: Settled; see `Options.settled`.
        simulate: Gives the classical leaves, in place of an accurate simulator.
        pose: Makes the question, in place of that of the task's kind.

    Attributes:
        problem, task: As the question is to see them.
        options: Those that take effect.
        notes: On where those depart from what was asked for.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        options: Options,
        backend: AdaptedBackend | None,
        state: RunState,
        *,
        simulate: Simulate | None = None,
        pose: Pose | None = None,
    ) -> None:
        self.options, self.notes = _effective(task, options)
        if problem.chosen and problem.chosen.error:  # the shots get what the bias leaves
            share = min(MOST_TROTTER_SHARE, problem.chosen.error / task.accuracy)
            task = dataclasses.replace(task, accuracy=task.accuracy * math.sqrt(1 - share**2))
        self.method, self.problem, self.task = find_method(self.options.method), problem, task
        self._pose = pose or find_question(task.kind).pose
        self._shot_unit = backend.shot_unit if backend else 1
        if task.k is None and self.method.needs_reference:
            # An energy is that of H, and so leaves the order of its terms free.
            self.problem = reordered_for_reference(problem, options.reference or "")
        gates = None
        if options.control == "gate" and "control" in self.method.own_options and task.k != 0:
            gates = SingleGates.of(problem, task)
            self.problem, self.task = gates.problem, gates.task
            self.notes.append(note("input", gates.note))
        self.context = BackendContext(options, backend, state, gates, simulate)

    def budget(self) -> Budget:
        """With nothing spent."""
        options, most = self.options, self.options.max_shots or limits.DEFAULT_SHOTS
        own_limit = self.method.most_shots if most == limits.DEFAULT_SHOTS else None
        if own_limit:
            most = own_limit(self.problem.n)
        return Budget(
            most, options.max_rounds, options.max_circuits, is_provisional=own_limit is not None
        )

    def expense(self, shots: Mapping[Test, int], dt: float | None) -> float:
        """Of one round, in the measure by which methods are compared: the option `cost`.

        A run that chooses its own time steps has a U of its own, whose applications do not compare
        with those of another method. Its shots stand in for them.
        """
        if self.task.k is None and self.options.cost == "applications":
            return sum(shots.values())
        return self.context.cost_models(self.context.at_dt(self.problem, dt)).expense(shots)

    def driver(self, budget: Budget) -> Driver[Any]:
        """Refuses a problem that the method cannot take."""
        problem, options = self.problem, self.options
        if self.method.reverses_time and self.task.k != 0:
            from sandwich_cirq.problem.reversal import reversing_string

            reversing_string(problem)
        if self.method.needs_reference and self.task.k != 0:
            find_reference(problem, options.reference or "")
        apparatus = self.context.apparatus(problem, options, budget)
        return Driver(self._pose(problem, self.task, options, apparatus), budget, self._shot_unit)


def _effective(task: Task, asked: Options) -> tuple[Options, list[Diagnostic]]:
    """Puts its substitute in the place of a method that reads too few values for the task."""
    needs_series = find_question(task.kind).needs_series
    for name in OF_AN_ENERGY:
        if task.kind != "energy" and getattr(asked, name) != getattr(Options, name):
            raise InputError(f"{name} is for an energy. Give a precision, or leave it out.")
    if needs_series and asked.tree is not None:
        raise InputError("A sum tree gives one amplitude. Leave tree out.")
    if task.k == 0:
        return asked, []
    method, options, notes = find_method(asked.method), asked, []
    ignored = [name for name in _OF_ONE_METHOD if getattr(asked, name) != getattr(Options, name)]
    if needs_series and method.substitute:
        changes: dict[str, Any] = {"method": method.substitute.method, **method.substitute.options}
        options = dataclasses.replace(asked, **changes)
        ignored += method.own_options
        message = (
            f"The method {asked.method!r} gives one amplitude, and no {task.kind}. In its place "
            f"ran {method.substitute.description}: "
            f"{', '.join(f'{key}={x!r}' for key, x in changes.items())}."
        )
        notes.append(note("method_substituted", message))
    own = find_method(options.method).own_options
    if ignored := [name for name in dict.fromkeys(ignored) if name not in own]:
        message = f"{' and '.join(ignored)} had no effect on the method {options.method!r}."
        notes.append(note("option_ignored", message))
    return options, notes
