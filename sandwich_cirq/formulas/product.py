"""Product formulas for exp(−iH dt), exact in their global phase.

References:
    Hatano and Suzuki, Finding Exponential Product Formulas of Higher Orders, arXiv:math-ph/0506007.
"""

from numbers import Integral
from typing import Literal

from sandwich_cirq.errors import InputError, finite_number, shown
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.steps.step import Evolution, Rotation, Step, merge_rotations

Order = Literal[1, 2, 4, "exact"]

_ORDERS: tuple[Order, ...] = (1, 2, 4, "exact")
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
_SWEEP_SHARES: dict[int | str, list[float]] = {
    2: [1.0],
    4: [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI],
}


def check_order(order: Order) -> Order:
    if isinstance(order, bool) or not isinstance(order, Integral | str) or order not in _ORDERS:
        raise InputError(f'order must be 1, 2, 4 or "exact", not {shown(order)}.')
    return _ORDERS[_ORDERS.index(order)]


def check_evolution(dt: float | None = None, order: Order = 2) -> tuple[float | None, Order]:
    if dt is not None and finite_number("dt", dt) == 0:
        raise InputError("dt must not be 0.")
    return None if dt is None else float(dt), check_order(order)


def formula_size(hamiltonian: Hamiltonian, order: Order) -> int:
    """The rotations of one step before merging; for "exact", the terms."""
    sweeps = 2 * len(_SWEEP_SHARES[order]) if check_order(order) in (2, 4) else 1
    return sweeps * len(hamiltonian.terms)


def formula_rotations(hamiltonian: Hamiltonian, dt: float, order: int) -> list[Rotation]:
    """The rotations of one step, unmerged. For orders 2 and 4 they are an even palindrome."""

    def sweep(time: float) -> list[Rotation]:
        return [
            Rotation(coefficient * time, sites, letters)
            for coefficient, sites, letters in hamiltonian.terms
            if sites and coefficient
        ]

    if order == 1:
        return sweep(dt)
    halves = [sweep(share * dt / 2) for share in _SWEEP_SHARES[order]]
    return [rotation for half in halves for rotation in half + half[::-1]]


def product_formula(hamiltonian: Hamiltonian, dt: float, order: Order) -> Step | Evolution:
    """One step that approximates exp(−iH dt), the identity term included."""
    size = sum(abs(term.coefficient) for term in hamiltonian.terms)
    finite_number("The size of H times dt", 4 * size * dt)
    if order == "exact":
        return Evolution(hamiltonian, dt)
    rotations = merge_rotations(formula_rotations(hamiltonian, dt, order))
    return Step(rotations, -hamiltonian.constant * dt)
