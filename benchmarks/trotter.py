"""Against exp(−iHt) itself: chosen formulas, the depth of given ones, and the stated bias.

The truth is from free fermions for the plain Ising chain, and otherwise from SciPy's exponential of
a sparse matrix.
"""

import argparse
import cmath
import functools
import itertools
import math
import sys
import time
from pathlib import Path

import depth
import numpy as np
import qiskit
import scipy.sparse.linalg
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, MPSBackend, virtual_device

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import exact_ising_log, ising_series, phase_miss, product_ket

ORDERS = (2, 4, "omelyan2", "omelyan4", "blanes_moan", "thrift", "thrift4")
MOST_STEPS = 200


def operator(hamiltonian):
    """Site 0 is the most significant bit, which is Qiskit's last qubit."""
    n = hamiltonian.n
    terms = [(x.letters, [n - 1 - i for i in x.sites], x.coefficient) for x in hamiltonian.terms]
    return SparsePauliOp.from_sparse_list(terms, n)


def exact(hamiltonian, state, t):
    ket = product_ket(state)
    matrix = operator(hamiltonian).to_matrix(sparse=True)
    return np.vdot(ket, scipy.sparse.linalg.expm_multiply(-1j * t * matrix, ket))


def circuit_value(problem, k):
    simulator = ExactBackend() if problem.n <= 20 else MPSBackend(relative_tolerance=1e-4)
    return simulator.amplitudes(problem, k).values[k]


def first_steps(miss, goal):
    """The fewest steps that reach the goal and keep it for two more, so not by a change of sign."""
    miss = functools.cache(miss)
    counts = range(1, MOST_STEPS)
    return next(k for k in counts if all(abs(miss(k + more)) <= goal for more in range(3)))


def our_depth(hamiltonian, state, t, order, truth, goal):
    def problem(k):
        return sw.Problem.from_hamiltonian(hamiltonian, state, dt=t / k, order=order)

    k = first_steps(lambda k: cmath.phase(circuit_value(problem(k), k) / truth), goal)
    return depth.size(sw.build_circuit(problem(k), sw.SandwichTest((k,))))[0]


def qiskit_depth(hamiltonian, state, t, order, truth, goal):
    """From our list of terms, whose order makes the layers few, and routed on a line."""
    ket = Statevector(product_ket(state))

    def circuit(k):
        formula = SuzukiTrotter(order=order, reps=k)
        found = qiskit.QuantumCircuit(hamiltonian.n)
        return found.compose(formula.synthesize(PauliEvolutionGate(operator(hamiltonian), t)))

    k = first_steps(lambda k: cmath.phase(ket.inner(ket.evolve(circuit(k))) / truth), goal)
    return depth.by_qiskit(circuit(k))[0]


def depths(_):
    """The two-qubit depth at which the phase is within the goal."""
    chain = sw.models.ising(98, h=3.0), "+" * 98, 1.6, 0.05
    cases = {
        "Ising 4 × 4, h = 5": (sw.models.ising((4, 4), h=5.0), "+" * 16, 0.8, 0.025),
        "XXZ 12, Δ = 0.5": (sw.models.xxz(12, delta=0.5), "01" * 6, 1.0, 0.01),
        "XXZ 12, Δ = 1.5, h = 0.3": (sw.models.xxz(12, delta=1.5, h=0.3), "01" * 6, 1.0, 0.01),
        "Hubbard 4, U = 4": (sw.models.hubbard(4), "1001" * 2, 1.0, 0.01),
        "Hubbard 6, U = 4": (sw.models.hubbard(6), "1001" * 3, 1.0, 0.01),
    }
    print("| Problem | Goal |", " | ".join(map(str, ORDERS)), "| Qiskit 2, 4, 6 |")
    truth = cmath.exp(exact_ising_log(98, 1.0, 3.0, 1.6))
    found = {x: our_depth(*chain[:3], x, truth, chain[3]) for x in (4, "blanes_moan", "thrift")}
    print("| Ising 98, h = 3 | 0.05 |", " | ".join(str(found.get(x, "")) for x in ORDERS), "| |")
    for name, (*case, goal) in cases.items():
        truth = exact(*case)
        orders = ORDERS[:5] if name.startswith("Hubbard") else ORDERS
        found = {order: our_depth(*case, order, truth, goal) for order in orders}
        peers = [qiskit_depth(*case, x, truth, goal) for x in (2, 4, 6) if "Ising" not in name]
        cells = [name, goal, *(found.get(x, "") for x in ORDERS), ", ".join(map(str, peers))]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def chosen(n, h, seeds, **options):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, h=h), "+")
    truth = cmath.exp(1j * exact_ising_log(n, 1.0, h, 1.6).imag)
    for seed in range(seeds):
        start = time.process_time()
        run = sw.estimate_amplitude(problem, time=1.6, method="local", seed=seed, **options)
        budget = ", ".join(f"{name} {size:.3f}" for name, size in run.error_budget.items())
        print(
            f"n = {n}, seed {seed}: {run.order} × {run.k}, converged {run.converged}, "
            f"miss {phase_miss(run.phase, truth):+.3f}, total {run.total_error:.3f} ({budget}), "
            f"{run.cost.shots:.2e} shots, {run.cost.rounds} rounds, depth {run.cost.max_depth}, "
            f"{time.process_time() - start:.0f} s",
            flush=True,
        )


def chip(seeds):
    backend = virtual_device("willow_pink")
    chosen(98, 3.0, seeds, epsilon=0.07, max_shots=4 * 10**6, max_rounds=3, backend=backend)


def thousand(seeds):
    chosen(1000, 2.0, seeds, epsilon=0.05, max_shots=10**7, backend=MPSBackend())


def drawn_problem(rng, family):
    """A Hamiltonian and its state."""
    n, u = int(rng.integers(8, 15)), rng.uniform
    if family == "tilted":
        return sw.models.ising(n, h=u(0.5, 3), g=u(0.2, 1)), "+" * n
    if family == "disordered":
        return sw.models.xxz(n, delta=u(0, 2), h=u(-2, 2, n)), ("01" * n)[:n]
    if family == "hubbard":
        return sw.models.hubbard(n // 2, U=u(1, 8)), ("1001" * n)[: n // 2 * 2]
    if family == "lattice":
        return sw.models.ising((3, 4), h=u(2, 6), g=u(0, 1)), "+" * 12
    n = int(rng.integers(30, 300))
    return sw.models.ising(n, h=u(0.7, 4)), "+" * n


def stated(_):
    """Through the result of a run that takes few shots."""
    rng, ratios, seconds = np.random.default_rng(2027), [], []
    families = ("tilted", "disordered", "hubbard", "lattice", "long")
    for family in itertools.islice(itertools.cycle(families), 50):
        hamiltonian, state = drawn_problem(rng, family)
        k, dt = int(rng.integers(4, 17)), rng.uniform(0.04, 0.15)
        orders = {"long": (2,), "hubbard": (1, *ORDERS[:5])}.get(family, (1, *ORDERS))
        problem = sw.Problem.from_hamiltonian(
            hamiltonian, state, dt=dt, order=orders[rng.integers(len(orders))]
        )
        if family == "long":
            n, h = problem.n, -hamiltonian.terms[0].coefficient
            phase = cmath.phase(ising_series(n, 1.0, h, dt, k)[k])
            truth = phase - exact_ising_log(n, 1.0, h, k * dt).imag
        else:
            truth = cmath.phase(circuit_value(problem, k) / exact(hamiltonian, state, k * dt))
        start = time.process_time()
        bias = sw.estimate_amplitude(problem, k, method="hadamard", max_shots=1000).trotter_bias
        seconds.append(time.process_time() - start)
        truth = bias + math.remainder(truth - bias, math.tau)
        ratios.append(abs(bias - truth) / max(abs(truth), 1e-9))
        print(f"{family}, {problem!r}, k = {k}: {bias:+.3g}, true {truth:+.3g}", flush=True)
    print(
        f"{np.isnan(ratios).sum()} unknown, {(np.array(ratios) > 0.25).sum()} off by over 25%, "
        f"the worst by {np.nanmax(ratios):.1%}. A whole run takes {np.median(seconds):.1f} s in "
        f"the median, and {max(seconds):.0f} s at most."
    )


if __name__ == "__main__":
    parts = {x.__name__: x for x in (chip, thousand, depths, stated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.seeds)
