"""From `k` and `time` to a number of steps, their length and their formula."""

import math
from dataclasses import dataclass

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.errors import InputError, finite_number, whole_number
from sandwich_cirq.formulas.product import ChosenFormula
from sandwich_cirq.options import Options
from sandwich_cirq.planning import formula_choice
from sandwich_cirq.planning.energy_order import energy_order
from sandwich_cirq.problem import Problem, check_problem
from sandwich_cirq.problem.formula import awaits_formula, with_formula
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.task import Task


@dataclass(frozen=True)
class Circumstances:
    """What the choice of a formula depends on, beside the problem and the task.

    Attributes:
        backend: As the user named it; None where the shots are taken by hand on no known device.
        run_dir: A choice that is stored there stands.
    """

    options: Options
    backend: object
    run_dir: FilePath | None = None

    def is_noisy(self, problem: Problem) -> bool:
        if self.options.mitigate is not None or self.backend is None:
            return bool(self.options.mitigate)
        return adapt_backend(self.backend, problem).defaults["mitigate"]

    def stored(self) -> tuple[ChosenFormula, int | None] | None:
        return None if self.run_dir is None else RunDirectory(self.run_dir).chosen_formula()


def resolve_task(
    problem: Problem,
    circumstances: Circumstances,
    *,
    k: int | None = None,
    time: float | None = None,
    epsilon: float = math.nan,
    series: bool = False,
    precision: float | None = None,
) -> tuple[Problem, Task]:
    """The task, and the problem with the steps that are to run."""
    if precision is not None:
        if series or k is not None or time is not None:
            raise InputError("A precision asks for the energy. Leave out k, time and series.")
        task = Task("energy", precision)
        return _for_energy(check_problem(problem), task, circumstances), task
    is_free = leaves_steps_free(problem, k, time)
    timed, k = resolve_steps(problem, k, time, circumstances.options.max_leaf)
    task = Task("series" if series else "amplitude", epsilon, k)
    if not (k and (is_free or awaits_formula(timed))):
        return timed, task
    if stored := circumstances.stored():
        chosen, k = stored[0], (stored[1] or k) if is_free else k
        dt = time / k if time and is_free else None
        return with_formula(timed, chosen, dt), Task(task.kind, epsilon, k)
    noisy = circumstances.is_noisy(problem)
    if is_free:
        assert time is not None
        problem, k = formula_choice.choose_steps(problem, task, time, noisy=noisy)
        return problem, Task(task.kind, epsilon, k)
    chosen = formula_choice.choose_substeps(timed, epsilon, [(timed, task)], noisy=noisy)
    return with_formula(timed, chosen), task


def leaves_steps_free(problem: Problem, k: int | None, time: float | None) -> bool:
    """Whether only the time is given, so that the formula and its steps are to be chosen."""
    is_open = check_problem(problem).dt is None and problem.order not in (None, "exact")
    return is_open and k is None and time is not None


def resolve_steps(
    problem: Problem, k: int | None, time: float | None, max_leaf: int = 1
) -> tuple[Problem, int]:
    """The number of steps, and the problem with a dt that makes them last `time`.

    With neither k nor dt, they are the fewest that a method needs.
    """
    check_problem(problem)
    if k is not None:
        k = whole_number("k", k, 0, limits.MAX_K)
    if time is not None:
        time = finite_number("time", time)
        if problem.hamiltonian is None:
            raise InputError("A bare U has no time. Give k, the number of steps.")
        if k is None and problem.dt is None:
            k = formula_choice.fewest_steps(problem, time, max_leaf) if time else 0
        elif k is None and problem.dt:
            steps = finite_number("time / dt", abs(time / problem.dt))
            k = whole_number("time / dt", math.ceil(steps * (1 - 1e-12)), 0, limits.MAX_K)
        if (k == 0) != (time == 0):
            raise InputError(f"{k} steps cannot last the time {time}.")
        problem = problem.with_dt(time / k) if k else problem
    if k is None:
        if problem.repeated:
            raise InputError("Give k, the number of steps, or a time.")
        k = len(problem.steps)
    if k:
        problem.step(k - 1)
    return problem, k


def _for_energy(problem: Problem, task: Task, circumstances: Circumstances) -> Problem:
    if problem.order != "auto":
        return problem
    if stored := circumstances.stored():
        return with_formula(problem, stored[0])
    order = energy_order(problem, task.accuracy, noisy=circumstances.is_noisy(problem))
    return with_formula(problem, ChosenFormula(order))
