"""Three levels of stretched molecules, an energy of 18 qubits, and Hubbard sites on Willow."""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sandwich_cirq as sw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from molecules import hydrogen_chain, molecule

PRECISION = 0.0016
METHANE = "C 0 0 0; H .629 .629 .629; H -.629 -.629 .629; H -.629 .629 -.629; H .629 -.629 -.629"


def water(length):
    y, z = (length * f(math.radians(52.25)) for f in (math.sin, math.cos))
    return f"O 0 0 0; H 0 {y} {z}; H 0 {-y} {z}"


def loaded(atoms, active=None):
    with tempfile.TemporaryDirectory() as folder:
        return molecule(Path(folder), atoms, active)


def levels(seeds):
    """No constant was tuned at these lengths. Each level is held against the nearest true one."""
    cases = {
        "H2O, 2.0 Å": (water(2.0), (6, 8)),
        "H4, 2.0 Å": (hydrogen_chain(4, 2.0), None),
        "N2, 1.7 Å": ("N 0 0 0; N 0 0 1.7", (6, 6)),
    }
    for name, case in cases.items():
        problem, solve = loaded(*case)
        energies, vectors = solve(nroots=400, pspace_size=400)
        truth = np.array([x for x, v in zip(energies, vectors, strict=True) if v[0, 0] ** 2 > 0.01])
        asked = {"levels": 3, "method": "reference", "max_shots": 10**6}
        runs = [sw.estimate_energy(problem, PRECISION, seed=seed, **asked) for seed in seeds]
        found = [level for run in runs if run.converged for level in run.levels[:3]]
        misses = np.array([abs(truth - level.energy).min() for level in found])
        scores = misses / [level.error for level in found]
        print(
            f"{name}: {sum(run.converged for run in runs)} of {len(runs)} converge, in at most "
            f"{max(run.cost.shots for run in runs):.1e} shots; worst miss "
            f"{1e3 * misses.max(initial=0):.2f} mHa, and {scores.max(initial=0):.1f} errors",
            *{text for run in runs for text in run.warnings},
            flush=True,
        )


def methane(seeds):
    problem, solve = loaded(METHANE)
    truth, start = solve()[0], time.process_time()
    run = sw.estimate_energy(problem, PRECISION, method="auto", min_weight=0.05, seed=seeds[0])
    print(
        f"CH4, {problem.n} qubits: converged {run.converged}, miss {run.energy - truth:+.5f}, "
        f"{run.cost.shots:.1e} shots, {time.process_time() - start:.0f} s"
    )


def hubbard(seeds):
    model, truth = sw.models.hubbard(4, U=4.0, electrons=(2, 2)), -1.9531453
    asked = {"method": "reference", "backend": "willow_pink", "max_shots": 4 * 10**6}
    for state, own in (("mean_field", seeds), ("neel", seeds[:1])):
        for seed in own:
            problem = sw.Problem.from_hamiltonian(model, state)
            run = sw.estimate_energy(problem, 0.2, seed=seed, **asked)
            print(
                f"{state}, seed {seed}: converged {run.converged}, miss {run.energy - truth:+.3f}, "
                f"total {run.total_error:.3f}, {run.cost.shots:.1e} shots",
                flush=True,
            )


if __name__ == "__main__":
    parts = {x.__name__: x for x in (levels, methane, hubbard)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=int, default=5)
    asked = parser.parse_args()
    for part in asked.parts:
        parts[part](range(100, 100 + asked.seeds))
