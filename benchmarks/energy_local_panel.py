"""Quick fixed cases of energies and of `local`, run again at other values of a constant.

    python benchmarks/energy_local_panel.py far --vary energy.PAIR_TURN 2.5 10

A name is that of a constant in `sandwich_cirq.tuning`, or the full name of any other. It is
replaced in the running process, which keeps the simulators' caches, so nothing follows that was
computed from it on import; benchmarks/tuning.py does that. A ratio is a geometric mean over the
cases, relative to the values in use. A score is the miss, less the stated noise bias, over the
stated error. So few cases show a cost or a gross failure, but not a small change in coverage.
"""

import argparse
import ast
import contextlib
import functools
import importlib
import sys
import time
from typing import NamedTuple
from unittest import mock

import hard_levels
import local_coverage
import numpy as np
from energies import ground_energy

import sandwich_cirq as sw
from oracles import phase_miss
from sandwich_cirq.backend.protocol import find_backend
from sandwich_cirq.methods.local import log_sum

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


@contextlib.contextmanager
def replaced(constant, value):
    """In its own module, and in every module that has imported it by name."""
    prefix = "" if constant.startswith("sandwich_cirq.") else "sandwich_cirq.tuning."
    home, _, name = (prefix + constant).rpartition(".")
    old = getattr(importlib.import_module(home), name)
    with contextlib.ExitStack() as stack:
        for path, module in list(sys.modules.items()):
            if path.startswith("sandwich_cirq.") and vars(module).get(name) is old:
                stack.enter_context(mock.patch.object(module, name, value))
        yield


def measure(cases, seeds):
    """An `Outcome` of arrays, and the CPU seconds. No run forecasts a better method at its end."""
    start = time.process_time()
    log_sum._kernels.cache_clear()
    with mock.patch("sandwich_cirq.planning.auto.better_method", return_value=[]):
        outcomes = [case(seed) for case in cases for seed in seeds]
    return Outcome(*np.array(outcomes).T), time.process_time() - start


def row(name, outcome, seconds, usual):
    ratios = np.exp(np.log(np.divide(outcome[:4], usual[:4])).mean(axis=1))
    scores = outcome.score[outcome.converged > 0]
    cells = [name, *(f"{x:.2f}" for x in ratios), f"{outcome.rounds.mean():.1f}"]
    cells += [f"{len(scores)} of {len(outcome.score)}", f"{scores.max(initial=0):.1f}"]
    changed = np.any(np.array(outcome) != np.array(usual), axis=0).sum()
    return f"| {' | '.join(cells)} | {changed} | {seconds:.0f} |"


def main():
    groups = {group.__name__: group for group in GROUPS}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("groups", nargs="+", choices=groups)
    parser.add_argument("--seeds", type=int, default=1, help="for each case")
    parser.add_argument(
        "--vary", nargs="+", action="append", default=[], metavar=("NAME", "VALUE"), help="literals"
    )
    arguments = parser.parse_args()
    cases, seeds = [x for name in arguments.groups for x in groups[name]()], arguments.seeds
    print(
        "| Constant | Shots | Applications | Circuits | Error | Rounds | Converged | Worst score | "
        f"Runs changed | CPU s |\n{'|---' * 10}|"
    )
    usual, seconds = measure(cases, range(seeds))
    print(row("as in use", usual, seconds, usual), flush=True)
    print(row("other seeds", *measure(cases, range(seeds, 2 * seeds)), usual), flush=True)
    for constant, *values in arguments.vary:
        for value in values:
            with replaced(constant, ast.literal_eval(value)):
                print(
                    row(f"{constant} = {value}", *measure(cases, range(seeds)), usual), flush=True
                )


if __name__ == "__main__":
    main()
