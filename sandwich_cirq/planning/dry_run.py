"""A run that spends no shot: the real driver, on counts that are drawn from a rough model."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sandwich_cirq.classical.rough_simulation import RoughModel
from sandwich_cirq.driver.driver import Request
from sandwich_cirq.experiments import FREE, CostModel, CostModels, Test
from sandwich_cirq.experiments.roles import FOLDED
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.planning.noisy_counts import noisy_counts
from sandwich_cirq.planning.setup import Setup
from sandwich_cirq.problem import Problem
from sandwich_cirq.results import Cost

# A limit on classical time, of about ten seconds: the bits that are drawn for one round.
_MOST_BITS = 10**9


@dataclass
class DryRun:
    """How a run went.

    Attributes:
        shots, cost_models: For the problem at each time step.
        plain_shots: Those of all rounds but a folded one.
        expense: See `Setup.expense`.
        seconds: On the device; None without a model of its time.
        result: None if the run was abandoned as too dear.
        is_whole: False if it ended before a round that has too many bits to draw. The shots are
            then those that the design of that round called for, and the result is the one before.
    """

    shots: defaultdict[Problem, Counter[Test]] = field(default_factory=lambda: defaultdict(Counter))
    plain_shots: Counter[Test] = field(default_factory=Counter)
    cost_models: dict[Problem, CostModels] = field(default_factory=dict)
    rounds: int = 0
    expense: float = 0.0
    seconds: float | None = None
    result: Any = None
    is_whole: bool = True

    @property
    def cost(self) -> Cost:
        every = [item for shots in self.shots.values() for item in shots.items()]
        return Cost(
            applications=sum(test.applications * count for test, count in every),
            shots=sum(count for _, count in every),
            circuits=len(every),
            rounds=self.rounds,
            device_seconds=self.seconds,
        )

    def enter(self, problem: Problem, models: CostModels, shots: Mapping[Test, int]) -> None:
        """One round."""
        self.shots[problem].update(shots)
        self.cost_models[problem], self.rounds = models, self.rounds + 1
        if models.timing:
            self.seconds = (self.seconds or 0.0) + models.seconds(shots)


def dry_run(
    setup: Setup,
    budget: Budget,
    model: RoughModel,
    *,
    errors: CostModel = FREE,
    first_round: Mapping[Test, float] | None = None,
    most_expense: float = math.inf,
) -> DryRun:
    """Runs a setup to its end, or until it would cost more than `most_expense`.

    Args:
        errors: Those of a test, where the backend states none.
    """
    driver, run, rng = setup.driver(budget), DryRun(), np.random.default_rng(setup.options.seed)
    request = driver.planned_round(first_round) if first_round else driver.propose()
    while request is not None:
        problem = setup.context.at_dt(setup.problem, request.role.dt)
        models, shots = setup.context.cost_models(problem), request.shots
        run.is_whole = _bits(request, problem.n) <= _MOST_BITS
        if not run.is_whole:
            growth = max(1.0, min(request.needed, budget.shots) / sum(shots.values()))
            shots = {test: round(growth * count) for test, count in shots.items()}
        run.enter(problem, models, shots)
        run.expense += setup.expense(shots, request.role.dt)
        run.plain_shots.update({} if request.role.name == FOLDED else shots)
        if run.expense > most_expense:
            return run
        if not run.is_whole:
            break
        decay = errors if models.decay == FREE else models.decay
        decay = decay if setup.options.mitigate else FREE
        counts = {t: noisy_counts(model, problem, t, n, decay.of(t), rng) for t, n in shots.items()}
        driver.absorb(counts, request.role)
        request = driver.propose()
    run.result = driver.result()
    return run


def _bits(request: Request, n: int) -> int:
    return n * sum(count for test, count in request.shots.items() if test.needs_bitstrings)
