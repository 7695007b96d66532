"""The same problem under another product formula, or under none."""

import copy
import itertools
from collections.abc import Callable

from sandwich_cirq.formulas.product import ChosenFormula, product_formula
from sandwich_cirq.problem.problem import Problem
from sandwich_cirq.steps.step import Evolution, Step


def evolution_of(step: Step | Evolution) -> Evolution | None:
    """The exp(−iHt) that a step is or stands for."""
    return step if isinstance(step, Evolution) else step.evolution


def awaits_formula(problem: Problem) -> bool:
    """Whether the problem, or any of its steps, was made with order="auto"."""
    steps = (step for step in problem.steps if isinstance(step, Evolution))
    return problem.order == "auto" or any(step.awaits_formula for step in steps)


def with_formula(problem: Problem, chosen: ChosenFormula, dt: float | None = None) -> Problem:
    """With the chosen formula, in every step that awaits one; for one H, also with this `dt`."""
    if problem.hamiltonian is not None:
        other = copy.copy(problem)
        other.chosen = chosen
        other._set_formula(dt or problem.dt, chosen.order)
        return other

    def replaced(step: Step | Evolution) -> Step | Evolution:
        if isinstance(step, Step) or not step.awaits_formula:
            return step
        return product_formula(step.hamiltonian, step.time, chosen.order, chosen.substeps)

    other = with_steps(problem, replaced)
    other.chosen = chosen
    return other


def with_steps(problem: Problem, change: Callable[[Step | Evolution], Step | Evolution]) -> Problem:
    """A problem of bare steps on the same state. A step that recurs is changed once."""
    other, changed = copy.copy(problem), {x: change(x) for x in dict.fromkeys(problem.steps)}
    other.steps = tuple(changed[step] for step in problem.steps)
    other.hamiltonian = other.order = other.dt = other.chosen = None
    return other


def step_times(problem: Problem, k: int) -> tuple[float, ...] | None:
    """The time after each of 0 to k different steps; None unless each has a Hamiltonian."""
    evolutions = [x for step in problem.steps[:k] if (x := evolution_of(step))]
    if problem.repeated or len(evolutions) < k:
        return None
    return tuple(itertools.accumulate((x.time for x in evolutions), initial=0.0))
