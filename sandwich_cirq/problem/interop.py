"""Operators and circuits of other libraries, as ours."""

from collections.abc import Sequence

import cirq

from sandwich_cirq.errors import InputError
from sandwich_cirq.problem.cirq_steps import as_circuit
from sandwich_cirq.problem.hamiltonian import Hamiltonian


def to_circuit(name: str, value: object) -> cirq.AbstractCircuit:
    """A Cirq circuit with the global phase of `value`."""
    return as_circuit(name, value)


def to_hamiltonian(operator: object) -> Hamiltonian:
    """An operator whose sites are numbered, as a Hamiltonian."""
    if isinstance(operator, Hamiltonian):
        return operator
    raise InputError(
        f"The Hamiltonian must be a cirq.PauliSum or one of sw.models, "
        f"not {type(operator).__name__}."
    )


def from_pauli_sum(operator: cirq.PauliSum, qubits: Sequence[cirq.Qid]) -> Hamiltonian:
    """The sum's terms in their own order, in which site i is `qubits[i]`."""
    site_of = {qubit: site for site, qubit in enumerate(qubits)}
    for term in operator:
        if cirq.is_parameterized(term):
            raise InputError(f"The term {term} holds a free symbol. Give it a value.")
    return Hamiltonian.from_terms(
        len(qubits),
        (
            (complex(term.coefficient), {site_of[q]: str(pauli) for q, pauli in term.items()})
            for term in operator
        ),
    )
