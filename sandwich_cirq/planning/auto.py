"""`method="auto"`, and the note on a cheaper method."""

import dataclasses
import math
from typing import Any, Literal

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.classical.rough_simulation import rough_amplitudes
from sandwich_cirq.errors import InputError
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import AUTO, Options
from sandwich_cirq.planning.context import BackendContext
from sandwich_cirq.planning.formula_choice import best_order
from sandwich_cirq.planning.ranking import Candidate, Ranking, forecast_problem, steps_to_forecast
from sandwich_cirq.planning.rough_costs import ROUGH_COSTS
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.text import count_text
from sandwich_cirq.results import AmplitudeResult, SeriesResult
from sandwich_cirq.storage.records import Fallback, MethodChoice
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task

# −ln |z| for each site, where nothing can be simulated: that of a weak quench. More turns to
# `local` on fewer sites.
_ASSUMED_RATE = 0.015
_NOTABLE_SAVING = 10


def rank_methods(
    problem: Problem, task: Task, options: Options, backend: AdaptedBackend | None
) -> tuple[Ranking, bool]:
    """The forecasts before any shot, and whether a simulation gave their moduli."""
    timed, k = forecast_problem(problem, task), steps_to_forecast(task)
    if amplitude := rough_amplitudes(timed, k):
        moduli = [abs(amplitude(0, m)) for m in range(k, 0, -1)][::-1]
    else:
        moduli = [math.exp(-_ASSUMED_RATE * problem.n)]
    setting = BackendContext(options, backend, RunState()).setting(timed, options)
    return Ranking(timed, task, options, setting, moduli), amplitude is not None


def choose_automatically(
    problem: Problem, task: Task, options: Options, backend: AdaptedBackend | None
) -> MethodChoice:
    """The method of least forecast time on a device, and of least cost on any other backend."""
    default = MethodChoice(1, Options.method, find_method(Options.method).leaf)
    if task.k == 0 or (task.kind == "energy" and not problem.repeated):
        return default
    order: Literal[2, 4] | None = None
    if task.kind == "energy" and problem.order in (2, 4):
        order = best_order(problem, task.accuracy, noisy=bool(options.mitigate))
        problem = problem if order == problem.order else problem.with_order(order)
    ranking, simulated = rank_methods(problem, task, options, backend)
    candidates = ranking.candidates()
    if (best := next(candidates, None)) is None:
        return default  # which will say what max_depth it needs
    second = next(candidates, None)
    source = "a rough simulation" if simulated else "the problem's structure alone"
    chosen = f'method="auto" chose {best.method!r}'
    chosen += "" if find_method(best.method).baseline else f" with a {best.leaf} leaf"
    chosen += f" and a formula of order {order}" if order else ""
    reason = f"{chosen}. From {source}, it needs {_needs(best, ranking)}"
    if second:
        doubt = "" if second.cost.is_safe else ", and may not be right here"
        needs = _needs(second, ranking)
        needs = "little more" if needs == _needs(best, ranking) else needs
        reason += f"; the next best, {second.method!r}, needs {needs}{doubt}"
    reason += "." if best.cost.is_safe else ". No method is sure to withstand this much noise."
    fallback = None
    if second and find_method(best.method).has_guards:
        fallback = Fallback(second.method, second.leaf, second.cost.total_shots)
    return MethodChoice(1, best.method, best.leaf, order, reason, fallback)


def fall_back(
    choice: MethodChoice, result: Any, round_: int, shots_left: int
) -> MethodChoice | None:
    """The choice that follows a method whose guards have stopped it, if one fits the shots."""
    if result.converged or choice.fallback is None or choice.fallback.shots > shots_left:
        return None
    method, leaf = choice.fallback.method, choice.fallback.leaf
    cause = next(iter(result.warnings), "").partition(" Use ")[0]
    reason = (
        f"{choice.method!r} did not converge, so {method!r} ran from round {round_} on. {cause}"
    )
    return MethodChoice(round_, method, leaf, choice.order, reason.strip())


def cheaper_method_note(
    problem: Problem,
    task: Task,
    options: Options,
    context: BackendContext,
    result: Any,
    spent: float,
) -> tuple[str, ...]:
    """Names a method that would cost a tenth, by the moduli that the run itself has measured.

    `spent` is in the units of `RoughCost.expense`.
    """
    if isinstance(result, AmplitudeResult):
        moduli = [result.modulus] if result.modulus > 3 * result.modulus_error else []
    elif isinstance(result, SeriesResult):
        moduli = abs(result.values[1:]).tolist()
    else:
        moduli = [level.weight for level in result.levels[:1]]
        problem = (
            context.at_dt(problem, result.dt) if result.dt and problem.hamiltonian else problem
        )
    if not moduli or not spent or not problem.steps:
        return ()
    ranking = Ranking(
        problem, task, options, context.setting(problem, options), moduli, hurried=True
    )
    # An energy's forecast is rougher, and must also hold against that of the method that ran.
    is_rougher = task.kind == "energy" and options.method in ROUGH_COSTS
    own = ranking.forecast(options.method) if is_rougher else None
    most = min(spent, own.expense if own else math.inf) / _NOTABLE_SAVING
    try:
        best = next((x for x in ranking.candidates(most) if x.method != options.method), None)
    except InputError:
        return ()
    if best is None or not best.cost.is_safe:
        return ()
    return (
        f"method={best.method!r} would need {_needs(best, ranking)} here, under a tenth of this "
        f"run's cost. method={AUTO!r} chooses for you.",
    )


def with_choice(
    problem: Problem, options: Options, choice: MethodChoice
) -> tuple[Problem, Options]:
    if choice.order and choice.order != problem.order:
        problem = problem.with_order(choice.order)
    return problem, dataclasses.replace(options, **choice.options)


def _needs(candidate: Candidate, ranking: Ranking) -> str:
    def rounded(value: float) -> str:
        return count_text(float(f"{value:.1g}"))

    shots = f"about {rounded(candidate.cost.total_shots)} shots"
    if ranking.models.timing:
        return f"{shots} and {rounded(candidate.expense)} s"
    return f"{shots} at a cost of {rounded(candidate.expense)}"
