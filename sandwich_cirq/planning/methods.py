"""From the method that was asked for to the estimator that runs."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from sandwich_cirq.errors import InputError
from sandwich_cirq.methods.protocol import Estimator
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import Options
from sandwich_cirq.planning.context import BackendContext
from sandwich_cirq.planning.truncation import SHARE_OF_SHOTS
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.reference import find_reference, reordered_for_reference
from sandwich_cirq.questions.no_steps import NoSteps
from sandwich_cirq.task import Task

_OF_ONE_METHOD = ("control", "reference", "tree", "x_min", "q")


@dataclass(frozen=True)
class Choice:
    """The options that take effect, and notes on where they depart from those asked for."""

    options: Options
    notes: tuple[str, ...] = ()


def choose_method(task: Task, asked: Options) -> Choice:
    """Puts its substitute in the place of a method that has no estimator for the task."""
    if task.kind != "energy" and asked.min_weight is not None:
        raise InputError("min_weight is for an energy. Give a precision, or leave it out.")
    if task.kind != "amplitude" and asked.tree is not None:
        raise InputError("A sum tree gives one amplitude. Leave tree out.")
    if task.k == 0:
        return Choice(asked)
    method, options, notes = find_method(asked.method), asked, []
    ignored = [name for name in _OF_ONE_METHOD if getattr(asked, name) != getattr(Options, name)]
    if not method.estimates(task.kind):
        if method.substitute is None:
            raise InputError(f"The method {asked.method!r} gives no {task.kind}. Use another.")
        changes = {"method": method.substitute.method, **method.substitute.options}
        options = dataclasses.replace(asked, **changes)
        ignored += method.own_options
        notes.append(
            f"The method {asked.method!r} gives one amplitude, and no {task.kind}. In its place "
            f"ran {method.substitute.description}: "
            f"{', '.join(f'{key}={x!r}' for key, x in changes.items())}."
        )
    own = find_method(options.method).own_options
    if ignored := [name for name in dict.fromkeys(ignored) if name not in own]:
        notes.append(f"{' and '.join(ignored)} had no effect on the method {options.method!r}.")
    return Choice(options, tuple(notes))


def suited_problem(problem: Problem, task: Task, options: Options) -> Problem:
    """The problem that runs. An energy is that of H, and so leaves the order of its terms free."""
    if task.kind == "energy" and find_method(options.method).needs_reference:
        return reordered_for_reference(problem, options.reference or "")
    return problem


def make_estimator(
    problem: Problem, task: Task, options: Options, context: BackendContext
) -> Estimator[Any]:
    """The estimator for a task and the options of a `Choice`."""
    if task.k == 0:
        return NoSteps(series=task.kind == "series")
    method = find_method(options.method)
    if method.reverses_time:
        from sandwich_cirq.problem.reversal import reversing_string

        reversing_string(problem)
    if method.needs_reference:
        find_reference(problem, options.reference or "")
    if task.kind == "energy":
        from sandwich_cirq.planning.energy_question import energy_estimator

        return energy_estimator(problem, task.accuracy, options, context)
    make = method.series if task.kind == "series" else method.amplitude
    assert task.k is not None and make is not None
    accuracy = task.accuracy * (SHARE_OF_SHOTS if context.truncating else 1.0)
    return make(task.k, accuracy, context.setting(problem, options))
