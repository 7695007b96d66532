"""Coverage on hard spectra, without noise: close and light levels, and poor default states.

Each seed draws a fresh problem. The truth is the ground energy of H, by dense diagonalisation. A
score is the miss over the stated error, in a run that converged.
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

import cirq
import numpy as np
import scipy.linalg

import sandwich_cirq as sw
from sandwich_cirq.problem import Hamiltonian

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import dense_terms, product_ket

LEAST_WEIGHT = 0.02  # the lightest level that is drawn on purpose


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def with_spectrum(energies, weights):
    """A problem with these levels, on sums of Z strings: one step size then does."""
    n = int(np.log2(len(energies)))
    coefficients = scipy.linalg.hadamard(2**n) @ energies / 2**n
    strings = itertools.product("IZ", repeat=n)
    terms = [(c, dict(enumerate(string))) for c, string in zip(coefficients, strings, strict=True)]
    normal = np.sqrt(weights) - np.eye(2**n)[0]
    reflection = np.eye(2**n) - 2 * np.outer(normal, normal) / (normal @ normal)
    prepare = cirq.Circuit(cirq.MatrixGate(reflection)(*cirq.LineQubit.range(n)))
    return sw.Problem.from_hamiltonian(Hamiltonian.from_terms(n, terms), state=prepare)


def pair(seed, side):
    """A level of weight 0.02 to 0.1, 1.5 to 5 precisions from a heavy one; and two far above."""
    rng = np.random.default_rng(seed)
    precision, light = log_uniform(rng, 0.002, 0.03), log_uniform(rng, LEAST_WEIGHT, 0.1)
    heavy = rng.uniform(0.5, 0.88)
    energies = np.r_[0, side * precision * rng.uniform(1.5, 5), rng.uniform(1, 8, 2)]
    weights = np.r_[heavy, light, (1 - heavy - light) * rng.dirichlet([2, 2])]
    return with_spectrum(energies + rng.normal(), weights), precision


def crowded(seed):
    """Eight levels of like weights, of which the lowest four are 1.5 to 20 precisions apart."""
    rng = np.random.default_rng(seed)
    precision = log_uniform(rng, 0.005, 0.03)
    gaps = [precision * log_uniform(rng, 1.5, 20) for _ in range(3)]
    energies = np.cumsum([rng.normal(), *gaps, *rng.uniform(0.1, 1, 4)])
    weights = LEAST_WEIGHT + (1 - 8 * LEAST_WEIGHT) * rng.dirichlet(np.ones(8))
    return with_spectrum(energies, weights), precision


def tilted_chain(seed):
    """An ordered chain in the state that its weak field g disfavours, under a product formula."""
    rng = np.random.default_rng(seed)
    while True:
        chain = sw.models.ising(4, h=rng.uniform(0.2, 0.45), g=log_uniform(rng, 0.002, 0.03))
        energies, vectors = np.linalg.eigh(sum(dense_terms(chain)))
        weights = abs(product_ket("1111") @ vectors) ** 2
        if LEAST_WEIGHT < weights[0] < 0.1:
            precision = (energies[1] - energies[0]) / rng.uniform(1.5, 5)
            return sw.Problem.from_hamiltonian(chain, state="1"), precision


def site_orbitals(seed):
    """The FCIDUMP of a disordered Hubbard chain with 3 or 4 sites, with no state given."""
    rng = np.random.default_rng(seed)
    sites = int(rng.integers(3, 5))
    rows = [f"&FCI NORB={sites},NELEC={sites},MS2={sites % 2} /"]
    repulsion = rng.uniform(2, 8)
    for i in range(1, sites + 1):  # at this chemical potential, half filling is the lowest
        rows += [f"{repulsion} {i} {i} {i} {i}", f"{rng.normal(-repulsion / 2, 0.2)} {i} {i} 0 0"]
    rows += [f"{-rng.uniform(0.6, 1.2)} {i + 1} {i} 0 0" for i in range(1, sites)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.fcidump")
        path.write_text("\n".join([*rows, "0.0 0 0 0 0\n"]))
        problem = sw.load_problem(path)
    exact = sw.Problem.from_hamiltonian(problem.hamiltonian, problem.state_name, order="exact")
    return exact, log_uniform(rng, 0.005, 0.03)


def family(draw, method):
    def outcome(seed):
        problem, precision = draw(seed)
        result = sw.estimate_energy(problem, precision, method=method, seed=seed)
        truth = np.linalg.eigvalsh(sum(dense_terms(problem.hamiltonian)))[0]
        return result.converged, abs(result.energy - truth) / result.energy_error

    return outcome


PROBLEMS = {
    "a light level close below": lambda seed: pair(seed, -1),
    "a light level close above": lambda seed: pair(seed, +1),
    "crowded levels": crowded,
    "an ordered chain in a weak field": tilted_chain,
    "the default state of site orbitals": site_orbitals,
}
# The sandwich searches with a longer series, and the Hadamard test at far times.
FAMILIES = {
    f"{name}, {method}": family(draw, method)
    for method in ("optimal", "hadamard")
    for name, draw in PROBLEMS.items()
}


def row(name, outcomes):
    scores = np.array([score for converged, score in outcomes if converged])
    cells = [name, str(len(outcomes)), f"{len(scores) / len(outcomes):.0%}"]
    cells += [f"{np.mean(scores <= 2):.1%}", f"{scores.max():.1f}"] if len(scores) else ["", ""]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=16, help="for each family")
    seeds = range(parser.parse_args().seeds)
    print("| Family | Runs | Converged | Score ≤ 2 | Worst score |\n|---|---|---|---|---|")
    for name, outcome in FAMILIES.items():
        print(row(name, [outcome(seed) for seed in seeds]), flush=True)
