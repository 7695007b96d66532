"""The product formula that method="auto" chooses for an energy, beside each of the others."""

import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq.planning.energy_order import energy_order
from sandwich_cirq.planning.formula_choice import step_depth

ORDERS = (2, 4, "omelyan2", "omelyan4", "blanes_moan")


def orders(hamiltonian: sw.Hamiltonian, state: str) -> None:
    """The CZ on the busiest site, over all shots."""
    print("| Precision | Chosen |", " | ".join(map(str, ORDERS)), "|")
    print("|---" * (2 + len(ORDERS)) + "|")
    for precision in (1e-2, 1e-3, 1e-4, 1e-5):
        cells = []
        for order in ORDERS:
            problem = sw.Problem.from_hamiltonian(hamiltonian, state, order=order)
            asked = {"method": "reference", "min_weight": 0.05, "backend": ExactBackend()}
            run = sw.estimate_energy(problem, precision, seed=1, **asked)
            gates = run.cost.applications * step_depth(hamiltonian, order)
            cells.append(f"{gates:.1e}" + "?" * (not run.converged))
        chosen = energy_order(problem, precision, noisy=False)
        print(f"| {precision:g} | {chosen} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    orders(sw.models.xxz(4, delta=0.5), "0101")
    orders(sw.models.hubbard(2, U=4.0), "1001")
