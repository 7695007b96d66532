"""The three estimates."""

from typing import Any

from sandwich_cirq.problem import Problem
from sandwich_cirq.results import AmplitudeResult, SeriesResult
from sandwich_cirq.running.loop import run_task
from sandwich_cirq.running.options import Options
from sandwich_cirq.running.task import Task, resolve_steps


def estimate_amplitude(
    problem: Problem,
    k: int | None = None,
    *,
    epsilon: float = 0.03,
    time: float | None = None,
    backend: object = "auto",
    **options: Any,
) -> AmplitudeResult:
    """Estimates z_k = <ψ|U^k|ψ>, its phase to the standard error `epsilon`."""
    problem, k = resolve_steps(problem, k, time)
    return run_task(problem, Task("amplitude", epsilon, k), Options(**options), backend)


def estimate_series(
    problem: Problem,
    k: int | None = None,
    *,
    epsilon: float = 0.03,
    time: float | None = None,
    backend: object = "auto",
    **options: Any,
) -> SeriesResult:
    """Estimates z_0 … z_k from one shared set of counts, each to the standard error `epsilon`."""
    problem, k = resolve_steps(problem, k, time)
    return run_task(problem, Task("series", epsilon, k), Options(**options), backend)


def estimate_energy(
    problem: Problem, precision: float = 1e-3, *, backend: object = "auto", **options: Any
) -> Any:
    """Estimates the lowest level of H that the state overlaps."""
    return run_task(problem, Task("energy", precision), Options(**options), backend)
