"""The cost, rounds and coverage of `tree` and `paper`, and their classical work for large k.

Counts are drawn from the free-fermion series of the Ising chain, J = 1, dt = 0.1, ψ = |+…+>, by
a backend that keeps its own accounts. Cost is the median of applications of U times ε².
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np

import sandwich_cirq as sw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import OracleBackend, ising_series, phase_miss

EPSILON = 0.03
CASES = ((100, 3.0, 29), (100, 3.0, 100), (16, 1.0, 40), (10, 0.5, 38), (12, 0.2, 31))
LONG_CHAIN = (6, 1.5)


def run(n, h, z, method, seed):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=h), state="+", dt=0.1)
    backend = OracleBackend(z, seed)
    result = sw.estimate_amplitude(
        problem, len(z) - 1, epsilon=EPSILON, backend=backend, method=method, seed=seed
    )
    return result, backend


def coverage(seeds):
    print("| Case | Method | Cost | Over `plan_tree` | Rounds | Converged | Rms miss / ε | In 2σ |")
    print("|---" * 8 + "|")
    for n, h, k in CASES:
        z = ising_series(n, 1.0, h, 0.1, k)
        planned = sw.plan_tree(z).cost
        for method in ("tree", "paper"):
            runs = [run(n, h, z, method, seed) for seed in range(seeds)]
            done = [(result, backend) for result, backend in runs if result.converged]
            cells = ["", "", "", f"{len(done) / seeds:.0%}", "", ""]
            if done:
                cost = np.median([backend.applications for _, backend in done]) * EPSILON**2
                rounds = np.median([backend.rounds for _, backend in done])
                misses = np.array([phase_miss(result.phase, z[k]) for result, _ in done])
                errors = np.array([result.phase_error for result, _ in done])
                cells[:3] = f"{cost:.1e}", f"{cost / planned:.2f}", f"{rounds:.0f}"
                cells[4] = f"{np.sqrt(np.mean(misses**2)) / EPSILON:.2f}"
                cells[5] = f"{np.mean(abs(misses) < 2 * errors):.1%}"
            print(f"| n={n}, h={h:g}, k={k} | {method} | {' | '.join(cells)} |", flush=True)


def reach():
    print(
        "| k | Cost | Over `plan_tree` | Rounds | Miss / error | `tree`, s | `plan_tree`, s | MB |"
    )
    print("|---" * 8 + "|")
    n, h = LONG_CHAIN
    series = ising_series(n, 1.0, h, 0.1, 10_000)
    for k in (100, 1_000, 10_000):
        z = series[: k + 1]
        start = time.process_time()
        result, backend = run(n, h, z, "tree", 0)
        middle = time.process_time()
        planned = sw.plan_tree(z).cost
        end = time.process_time()
        cost = backend.applications * EPSILON**2
        print(
            f"| {k:,} | {cost:.1e} | {cost / planned:.2f} | {backend.rounds} "
            f"| {abs(phase_miss(result.phase, z[k])) / result.phase_error:.1f} "
            f"| {middle - start:.2f} | {end - middle:.2f} "
            f"| {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=100)
    coverage(parser.parse_args().seeds)
    print()
    reach()
