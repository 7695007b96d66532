"""Operators and circuits of other libraries, as ours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.other_libraries import cirq_terms, numbered_sum
from sandwich_cirq.interop.cirq_steps import step_from_circuit
from sandwich_cirq.late import cirq, is_instance
from sandwich_cirq.steps.placed import PlacedStep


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
    if found := numbered_sum(operator):
        return Hamiltonian.from_terms(found.n, found.terms, notes=found.notes)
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
    return Hamiltonian.from_terms(len(qubits), cirq_terms(operator, site_of))


def _as_circuit(name: str, value: object) -> cirq.AbstractCircuit:
    if isinstance(value, cirq.AbstractCircuit):
        return value
    if isinstance(value, cirq.Operation | cirq.Moment | list | tuple):
        try:
            return cirq.Circuit(value)
        except TypeError:
            pass
    raise InputError(f"{name} must be a Cirq or Qiskit circuit, not {type(value).__name__}.")
