"""`plan_from`: all the shots of an earlier run as a first round that needs no pilot.

The estimate still rests on the new counts alone. A plan that does not suit them shows as a larger
error, and later rounds, if there are any, make up for it.
"""

import dataclasses
import math
from collections import Counter

from sandwich_cirq.driver.cutting import PILOT_SHOTS
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.experiments.roles import FOLDED
from sandwich_cirq.options import Options
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.task import Task
from sandwich_cirq.tuning.driver import PLAN_EXCESS

_SHAPE_THE_TESTS = ("method", "leaf", "max_leaf", "mitigate", "reference", "x_min")


def earlier_plan(path: str, task: Task, options: Options, n: int) -> dict[Test, float]:
    """The shots of the run in a directory, scaled from its ε to that of the task."""
    problem, earlier, stored, state = RunDirectory(path).load()
    if task.kind == "energy":
        raise InputError("An energy takes no plan_from: its time steps follow from its own counts.")
    if (earlier.kind, earlier.k, problem.n) != (task.kind, task.k, n):
        raise InputError(
            f"{path} holds a run for {earlier} on {counted(problem.n, 'site')}, which gives no "
            f"plan for {task} on {counted(n, 'site')}. Name a run of a problem much like this one."
        )
    first = 0
    if state.choices:
        choice = state.choices[-1]
        stored = dataclasses.replace(stored, **choice.options)
        first = choice.round - 1
    for name in _SHAPE_THE_TESTS:
        if (theirs := getattr(stored, name)) != getattr(options, name):
            raise InputError(
                f"The run in {path} has {name} = {theirs!r}, so its plan does not serve "
                f"{name} = {getattr(options, name)!r}. Give the same, or leave out plan_from."
            )
    total = Counter[Test]()
    for round_ in state.rounds[first:]:
        total.update({} if round_.plan.role.name == FOLDED else round_.plan.shots)
    if not total:
        raise InputError(f"The run in {path} has planned no round yet. Leave out plan_from.")
    if len(total) > (options.max_circuits or math.inf):
        raise InputError(
            f"The run in {path} has {len(total):,} circuits, and max_circuits is "
            f"{options.max_circuits:,}. Allow that many, or name a run that kept to it."
        )
    scale = PLAN_EXCESS * (earlier.accuracy / task.accuracy) ** 2
    return {test: max(scale * x, min(x, PILOT_SHOTS)) for test, x in total.items()}
