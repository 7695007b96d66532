"""The one loop that runs every method."""

import dataclasses
from typing import Any

from sandwich_cirq.problem import Problem
from sandwich_cirq.results import Cost
from sandwich_cirq.running.backend import (
    Expecting,
    Seedable,
    backend_name,
    find_backend,
    seed_for,
)
from sandwich_cirq.running.options import Options
from sandwich_cirq.running.setting import settle_options
from sandwich_cirq.running.task import Task, make_method


def run_task(problem: Problem, task: Task, options: Options, backend: object) -> Any:
    """Alternates the method's requests and the backend's counts until there is a result."""
    runner = find_backend(backend, problem)
    options = settle_options(options, runner)
    assert options.seed is not None
    method = make_method(problem, task, options, runner)
    if task.k and isinstance(runner, Expecting):
        runner.expect(problem, task.k, task.accuracy)
    variants = {None: problem}
    rounds, shots, applications, circuits = 0, 0, 0, set()
    while (request := method.propose()) is not None:
        if request.dt not in variants:
            variants[request.dt] = problem.with_dt(request.dt)
        if isinstance(runner, Seedable):
            runner.reseed(seed_for(options.seed, rounds))
        counts = runner.run(variants[request.dt], request.shots)
        method.absorb(counts, request.dt)
        rounds += 1
        shots += sum(count.shots for count in counts.values())
        applications += sum(test.applications * count.shots for test, count in counts.items())
        circuits |= {(request.dt, test) for test in counts}
    result = method.result()
    return dataclasses.replace(
        result,
        cost=Cost(applications, shots, len(circuits), rounds),
        notes=problem.notes + result.notes,
        method=options.method,
        backend=backend_name(runner),
        seed=options.seed,
    )
