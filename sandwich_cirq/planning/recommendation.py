"""The one recommender. `compare` prints its choice, and method="auto" runs it."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from sandwich_cirq.backend.protocol import AUTO_EXACT_QUBITS
from sandwich_cirq.methods.registry import METHODS, find_method
from sandwich_cirq.options import AUTO, Options
from sandwich_cirq.planning.forecast import Forecast, Forecaster
from sandwich_cirq.problem import Problem, Step
from sandwich_cirq.questions.registry import find_question
from sandwich_cirq.tuning.driver import FORECAST_SCATTER
from sandwich_cirq.tuning.joint import LONGEST_PERIOD, REVIVAL

# Limits on classical time: the gates for each site in a step that a simulator follows at any size,
# and the gates that a dry run controls one by one.
_SHALLOW = 60
_MOST_GATES = 400


@dataclass(frozen=True)
class Recommendation:
    """The outcome of weighing the methods.

    Attributes:
        best: None where no method would converge as asked.
        nearest: That, or else the one that would come nearest; None where all refuse.
    """

    best: Forecast | None
    nearest: Forecast | None


def recommend(forecaster: Forecaster, excluded: Collection[str] = ()) -> Recommendation:
    """The method of least score. Of two that a forecast cannot tell apart, the first by precedence.

    A dry run stops as soon as it has cost too much to win, which changes nothing but the time.
    """
    ranked = [options for options in candidates(forecaster) if options.method not in excluded]
    best: Forecast | None = None
    best_rank, weighed = 0, []
    for rank, options in sorted(
        enumerate(ranked), key=lambda x: is_slow(x[1].method, forecaster.problem)
    ):
        to_beat = math.inf
        if best:
            to_beat = best.score * (FORECAST_SCATTER if rank < best_rank else 1 / FORECAST_SCATTER)
        weighed.append(forecast := forecast_with_any_control(forecaster, options, to_beat))
        if forecast.score < to_beat:
            best, best_rank = forecast, rank
    return Recommendation(best, best or _nearest(weighed))


def _nearest(weighed: list[Forecast]) -> Forecast | None:
    """The one of least error, or one before it by precedence that only noise keeps from the goal.

    A forecast's model of noise is too rough to rank biases that rule out the accuracy.
    """
    ended = [each for each in weighed if each.run and each.run.result]
    rivals = sorted(ended, key=lambda each: each.total_error)[:1]
    rivals += [each for each in ended if {x.code for x in each.failures} == {"noise_bias"}]
    return min(
        rivals, key=lambda each: find_method(each.options.method).precedence or 0, default=None
    )


def candidates(forecaster: Forecaster) -> Iterator[Options]:
    """The methods that may be recommended, by precedence, each with its cheapest leaf."""
    asked, k, length = forecaster.options, forecaster.task.k, _leaf_length(forecaster)
    # A classical leaf that holds every step would answer from the simulation, and measure nothing.
    is_simulable = _has_classical_leaf(forecaster.timed_problem) and (k or math.inf) > length
    ranked = {name: find_method(name).precedence for name in methods_for(forecaster)}
    for _, name in sorted((rank, name) for name, rank in ranked.items() if rank is not None):
        method, leaf = find_method(name), asked.leaf
        if method.needs_bitstrings and _is_dense(forecaster.problem):
            continue
        if leaf == AUTO:
            if method.leaf == "classical" and not is_simulable:
                continue
            leaf = "classical" if is_simulable and not method.baseline else method.leaf
        max_leaf = asked.max_leaf if method.baseline else length
        yield dataclasses.replace(asked, method=name, leaf=leaf, max_leaf=max_leaf)


def _is_dense(problem: Problem) -> bool:
    """Whether every site meets most others, as in a molecule, so that windows gain nothing."""
    return bool(problem.hamiltonian and len(problem.hamiltonian.terms) > _SHALLOW * problem.n)


def _leaf_length(forecaster: Forecaster) -> int:
    """`max_leaf`; or, for a step that flips the state, the steps that bring it back."""
    problem, asked = forecaster.timed_problem, forecaster.options.max_leaf
    if not (problem.repeated and (simulation := forecaster.simulation)):
        return asked
    lengths = range(1, min(LONGEST_PERIOD, forecaster.task.k or LONGEST_PERIOD) + 1)
    moduli = (abs(simulation.amplitude(problem, 0, length)) for length in lengths)
    if (best := max(itertools.islice(moduli, asked))) > REVIVAL:
        return asked
    # Where z only falls, as on a long chain, a longer leaf is no larger.
    return next((m for m, x in enumerate(moduli, asked + 1) if REVIVAL * x > best), asked)


def is_slow(method: str, problem: Problem) -> bool:
    """Whether its dry run takes the longest: on few sites, one that draws the bits of each shot."""
    return find_method(method).needs_bitstrings and problem.n <= AUTO_EXACT_QUBITS


def methods_for(forecaster: Forecaster) -> list[str]:
    """Those that can answer the task themselves."""
    needs_series = find_question(forecaster.task.kind).needs_series
    return [name for name in METHODS if not (needs_series and find_method(name).substitute)]


def forecast_with_any_control(
    forecaster: Forecaster, options: Options, most_expense: float = math.inf
) -> Forecast:
    """A method that may control a single gate does so where it cannot control a step."""
    forecast, task = forecaster.forecast(options, most_expense), forecaster.task
    has_choice = "control" in find_method(options.method).own_options and task.kind == "amplitude"
    if forecast.is_abandoned or not (forecast.failures and has_choice and task.k):
        return forecast
    step = forecaster.problem.step(0)
    if not isinstance(step, Step) or task.k * len(step.operations) > _MOST_GATES:
        return forecast
    other = forecaster.forecast(dataclasses.replace(options, control="gate"), most_expense)
    return forecast if other.failures else other


def _has_classical_leaf(problem: Problem) -> bool:
    return problem.n <= AUTO_EXACT_QUBITS or all(
        isinstance(step, Step)
        and len(step.operations) <= _SHALLOW * problem.n
        and all(len(op.sites) <= 2 for op in step.operations)
        for step in dict.fromkeys(problem.steps)
    )
