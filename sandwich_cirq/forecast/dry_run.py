"""Forecasts that spend no shot: the real loop, on counts that are drawn from known amplitudes."""

import dataclasses
import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.experiments import CostModels, Counts, Test
from sandwich_cirq.methods.protocol import Estimator, Setting
from sandwich_cirq.options import Options
from sandwich_cirq.planning.first_round import thinned_counts
from sandwich_cirq.problem import Problem
from sandwich_cirq.results import Cost
from sandwich_cirq.run.loop import take_rounds
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.records import Plan
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task

Amplitudes = Callable[[Problem, int, int], complex]


@dataclass(frozen=True)
class DryRun:
    """How an estimator ended, and at each time step its shots and the models behind them."""

    shots: Mapping[Problem, Mapping[Test, int]]
    cost_models: Mapping[Problem, CostModels]
    result: Any


class _UncheckedRun(Run):
    """A forecast reports a circuit that is too deep."""

    def _check_depth(self, plan: Plan, max_depth: int) -> None:
        pass

    def cost(self) -> Cost:
        return self.state.cost(self.problem.dt)  # a forecast measures its circuits itself

    def cost_models(self, problem: Problem) -> CostModels:
        return self._context.cost_models(problem)


def dry_run(
    problem: Problem,
    task: Task,
    options: Options,
    backend: AdaptedBackend,
    amplitudes: Amplitudes,
    make: Callable[[Setting], Estimator[Any]] | None = None,
) -> DryRun:
    """Runs an estimate to its end. Of the backend it takes only the models of cost and time."""
    rng = np.random.default_rng(options.seed)
    asked: defaultdict[Problem, Counter[Test]] = defaultdict(Counter)

    def measure(at: Problem, shots: Mapping[Test, int]) -> Iterator[dict[Test, Counts]]:
        asked[at].update(shots)
        known = functools.partial(amplitudes, at), at.n, run.cost_models(at), rng
        yield {test: thinned_counts(test, count, *known) for test, count in shots.items()}

    stand_in = AdaptedBackend(
        name=backend.name,
        measure=measure,
        cost_models=functools.cache(backend.cost_models),
        timing=backend.timing,
    )
    if backend.truncation:  # the real run would leave it a share of ε
        stand_in = dataclasses.replace(stand_in, truncation=lambda _, k: (np.zeros(k + 1), ()))
    run = _UncheckedRun(problem, task, options, stand_in, RunState(), make=make)
    take_rounds(run, stand_in)
    return DryRun(asked, {at: run.cost_models(at) for at in asked}, run.result())
