"""Which format a text is in."""

import re
from typing import Literal

Format = Literal["problem", "fcidump", "qasm", "cirq", "pauli_json", "pauli"]

CIRCUIT_FORMATS = ("qasm", "cirq")

_COMMENT_LINE = re.compile(r"^[ \t]*(?:[#!%]|//).*", re.MULTILINE)
_SIGNATURES: tuple[tuple[Format, str], ...] = (
    ("cirq", r'"cirq_type"\s*:'),
    ("pauli_json", r'\A\s*(?:\{|\[\s*(?:\{|\[\s*(?:"[^"\n]*"\s*,|[-0-9\[])))'),
    ("pauli", r"\A\s*SparsePauliOp\("),
    ("fcidump", r"^[ \t]*(?:[&$][ \t]*FCI\b|NORB[ \t]*=)"),
    ("qasm", r"^[ \t]*(?:OPENQASM\b|include[ \t]*\"|qreg[ \t]|qubit[ \t]*\[|qubit[ \t]+\w+;)"),
    ("problem", r"^[ \t]*(?:\[\[?[ \t]*\"?[a-hj-w][a-z]|[a-z_][\w.]*[ \t]*=)"),
)


def detect_format(text: str) -> Format:
    """The first format whose signature the text bears. Plain Pauli text needs none."""
    text = _COMMENT_LINE.sub("", text)
    for name, signature in _SIGNATURES:
        if re.search(signature, text, re.IGNORECASE | re.MULTILINE):
            return name
    return "pauli"
