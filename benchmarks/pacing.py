"""Quick runs with and without budgets, on which `tuning.py` shows what a driver's constant trades.

    python benchmarks/tuning.py sandwich_cirq.tuning.driver.LAST_AIM 0.76 0.94 \\
        -- benchmarks/pacing.py

The cost is the geometric mean of the applications of U.
"""

import argparse

import numpy as np

import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.planning import auto


def problem(hamiltonian, state):
    return sw.Problem.from_hamiltonian(hamiltonian, state, dt=0.1)


TILTED = problem(sw.models.ising(5, h=2.0, g=0.4), "+")
DISORDERED = problem(sw.models.ising(8, h=[0.4, 0.7, 0.3, 0.6, 0.5, 0.8, 0.4, 0.5]), "+")
HUBBARD = problem(sw.models.hubbard(3, U=3.0), "100110")
PANEL = [
    (sw.estimate_amplitude, TILTED, {"k": 12}),
    (sw.estimate_amplitude, TILTED, {"k": 12, "max_circuits": 200}),
    (sw.estimate_amplitude, TILTED, {"k": 12, "max_rounds": 1}),
    (sw.estimate_amplitude, DISORDERED, {"k": 14}),
    (sw.estimate_amplitude, DISORDERED, {"k": 14, "max_rounds": 3, "max_circuits": 80}),
    (sw.estimate_amplitude, DISORDERED, {"k": 14, "method": "tree"}),
    (sw.estimate_amplitude, DISORDERED, {"k": 15, "method": "hadamard", "max_rounds": 3}),
    (sw.estimate_amplitude, HUBBARD, {"k": 9, "method": "reference", "max_rounds": 2}),
    (sw.estimate_series, HUBBARD, {"k": 8, "max_rounds": 3}),
    (sw.estimate_energy, HUBBARD, {"precision": 0.1, "method": "reference", "min_weight": 0.1}),
]


def measure(seeds, backend):
    """The logarithm of the cost, the rounds and the convergence, each a mean over all runs."""
    runs = [
        estimate(at, backend=backend, seed=seed, **options)
        for estimate, at, options in PANEL
        for seed in range(seeds)
    ]
    return np.mean(
        [(np.log(x.cost.applications), x.cost.rounds, x.converged) for x in runs], axis=0
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    arguments, backend = parser.parse_args(), ExactBackend()
    auto.better_method = lambda *_: []  # the note would only take time
    cost, rounds, converged = measure(arguments.seeds, backend)
    print("| Cost | Rounds | Converged |\n|---|---|---|")
    print(f"| {np.exp(cost):.3g} | {rounds:.1f} | {converged:.0%} |")


if __name__ == "__main__":
    main()
