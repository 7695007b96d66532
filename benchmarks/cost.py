"""The cost, rounds and coverage of `optimal`, beside the Cramér–Rao limit for equal layers.

Counts are drawn from the free-fermion series of the Ising chain, J = 1, dt = 0.1, ψ = |+…+>, by
a backend that keeps its own accounts. Cost is the median of applications of U times ε².
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.sparse

import sandwich_cirq as sw
from sandwich_cirq.methods.joint.model import Model
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import Table, row_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import OracleBackend, ising_series, phase_miss

EPSILON = 0.03
CASES = ((100, 3.0, 29), (16, 1.0, 40), (10, 0.5, 38), (12, 0.2, 31))


def run(n, h, z, seed, **options):
    """The result for the last of the amplitudes `z`, and the backend that counted its cost."""
    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=h), state="+", dt=0.1)
    backend = OracleBackend(z, seed)
    options = {"epsilon": EPSILON, "backend": backend, "seed": seed} | options
    return sw.estimate_amplitude(problem, len(z) - 1, **options), backend


def equal_layer_limit(z, layers=12):
    """The least cost with z known, over evenly spaced layers at one angle: Elfving's program."""
    k = len(z) - 1
    shapes = [(a, m - a) for m in range(2, k + 1) for a in range(1, m // 2 + 1)]
    shapes += [
        (a,) * t + (b,)
        for t in range(2, layers + 1)
        for a in range(1, k // t + 1)
        for b in range(1, min(k - a * t, 2 * a) + 1)
    ]
    tests = [sw.HadamardTest(1, angle) for angle in np.pi * np.arange(32) / 32]
    tests += [sw.SandwichTest((m,)) for m in range(1, k + 1)]
    angles = np.pi * np.arange(1, 8) / 8
    tests += [sw.SandwichTest(s, (angle,) * (len(s) - 1)) for s in shapes for angle in angles]
    model, table = Model(SpanIndex.prefixes(k), z), Table.of(map(row_of, tests))
    p, jacobian = model.predict(table)
    variances = np.maximum(p * (1 - p), np.where(p < 0.5, 1e-6, 1e-3))
    scores = jacobian.T * (table.applications * variances) ** -0.5
    both_signs = scipy.sparse.hstack([scores, -scores])
    target = model.gradient_of(k, 1j / z[k].conjugate())
    return scipy.optimize.linprog(np.ones(2 * len(tests)), A_eq=both_signs, b_eq=target).fun ** 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--cases", type=int, nargs="+", default=range(len(CASES)))
    arguments = parser.parse_args()
    columns = "Case|Limit|Cost|Over limit|Circuits|Most rounds|Converged|Rms miss / ε|In 2σ|Worst σ"
    print("| " + columns.replace("|", " | ") + " |\n" + "|---" * 10 + "|")
    for n, h, k in (CASES[index] for index in arguments.cases):
        z = ising_series(n, 1.0, h, 0.1, k)
        results, backends = zip(*(run(n, h, z, s) for s in range(arguments.seeds)), strict=True)
        misses = np.array([abs(phase_miss(result.phase, z[k])) for result in results])
        z_scores = misses / [result.phase_error for result in results]
        cost = np.median([backend.applications for backend in backends]) * EPSILON**2
        limit = equal_layer_limit(z)
        print(
            f"| n={n}, h={h:g}, k={k} | {limit:,.0f} | {cost:,.0f} | {cost / limit:.2f} "
            f"| {np.median([len(backend.tests) for backend in backends]):.0f} "
            f"| {max(backend.rounds for backend in backends)} "
            f"| {np.mean([result.converged for result in results]):.0%} "
            f"| {np.sqrt(np.mean(misses**2)) / EPSILON:.2f} | {np.mean(z_scores < 2):.1%} "
            f"| {z_scores.max():.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
