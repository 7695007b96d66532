"""The exact backend beside qsim and Cirq's simulator, and its time for a molecule's step.

usage: python benchmarks/exact_speed.py
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import cirq
import numpy as np
import qsimcirq
from pyscf import gto, scf
from pyscf.tools import fcidump
from threadpoolctl import threadpool_limits

import sandwich_cirq as sw
from sandwich_backends import ExactBackend

N, K = 20, 30
CHAINS = {
    "Ising from +": (sw.models.ising(N, h=3.0), "+"),
    "Ising, random fields, from r": (sw.models.ising(N, h=np.random.default_rng(1).random(N)), "r"),
    "XXZ from Néel": (sw.models.xxz(N, delta=0.5), "01" * (N // 2)),
}


def timed(work: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """The best of five runs, or of as many as start within four seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 4:
        start = time.process_time()
        series = work()
        times.append(time.process_time() - start)
    return min(times), series


def plain_circuit(step, qubits) -> cirq.Circuit:
    """The step as matrices on one or two qubits, which both peers fuse as they see fit."""
    return cirq.Circuit(
        cirq.MatrixGate(op.matrix).on(*(qubits[site] for site in op.sites))
        for op in step.operations
    )


def with_simulator(simulator, problem: sw.Problem) -> np.ndarray:
    """Step by step from the last state, in the peer's default of single precision."""
    step = plain_circuit(problem.gate_step(), problem.qubits)
    start = problem.prepare.final_state_vector(dtype=np.complex64)
    state, series = start, [1]
    for _ in range(K):
        state = simulator.simulate(step, initial_state=state.copy()).final_state_vector
        series.append(np.vdot(start, state))
    return np.array(series)


def chain_row(name: str) -> str:
    problem = sw.Problem.from_hamiltonian(*CHAINS[name], dt=0.1)
    seconds, series = timed(lambda: ExactBackend().amplitudes(problem, K).values)
    peers = [qsimcirq.QSimSimulator({"t": 1, "f": width}) for width in (2, 3, 4)]
    runs = [timed(lambda p=p: with_simulator(p, problem)) for p in [*peers, cirq.Simulator()]]
    assert all(abs(other - series).max() < 2e-3 for _, other in runs)
    qsim = min(seconds for seconds, _ in runs[:-1])
    times = " | ".join(f"{each:.2f} s" for each in (runs[-1][0], qsim, seconds))
    return f"| {name} | {times} | {qsim / seconds:.1f} |"


def molecule_rows() -> list[str]:
    molecule = gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", symmetry=True, verbose=0)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lih.fcidump"
        fcidump.from_scf(scf.RHF(molecule).run(), str(path))
        for state, label in (None, "Hartree–Fock"), ("r", "r, with no symmetry"):
            for order in 2, "exact":
                problem = sw.load_problem(path, state=state, dt=0.1, order=order)
                seconds, _ = timed(lambda p=problem: ExactBackend().amplitudes(p, 200).values)
                size = f"{problem.n} qubits, {len(problem.hamiltonian.terms)} terms"
                rows.append(f"| {size} | {label} | {order} | {1000 * seconds / 200:.2f} ms |")
    return rows


def main() -> None:
    with threadpool_limits(1):
        for warm_up in sw.models.ising(12), sw.models.ising(12, J=0.0, h=[1] + [0] * 11):
            ExactBackend().amplitudes(sw.Problem.from_hamiltonian(warm_up, "0", dt=0.1), 1)
        print(f"| z_0 … z_{K} of {N} qubits | Cirq | qsim | Ours | qsim / ours |")
        print("|---" * 5 + "|")
        for name in CHAINS:
            print(chain_row(name), flush=True)
        print("\n| LiH | State | Order | A step |\n" + "|---" * 4 + "|")
        print("\n".join(molecule_rows()))


if __name__ == "__main__":
    main()
