"""The reference state: its shots and cover without noise, its bias with it, and IBM's chain."""

import numpy as np
import scipy.linalg
from seeded_cases import run_cases

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, virtual_device

IBM_SITES, IBM_STEP = 30, 0.108331


def xxz(state: str, delta: float = 0.5) -> sw.Problem:
    return sw.Problem.from_hamiltonian(sw.models.xxz(len(state), delta=delta), state, dt=0.1)


def misses(results: list[sw.AmplitudeResult], truth: complex) -> np.ndarray:
    return np.angle([np.exp(1j * result.phase) / truth for result in results])


def noiseless(seeds: int) -> None:
    print("| k | abs(z_k) | Method | Shots | Rounds | Rms miss / error |\n" + "|---" * 6 + "|")
    problem, backend = xxz("001100"), ExactBackend()
    for k in (2, 5, 16):
        truth = backend.span_amplitude(problem, 0, k)
        for method in ("reference", "hadamard"):
            asked = {"method": method, "backend": backend}
            runs = [sw.estimate_amplitude(problem, k, seed=seed, **asked) for seed in range(seeds)]
            pulls = misses(runs, truth) / [run.phase_error for run in runs]
            shots, rounds = np.mean([(run.cost.shots, run.cost.rounds) for run in runs], axis=0)
            print(
                f"| {k} | {abs(truth):.2f} | `{method}` | {shots:,.0f} | {rounds:.1f} "
                f"| {np.sqrt(np.mean(pulls**2)):.2f} |"
            )


def bias(_: int) -> None:
    print("| Device | ψ | k | Miss of the phase | Error | Stated bias | Miss of the modulus |")
    print("|---" * 7 + "|")
    for device, state, k in (
        ("willow_pink", "0001000", 8),
        ("willow_pink", "0101", 10),
        ("willow_pink", "010101", 4),
        ("weber", "0101", 3),
    ):
        problem = xxz(state)
        truth = ExactBackend().span_amplitude(problem, 0, k)
        run = sw.estimate_amplitude(
            problem, k, epsilon=0.002, method="reference", backend=device, seed=1
        )
        print(
            f"| `{device}` | {state} | {k} | {misses([run], truth)[0]:+.3f} "
            f"| {run.phase_error:.3f} | {run.noise_bias:.3f} | {run.modulus - abs(truth):+.3f} |"
        )


def ibm(seeds: int) -> None:
    """The truth is exp(−iHt) itself, in the sector of one flipped spin."""
    n, flipped = IBM_SITES, IBM_SITES // 2
    hops = 2 * (np.eye(n, k=1) + np.eye(n, k=-1))
    sector = hops + np.diag(n - 1 - hops.sum(axis=0))
    times = IBM_STEP * np.arange(1, 5)
    truth = np.array([scipy.linalg.expm(-1j * t * sector)[flipped, flipped] for t in times])
    state = ("0" * flipped + "1").ljust(n, "0")
    problem = sw.Problem.from_hamiltonian(sw.models.heisenberg(n), state, dt=IBM_STEP)
    device = virtual_device("willow_pink")
    asked = {"method": "reference", "cost": "time", "backend": device, "max_shots": 10**6}
    runs = [sw.estimate_series(problem, 4, epsilon=0.02, seed=s, **asked) for s in range(seeds)]
    found = np.angle([run.values[1:] / truth for run in runs])
    print("| t | Rms miss | Worst miss | Stated error |\n|---|---|---|---|")
    errors = np.mean([run.phase_errors[1:] for run in runs], axis=0)
    for t, column, error in zip(times, found.T, errors, strict=True):
        rms = np.sqrt(np.mean(column**2))
        print(f"| {t:.6f} | {rms:.3f} | {abs(column).max():.3f} | {error:.3f} |")
    dearest = max(runs, key=lambda run: run.cost.shots)
    print(f"{sum(run.converged for run in runs)} of {seeds} converged by {dearest.method}.")
    print(f"The dearest: {dearest.cost}.")


CASES = {"noiseless": (noiseless, 100), "bias": (bias, 1), "ibm": (ibm, 10)}


if __name__ == "__main__":
    run_cases(__doc__, CASES)
