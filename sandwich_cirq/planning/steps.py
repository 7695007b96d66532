"""From `k` and `time` to a number of steps and their length."""

import math

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, whole_number
from sandwich_cirq.problem import Problem, check_problem
from sandwich_cirq.task import Task


def resolve_steps(problem: Problem, k: int | None, time: float | None) -> tuple[Problem, int]:
    """The number of steps, and the problem with a dt that makes them last `time`."""
    check_problem(problem)
    if k is not None:
        k = whole_number("k", k, 0, limits.MAX_K)
    if time is not None:
        time = finite_number("time", time)
        if problem.hamiltonian is None:
            raise InputError("A bare U has no time. Give k, the number of steps.")
        if k is None:
            if problem.dt is None:
                raise InputError("The problem has no time step. Give dt, or k with the time.")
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


def resolve_task(
    problem: Problem,
    k: int | None,
    epsilon: float,
    time: float | None,
    series: bool,
    precision: float | None,
) -> tuple[Problem, Task]:
    """For the functions that take any of the three estimates."""
    if precision is None:
        problem, k = resolve_steps(problem, k, time)
        return problem, Task("series" if series else "amplitude", epsilon, k)
    if series or k is not None or time is not None:
        raise InputError("A precision asks for the energy. Leave out k, time and series.")
    return check_problem(problem), Task("energy", precision)
