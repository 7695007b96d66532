"""`estimate_energy` beside exact answers: Hamiltonian files, a long chain, coverage and budgets."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

import sandwich_cirq as sw
from sandwich_cirq.backend.protocol import find_backend

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import PAULI

CHEMICAL_ACCURACY = 0.0016
COVERAGE = {
    "Ising 4, h = 2": (sw.models.ising(4, h=2.0), "+", 2),
    "Ising 6, h = 1, order 1": (sw.models.ising(6, h=1.0), "+", 1),
    "Ising 7, h = 1, g = 0.3 (weight 0.2)": (sw.models.ising(7, h=1.0, g=0.3), "+", 2),
    "Heisenberg 6, exact (weight 0.2)": (sw.models.heisenberg(6), "010101", "exact"),
}


def ground_energy(hamiltonian):
    """By Lanczos on the sparse matrix."""
    matrix = 0
    for coefficient, sites, letters in hamiltonian.terms:
        string, term = dict(zip(sites, letters, strict=True)), coefficient
        for site in range(hamiltonian.n):
            term = scipy.sparse.kron(term, PAULI[string.get(site, "I")], format="csr")
        matrix = matrix + term
    return scipy.sparse.linalg.eigsh(matrix, k=1, which="SA")[0][0]


def ising_ground_energy(n, h):
    """By free fermions."""
    return -np.linalg.svd(h * np.eye(n) + np.eye(n, k=1), compute_uv=False).sum()


def single_runs(cases, seed):
    print(
        "| Problem | Qubits | State | Miss | Error | Trotter bias | dt | Time reached | "
        "Shots | Applications | Rounds | CPU s |"
    )
    print("|---" * 12 + "|")
    for name, problem, precision, truth, backend in cases:
        start = time.process_time()
        result = sw.estimate_energy(problem, precision, backend=backend, seed=seed)
        seconds = time.process_time() - start
        name += "" if result.converged else " (not converged)"
        state = result.state if len(set(result.state)) > 1 else result.state[0]
        print(
            f"| {name} | {problem.n} | {state} | {result.energy - truth:+.5f} | "
            f"{result.energy_error:.5f} | {result.trotter_bias:+.5f} | {result.dt:.3g} | "
            f"{result.longest_time:.3g} | {result.cost.shots:.1e} | "
            f"{result.cost.applications:.1e} | "
            f"{result.cost.rounds} | {seconds:.0f} |",
            flush=True,
        )


def files(arguments):
    problems = ((path.name, sw.load_problem(path)) for path in arguments.paths)
    single_runs(
        (
            (name, x, CHEMICAL_ACCURACY, ground_energy(x.hamiltonian), "auto")
            for name, x in problems
        ),
        arguments.seed,
    )


def chain(arguments):
    n, h = 40, 3.0
    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, h=h), state="+")
    truth = ising_ground_energy(n, h)
    cases = [(f"Ising, precision {x}", problem, x, truth, "mps") for x in arguments.precisions]
    single_runs(cases, arguments.seed)


def coverage(arguments):
    print("| Problem | Seeds | Converged | Rms miss / error | In 2 errors | In precision | CPU s |")
    print("|---" * 7 + "|")
    for index in arguments.cases:
        name, (hamiltonian, state, order) = list(COVERAGE.items())[index]
        problem = sw.Problem.from_hamiltonian(hamiltonian, state=state, order=order)
        start, seeds = time.process_time(), range(arguments.seeds)
        truth, results = ground_energy(hamiltonian), []
        for seed in seeds:
            results.append(result := sw.estimate_energy(problem, arguments.precision, seed=seed))
            miss = f"{result.energy - truth:+.6f} ± {result.energy_error:.6f}"
            print(f"seed {seed}: {miss}, converged {result.converged}", file=sys.stderr)
        misses = np.abs([result.energy - truth for result in results])
        scores = misses / [result.energy_error for result in results]
        print(
            f"| {name} | {len(seeds)} | {np.mean([result.converged for result in results]):.0%} | "
            f"{np.sqrt(np.mean(scores**2)):.2f} | {np.mean(scores < 2):.0%} | "
            f"{np.mean(misses < arguments.precision):.0%} | "
            f"{(time.process_time() - start) / len(seeds):.1f} |",
            flush=True,
        )


def over_seeds(cases, arguments):
    """Each case is a name, a problem, its precision, the truth and further options."""
    print(
        "| Case | Method | Seeds | Converged | In precision | Worst miss | Error | Noise bias | "
        "Shots, median | most | Rounds, most | Circuits | Time reached | CPU s |"
    )
    print("|---" * 14 + "|")
    for index, (name, problem, precision, truth, options) in enumerate(cases):
        if arguments.cases and index not in arguments.cases:
            continue
        start, results = time.process_time(), []
        options = {**options, "backend": find_backend(options.get("backend", "auto"), problem)}
        for seed in range(arguments.seeds):
            folder = arguments.run_dir and arguments.run_dir / f"{index}-{seed}"
            keywords = {"method": arguments.method, "seed": seed, "run_dir": folder, **options}
            results.append(sw.estimate_energy(problem, precision, **keywords))
        misses = np.abs([x.energy - truth for x in results])
        error, bias, shots, circuits, longest = np.median(
            [
                (x.energy_error, x.noise_bias, x.cost.shots, x.cost.circuits, x.longest_time)
                for x in results
            ],
            axis=0,
        )
        converged = sum(x.converged for x in results)
        print(
            f"| {name} | {results[0].method} | {len(results)} | {converged} | "
            f"{np.sum(misses < precision)} | {misses.max():.2g} | {error:.2g} | {bias:.2g} | "
            f"{shots:.1e} | {max(x.cost.shots for x in results):.1e} | "
            f"{max(x.cost.rounds for x in results)} | {circuits:.0f} | {longest:.3g} | "
            f"{(time.process_time() - start) / len(results):.0f} |",
            flush=True,
        )


def molecule(path):
    problem = sw.load_problem(path)
    return problem, ground_energy(problem.hamiltonian)


def budgets(arguments):
    """One magnon, as in IBM's tutorial on Krylov diagonalisation, and then each file."""
    magnon = sw.Problem.from_hamiltonian(sw.models.heisenberg(30), "0" * 15 + "1" + "0" * 14)
    cases = [("One magnon, 30 sites, to 0.05", magnon, 0.05, 25 - 4 * np.cos(np.pi / 30), {})]
    for path in arguments.paths:
        problem, truth = molecule(path)
        cases.append((path.name, problem, CHEMICAL_ACCURACY, truth, {"min_weight": 0.05}))
    problem, truth = molecule(arguments.paths[0])
    for precision, options in [
        (CHEMICAL_ACCURACY, {}),
        (CHEMICAL_ACCURACY, {"min_weight": 0.5}),
        (CHEMICAL_ACCURACY, {"min_weight": 0.05, "max_rounds": 1}),
        (CHEMICAL_ACCURACY, {"min_weight": 0.05, "max_circuits": 100}),
        (CHEMICAL_ACCURACY / 10, {"min_weight": 0.05}),
    ]:
        name = f"{arguments.paths[0].name} to {precision:g}, {options or 'no option'}"
        cases.append((name, problem, precision, truth, options))
    over_seeds(cases, arguments)


def noisy(arguments):
    """On `willow_pink`: the molecule of a file, and a chain of 50 sites."""
    (problem, truth), device = molecule(arguments.path), {"backend": "willow_pink"}
    chain = sw.Problem.from_hamiltonian(sw.models.ising(50, h=3.0), state="+")
    budget = {**device, "max_shots": 3 * 10**7}
    cases = [
        (
            f"{arguments.path.name} to 0.01",
            problem,
            0.01,
            truth,
            {**device, "max_shots": 5 * 10**6},
        ),
        ("The same by `optimal`", problem, 0.01, truth, {**device, "method": "optimal"}),
        ("The same to 0.0016", problem, CHEMICAL_ACCURACY, truth, device),
        ("Ising, n = 50, h = 3, to 0.2", chain, 0.2, ising_ground_energy(50, 3.0), budget),
    ]
    over_seeds(cases, arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(required=True)
    for part in (files, chain, coverage, budgets, noisy):
        parts.add_parser(part.__name__).set_defaults(part=part, seed=1)
    parts.choices["files"].add_argument("paths", type=Path, nargs="+")
    parts.choices["chain"].add_argument("--precisions", type=float, nargs="+", default=[1e-2, 1e-3])
    parts.choices["coverage"].add_argument("--seeds", type=int, default=100)
    parts.choices["coverage"].add_argument("--precision", type=float, default=0.01)
    parts.choices["coverage"].add_argument(
        "--cases", type=int, nargs="+", default=range(len(COVERAGE))
    )
    parts.choices["budgets"].add_argument("paths", type=Path, nargs="+")
    parts.choices["noisy"].add_argument("path", type=Path)
    for name in ("budgets", "noisy"):
        parts.choices[name].add_argument("--seeds", type=int, default=10)
        parts.choices[name].add_argument("--method", default="auto")
        parts.choices[name].add_argument("--cases", type=int, nargs="+")
        parts.choices[name].add_argument("--run-dir", type=Path, help="so that a long run resumes")
    arguments = parser.parse_args()
    arguments.part(arguments)


if __name__ == "__main__":
    main()
