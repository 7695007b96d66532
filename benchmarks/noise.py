"""The bias of the phase under noise, with and without mitigation.

Each CZ is followed by 0.3% depolarising noise and each bit is misread 1% of the time, on Cirq's
density-matrix simulator. The bias is the mean miss over seeds, at an ε that makes shot noise small.
"""

import argparse
import sys
from pathlib import Path

import cirq
import numpy as np

import sandwich_cirq as sw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import ising_series, phase_miss

N, H, K = 6, 1.0, 16


class Noise(cirq.NoiseModel):
    def noisy_operation(self, op):
        if cirq.is_measurement(op):
            return [cirq.bit_flip(0.01).on_each(op.qubits), op]
        return [op, cirq.depolarize(0.003, 2)(*op.qubits)] if len(op.qubits) == 2 else op


def row(seeds, **options):
    problem = sw.Problem.from_hamiltonian(sw.models.ising(N, J=1.0, h=H), state="+", dt=0.1)
    simulator = cirq.DensityMatrixSimulator(noise=Noise(), dtype=np.complex128)
    results = [
        sw.estimate_amplitude(problem, K, epsilon=0.01, backend=simulator, seed=seed, **options)
        for seed in range(seeds)
    ]
    truth = ising_series(N, 1.0, H, 0.1, K)[K]
    misses = [phase_miss(result.phase, truth) for result in results]
    stated = f"{np.mean([result.noise_bias for result in results]):.3f}"
    return (
        f"| `{options['method']}` | {options['leaf']} | {'yes' if options['mitigate'] else 'no'} "
        f"| {np.mean(misses):+.3f} ± {np.std(misses, ddof=1) / np.sqrt(seeds):.3f} "
        f"| {stated if options['mitigate'] else ''} "
        f"| {sum(result.converged for result in results)} of {seeds} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    seeds = parser.parse_args().seeds
    print(
        "| Method | Leaf | Mitigated | Bias, rad | `noise_bias` | Converged |\n" + "|---" * 6 + "|"
    )
    for method in ("optimal", "tree"):
        for leaf in ("classical", "hadamard"):
            for mitigate in (False, True):
                print(row(seeds, method=method, leaf=leaf, mitigate=mitigate), flush=True)
