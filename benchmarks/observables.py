"""Means at a temperature and at an energy, against exact diagonalisation."""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import sandwich_cirq as sw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import filtered_mean, thermal_mean


def kagome_bonds():
    """Two by two cells of three sites, on a torus."""

    def site(x, y, kind):
        return 3 * (2 * (x % 2) + y % 2) + kind

    for x, y in np.ndindex(2, 2):
        up = site(x, y, 0), site(x, y, 1), site(x, y, 2)
        down = site(x, y, 0), site(x - 1, y, 1), site(x, y - 1, 2)
        for a, b, c in (up, down):
            yield from ((a, b), (b, c), (a, c))


def report(name, estimate, truth, seeds):
    scores = []
    for seed in seeds:
        start, run = time.process_time(), estimate(seed)
        miss, worst = np.ravel(run.value - truth), np.argmax(run.total_error)
        scores += list(abs(miss) / run.total_error)
        budget = ", ".join(f"{x} {np.ravel(y)[worst]:.2g}" for x, y in run.error_budget.items())
        print(
            f"{name}, seed {seed}: {run.method}, converged {run.converged}, miss "
            f"{abs(miss).max():.2g}, total {np.max(run.total_error):.2g} ({budget}), "
            f"{run.cost.shots:.1e} shots, {run.cost.rounds} rounds, {run.states} states, "
            f"{time.process_time() - start:.0f} s",
            *run.warnings,
            flush=True,
        )
    return scores


def kagome(seeds):
    model = sw.models.heisenberg(12, bonds=list(kagome_bonds()))
    problem, limits = sw.Problem.from_hamiltonian(model), {"max_shots": 6e6, "max_rounds": 3}

    def estimate(method, seed):
        return sw.estimate_thermal(problem, 0.25, epsilon=0.5, method=method, seed=seed, **limits)

    truth, ways = thermal_mean(model, 0.25), (partial(estimate, x) for x in ("reference", "auto"))
    return [score for way in ways for score in report("kagome", way, truth, seeds)]


def curve(name, n, energies, seeds, **options):
    model, bond = sw.models.ising(n, h=1.05, g=0.5), {n // 2 - 1: "Z", n // 2: "Z"}
    problem, text = sw.Problem.from_hamiltonian(model, "+"), " ".join(f"Z{x}" for x in bond)

    def estimate(seed):
        return sw.estimate_observable(problem, text, energy=energies, seed=seed, **options)

    return report(
        name, estimate, filtered_mean(model, "+" * n, bond, energies, options["width"]), seeds
    )


def chain(seeds):
    return curve("chain", 12, np.linspace(-17, -8, 10), seeds, width=1.2, max_shots=1e6)


def willow(seeds):
    options = {"width": 2.0, "epsilon": 0.05, "max_shots": 2e6, "backend": "willow_pink"}
    return curve("willow", 6, np.linspace(-9, -4, 6), seeds, **options)


def varied(seeds):
    """Disordered spins and fermions, each with its own observable, temperature and width."""
    scores = []
    for seed in seeds:
        rng = np.random.default_rng(1000 + seed)
        fields, couplings = rng.uniform(0.2, 1.5, 6), rng.uniform(0.5, 1.5, 5)
        model = [
            sw.models.ising(6, couplings, fields * rng.choice([0.2, 1, 2]), rng.uniform(0, 1)),
            sw.models.xxz(6, couplings, rng.uniform(-1, 2), fields),
            sw.models.hubbard(3, U=rng.uniform(1, 8), mu=rng.uniform(0, 3)),
        ][seed % 3]
        state = "".join(rng.choice(list("01+r"), 6))
        problem, string = sw.Problem.from_hamiltonian(model, state), {2: "Z", 3: "Z"}
        string = [string, {1: "X", 2: "X"}, {3: "Z"}][rng.integers(3)]
        text, options = " ".join(f"{x}{site}" for site, x in string.items()), {"seed": seed}
        options |= {"method": "hadamard", "max_shots": 1e8}
        beta, width = rng.uniform(0.1, 0.6), rng.uniform(0.7, 2)
        if seed % 2:
            energy = thermal_mean(model, beta / 4)
            run = sw.estimate_observable(problem, text, energy=energy, width=width, **options)
            truth = filtered_mean(model, state, string, [energy], width)[0]
        elif seed % 4:
            run = sw.estimate_thermal(problem, beta, text, epsilon=0.05, **options)
            truth = thermal_mean(model, beta, string)
        else:
            run = sw.estimate_thermal(problem, beta, epsilon=0.2, **options)
            truth = thermal_mean(model, beta)
        scores += report(run.observable, lambda _, run=run: run, truth, [seed])
    return scores


if __name__ == "__main__":
    parts = {x.__name__: x for x in (kagome, chain, willow, varied)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first", type=int, default=0)
    asked = parser.parse_args()
    for part in asked.parts:
        found = np.array(parts[part](range(asked.first, asked.first + asked.seeds)))
        print(
            f"{part}: {np.mean(found <= 2):.1%} within two errors, the worst at {found.max():.1f}"
        )
