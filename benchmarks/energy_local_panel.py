"""Quick fixed cases of energies and of `local`, on which `tuning.py` shows what a constant trades.

    python benchmarks/tuning.py sandwich_cirq.tuning.energy.PAIR_TURN 2.5 10 \\
        -- benchmarks/energy_local_panel.py far

Costs and errors are geometric means over the cases. A score is the miss, less the stated noise
bias, over the stated error. So few cases show a cost or a gross failure, but not a small change in
coverage.
"""

import argparse
import functools
import time
from typing import NamedTuple
from unittest import mock

import hard_levels
import local_coverage
import numpy as np
from energies import ground_energy
from scipy.stats import gmean

import sandwich_cirq as sw
from oracles import phase_miss
from sandwich_cirq.backend.protocol import find_backend

ising, xxz, hubbard = sw.models.ising, sw.models.xxz, sw.models.hubbard
posed = sw.Problem.from_hamiltonian


class Outcome(NamedTuple):
    shots: float
    applications: float
    circuits: float
    error: float  # with the stated noise bias
    rounds: int
    converged: bool
    score: float

    @classmethod
    def of(cls, result, miss, error):
        cost, bias = result.cost, result.noise_bias
        sizes = cost.shots, cost.applications, cost.circuits, error + bias
        return cls(*sizes, cost.rounds, result.converged, max(0.0, abs(miss) - bias) / error)


def energy(problem, precision, backend="auto", **options):
    """A case: a function from a seed to an outcome."""
    truth, backend = ground_energy(problem.hamiltonian), find_backend(backend, problem)

    def run(seed):
        result = sw.estimate_energy(problem, precision, backend=backend, seed=seed, **options)
        return Outcome.of(result, result.energy - truth, result.energy_error)

    return run


def phase(family, draw, epsilon=0.05, **further):
    """A case of `local`, on one problem of a family of benchmarks/local_coverage.py."""
    rng = np.random.default_rng([local_coverage.FAMILIES.index(family), draw])
    problem, k, truth, options = family(rng)
    options |= {"backend": find_backend(options.get("backend", "auto"), problem), **further}

    def run(seed):
        result = sw.estimate_amplitude(
            problem, k, epsilon=epsilon, method="local", seed=seed, **options
        )
        return Outcome.of(result, phase_miss(result.phase, truth), result.phase_error)

    return run


def series():
    """Energies by the sandwich: tilted, disordered, fermionic and crowded."""
    return [
        energy(posed(ising(2, h=1.0), "+"), 0.1),
        energy(posed(ising(3, h=2.0, g=0.4), "+"), 0.03),
        energy(posed(ising(3, J=[0.6, 1.3], h=[2.5, 1.2, 3.1]), "+"), 0.05),
        energy(posed(hubbard(2, mu=2.0), "1001", order="exact"), 0.05),
        energy(*hard_levels.crowded(1)),
    ]


def steps():
    """Energies at a tight precision, for which the time step is refined."""
    tilted = posed(ising(2, h=1.0, g=0.3), "+")
    return [
        *(energy(tilted, precision) for precision in (3e-3, 3e-5)),
        energy(posed(ising(3, J=[0.6, 1.3], h=[2.5, 1.2, 3.1]), "+"), 1e-3, method="hadamard"),
        energy(posed(hubbard(2, mu=2.0), "1001"), 3e-4, method="reference"),
    ]


def search():
    """Energies by the sandwich, with a light level close below a heavy one or a like one above."""
    ordered = energy(posed(ising(3, h=0.25), "0", order="exact"), 0.01)
    return [ordered, *(energy(*hard_levels.pair(seed, -1)) for seed in (1, 4))]


def survey():
    """Energies of chains whose band a survey narrows."""
    return [
        energy(posed(ising(7, h=3.0, g=0.3), "+"), 0.1, max_rounds=24, max_circuits=1500),
        energy(posed(ising(9, h=np.linspace(2, 4, 9)), "+"), 0.1),
    ]


def far():
    """Energies by the methods that read z directly, at far times."""
    drawn = [hard_levels.pair(seed, -1) for seed in range(3)]
    drawn += [hard_levels.crowded(1), hard_levels.tilted_chain(1)]
    return [
        *(energy(*case, method="hadamard") for case in drawn),
        energy(posed(xxz(4), "0101"), 0.01, method="reference"),
        energy(posed(hubbard(2, mu=2.0), "1001"), 0.003, method="reference", min_weight=0.05),
    ]


def limits():
    """Energies within few rounds, few circuits or a short depth."""
    magnon = functools.partial(energy, posed(xxz(3), "010"), 0.01, method="reference")
    tilted = functools.partial(energy, posed(ising(2, h=1.0, g=0.3), "+"), 0.05, max_shots=10**7)
    return [
        *(magnon(max_rounds=1), magnon(max_circuits=60), magnon(max_depth=2000)),
        *(tilted(max_rounds=1), tilted(max_rounds=3), tilted(max_circuits=400)),
        energy(posed(ising(2, h=2.5), "+"), 0.1, method="local", max_depth=24),
    ]


def noise():
    """Energies on `willow_pink`, at precisions that its noise allows and that it rules out."""
    noisy = functools.partial(energy, backend="willow_pink")
    return [
        noisy(posed(ising(2, h=2.0), "+"), 0.2, max_depth=40),
        noisy(posed(ising(2, h=1.0, g=0.3), "+"), 0.003, max_depth=40),
        *(noisy(posed(xxz(2, delta=0.5), "01"), x, method="reference") for x in (0.02, 0.002)),
    ]


def short():
    """Phases by `local` on chains that are read whole, many of them near a valley."""
    c = local_coverage
    draws = {
        c.strong_quench: (2, 3, 4),
        c.valley: (2, 3, 4, 5),
        c.tilted: (1, 2, 3),
    }
    draws |= {c.ring: (0, 1), c.entangled: (0, 1), c.long_strings: (1,), c.different_steps: (0, 1)}
    return [phase(family, draw) for family in draws for draw in draws[family]]


def long():
    """Phases by `local` on chains that are read in windows."""
    c = local_coverage
    draws = {c.disordered: (0, 1, 2), c.near_critical: (1,)}
    return [phase(family, draw, 0.1) for family in draws for draw in draws[family]]


def willow():
    """Phases by `local` on `willow_pink`."""
    family = local_coverage.on_willow
    return [*(phase(family, draw) for draw in (1, 2, 4)), phase(family, 0, leaf="hadamard")]


def rushed():
    """Phases by `local` within few rounds or few circuits."""
    c = local_coverage
    problems = [(c.ring, 1), (c.tilted, 2), (c.different_steps, 0), (c.on_willow, 0)]
    budgets = [{"max_rounds": 1}, {"max_rounds": 2}, {"max_circuits": 40}]
    return [phase(*problem, **budget) for problem in problems for budget in budgets]


GROUPS = [series, steps, search, survey, far, limits, noise, short, long, willow, rushed]


def measure(cases, seeds):
    """An `Outcome` of arrays, and the CPU seconds. No run forecasts a better method at its end."""
    start = time.process_time()
    with mock.patch("sandwich_cirq.planning.auto.better_method", return_value=[]):
        outcomes = [case(seed) for case in cases for seed in seeds]
    return Outcome(*np.array(outcomes).T), time.process_time() - start


def row(name, outcome, seconds):
    scores = outcome.score[outcome.converged > 0]
    cells = [name, *(f"{x:.3g}" for x in gmean(outcome[:4], axis=1))]
    cells += [f"{outcome.rounds.mean():.1f}", f"{len(scores)} of {len(outcome.score)}"]
    return f"| {' | '.join(cells)} | {scores.max(initial=0):.1f} | {seconds:.0f} |"


def main():
    groups = {group.__name__: group for group in GROUPS}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("groups", nargs="+", choices=groups)
    parser.add_argument("--seeds", type=int, default=1, help="for each case")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.seeds)
    print(
        "| Group | Shots | Applications | Circuits | Error | Rounds | Converged | Worst score | "
        f"CPU s |\n{'|---' * 9}|"
    )
    for name in arguments.groups:
        print(row(name, *measure(groups[name](), seeds)), flush=True)


if __name__ == "__main__":
    main()
