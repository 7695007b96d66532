"""A Hamiltonian or a circuit from a text in any of the formats."""

from sandwich_cirq.errors import InputError
from sandwich_cirq.formats.detect import CIRCUIT_FORMATS, detect_format
from sandwich_cirq.formats.fcidump import read_fcidump
from sandwich_cirq.formats.pauli_json import read_pauli_json
from sandwich_cirq.formats.pauli_sum import pauli_sum
from sandwich_cirq.formats.pauli_text import read_pauli_text
from sandwich_cirq.problem.hamiltonian import Hamiltonian
from sandwich_cirq.problem.placed import PlacedStep


def read_hamiltonian(
    text: str, *, n: int | None = None, qubit_order: str | None = None
) -> Hamiltonian:
    """An FCIDUMP, or a Pauli sum as text or JSON."""
    form = detect_format(text)
    if form in (*CIRCUIT_FORMATS, "problem"):
        what = "a problem file" if form == "problem" else "a circuit"
        raise InputError(f"This is {what}, not a Hamiltonian. Name an FCIDUMP or a Pauli sum.")
    if form != "fcidump":
        terms = read_pauli_json(text) if form == "pauli_json" else read_pauli_text(text)
        return pauli_sum(terms, n=n, qubit_order=qubit_order)
    if qubit_order is not None:
        raise InputError("qubit_order is for Pauli labels, and this is an FCIDUMP. Drop it.")
    hamiltonian = read_fcidump(text)
    if n not in (None, hamiltonian.n):
        raise InputError(f"The FCIDUMP has {hamiltonian.n} qubits, which n cannot change. Drop n.")
    return hamiltonian


def read_circuit(name: str, text: str) -> PlacedStep:
    """OpenQASM 2 or 3, or Cirq JSON. `name` is U, W or a step, for messages and notes."""
    form = detect_format(text)
    if form == "qasm":
        from sandwich_cirq.formats.qasm import read_qasm

        return read_qasm(name, text)
    if form == "cirq":
        from sandwich_cirq.formats.cirq_json import read_cirq_json

        return read_cirq_json(name, text)
    raise InputError(
        "This is not a circuit. Name a file in OpenQASM, which declares its qubits, or Cirq JSON."
    )
