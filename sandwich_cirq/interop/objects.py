"""Operators and circuits of other libraries, as ours.

A library is never imported to test for its types: whoever holds one of its objects has loaded it.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.hamiltonians.fermions import MAPPED
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian, check_term_count
from sandwich_cirq.hamiltonians.molecule import by_excitation
from sandwich_cirq.interop.cirq_steps import step_from_circuit
from sandwich_cirq.late import cirq
from sandwich_cirq.steps.placed import PlacedStep

OTHER_FERMIONS = ("DiagonalCoulombHamiltonian", "QuadraticHamiltonian", "MajoranaOperator")


def is_instance(value: object, module: str, *names: str) -> bool:
    """Whether `value` is of one of a module's classes, without importing the module."""
    loaded = sys.modules.get(module)
    return isinstance(value, tuple(getattr(loaded, name, ()) for name in names))


def to_placed_step(name: str, value: object) -> PlacedStep:
    """A Cirq circuit, its moments or operations, or a Qiskit circuit, with its global phase."""
    if isinstance(value, PlacedStep):
        return value
    if is_instance(value, "qiskit", "QuantumCircuit"):
        from sandwich_cirq.interop.qiskit_steps import step_from_qiskit

        return step_from_qiskit(name, value)
    circuit = _as_circuit(name, value)
    qubits = tuple(sorted(circuit.all_qubits()))
    whole_number("The number of qubits", len(qubits), 0, limits.MAX_QUBITS)
    return PlacedStep(step_from_circuit(name, circuit, qubits), qubits)


def to_hamiltonian(operator: Any) -> Hamiltonian:
    """An operator whose sites are numbered, as a Hamiltonian."""
    if isinstance(operator, Hamiltonian):
        return operator
    if is_instance(operator, "qiskit.quantum_info", "SparseObservable"):
        _check_projectors(operator)
        operator = sys.modules["qiskit.quantum_info"].SparsePauliOp.from_sparse_observable(operator)
    if is_instance(operator, "qiskit.quantum_info", "SparsePauliOp", "Pauli"):
        operator = sys.modules["qiskit.quantum_info"].SparsePauliOp(operator)
        terms = (
            (coefficient_value(coefficient), dict(zip(sites, letters, strict=True)))
            for letters, sites, coefficient in operator.to_sparse_list()
        )
        return Hamiltonian.from_terms(operator.num_qubits, terms)
    if is_instance(operator, "openfermion", "QubitOperator", "IsingOperator"):
        listed = (
            (coefficient_value(value), dict(string)) for string, value in operator.terms.items()
        )
        return Hamiltonian.from_terms(_qubit_count(operator), listed)
    if is_instance(operator, "openfermion", "InteractionOperator", "FermionOperator"):
        return _from_fermions(operator, _qubit_count(operator))
    if is_instance(operator, "openfermion", *OTHER_FERMIONS):
        as_sum = sys.modules["openfermion"].get_fermion_operator(operator)
        return _from_fermions(as_sum, _qubit_count(operator))
    raise InputError(
        "The Hamiltonian must be a cirq.PauliSum, one of sw.models, an OpenFermion operator, a "
        f"SparsePauliOp or a SparseObservable, not {type(operator).__name__}. For a file, use "
        "sw.load_problem."
    )


def to_hamiltonian_on(operator: Any, qubits: Sequence[cirq.Qid]) -> Hamiltonian:
    """The operator whose ground state is ψ, on the line that the problem has already."""
    if is_instance(operator, "cirq", "PauliSum"):
        if missing := set(operator.qubits) - set(qubits):
            raise InputError(f"The state's Hamiltonian acts on {min(missing)}, and U does not.")
        return from_pauli_sum(operator, qubits)
    hamiltonian = to_hamiltonian(operator)
    if hamiltonian.n != len(qubits):
        raise InputError(
            f"The state's Hamiltonian has {hamiltonian.n} sites and U has {len(qubits)}. "
            "Give both the same n."
        )
    return hamiltonian


def from_pauli_sum(operator: cirq.PauliSum, qubits: Sequence[cirq.Qid]) -> Hamiltonian:
    """The sum's terms in their own order, in which site i is `qubits[i]`."""
    site_of = {qubit: site for site, qubit in enumerate(qubits)}
    terms = (
        (
            coefficient_value(term.coefficient),
            {site_of[qubit]: str(pauli) for qubit, pauli in term.items()},
        )
        for term in operator
    )
    return Hamiltonian.from_terms(len(qubits), terms)


def _check_projectors(observable: Any) -> None:
    """Each projector in a term doubles the number of its Pauli strings."""
    letters = (letters for letters, _, _ in observable.to_sparse_list())
    check_term_count(sum(2 ** sum(x not in "XYZ" for x in term) for term in letters))


def _from_fermions(operator: Any, n: int) -> Hamiltonian:
    openfermion = sys.modules["openfermion"]
    # OpenFermion's short cut for an InteractionOperator takes it to be Hermitian without looking.
    if isinstance(operator, openfermion.InteractionOperator) and not openfermion.is_hermitian(
        operator
    ):
        raise InputError("The InteractionOperator is not Hermitian. Check its tensors.")
    mapped = openfermion.jordan_wigner(operator).terms
    terms = by_excitation({string: coefficient_value(value) for string, value in mapped.items()})
    return Hamiltonian.from_terms(n, terms, notes=(MAPPED,))


def _qubit_count(operator: Any) -> int:
    count = max(1, sys.modules["openfermion"].count_qubits(operator))
    return whole_number("The number of qubits", count, 1, limits.MAX_QUBITS)


def coefficient_value(coefficient: Any) -> complex:
    try:
        return complex(coefficient)
    except (TypeError, RuntimeError):
        raise InputError(
            f"The coefficient {coefficient} holds a free symbol. Give it a value."
        ) from None


def _as_circuit(name: str, value: object) -> cirq.AbstractCircuit:
    if isinstance(value, cirq.AbstractCircuit):
        return value
    if isinstance(value, cirq.Operation | cirq.Moment | list | tuple):
        try:
            return cirq.Circuit(value)
        except TypeError:
            pass
    raise InputError(f"{name} must be a Cirq or Qiskit circuit, not {type(value).__name__}.")
