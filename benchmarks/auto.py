"""The forecasts behind method="auto" beside real runs, and the two orders of an energy."""

import numpy as np

import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.circuits import cz_model
from sandwich_cirq.options import Options
from sandwich_cirq.planning.auto import rank_methods
from sandwich_cirq.planning.formula_choice import best_order
from sandwich_cirq.task import Task

EPSILON = 0.05
CASES = [
    ("Ising, n=6, h=2", sw.models.ising(6, h=2.0), "+", 16, "auto"),
    ("Ising, n=100, h=3", sw.models.ising(100, h=3.0), "+", 8, "auto"),
    ("XXZ, 001100", sw.models.xxz(6, delta=0.5), "001100", 16, "auto"),
    ("Ising, n=4, h=2", sw.models.ising(4, h=2.0), "+", 8, "willow_pink"),
    ("Ising, n=4, h=2, g=0.5", sw.models.ising(4, h=2.0, g=0.5), "+", 8, "willow_pink"),
    ("XXZ, 0101", sw.models.xxz(4, delta=0.5), "0101", 3, "willow_pink"),
]


def forecasts() -> None:
    print("| Problem | k | Backend | Method, best first | Forecast | Cost | Miss |")
    print("|---" * 7 + "|")
    for name, hamiltonian, state, k, backend in CASES:
        problem = sw.Problem.from_hamiltonian(hamiltonian, state, dt=0.1)
        adapted = adapt_backend(backend, problem)
        truth = adapt_backend("auto", problem).span_amplitude(problem, 0, k)
        options = Options(method="auto").settled(adapted.defaults)
        ranking, _ = rank_methods(problem, Task("amplitude", EPSILON, k), options, adapted)
        for each in (x for x in ranking.candidates() if x.cost.is_safe):
            asked = {"method": each.method, "leaf": each.leaf, "cost": options.cost, "seed": 1}
            run = sw.estimate_amplitude(problem, k, epsilon=EPSILON, backend=backend, **asked)
            cost = run.cost.device_seconds or run.cost.applications
            print(
                f"| {name} | {k} | {run.backend} | `{each.method}` | {each.expense:.1e} "
                f"| {cost:.1e} | {np.angle(np.exp(1j * run.phase) / truth):+.3f} |",
                flush=True,
            )


def orders() -> None:
    print("\n| Precision | Chosen | CZ over all shots, order 2 | Order 4 |\n|---|---|---|---|")
    hamiltonian = sw.models.xxz(4, delta=0.5)
    for precision in (1e-2, 1e-4, 1e-5, 1e-6):
        cells = []
        for order in (2, 4):
            problem = sw.Problem.from_hamiltonian(hamiltonian, "0101", order=order)
            asked = {"method": "reference", "min_weight": 0.05, "backend": ExactBackend()}
            run = sw.estimate_energy(problem, precision, seed=1, **asked)
            gates = run.cost.applications * cz_model(problem.with_dt(0.1)).step
            cells.append(f"{gates:.1e} in {run.cost.rounds} rounds" + "?" * (not run.converged))
        chosen = best_order(problem, precision, noisy=False)
        print(f"| {precision:g} | {chosen} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    forecasts()
    orders()
