"""What is asked of a problem, and the method that answers it."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, one_of, positive_number, whole_number
from sandwich_cirq.methods.no_steps import NoSteps
from sandwich_cirq.methods.protocol import Method
from sandwich_cirq.problem import Problem, check_problem
from sandwich_cirq.running.machine import Machine
from sandwich_cirq.running.options import Options
from sandwich_cirq.running.truncation import SHARE_OF_SHOTS


@dataclass(frozen=True)
class Task:
    """A question and its accuracy: ε for an amplitude or a series, the precision for an energy."""

    kind: Literal["amplitude", "series", "energy"]
    accuracy: float
    k: int | None = None

    def __post_init__(self) -> None:
        energy = one_of("estimate", self.kind, ("amplitude", "series", "energy")) == "energy"
        accuracy = positive_number("precision" if energy else "epsilon", self.accuracy)
        object.__setattr__(self, "accuracy", accuracy)
        if not energy:
            whole_number("k", self.k, 0, limits.MAX_K)

    def __str__(self) -> str:
        words = {"amplitude": f"z_{self.k}", "series": f"the series to k = {self.k}"}
        return words.get(self.kind, "the energy")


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


def make_method(problem: Problem, task: Task, options: Options, machine: Machine) -> Method[Any]:
    """The method for a task and settled options."""
    if task.k == 0:
        return NoSteps(series=task.kind == "series")
    if options.method == "reversal":
        from sandwich_cirq.problem.reversal import reversing_string

        reversing_string(problem)
    if task.kind == "energy":
        from sandwich_cirq.running.energy_task import energy_method

        return energy_method(problem, task.accuracy, options, machine)
    assert task.k is not None
    setting = machine.setting(problem)
    accuracy = task.accuracy * (SHARE_OF_SHOTS if machine.truncating else 1.0)
    if task.kind == "series":
        from sandwich_cirq.methods.joint_series import JointSeries

        return JointSeries(task.k, accuracy, setting)
    if options.method == "tree":
        from sandwich_cirq.methods.tree import TreeMethod

        return TreeMethod(task.k, accuracy, setting)
    if options.method == "paper":
        from sandwich_cirq.methods.paper import PaperMethod

        return PaperMethod(task.k, accuracy, setting)
    from sandwich_cirq.methods.joint_amplitude import JointAmplitude

    return JointAmplitude(task.k, accuracy, setting)
