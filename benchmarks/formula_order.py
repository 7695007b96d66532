"""The order of the product formula that method="auto" chooses for an energy, beside both orders."""

import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.circuits import cz_model
from sandwich_cirq.planning.formula_choice import best_order


def orders() -> None:
    print("| Precision | Chosen | CZ over all shots, order 2 | Order 4 |\n|---|---|---|---|")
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
    orders()
