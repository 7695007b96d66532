"""Operators that need not be Hermitian, as sums of Pauli strings with complex coefficients."""

import cmath
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq

from sandwich_cirq.errors import InputError
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.other_libraries import cirq_terms, numbered_sum
from sandwich_cirq.hamiltonians.terms import pauli_label

PauliString = tuple[tuple[int, ...], str]  # ascending sites, and a letter for each
PauliOperator = dict[PauliString, complex]
Terms = Iterable[tuple[complex, Mapping[int, str]]]

IDENTITY_STRING: PauliString = ((), "")

_ROUNDING = 1e-14  # of the largest coefficient; a smaller one is what cancellation left


def pauli_operator(terms: Terms, n: int) -> PauliOperator:
    """The sum of (coefficient, {site: letter}) on n sites, each string once."""
    total: defaultdict[PauliString, complex] = defaultdict(complex)
    largest = 0.0
    for coefficient, string in terms:
        sites = tuple(sorted(site for site, letter in string.items() if letter != "I"))
        letters = "".join(string[site] for site in sites)
        if not cmath.isfinite(coefficient):
            raise InputError(f"The coefficient of {pauli_label(sites, letters)} must be finite.")
        if sites and not 0 <= sites[0] <= sites[-1] < n:
            raise InputError(
                f"It acts on qubit {sites[-1]}, and the problem has the qubits 0 to {n - 1}."
            )
        total[sites, letters] += coefficient
        largest = max(largest, abs(coefficient))
    return {string: x for string, x in sorted(total.items()) if abs(x) > _ROUNDING * largest}


def terms_of(operator: Any, qubits: Sequence[cirq.Qid]) -> Terms:
    """The terms of any library's operator. By Jordan–Wigner, a fermion's mode p is site p."""
    if isinstance(operator, Hamiltonian):
        return [(x, dict(zip(sites, text, strict=True))) for x, sites, text in operator.terms]
    if isinstance(operator, cirq.PauliSum | cirq.PauliString):
        strings, site_of = cirq.PauliSum.wrap(operator), {q: i for i, q in enumerate(qubits)}
        if missing := set(strings.qubits) - site_of.keys():
            raise InputError(f"It acts on {min(missing)}, which is not among problem.qubits.")
        return cirq_terms(strings, site_of)
    if found := numbered_sum(operator):
        if found.is_exact_width:
            _check_width(found.n, len(qubits))
        return found.terms
    raise InputError(
        'An operator must be text such as "X0 + 1j Y0" or "[3^]", a Cirq Pauli sum, an OpenFermion '
        f"operator or a SparsePauliOp, not {type(operator).__name__}."
    )


def adjoint(operator: PauliOperator) -> PauliOperator:
    return {string: value.conjugate() for string, value in operator.items()}


def multiply(first: PauliString, second: PauliString) -> tuple[complex, PauliString]:
    """The product `first` × `second`, as a power of i and a string."""
    phase, letters = 1 + 0j, dict(zip(*first, strict=True))
    for site, letter in zip(*second, strict=True):
        if (other := letters.pop(site, None)) is None:
            letters[site] = letter
        elif other != letter:
            letters[site] = "XYZ".replace(other, "").replace(letter, "")
            phase *= 1j if other + letter in "XYZX" else -1j
    sites = tuple(sorted(letters))
    return phase, (sites, "".join(letters[site] for site in sites))


def _check_width(width: int, n: int) -> None:
    if width != n:
        raise InputError(f"Its labels have {width} letters. Give one for each of the {n} qubits.")
