"""The deepest circuit on the Ising chain against n and k, for three ways to get a phase."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import sandwich_cirq as sw
from sandwich_cirq.circuits import two_qubit_depth
from sandwich_cirq.circuits.ghz import build_ghz_circuit

SIZES = [4, 8, 16, 32, 64]
POWERS = [1, 2, 5, 10, 20, 50, 100]
FIXED_N, FIXED_K = 32, 100
TESTS = ["Sandwich, one layer", "Hadamard, swept control", "Hadamard, GHZ control (2n qubits)"]


def depths(n: int, k: int) -> list[int]:
    """The Sandwich test also has to run its leaf, one controlled step."""
    problem = sw.Problem.from_hamiltonian(sw.models.ising(n), "+", dt=0.1)
    sandwich = [sw.HadamardTest(1)] + [sw.SandwichTest((k // 2, k - k // 2), (0.7,))] * (k > 1)
    return [
        max(two_qubit_depth(sw.build_circuit(problem, test)) for test in sandwich),
        two_qubit_depth(sw.build_circuit(problem, sw.HadamardTest(k))),
        two_qubit_depth(build_ghz_circuit(problem, sw.HadamardTest(k))),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("deepest_circuit.png"))
    path = parser.parse_args().plot
    panels = {
        f"sites n, at k = {FIXED_K}": {n: (n, FIXED_K) for n in SIZES},
        f"steps k, at n = {FIXED_N}": {k: (FIXED_N, k) for k in POWERS},
    }
    cases = sorted({case for panel in panels.values() for case in panel.values()})
    measured = {case: depths(*case) for case in cases}
    print(f"| n | k | 4k + 8n | {' | '.join(TESTS)} |\n{'|---' * 6}|")
    for (n, k), row in measured.items():
        print(f"| {n} | {k} | {4 * k + 8 * n} | {' | '.join(map(str, row))} |")

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (label, panel) in zip(
        figure.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        axes.loglog(list(panel), [measured[case] for case in panel.values()], "o-", label=TESTS)
        axes.set_xticks(list(panel), map(str, panel))
        axes.set_xticks([], minor=True)
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("two-qubit depth of the deepest circuit")
    figure.axes[0].legend(loc="lower right")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
