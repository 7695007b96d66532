"""Fixed panels of quick runs, on which `tuning.py` shows what a constant trades.

    python benchmarks/tuning.py sandwich_cirq.tuning.joint.RATE_MARGIN 0.25 1 \\
        -- benchmarks/panels.py joint

Cost is the geometric mean of applications of U times ε². A score is a converged run's miss, less
its stated bias, over its stated error. A cover is its stated bias over its miss, where the miss is
bias: the noisy devices count without shot noise, or to a fine ε.
"""

import argparse
import itertools
import sys
import time
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.stats import gmean

import sandwich_cirq as sw
from sandwich_backends import ExactBackend

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from devices import Device, Faults, sampler
from oracles import OracleBackend, dense_terms, phase_miss

FIELDS = np.random.default_rng(0).uniform(0.5, 2.5, 10)
PROBLEMS = {
    "tilted": (sw.models.ising(8, h=1.0, g=0.5), "+", 0.1, 14),
    "disordered": (sw.models.ising(10, h=FIELDS), "+", 0.1, 16),
    "fermions": (sw.models.hubbard(4), "10011001", 0.15, 12),
    "valley": (sw.models.ising(10, h=0.4), "+", 0.15, 18),
    "near an eigenstate": (sw.models.ising(4, h=8.0), "+", 0.1, 10),
}
HARD_PROBLEMS = {
    "deep valley": (sw.models.ising(12, h=0.2), "+", 0.1, 31),
    "tilted": (sw.models.ising(10, h=0.5, g=0.1), "+", 0.12, 26),
    "disordered": (sw.models.ising(10, h=FIELDS / 4), "+", 0.15, 22),
    "fermions": (sw.models.hubbard(5, U=2.0), "1001100110", 0.25, 20),
}
SMALL_PROBLEMS = {
    "tilted": (sw.models.ising(3, h=2.0, g=0.5), "+", 0.1, 8),
    "disordered": (sw.models.ising(3, h=FIELDS[:3]), "+", 0.15, 6),
}
CONSERVING_PROBLEMS = {
    "Néel": (sw.models.xxz(4, delta=0.5), "0101", 0.1, 6),
    "disordered": (sw.models.xxz(5, h=FIELDS[:5]), "00100", 0.1, 8),
    "fermions": (sw.models.hubbard(2), "1001", 0.15, 4),
}
GOOD, POOR = Faults(readout=0.01, depolarising=0.002), Faults(readout=0.03, depolarising=0.008)
DAYS = {
    "depolarising": (POOR,),
    "drift": (GOOD, POOR, GOOD, GOOD, POOR),
    "damping": (Faults(readout=0.01, lost_ones=0.02, damping=0.004),),
    "coherent": (Faults(readout=0.01, excess=0.01, cz_excess=0.02, detuning=0.01),),
}


class Outcome(NamedTuple):
    result: sw.AmplitudeResult | sw.SeriesResult | sw.EnergyResult
    epsilon: float
    miss: float
    error: float
    bias: float


@cache
def posed(hamiltonian, state, dt, k):
    """The problem and its z_0 … z_k."""
    problem, backend = sw.Problem.from_hamiltonian(hamiltonian, state, dt=dt), ExactBackend()
    return problem, np.array([backend.span_amplitude(problem, 0, m) for m in range(k + 1)])


def phase(case, epsilon, seed, backend=None, **options):
    problem, z = posed(*case)
    backend = backend or OracleBackend(z, seed)
    result = sw.estimate_amplitude(
        problem, len(z) - 1, epsilon=epsilon, backend=backend, seed=seed, **options
    )
    miss = abs(phase_miss(result.phase, z[-1]))
    return Outcome(result, epsilon, miss, result.phase_error, result.noise_bias)


def noiseless(seeds, **options):
    """A fine ε shows the design, and a coarse one the pilot."""
    for case, epsilon, seed in itertools.product(PROBLEMS.values(), (0.02, 0.1), seeds):
        yield phase(case, epsilon, seed, **options)


def hard(seeds, method):
    """Amplitudes that fall near 0 on the way: signals are weak, and a branch may be wrong."""
    for case, epsilon, seed in itertools.product(HARD_PROBLEMS.values(), (0.03, 0.25), seeds):
        yield phase(case, epsilon, seed, method=method)


def critical(seeds, method):
    """A longer series, on which many trees cost nearly the same."""
    for epsilon, seed in itertools.product((0.03, 0.003), seeds):
        yield phase((sw.models.ising(16, h=1.0), "+", 0.1, 40), epsilon, seed, method=method)


def blind(seeds, **options):
    """In few rounds, as if the problem were too large for a rough simulation to plan the first."""
    with mock.patch("sandwich_cirq.planning.forecast.rough_simulation", return_value=None):
        yield from noiseless(seeds, **options)


def noisy(seeds, method):
    """Each fault with each leaf. The problems take turns."""
    ways = itertools.product(seeds, enumerate(DAYS.values()), enumerate(("hadamard", "classical")))
    for seed, (day, faults), (turn, leaf) in ways:
        case = [*SMALL_PROBLEMS.values()][(seed + day + turn) % len(SMALL_PROBLEMS)]
        options = {"method": method, "leaf": leaf, "mitigate": True, "max_layers": 3}
        yield phase(case, 0.004, seed, Device(*faults, exact=True), **options)


def overwhelmed(seeds, **options):
    """Noise that grows until no signal is left, at a coarse and a fine ε."""
    options |= {"leaf": "classical", "mitigate": True, "max_shots": 10**10}
    for error, epsilon, seed in itertools.product((0.01, 0.03, 0.06, 0.1), (0.03, 0.001), seeds):
        backend = sampler(Faults(readout=0.01, depolarising=error))
        yield phase(SMALL_PROBLEMS["tilted"], epsilon, seed, backend, **options)


def noisy_baselines(seeds):
    ways = itertools.product(("hadamard", "reversal"), (1, 2, 6), seeds)
    for method, k, seed in ways:
        case = (*SMALL_PROBLEMS["disordered"][:3], k)
        yield phase(case, 0.001, seed, "willow_pink", method=method)


def noisy_reference(seeds):
    """The miss is that of a series' last value, so that it shows the modulus too."""
    days = [Faults(readout=0.02, depolarising=0.015), POOR, *DAYS["damping"], *DAYS["coherent"]]
    ways = [*itertools.product(CONSERVING_PROBLEMS.values(), map(sampler, days))]
    ways.append(((sw.models.heisenberg(10), "0000010000", 0.1, 3), "willow_pink"))
    for (case, backend), seed in itertools.product(ways, seeds):
        problem, z = posed(*case)
        options = {"method": "reference", "mitigate": True, "backend": backend, "seed": seed}
        result = sw.estimate_series(problem, len(z) - 1, epsilon=0.003, **options)
        miss = abs(result.values[-1] - z[-1])
        yield Outcome(result, 0.003, miss, result.errors[-1], result.noise_bias[-1])


def energy(hamiltonian, state, precision, **options):
    """The miss is that from the nearest level."""
    problem = sw.Problem.from_hamiltonian(hamiltonian, state)
    result = sw.estimate_energy(problem, precision, **options)
    miss = abs(np.linalg.eigvalsh(sum(dense_terms(hamiltonian))) - result.energy).min()
    return Outcome(result, precision, miss, result.energy_error, result.noise_bias)


def energies(seeds, **options):
    cases = [(sw.models.hubbard(2), "1001"), (sw.models.xxz(4, h=FIELDS[:4]), "0101")]
    if options["method"] != "reference":  # no state is kept by a tilted chain
        cases[1] = sw.models.ising(4, h=2.0, g=0.5), "+"
    for case, seed in itertools.product(cases, seeds):
        yield energy(*case, seed=seed, **options)


def noisy_energy(seeds):
    options = {"method": "optimal", "backend": sampler(POOR), "mitigate": True, "max_layers": 2}
    for seed in seeds:
        yield energy(sw.models.ising(2, h=2.0, g=0.5), "+", 0.1, seed=seed, **options)


# Each panel, and its usual number of seeds.
PANELS = {
    "joint": (partial(noiseless, method="optimal"), 2),
    "joint_in_1": (partial(blind, method="optimal", max_rounds=1), 2),
    "joint_in_2": (partial(blind, method="optimal", max_rounds=2), 2),
    "joint_in_3": (partial(blind, method="optimal", max_rounds=3), 2),
    "hard_joint": (partial(hard, method="optimal"), 2),
    "noisy_joint": (partial(noisy, method="optimal"), 1),
    "overwhelmed_joint": (partial(overwhelmed, method="optimal", max_layers=3), 1),
    "noisy_baselines": (noisy_baselines, 1),
    "tree": (partial(noiseless, method="tree"), 10),
    "tree_in_2": (partial(blind, method="tree", max_rounds=2), 10),
    "critical_tree": (partial(critical, method="tree"), 30),
    "hard_tree": (partial(hard, method="tree"), 10),
    "noisy_tree": (partial(noisy, method="tree"), 2),
    "overwhelmed_tree": (partial(overwhelmed, method="tree"), 2),
    "noisy_reference": (noisy_reference, 1),
    "far_energies": (partial(energies, precision=0.01, method="hadamard"), 4),
    "shallow_energies": (partial(energies, precision=0.1, method="optimal", max_depth=600), 2),
    "shallow_reference": (partial(energies, precision=0.1, method="reference", max_depth=300), 4),
    "noisy_energy": (noisy_energy, 2),
}
COLUMNS = (
    "Panel|Converged|Cost|Circuits|Rounds|Rms score|Worst score|Rms miss|Mean stated bias|"
    "Least cover|Median cover|CPU s"
)


def row(name, seeds=None):
    start, (panel, usual) = time.process_time(), PANELS[name]
    runs = list(panel(range(seeds or usual)))
    done = [run for run in runs if run.result.converged]
    cost = gmean([run.result.cost.applications * run.epsilon**2 for run in runs])
    circuits, rounds = np.mean([(x.result.cost.circuits, x.result.cost.rounds) for x in runs], 0)
    cells = [name, f"{len(done)} of {len(runs)}", f"{cost:.4g}", f"{circuits:.0f}", f"{rounds:.1f}"]
    misses, errors, biases = np.reshape(
        [(run.miss, run.error, run.bias) for run in done] or [np.nan] * 3, (-1, 3)
    ).T
    scores = (misses - biases).clip(0) / errors
    cells += [f"{np.sqrt(np.mean(scores**2)):.2f}", f"{scores.max():.1f}"]
    cells += [f"{np.sqrt(np.mean(misses**2)):.4f}", f"{biases.mean():.4f}"]
    covers = (biases / misses)[(misses > errors) & (biases > 0)]
    cells += [f"{covers.min():.2f}", f"{np.median(covers):.2f}"] if len(covers) else ["", ""]
    return f"| {' | '.join(cells)} | {time.process_time() - start:.0f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panels", nargs="+", choices=PANELS)
    parser.add_argument("--seeds", type=int)
    arguments = parser.parse_args()
    print(f"| {COLUMNS.replace('|', ' | ')} |\n{'|---' * (COLUMNS.count('|') + 1)}|")
    for name in arguments.panels:
        print(row(name, arguments.seeds), flush=True)
