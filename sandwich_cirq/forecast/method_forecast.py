"""What one method would need: from a dry run, or by formulas where there can be none."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.errors import InputError
from sandwich_cirq.forecast.dry_run import Amplitudes, dry_run
from sandwich_cirq.forecast.resources import estimate_resources
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import Options
from sandwich_cirq.planning.ranking import Ranking
from sandwich_cirq.problem import Problem
from sandwich_cirq.task import Task

_TOO_DEEP = "Its deepest circuit is above max_depth = {:,}."
_MOST_GATES = 400  # that a dry run controls one by one; more takes minutes


@dataclass(frozen=True, kw_only=True)
class MethodForecast:
    """One method's needs; see `ResourceEstimate` and `Cost`. A figure is None where there is none.

    Attributes:
        noise_bias: That which the result would state; None without noise.
        by_formula: Whether the figures are rough ones, from no dry run.
        control: The option of that name, with which the figures hold.
        cause: Why it cannot be run as asked; None if it can.
    """

    method: str
    qubits: int | None = None
    depth: int | None = None
    cz_count: int | None = None
    shots: int | None = None
    applications: int | None = None
    total_depth: float | None = None
    survival: float | None = None
    rounds: int | None = None
    circuits: int | None = None
    device_seconds: float | None = None
    noise_bias: float | None = None
    built: bool = True
    by_formula: bool = False
    control: str = "step"
    cause: str | None = None

    @property
    def baseline(self) -> bool:
        return find_method(self.method).baseline

    @property
    def may_be_biased(self) -> bool:
        least = find_method(self.method).least_survival
        return self.survival is not None and self.survival < least


def by_dry_run(
    problem: Problem, task: Task, options: Options, backend: AdaptedBackend, amplitudes: Amplitudes
) -> MethodForecast:
    """A method that may control a single gate does so where it cannot control a step."""
    row = _dry_row(problem, task, options, backend, amplitudes)
    has_choice = "control" in find_method(options.method).own_options and task.kind == "amplitude"
    if not (
        row.cause
        and has_choice
        and (task.k or 0) * len(problem.gate_step().operations) <= _MOST_GATES
    ):
        return row
    other = _dry_row(
        problem, task, dataclasses.replace(options, control="gate"), backend, amplitudes
    )
    return row if other.cause else other


def _dry_row(
    problem: Problem, task: Task, options: Options, backend: AdaptedBackend, amplitudes: Amplitudes
) -> MethodForecast:
    """max_shots is lifted, to learn by how much a method overruns it."""
    assert options.max_shots is not None
    lifted = dataclasses.replace(options, max_shots=max(options.max_shots, limits.DEFAULT_SHOTS))
    try:
        run = dry_run(problem, task, lifted, backend, amplitudes)
        parts = run.shots.items()
        sizes = [estimate_resources(at, x, run.cost_models[at], backend) for at, x in parts]
    except InputError as error:
        if options.max_depth is not None:
            unbounded = dataclasses.replace(options, max_depth=None, max_layers=1, max_leaf=1)
            row = _dry_row(problem, task, unbounded, backend, amplitudes)
            if row.depth is not None and row.depth > options.max_depth:
                return dataclasses.replace(row, cause=_TOO_DEEP.format(options.max_depth))
        return MethodForecast(method=options.method, cause=str(error))
    row = MethodForecast(
        method=options.method, control=options.control, qubits=0, depth=0, cz_count=0, survival=1.0
    )
    if deepest := max(sizes, key=lambda size: size.depth, default=None):
        row = dataclasses.replace(dataclasses.replace(row, **vars(deepest)), total_depth=None)
    result = run.result
    if not result.converged:
        return dataclasses.replace(row, cause=" ".join(result.warnings))
    bias = np.max(result.noise_bias)
    row = dataclasses.replace(
        row,
        **{name: x for name, x in vars(result.cost).items() if hasattr(row, name)},
        total_depth=sum(size.total_depth for size in sizes),
        noise_bias=float(bias) if options.mitigate else None,
    )
    return _within_limits(row, options)


def by_formula(ranking: Ranking, options: Options, backend: AdaptedBackend) -> MethodForecast:
    """As "auto" sees the method."""
    name = options.method
    if cause := ranking.obstacle(name):
        return MethodForecast(method=name, cause=cause)
    if (candidate := ranking.forecast(name)) is None:
        return MethodForecast(method=name, cause=_TOO_DEEP.format(options.max_depth))
    cost, models = candidate.cost, ranking.models
    shots = {test: round(min(count, limits.MAX_SHOTS)) for test, count in cost.shots.items()}
    try:
        size = estimate_resources(
            ranking.problem, shots | {cost.deepest: shots.get(cost.deepest, 0)}, models, backend
        )
    except InputError as error:
        return MethodForecast(method=name, cause=str(error))
    row = MethodForecast(
        method=name,
        **vars(dataclasses.replace(size, survival=cost.survival)),
        shots=sum(shots.values()),
        applications=sum(test.applications * count for test, count in shots.items()),
        rounds=min(cost.rounds, options.max_rounds or cost.rounds),
        circuits=round(min(cost.circuits, options.max_circuits or math.inf)),
        device_seconds=cost.seconds(models, models.timing) if models.timing else None,
        by_formula=True,
    )
    if not cost.is_safe:
        return dataclasses.replace(row, cause="Noise, or a state far from ψ, may defeat it here.")
    if cost.fewest_circuits > (options.max_circuits or math.inf):
        return dataclasses.replace(
            row, cause=f"It needs more than max_circuits = {options.max_circuits:,}."
        )
    return _within_limits(row, options)


def _within_limits(row: MethodForecast, options: Options) -> MethodForecast:
    if (row.depth or 0) > (options.max_depth or math.inf):
        return dataclasses.replace(row, cause=_TOO_DEEP.format(options.max_depth))
    if (row.shots or 0) > (options.max_shots or math.inf):
        return dataclasses.replace(
            row, cause=f"It needs more than max_shots = {options.max_shots:,}."
        )
    return row
