"""What few rounds, few circuits and cost="time" do to the cost and the error of `optimal`."""

from pathlib import Path

import numpy as np
from seeded_cases import run_cases

import sandwich_cirq as sw
from sandwich_backends import ExactBackend, MPSBackend, virtual_device

README_CHAIN = Path(__file__).parents[1] / "examples" / "chain.toml"
THREE = {"max_rounds": 3}
HEADER = (
    "Options",
    "Converged",
    "Applications",
    "Shots",
    "Rounds",
    "Circuits",
    "Error",
    "Rms miss",
    "Time",
)


def table(problem, k, truth, backend, epsilon, rows) -> None:
    print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
    for options, seeds in rows:
        asked = {"epsilon": epsilon, "backend": backend, **options}
        runs = [sw.estimate_amplitude(problem, k, seed=seed, **asked) for seed in range(seeds)]
        misses = np.angle([np.exp(1j * run.phase) / truth for run in runs])
        costs = [[figure or 0 for figure in [*vars(run.cost).values()][:5]] for run in runs]
        applications, shots, circuits, rounds, seconds = np.mean(costs, axis=0)
        named = ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "none"
        print(
            f"| {named} | {sum(run.converged for run in runs)} of {seeds} | {applications:.1e} "
            f"| {shots:.1e} | {rounds:.1f} | {circuits:.0f} "
            f"| {np.mean([run.phase_error for run in runs]):.3f} "
            f"| {np.sqrt(np.mean(misses**2)):.3f} | {f'{seconds:.0f} s' if seconds else '-'} |",
            flush=True,
        )


def budgets(seeds: int) -> list:
    few = max(1, seeds // 5)
    return [
        ({}, few),
        (THREE, few),
        (THREE | {"max_circuits": 120}, seeds),
        (THREE | {"max_circuits": 60}, few),
        ({"max_rounds": 2}, few),
        ({"max_rounds": 1}, few),
    ]


def readme(seeds: int) -> None:
    problem, backend = sw.load_problem(README_CHAIN), MPSBackend()
    table(problem, 29, backend.span_amplitude(problem, 0, 29), backend, 0.03, budgets(seeds))


def valley(seeds: int) -> None:
    problem = sw.Problem.from_hamiltonian(sw.models.ising(10, h=0.5), "+", dt=0.1)
    backend = ExactBackend()
    table(problem, 29, backend.span_amplitude(problem, 0, 29), backend, 0.03, budgets(seeds))


def willow(seeds: int) -> None:
    problem = sw.Problem.from_hamiltonian(sw.models.ising(6, h=2.0, g=0.5), "+", dt=0.1)
    few, truth = max(1, seeds // 3), ExactBackend().span_amplitude(problem, 0, 16)
    rows = [
        (THREE | {"max_shots": 10**6}, seeds),
        ({}, few),
        ({"cost": "time"}, few),
        ({"method": "auto"}, few),
    ]
    table(problem, 16, truth, virtual_device("willow_pink"), 0.05, rows)


CASES = {"readme": (readme, 50), "valley": (valley, 25), "willow": (willow, 12)}


if __name__ == "__main__":
    run_cases(__doc__, CASES)
