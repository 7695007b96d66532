"""method="auto", and the note on a better method. Both act on the one recommender's forecasts."""

import dataclasses
import math

from sandwich_cirq.formulas.product import Order
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import AUTO, Options
from sandwich_cirq.planning.energy_order import energy_order
from sandwich_cirq.planning.forecast import Forecast, Forecaster
from sandwich_cirq.planning.recommendation import candidates, is_slow, recommend
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.reference import is_quick_to_search
from sandwich_cirq.questions.energy.facts import LOOSEST_THRESHOLD
from sandwich_cirq.reporting.text import count_text
from sandwich_cirq.results.diagnostics import Diagnostic, note
from sandwich_cirq.storage.records import MethodChoice

_NOTABLE_SAVING = 10


def first_choice(forecaster: Forecaster) -> MethodChoice:
    """The recommended method; or, where none would converge, the one that would come nearest."""
    problem, task = forecaster.problem, forecaster.task
    default = MethodChoice(1, Options.method, find_method(Options.method).leaf)
    if task.k == 0 or (task.k is None and not problem.repeated):
        return default
    recommendation = recommend(forecaster)
    if (chosen := recommendation.nearest) is None:
        return default  # which will say what it lacks
    order: Order | None = None
    if task.kind == "energy" and problem.order in (2, 4) and not problem.chosen:
        order = energy_order(problem, task.accuracy, noisy=bool(forecaster.options.mitigate))
    options = chosen.options
    reason = f'method="auto" chose {options.method!r}'
    reason += "" if find_method(options.method).baseline else f" with a {options.leaf} leaf"
    reason += _longer_leaf(forecaster, options)
    reason += f" and a formula of order {order}" if order else ""
    reason += f". From {forecaster.model.description}, "
    if recommendation.best:
        reason += f"it needs {_needs(chosen)}, and no other method needs clearly less."
    else:
        reason += f"no method converges as asked, and this comes nearest, in {_needs(chosen)}."
    return _as_choice(forecaster, 1, chosen, order, reason)


def second_choice(
    forecaster: Forecaster, first: MethodChoice, cause: Diagnostic, round_: int
) -> MethodChoice | None:
    """What follows a method that its guards have stopped, if any would converge on the rest."""
    if (chosen := recommend(forecaster, excluded=[first.method]).best) is None:
        return None
    reason = (
        f"{first.method!r} did not converge ({cause.code}), so {chosen.options.method!r} ran from "
        f"round {round_} on."
    )
    return _as_choice(forecaster, round_, chosen, first.order, reason)


def with_choice(
    problem: Problem, options: Options, choice: MethodChoice
) -> tuple[Problem, Options]:
    if choice.order and choice.order != problem.order:
        problem = problem.with_order(choice.order)
    return problem, dataclasses.replace(options, **choice.options)


def better_method(forecaster: Forecaster, spent: float | None) -> list[Diagnostic]:
    """Names a method that would cost a tenth of what a run has `spent`.

    For a run that has not converged that is None, and any method that would is named.
    """
    most = math.inf if spent is None else spent / _NOTABLE_SAVING
    own, has_tried_direct = find_method(forecaster.options.method), False
    for options in candidates(forecaster):
        method = find_method(options.method)
        options = dataclasses.replace(options, leaf=method.leaf)
        if method is own or (method.needs_reference and not is_quick_to_search(forecaster.problem)):
            continue
        if forecaster.task.k is None and is_slow(options.method, forecaster.problem):
            continue
        # The methods that read z directly cost alike, and the default has the tests of the rest.
        if (method.fringe and has_tried_direct and spent) or _follows_the_default(options.method):
            continue
        forecast = forecaster.forecast(options, most)
        has_tried_direct |= bool(method.fringe and forecast.run)
        if forecast.score < most and forecast.noise_bias <= _NOTABLE_SAVING * forecast.goal:
            gain = "converge" if spent is None else "cost under a tenth of this run"
            message = (
                f"method={options.method!r}{_longer_leaf(forecaster, options)} would need "
                f"{_needs(forecast)} here, and so {gain}. method={AUTO!r} chooses for you."
            )
            return [note("better_method", message + _with_heavier_levels(forecaster, forecast))]
    return []


def _with_heavier_levels(forecaster: Forecaster, forecast: Forecast) -> str:
    """Most shots of a cheap energy go to ruling out a light level below it."""
    if forecaster.task.kind != "energy" or forecast.options.min_weight:
        return ""
    heavier = dataclasses.replace(forecast.options, min_weight=LOOSEST_THRESHOLD)
    if not (other := forecaster.forecast(heavier, forecast.score / 2)).score < forecast.score / 2:
        return ""
    return (
        f" If no level of a weight under {LOOSEST_THRESHOLD} need be ruled out, "
        f"min_weight={LOOSEST_THRESHOLD} brings that to {_needs(other)}."
    )


def _follows_the_default(name: str) -> bool:
    return (find_method(name).precedence or 0) > (find_method(Options.method).precedence or 0)


def _as_choice(
    forecaster: Forecaster,
    round_: int,
    forecast: Forecast,
    order: Order | None,
    reason: str,
) -> MethodChoice:
    chosen = forecast.options
    choice = MethodChoice(round_, chosen.method, chosen.leaf, order, reason, control=chosen.control)
    is_longer = _longer_leaf(forecaster, chosen)
    return dataclasses.replace(choice, max_leaf=chosen.max_leaf) if is_longer else choice


def _longer_leaf(forecaster: Forecaster, chosen: Options) -> str:
    is_longer = chosen.max_leaf > forecaster.options.max_leaf
    return f" (max_leaf={chosen.max_leaf}, since the step flips the state)" * is_longer


def _needs(forecast: Forecast) -> str:
    def rounded(value: float) -> str:
        return count_text(float(f"{value:.2g}"))

    assert forecast.run is not None
    shots = f"about {rounded(forecast.run.cost.shots)} shots"
    if forecast.run.seconds:
        return f"{shots} and {rounded(forecast.run.seconds)} s"
    if forecast.run.expense == forecast.run.cost.shots:
        return shots
    return f"{shots} at a cost of {rounded(forecast.run.expense)}"
