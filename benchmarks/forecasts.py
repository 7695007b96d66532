"""Forecasts beside real runs on random cases, and the cost of method="auto" over the least.

Every method that "auto" weighs is forecast, and then run with another seed. A method whose forecast
is over a hundred times the cost of auto's run is not run.
"""

import argparse
import itertools
from typing import NamedTuple

import cirq
import numpy as np

import sandwich_cirq as sw
from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.options import Options
from sandwich_cirq.planning.forecast import Forecaster
from sandwich_cirq.planning.recommendation import candidates
from sandwich_cirq.run.loop import open_state, take_rounds
from sandwich_cirq.run.run import Run
from sandwich_cirq.task import Task

FAMILIES = ("amplitude",) * 4 + ("series",) * 2 + ("energy", "long chain", "noisy", "noisy")
TOO_DEAR = 100
HEADER = (
    "Family",
    "Cases",
    "Forecasts",
    "Within a factor of 2",
    "`auto` within twice the least",
    "With the bias",
)


def random_problem(rng, n, *, is_gentle=False):
    """A gentle quench keeps each site near its first state, as the methods for long chains need."""
    kind, dt = rng.integers(2 if is_gentle else 5), rng.uniform(0.05, 0.15)
    h = rng.uniform(2.0, 4.0) if is_gentle else rng.uniform(0.5, 3.0)
    if kind == 0:
        tilt = rng.choice([0.0, rng.uniform(0.1, 0.6)])
        hamiltonian, state = sw.models.ising(n, h=h, g=tilt), "+"
    elif kind == 1:
        line = cirq.LineQubit.range(n)
        bonds = sum(
            cirq.Z(a) * cirq.Z(b) * rng.uniform(0.5, 1.2) for a, b in itertools.pairwise(line)
        )
        fields = sum(
            cirq.X(a) * h * rng.uniform(0.8, 1.2) + cirq.Z(a) * rng.normal(0, 0.2) for a in line
        )
        hamiltonian, state = -bonds - fields, "+"
    elif kind == 2:
        hamiltonian, state = sw.models.ising(n, h=h, periodic=True), rng.choice(["+", "0"])
    elif kind == 3:
        hamiltonian = sw.models.xxz(n, delta=rng.uniform(-1, 1.5))
        state = "".join(rng.permutation(list("01" + "".join(rng.choice(["0", "1"], n - 2)))))
    else:
        sites = max(2, n // 2)
        hamiltonian, state = (
            sw.models.hubbard(sites, U=rng.uniform(1, 6)),
            ("1001" * n)[: 2 * sites],
        )
    return sw.Problem.from_hamiltonian(hamiltonian, str(state), dt=dt)


def random_case(number):
    rng, family = np.random.default_rng([19, number]), FAMILIES[number % len(FAMILIES)]
    epsilon, options = float(np.exp(rng.uniform(np.log(0.005), np.log(0.1)))), {}
    either = str(rng.choice(["amplitude", "series"]))
    if family == "energy":
        task, n, options = Task("energy", epsilon), rng.integers(3, 6), {"min_weight": 0.1}
    elif family == "long chain":
        task, n = Task(either, max(epsilon, 0.03), int(rng.integers(4, 11))), rng.integers(24, 61)
    elif family == "noisy":
        task, n = Task(either, max(epsilon, 0.03), int(rng.integers(2, 7))), rng.integers(3, 6)
    else:
        task, n = Task(family, epsilon, int(rng.integers(2, 21))), rng.integers(3, 11)
        options = {"cost": str(rng.choice(["applications", "depth"]))}
    problem = random_problem(rng, int(n), is_gentle=family == "long chain")
    return family, problem, task, "willow_pink" if family == "noisy" else "auto", options


def real_run(problem, task, backend, **options):
    """The result, and its cost in the measure that "auto" minimises."""
    adapted = adapt_backend(backend, problem)
    with open_state(problem, task, Options(**options), adapted, None) as (settled, state):
        run = Run(problem, task, settled, adapted, state)
        take_rounds(run, adapted)
        return run.result(), run.stage.expense


class Outcome(NamedTuple):
    """`ratios` are the real shots over the forecast; infinite where only one of the two converged.

    `excess` is the cost of auto's run over the least, and `weighted` the same for the cost times
    1 + (noise_bias / 2ε)². Both are NaN where no method converged.
    """

    family: str
    chosen: str
    ratios: dict[str, float]
    excess: float
    weighted: float


def measure(number):
    family, problem, task, backend, asked = random_case(number)
    adapted = adapt_backend(backend, problem)
    options = Options(method="auto", **asked).settled(adapted.defaults)
    forecaster, asked["cost"] = Forecaster(problem, task, options, adapted), options.cost

    def prices(result, cost):
        return np.array([cost, cost * (1 + (np.max(result.noise_bias) / 2 / task.accuracy) ** 2)])

    auto, spent = real_run(problem, task, backend, method="auto", seed=1000 + number, **asked)
    ratios, costs = {}, []
    for each in candidates(forecaster):
        forecast = forecaster.forecast(each, TOO_DEAR * spent)
        if forecast.run is None or forecast.is_abandoned:
            continue
        named = {"method": each.method, "leaf": each.leaf, "seed": 2000 + number}
        result, cost = real_run(problem, task, backend, **named, **asked)
        if result.converged:
            costs.append(prices(result, cost))
        if result.converged == bool(forecast.failures):
            ratios[each.method] = np.inf
        elif result.converged:
            ratios[each.method] = max(1, result.cost.shots) / max(1, forecast.run.cost.shots)
    excess = np.full(2, np.inf if costs else np.nan)
    if auto.converged:
        excess = prices(auto, spent) / np.min([prices(auto, spent), *costs], axis=0)
    return Outcome(family, auto.method, ratios, *excess.tolist())


def row(name, cases):
    ratios = np.array([x for case in cases for x in case.ratios.values()])
    cells = [name, len(cases), len(ratios), f"{np.mean(abs(np.log2(ratios)) <= 1):.0%}"]
    for excess in np.transpose([(case.excess, case.weighted) for case in cases]):
        known = excess[~np.isnan(excess)]
        cells.append(f"{np.sum(known <= 2)} of {len(known)}, worst {known.max():.1f}")
    return f"| {' | '.join(map(str, cells))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100, help="the number of the first case")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--each", action="store_true", help="print every case")
    arguments, cases = parser.parse_args(), []
    for number in range(arguments.first, arguments.first + arguments.cases):
        cases.append(measure(number))
        if arguments.each:
            print(number, cases[-1], flush=True)
    print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
    for family in dict.fromkeys(case.family for case in cases):
        print(row(family, [case for case in cases if case.family == family]))
    print(row("all", cases))


if __name__ == "__main__":
    main()
