"""What each constant of `tuning/driver.py` trades, on quick runs with and without budgets.

A row gives the cost as a geometric mean over that at the values in use, the mean rounds, and the
runs that converged.
"""

import argparse
import sys

import numpy as np

import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.planning import auto
from sandwich_cirq.tuning import driver

TRIED = {
    "FEWEST_SHOTS": (8, 32),
    "LEAST_GROWTH": (0.25, 1.0),
    "CIRCUITS_A_STEP": (10, 40),
    "USUAL_ROUNDS": (3, 12),
    "AIM": (0.97, 0.9925),
    "LAST_AIM": (0.76, 0.94),
    "LARGEST_PART": (0.3, 0.9),
    "SEARCH_GROWTH": (6.0, 24.0),
    "SEARCH_SHARE": (0.025, 0.1),
    "PILOT_CIRCUITS": (0.4, 0.85),
    "TYPICAL_MODULUS": (0.25, 1.0),
    "PILOT_ERROR": (0.075, 0.3),
    "PLAN_EXCESS": (1.1, 2.0),
    "FEW_ROUNDS": (2,),
}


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


def assign(name, value):
    """In every module that has imported the constant."""
    former = getattr(driver, name)
    for key, module in list(sys.modules.items()):
        if key.startswith("sandwich_cirq.") and vars(module).get(name) is former:
            setattr(module, name, value)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*TRIED])
    parser.add_argument("--seeds", type=int, default=8)
    arguments, backend = parser.parse_args(), ExactBackend()
    auto.better_method = lambda *_: []  # the note would only take time
    cost, rounds, converged = measure(arguments.seeds, backend)
    print("| Constant | Value | Cost | Rounds | Converged |\n|---|---|---|---|---|")
    print(f"| all | in use | 1.00 | {rounds:.1f} | {converged:.0%} |", flush=True)
    for name in arguments.names:
        in_use = getattr(driver, name)
        for value in TRIED[name]:
            assign(name, value)
            other, rounds, converged = measure(arguments.seeds, backend)
            figures = f"{np.exp(other - cost):.2f} | {rounds:.1f} | {converged:.0%}"
            print(f"| `{name}` | {value} | {figures} |", flush=True)
            assign(name, in_use)


if __name__ == "__main__":
    main()
