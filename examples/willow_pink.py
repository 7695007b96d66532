"""The phase error against k on Google's virtual Willow, for Sandwich and Hadamard at equal shots.

The Sandwich test is run to a set error. The Hadamard test then gets as many shots, twirled too,
but with no other mitigation.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, virtual_device

DEVICE = "willow_pink"
RANDOM_GUESS = np.pi / np.sqrt(3)  # the rms miss of a phase drawn at random


class Reading(NamedTuple):
    miss: float  # of the phase
    shot_noise: float
    signal: float  # the share of |z_k| that was seen


def reading(estimate, error, truth):
    return Reading(abs(np.angle(estimate / truth)), min(error, RANDOM_GUESS), abs(estimate / truth))


def hadamard_test(problem, k, shots):
    """z_k and its phase error. Opposite angles cancel the offset that readout and decay add."""
    tests = [sw.HadamardTest(k, quarter * np.pi / 2) for quarter in range(4)]
    counts = virtual_device(DEVICE, seed=k).run(problem, dict.fromkeys(tests, shots // 4))
    z = sum(np.exp(-1j * test.angle) * count.hits / count.shots for test, count in counts.items())
    return z, np.sqrt(2 / shots) / abs(z)


def draw(powers, readings, title):
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    errors, signals = figure.subplots(1, 2)
    for color, (name, rows) in zip(["C0", "C1"], readings.items(), strict=True):
        miss, shot_noise, signal = zip(*rows, strict=True)
        errors.semilogy(powers, miss, "o-", color=color, label=f"{name}, miss")
        errors.semilogy(powers, shot_noise, ":", color=color, label=f"{name}, shot noise")
        signals.semilogy(powers, signal, "o-", color=color)
    errors.axhline(RANDOM_GUESS, color="grey", linewidth=1, label="a random guess")
    errors.set(xlabel="steps k", ylabel="phase error (rad)")
    signals.set(xlabel="steps k", ylabel="measured |z_k| / true |z_k|")
    figure.legend(*errors.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(title)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two sites and two steps")
    parser.add_argument("--output", type=Path, default=Path(), help="for the plot")
    arguments = parser.parse_args()
    n, powers, epsilon = (2, [1, 2], 0.1) if arguments.quick else (6, [2, 4, 8, 16, 24, 32], 0.05)

    problem = sw.Problem.from_hamiltonian(sw.models.ising(n, J=1.0, h=2.0), "+", dt=0.1)
    series = ExactBackend().amplitudes(problem, max(powers)).values
    print("| k | Shots | Sandwich: miss | error | noise bias | Hadamard: miss | error | signal |")
    print("|---" * 8 + "|")
    readings = {"Sandwich": [], "Hadamard": []}
    for k in powers:
        result = sw.estimate_amplitude(problem, k, epsilon=epsilon, backend=DEVICE, seed=k)
        sandwich = reading(result.amplitude, result.phase_error, series[k])
        hadamard = reading(*hadamard_test(problem, k, result.cost.shots), series[k])
        readings["Sandwich"].append(sandwich)
        readings["Hadamard"].append(hadamard)
        cells = [f"{value:.3f}" for value in (*sandwich[:2], result.noise_bias, *hadamard)]
        print(f"| {k} | {result.cost.shots:,} | {' | '.join(cells)} |", flush=True)

    arguments.output.mkdir(parents=True, exist_ok=True)
    figure = draw(powers, readings, f"Ising chain of {n} sites on {DEVICE}, equal shots")
    figure.savefig(arguments.output / "willow_pink.png", dpi=110)


if __name__ == "__main__":
    main()
