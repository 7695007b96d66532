"""Forecasts beside real runs on random cases, and the cost of method="auto" over the least.

Every method that "auto" weighs is forecast, and then run with another seed. A method whose forecast
is over a hundred times the cost of auto's run is not run.
"""

import argparse
import itertools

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


def measure(number):
    """The real shots over the forecast for each method, and auto's cost over the least."""
    family, problem, task, backend, asked = random_case(number)
    adapted = adapt_backend(backend, problem)
    options = Options(method="auto", **asked).settled(adapted.defaults)
    forecaster = Forecaster(problem, task, options, adapted)
    asked["cost"] = options.cost
    auto, spent = real_run(problem, task, backend, method="auto", seed=1000 + number, **asked)
    ratios, costs = {}, {}
    for each in candidates(forecaster):
        forecast = forecaster.forecast(each, TOO_DEAR * spent)
        if forecast.run is None or forecast.is_abandoned:
            continue
        named = {"method": each.method, "leaf": each.leaf, "seed": 2000 + number}
        result, cost = real_run(problem, task, backend, **named, **asked)
        if result.converged:
            costs[each.method] = cost
        if result.converged != (not forecast.failures):
            ratios[each.method] = np.inf
        elif result.converged:
            ratios[each.method] = max(1, result.cost.shots) / max(1, forecast.run.cost.shots)
    least = min(costs.values(), default=np.inf)
    excess = max(1.0, spent / least) if auto.converged else np.inf if costs else np.nan
    return family, task, auto.method, ratios, excess


def row(name, cases):
    ratios = np.array([x for case in cases for x in case[3].values()])
    excess = np.array([case[4] for case in cases if not np.isnan(case[4])])
    return (
        f"| {name} | {len(cases)} | {len(ratios)} | {np.mean(abs(np.log2(ratios)) <= 1):.0%} "
        f"| {np.median(ratios):.2f} | {np.sum(excess <= 2)} of {len(excess)} | {excess.max():.1f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--each", action="store_true", help="print every case")
    arguments, cases = parser.parse_args(), []
    for number in range(arguments.first, arguments.first + arguments.cases):
        cases.append(case := measure(number))
        if arguments.each:
            ratios = ", ".join(f"{name} {x:.2f}" for name, x in case[3].items())
            print(
                f"{number} {case[0]}, {case[1]}: auto is {case[2]}, {case[4]:.2f}; {ratios}",
                flush=True,
            )
    print(
        "| Family | Cases | Forecasts | Within a factor of 2 | Real / forecast, median "
        "| `auto` within twice the least | Worst |"
    )
    print("|---" * 7 + "|")
    for family in dict.fromkeys(case[0] for case in cases):
        print(row(family, [case for case in cases if case[0] == family]))
    print(row("all", cases))


if __name__ == "__main__":
    main()
