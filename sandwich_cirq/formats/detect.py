"""Which format a file is in."""

import os
import re
from pathlib import Path
from typing import Literal

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.formats.text import decode, load_toml, read_bytes

Format = Literal["problem", "fcidump", "qasm", "cirq", "qpy", "pauli_json", "pauli", "hdf5"]
Content = str | bytes | Path  # a path stands for an HDF5 file that is too large to hold

CIRCUIT_FORMATS = ("qasm", "cirq", "qpy")

_HDF5 = b"\x89HDF\r\n\x1a\n"
_QPY = re.compile(rb"QISKIT.{1,8}\x00", re.DOTALL)
_COMMENT_LINE = re.compile(r"^[ \t]*(?:[#!%]|//).*", re.MULTILINE)
_TABLES = "(?:hamiltonian|evolution|unitary|state|steps)"
_SIGNATURES: tuple[tuple[Format, str], ...] = (
    ("cirq", r'"cirq_type"\s*:'),
    ("pauli_json", r'\A\s*(?:\{|\[\s*(?:\{|\[\s*(?:"[^"\n]*"\s*,|[-0-9\[{])))'),
    ("pauli", r"\A\s*(?:SparsePauliOp\(|Fermionic Operator|Spin Operator)"),
    ("fcidump", r"^[ \t]*(?:[&$][ \t]*FCI\b|NORB[ \t]*=)"),
    ("qasm", r"^[ \t]*(?:OPENQASM\b|include[ \t]*\"|qreg[ \t]|qubit[ \t]*\[|qubit[ \t]+\w+;)"),
    ("problem", rf"^[ \t]*(?:\[\[?[ \t]*\"?{_TABLES}\b|{_TABLES}\.[\w.]+[ \t]*=)"),
    ("problem", r"\A\s*(?:(?:version|steps|model|n|terms|file|dt|order|product|circuit)[ \t]*=)"),
)
_ASSIGNMENT = re.compile(r"^[ \t]*(?:\[|[a-z_][\w.]*[ \t]*=)", re.IGNORECASE | re.MULTILINE)
_NAME = re.compile(r"\A((?:[ \t]*+(?:(?:[#!%]|//).*+)?\n)*+[ \t]*+)[^\W\d]\w*(?:\(t\))?[ \t]*=")
_NOT_READ = {
    r"\A\s*(?:Bosonic|Vibrational|Majorana) Operator": (
        "This is Qiskit Nature's print of an operator of bosons, vibrations or Majoranas, which is "
        "not read. Map it to qubits with one of its mappers, and save that."
    ),
    r"\A\s*(?:Spin|Fermionic|Bosonic|Vibrational)Op\(": (
        "This is the repr of an operator of Qiskit Nature, which is not read. Save its str."
    ),
    r"^(?:import [\w.]+|from [\w.]+ import )": (
        "This is a Python program, which is never run. Pass its operator or circuit to "
        "sw.Problem, or save that to a file."
    ),
    r"^[ \t]*\"?(?:problem_description|integral_sets)\"?[ \t]*:": (
        "This is Broombridge YAML, which is not read. Convert it to an FCIDUMP: under the line "
        "&FCI NORB=…, NELEC=…, MS2=0 &END, write each two-electron integral as 'value i j k l', "
        "each one-electron integral as 'value i j 0 0', and the sum of coulomb_repulsion and "
        "energy_offset as 'value 0 0 0 0'."
    ),
    r'\A\s*\{(?=[\s\S]*"commands"\s*:)(?=[\s\S]*"(?:qubits|phase)"\s*:)': (
        "This is a pytket circuit as JSON, which is not read. Convert it to OpenQASM with "
        "pytket.qasm.circuit_to_qasm(Circuit.from_dict(data), path). That drops the global phase: "
        "give π times the circuit's own as phase."
    ),
    r'"braketSchemaHeader"\s*:': (
        "This is Braket's JSON, which is not read. Convert the circuit to OpenQASM: save "
        'circuit.to_ir("OPENQASM").source.'
    ),
    r"^(?:DECLARE \w+ (?:BIT|REAL)|DEFGATE |(?:CNOT|CZ) [0-9]+ [0-9]+$|R[XYZ]\(.*\) [0-9]+$)": (
        "This is a circuit in Quil or Stim's format, which is not read. Convert it to OpenQASM, "
        "or to a Cirq circuit saved with cirq.to_json."
    ),
}


def read_content(path: str | os.PathLike[str]) -> Content:
    """A file's text, or the bytes of one in a binary format that is read."""
    data = read_bytes(path)
    if data.startswith(_HDF5):
        return data if len(data) <= limits.MAX_FILE_BYTES else Path(path).absolute()
    return data if _QPY.match(data) and len(data) <= limits.MAX_FILE_BYTES else decode(data)


def detect_format(content: Content) -> Format:
    """The first format whose signature the content bears. Plain Pauli text needs none."""
    if not isinstance(content, str):
        return "qpy" if isinstance(content, bytes) and _QPY.match(content) else "hdf5"
    text = _COMMENT_LINE.sub("", content)
    flags = re.IGNORECASE | re.MULTILINE
    form: Format = next(
        (name for name, sign in _SIGNATURES if re.search(sign, text, flags)), "pauli"
    )
    if form == "pauli" and _ASSIGNMENT.search(text) and _is_toml(str(content)):
        return "problem"
    if form == "pauli" and (rest := without_name(text)) != text:
        form = "pauli_json" if re.search(dict(_SIGNATURES)["pauli_json"], rest, flags) else form
    if form in ("pauli", "pauli_json"):
        for signature, message in _NOT_READ.items():
            if re.search(signature, text, flags):
                raise InputError(message)
    return form


def without_name(text: str) -> str:
    """A sum without the "H =" before it."""
    return _NAME.sub(r"\1", text)


def _is_toml(text: str) -> bool:
    try:
        return bool(load_toml(text))
    except InputError:
        return False
