"""The phase error against k on Google's virtual Willow, for Sandwich and Hadamard at equal shots.

The Sandwich test is run to a set error. The Hadamard test then gets as many shots, and is allowed
the deepest circuits that the device takes. Its signal is the share of |z_k| that it still sees.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sandwich_cirq as sw
from sandwich_backends import ExactBackend

DEVICE = "willow_pink"
RANDOM_GUESS = np.pi / np.sqrt(3)  # the rms miss of a phase drawn at random


def estimate_both(problem, k, epsilon):
    sandwich = sw.estimate_amplitude(problem, k, epsilon=epsilon, backend=DEVICE, seed=k)
    hadamard = sw.estimate_amplitude(
        problem,
        k,
        epsilon=1e-4,  # out of reach, so that every shot is spent
        method="hadamard",
        max_shots=sandwich.cost.shots,
        max_depth=4_999,
        backend=DEVICE,
        seed=k,
    )
    return sandwich, hadamard


def miss(result, truth):
    return abs(np.angle(np.exp(1j * result.phase) / truth))


def draw(powers, results, series, title):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    errors, signal = figure.subplots(1, 2)
    for name, runs in zip(["Sandwich", "Hadamard"], zip(*results, strict=True), strict=True):
        misses = [miss(run, series[k]) for k, run in zip(powers, runs, strict=True)]
        (line,) = errors.semilogy(powers, misses, "o-", label=f"{name}, miss")
        noise = [min(run.phase_error, RANDOM_GUESS) for run in runs]
        errors.semilogy(powers, noise, ":", color=line.get_color(), label=f"{name}, shot noise")
        kept = [run.modulus / abs(series[k]) for k, run in zip(powers, runs, strict=True)]
        signal.semilogy(powers, kept, "o-", color=line.get_color(), label=name)
    errors.axhline(RANDOM_GUESS, color="grey", linewidth=1, label="a random guess")
    errors.set(xlabel="steps k", ylabel="phase error (rad)")
    signal.set(xlabel="steps k", ylabel="measured |z_k| / true |z_k|")
    errors.legend(fontsize="small", loc="lower right")
    signal.legend(fontsize="small")
    figure.suptitle(title)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two sites and a few steps")
    parser.add_argument("--output", type=Path, default=Path(), help="for the plot")
    arguments = parser.parse_args()
    n, powers, epsilon = (2, [1, 2], 0.1) if arguments.quick else (6, [2, 4, 8, 16, 24, 32], 0.05)

    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=2.0), "+", dt=0.1)
    series = ExactBackend().amplitudes(problem, max(powers)).values
    print("| k | Shots | Sandwich: miss, error, bias | Hadamard: miss, error, bias | Its signal |")
    print("|---|---|---|---|---|")
    results = []
    for k in powers:
        results.append(both := estimate_both(problem, k, epsilon))
        cells = [
            f"{miss(run, series[k]):.3f}, {run.phase_error:.3f}, {run.noise_bias:.3f}"
            for run in both
        ]
        kept = both[1].modulus / abs(series[k])
        print(f"| {k} | {both[0].cost.shots:,} | {' | '.join(cells)} | {kept:.3f} |", flush=True)

    arguments.output.mkdir(parents=True, exist_ok=True)
    figure = draw(powers, results, series, f"Ising chain of {n} sites on {DEVICE}, equal shots")
    figure.savefig(arguments.output / "willow_pink.png", dpi=110)


if __name__ == "__main__":
    main()
