"""The Pauli terms of Cirq's, Qiskit's and OpenFermion's operators. They need not be Hermitian."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.hamiltonians.fermions import MAPPED
from sandwich_cirq.hamiltonians.terms import by_excitation, check_term_count
from sandwich_cirq.late import cirq, is_instance

Terms = list[tuple[complex, dict[int, str]]]

_FERMIONS = (
    "FermionOperator",
    "InteractionOperator",
    "DiagonalCoulombHamiltonian",
    "QuadraticHamiltonian",
    "MajoranaOperator",
)
# OpenFermion drops every coefficient below 1e-8. With the largest at this size, that is rounding.
_LARGE = 2.0**30


class NumberedSum(NamedTuple):
    """Terms on `n` sites.

    Attributes:
        is_exact_width: Whether `n` is stated, and not just as far as the terms reach.
    """

    n: int
    terms: Terms
    notes: tuple[str, ...] = ()
    is_exact_width: bool = False


def cirq_terms(operator: Any, site_of: Mapping[cirq.Qid, int]) -> Terms:
    """Of a Pauli sum or string, in their own order."""
    return [
        (_value(term.coefficient), {site_of[qubit]: str(pauli) for qubit, pauli in term.items()})
        for term in cirq.PauliSum.wrap(operator)
    ]


def numbered_sum(operator: Any) -> NumberedSum | None:
    """For an operator of Qiskit or OpenFermion. By Jordan–Wigner, a fermion's mode p is site p."""
    if is_instance(operator, "qiskit.quantum_info", "SparseObservable"):
        # Each projector in a term doubles the number of its Pauli strings.
        strings = (letters for letters, _, _ in operator.to_sparse_list())
        check_term_count(sum(2 ** sum(x not in "XYZ" for x in string) for string in strings))
        operator = sys.modules["qiskit.quantum_info"].SparsePauliOp.from_sparse_observable(operator)
    if is_instance(operator, "qiskit.quantum_info", "SparsePauliOp", "Pauli"):
        listed = sys.modules["qiskit.quantum_info"].SparsePauliOp(operator).to_sparse_list()
        terms = [(_value(x), dict(zip(sites, text, strict=True))) for text, sites, x in listed]
        return NumberedSum(operator.num_qubits, terms, is_exact_width=True)
    if is_instance(operator, "openfermion", "QubitOperator", "IsingOperator"):
        terms = [(_value(x), dict(string)) for string, x in operator.terms.items()]
        return NumberedSum(_qubit_count(operator), terms)
    if is_instance(operator, "openfermion", *_FERMIONS):
        return NumberedSum(_qubit_count(operator), _jordan_wigner(operator), (MAPPED,))
    return None


def _jordan_wigner(operator: Any) -> Terms:
    """Scaled by powers of two, which change no digit."""
    openfermion = sys.modules["openfermion"]
    unit = 2.0 ** math.frexp(_largest(operator))[1]
    # The short cut for an InteractionOperator takes it to be Hermitian without looking.
    is_direct = isinstance(operator, openfermion.FermionOperator) or (
        isinstance(operator, openfermion.InteractionOperator)
        and openfermion.is_hermitian(operator * (1 / unit))
    )
    large = operator * (_LARGE / unit)
    mapped = openfermion.jordan_wigner(
        large if is_direct else openfermion.get_fermion_operator(large)
    )
    terms = by_excitation({string: _value(x) / _LARGE for string, x in mapped.terms.items()})
    return [(value * unit, string) for value, string in terms]


def _largest(operator: Any) -> float:
    """The largest size of a coefficient, apart from the constant."""
    if hasattr(operator, "terms"):
        parts = [_value(value) for term, value in operator.terms.items() if term]
    elif hasattr(operator, "n_body_tensors"):
        parts = [tensor for key, tensor in operator.n_body_tensors.items() if key]
    else:
        parts = [operator.one_body, operator.two_body]
    largest = float(np.max([np.abs(part).max(initial=0.0) for part in parts], initial=0.0))
    if not math.isfinite(largest):
        raise InputError(f"The operator's coefficients must be finite, not {largest}.")
    return largest


def _qubit_count(operator: Any) -> int:
    count = max(1, sys.modules["openfermion"].count_qubits(operator))
    return whole_number("The number of qubits", count, 1, limits.MAX_QUBITS)


def _value(coefficient: Any) -> complex:
    try:
        return complex(coefficient)
    except (TypeError, RuntimeError):
        raise InputError(
            f"The coefficient {coefficient} holds a free symbol. Give it a value."
        ) from None
