"""Plots the cost of each method against k, and prints the classical work of `optimal`.

The Ising chain has n = 10, J = 1, h = 0.5, dt = 0.1 and ψ = |+…+>. Each k is the one of the
largest |z_k| in its stretch, so that the curves show the way there and not the size of z_k.
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np
from cost import EPSILON, ising_series, run
from threadpoolctl import threadpool_limits

import sandwich_cirq as sw
from sandwich_cirq.reporting.plots import new_figure

N, H = 10, 0.5
METHODS = ("paper", "sequential", "tree", "optimal", "hadamard", "reversal")
STRETCHES = ((2, 2), (4, 4), (8, 8), (16, 20), (30, 40), (60, 80), (100, 128))


def plot_costs(z, seeds, path):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(N, J=1.0, h=H), state="+", dt=0.1)
    steps = [low + int(abs(z[low : high + 1]).argmax()) for low, high in STRETCHES]
    figure = new_figure()
    axes = figure.subplots()
    print("| Method | " + " | ".join(f"k={k}" for k in steps) + " |")
    print("|---" * (len(steps) + 1) + "|")
    for method in METHODS:
        costs = []
        for k in steps:
            options = {"epsilon": EPSILON, "method": method, "backend": "exact"}
            results = [sw.estimate_amplitude(problem, k, seed=s, **options) for s in range(seeds)]
            spent = [result.cost.applications if result.converged else np.inf for result in results]
            costs.append(np.median(spent) * EPSILON**2)
        print(f"| `{method}` | " + " | ".join(f"{cost:.1e}" for cost in costs) + " |", flush=True)
        dashes = "--" if method in ("hadamard", "reversal") else "-"
        label = f"{method} (needs more than U)" if method == "reversal" else method
        label = "hadamard (controls all of $U^k$)" if method == "hadamard" else label
        axes.loglog(
            steps, costs, dashes, marker="o", linewidth=1 + 2 * (method == "optimal"), label=label
        )
    axes.set(xlabel="k", ylabel="applications of U × ε²")
    axes.set_title(f"The cost of a phase: Ising chain, n = {N}, h = {H}")
    axes.legend()
    figure.savefig(path, dpi=110)


def classical_work(z):
    print("\n| k | CPU seconds | Peak memory, MB | Rounds | Converged |\n" + "|---" * 5 + "|")
    for k in (100, 1000):
        start = time.process_time()
        result, backend = run(N, H, z[: k + 1], seed=0)
        seconds = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {k} | {seconds:.1f} | {peak:.0f} | {backend.rounds} | {result.converged} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--output", type=Path, default=Path("cost_against_k.png"))
    arguments = parser.parse_args()
    series = ising_series(N, 1.0, H, 0.1, 1000)
    with threadpool_limits(1):
        plot_costs(series, arguments.seeds, arguments.output)
        classical_work(series)
