"""Product formulas for exp(−iH dt), exact in their global phase."""

from typing import Literal

from sandwich_cirq.errors import InputError, finite_number
from sandwich_cirq.problem.hamiltonian import Hamiltonian
from sandwich_cirq.problem.step import Evolution, Rotation, Step, merge_rotations

Order = Literal[1, 2, 4, "exact"]

_SUZUKI = 1 / (4 - 4 ** (1 / 3))
_SWEEP_SHARES = {2: [1.0], 4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]}


def check_order(order: Order) -> Order:
    if isinstance(order, bool | float) or order not in (1, 2, 4, "exact"):
        raise InputError(f'order must be 1, 2, 4 or "exact", not {order!r}.')
    return order


def formula_rotations(hamiltonian: Hamiltonian, dt: float, order: int) -> list[Rotation]:
    """The rotations of one step, unmerged. For orders 2 and 4 they are an even palindrome."""

    def sweep(time: float) -> list[Rotation]:
        return [
            Rotation(finite_number("A coefficient times dt", coefficient * time), sites, letters)
            for coefficient, sites, letters in hamiltonian.terms
            if sites and coefficient
        ]

    if order == 1:
        return sweep(dt)
    halves = [sweep(share * dt / 2) for share in _SWEEP_SHARES[order]]
    return [rotation for half in halves for rotation in half + half[::-1]]


def product_formula(hamiltonian: Hamiltonian, dt: float, order: Order) -> Step | Evolution:
    """One step that approximates exp(−iH dt), the identity term included."""
    if order == "exact":
        return Evolution(hamiltonian, dt)
    rotations = merge_rotations(formula_rotations(hamiltonian, dt, order))
    return Step(rotations, finite_number("The constant times dt", -hamiltonian.constant * dt))
