"""A Hamiltonian or a circuit from a file's content, in any of the formats."""

from sandwich_cirq.errors import InputError
from sandwich_cirq.formats.detect import CIRCUIT_FORMATS, Content, detect_format, without_name
from sandwich_cirq.formats.fcidump import read_fcidump
from sandwich_cirq.formats.hdf5 import read_hdf5
from sandwich_cirq.formats.integrals import check_symmetry
from sandwich_cirq.formats.pauli_json import read_pauli_json
from sandwich_cirq.formats.pauli_sum import WrittenSum, pauli_sum
from sandwich_cirq.formats.pauli_text import read_pauli_text
from sandwich_cirq.formats.qpy import read_qpy
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.steps.placed import PlacedStep


def read_hamiltonian(
    content: Content,
    *,
    n: int | None = None,
    qubit_order: str | None = None,
    dataset: str | None = None,
    symmetry: object = None,
) -> Hamiltonian:
    """Integrals, or a sum of Pauli strings or of fermions' operators."""
    form = detect_format(content)
    if form in (*CIRCUIT_FORMATS, "problem"):
        what = "a problem file" if form == "problem" else "a circuit"
        raise InputError(f"This is {what}, not a Hamiltonian. Name an FCIDUMP or a Pauli sum.")
    if dataset is not None and form != "hdf5":
        raise InputError("dataset is for an HDF5 file, and this is none. Drop it.")
    if symmetry is not None and form != "fcidump":
        raise InputError("symmetry is for an FCIDUMP, and this is none. Drop it.")
    read: Hamiltonian | WrittenSum
    if not isinstance(content, str):
        read = read_hdf5(content, dataset)
    elif form == "fcidump":
        read = read_fcidump(content, check_symmetry(symmetry))
    else:
        content = without_name(content)
        read = read_pauli_json(content) if form == "pauli_json" else read_pauli_text(content)
    if isinstance(read, WrittenSum):
        return pauli_sum(read, n=n, qubit_order=qubit_order)
    what = "an FCIDUMP" if form == "fcidump" else "MolecularData"
    if qubit_order is not None:
        raise InputError(f"qubit_order is for Pauli labels, and this is {what}. Drop it.")
    if n not in (None, read.n):
        raise InputError(f"This is {what} of {read.n} qubits, which n cannot change. Drop n.")
    return read


def read_circuit(name: str, content: Content) -> PlacedStep:
    """OpenQASM 2 or 3, Cirq JSON or QPY. `name` is U, W or a step, for messages and notes."""
    form = detect_format(content)
    if form == "qpy" and isinstance(content, bytes):
        return read_qpy(name, content)
    if form == "qasm" and isinstance(content, str):
        from sandwich_cirq.formats.qasm import read_qasm

        return read_qasm(name, content)
    if form == "cirq" and isinstance(content, str):
        from sandwich_cirq.formats.cirq_json import read_cirq_json

        return read_cirq_json(name, content)
    raise InputError(
        "This is not a circuit. Name a file in OpenQASM, which declares its qubits, in Cirq JSON "
        "or in QPY."
    )
