"""The operator of a correlation: an object, text or a file."""

import os
import re
from collections.abc import Sequence

import cirq

from sandwich_cirq.errors import InputError, located
from sandwich_cirq.formats.detect import detect_format, without_name
from sandwich_cirq.formats.pauli_json import read_pauli_json
from sandwich_cirq.formats.pauli_sum import terms_by_site
from sandwich_cirq.formats.pauli_text import read_pauli_text
from sandwich_cirq.formats.text import plain, read_text
from sandwich_cirq.interop.operators import IDENTITY_STRING, PauliOperator, pauli_operator, terms_of

# In a Hamiltonian with no creator, [3] is a number. Here it is an annihilator.
_MODES = re.compile(r"(?<![(=])\[((?:\s*+[0-9]++\^?)++)\s*\]|\A((?:\s*+[0-9]++\^?)++)\s*\Z")
_LONE_MODES = "Write a fermion's annihilator in brackets, as in [3], and its creator as 3^."


def read_operator(
    operator: object, qubits: Sequence[cirq.Qid]
) -> tuple[PauliOperator, tuple[str, ...]]:
    """The operator on the problem's sites, and what was assumed. None is the identity."""
    if operator is None:
        return {IDENTITY_STRING: 1 + 0j}, ()
    if isinstance(operator, os.PathLike):
        with located(os.fspath(operator)):
            return read_operator(read_text(operator), qubits)
    if not isinstance(operator, str):
        return pauli_operator(terms_of(operator, qubits), len(qubits)), ()
    text = without_name(plain(operator))
    if text.strip().isdecimal():
        raise InputError(f"{text.strip()} may be a number or a mode. {_LONE_MODES}")
    if not _MODES.match(text) and detect_format(text) == "pauli_json":
        written = read_pauli_json(text)
    else:
        written = read_pauli_text(_MODES.sub(_as_ladders, text))
    terms, notes = terms_by_site(written, len(qubits))
    return pauli_operator(terms, len(qubits)), notes


def _as_ladders(match: re.Match[str]) -> str:
    modes = re.findall(r"([0-9]+)(\^?)", match[1] or match[2])
    return " " + " ".join(f"a{'†' * bool(creates)}({mode})" for mode, creates in modes)
