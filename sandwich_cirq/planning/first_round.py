"""A first round that needs no pilot: all the shots of an earlier run, or of a simulated one.

The estimate still rests on the new counts alone. A plan that does not suit them shows as a larger
error, and later rounds, if there are any, make up for it.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModels, Counts, SpanAmplitude, Test, draw_counts
from sandwich_cirq.methods.extrapolation import FOLDED
from sandwich_cirq.methods.protocol import Estimator, Request, within_budget
from sandwich_cirq.options import Options
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.task import Task

# The factor on the shots, for a plan that was made from other counts. More reaches ε more often.
# benchmarks/budgets.py shows both.
_SPARE = 1.4
_PILOT_SHOTS = 100  # a test with no more is one of a pilot, which fewer shots would not serve
_SHAPE_THE_TESTS = ("method", "leaf", "max_leaf", "mitigate", "reference", "x_min")


def simulated_plan(
    estimator: Estimator[Any], amplitude: SpanAmplitude, n: int, models: CostModels, seed: int
) -> dict[Test, float]:
    """The shots that `estimator` asks for in all, where counts are drawn from `amplitude`."""
    rng, total = np.random.default_rng(seed), Counter[Test]()
    for _ in range(limits.MAX_ROUNDS):
        if (request := estimator.propose()) is None or request.role == FOLDED or not request.shots:
            break
        total.update(request.shots)
        shots = request.shots.items()
        estimator.absorb(
            {x: thinned_counts(x, count, amplitude, n, models, rng) for x, count in shots}
        )
    return {test: _SPARE * count for test, count in total.items()}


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
        total.update({} if round_.plan.role == FOLDED else round_.plan.shots)
    if not total:
        raise InputError(f"The run in {path} has planned no round yet. Leave out plan_from.")
    if len(total) > (options.max_circuits or math.inf):
        raise InputError(
            f"The run in {path} has {len(total):,} circuits, and max_circuits is "
            f"{options.max_circuits:,}. Allow that many, or name a run that kept to it."
        )
    scale = _SPARE * (earlier.accuracy / task.accuracy) ** 2
    return {test: max(scale * x, min(x, _PILOT_SHOTS)) for test, x in total.items()}


def as_request(shots: Mapping[Test, float], left: int) -> Request:
    """Within the shots that are `left`. The tests of a pilot are the last to give way."""
    kept = within_budget({test: min(x, _PILOT_SHOTS) for test, x in shots.items()}, left // 2)
    rest = {test: x - kept.get(test, 0) for test, x in shots.items()}
    more = within_budget(rest, left - sum(kept.values()))
    return Request(dict(Counter(kept) + Counter(more)), purpose="planned in advance")


def thinned_counts(
    test: Test,
    shots: int,
    amplitude: SpanAmplitude,
    n: int,
    models: CostModels,
    rng: np.random.Generator,
) -> Counts:
    """Shots survive as the cost models say, and the others give random bits.

    A test that calibrates the readout loses nothing here, since no bit is misread.
    """
    survival = 1.0 if test.reads_a_single else models.survival(test)
    lost = shots - int(rng.binomial(shots, survival))
    sites = test.width(n) - 1
    uniform = 0.5 ** (sites + 1) * np.array([1, sites > 0, sites])
    hits, flips, singles, _ = rng.multinomial(lost, [*uniform, 1 - uniform.sum()])
    noise = Counts(lost, hits, flips=flips, singles=singles)
    return draw_counts(test, shots - lost, amplitude, rng) + noise
