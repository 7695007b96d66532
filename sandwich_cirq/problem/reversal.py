"""A Pauli string that anticommutes with every term of H, and so reverses time."""

import itertools
from collections.abc import Iterable

from sandwich_cirq.errors import InputError
from sandwich_cirq.formulas.product import first_half
from sandwich_cirq.hamiltonians.terms import PauliTerm, pauli_label
from sandwich_cirq.problem.problem import Problem
from sandwich_cirq.steps.step import Operation

_BITS = {"X": 1, "Z": 2, "Y": 3}
_LETTERS = {bits: letter for letter, bits in _BITS.items()}


def reversing_string(problem: Problem) -> dict[int, str]:
    """A string P, as {site: letter}, with P U P = U† apart from the phase of the constant term.

    P anticommutes with a term if their symplectic product is 1: one linear equation over GF(2).
    That flips every angle of the product formula, which inverts it only if it is a palindrome or
    its terms commute.
    """
    if problem.hamiltonian is None:
        raise InputError(
            'method="reversal" needs the terms of a Hamiltonian, and this problem has only '
            "circuits. Use Problem.from_hamiltonian, or another method."
        )
    terms = [term for term in problem.hamiltonian.terms if term.sites and term.coefficient]
    equations = _eliminate(terms)
    if problem.order == 1 and not _commute([row for row, _ in equations.values()], problem.n):
        raise InputError(
            'method="reversal" needs a product formula that reads the same backward, and order 1 '
            "does not. Use order 2 or 4, or another method."
        )
    solution = 0
    for pivot, (row, value) in sorted(equations.items()):
        solution |= (value ^ (row & solution).bit_count() & 1) << pivot
    solution = _exchange(solution, problem.n)
    bits = {site: solution >> 2 * site & 3 for site in range(problem.n)}
    return {site: _LETTERS[pair] for site, pair in bits.items() if pair}


def half_step(problem: Problem) -> tuple[Operation, ...]:
    """The first half of a step that can be reversed, without its phase."""
    assert problem.hamiltonian is not None and problem.dt is not None
    order = problem.order or 2
    order = 2 if order == 1 else order  # terms that commute give one step at orders 1 and 2
    return first_half(problem.hamiltonian, problem.dt, order, problem._substeps)


def _eliminate(terms: Iterable[PauliTerm]) -> dict[int, tuple[int, int]]:
    """Independent equations row · unknown = value, by the highest bit of the row."""
    equations: dict[int, tuple[int, int]] = {}
    for _, sites, letters in terms:
        row = sum(_BITS[letter] << 2 * site for site, letter in zip(sites, letters, strict=True))
        value = 1
        while row and (known := equations.get(row.bit_length() - 1)):
            row, value = row ^ known[0], value ^ known[1]
        if row:
            equations[row.bit_length() - 1] = (row, value)
        elif value:
            raise InputError(
                'method="reversal" needs a Pauli string that anticommutes with every term, and '
                f"none exists: {pauli_label(sites, letters)} is a product of an even number of "
                "the terms before it. Use another method."
            )
    return equations


def _exchange(row: int, n: int) -> int:
    """Exchanges X and Z on every site."""
    x_bits = (4**n - 1) // 3
    return (row & x_bits) << 1 | row >> 1 & x_bits


def _commute(rows: list[int], n: int) -> bool:
    both = [(row, _exchange(row, n)) for row in rows]
    return not any((a & b).bit_count() & 1 for (a, _), (_, b) in itertools.combinations(both, 2))
