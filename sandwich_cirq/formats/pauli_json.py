"""Sums as JSON: Qiskit's `paulis` list, a map from string to coefficient, or a list of terms."""

import re
from typing import Any

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, finite_number, located, shown, whole_number
from sandwich_cirq.formats.pauli_sum import WrittenString, WrittenSum, WrittenTerm
from sandwich_cirq.formats.pauli_text import read_pauli_terms
from sandwich_cirq.formats.pauli_tokens import read_coefficient, read_site
from sandwich_cirq.formats.text import read_json, read_real
from sandwich_cirq.hamiltonians.terms import check_term_count

_CONTAINERS = ("input", "qubit_op", "hamiltonian", "operator", "paulis", "terms")
_LABELS = ("label", "pauli", "string")
_COEFFICIENTS = ("coeff", "coefficient")
_SITES = ("qubits", "indices", "wires", "sites")
_PART_OF_H = re.compile(r"const|offset|shift|identity|scale|factor|imag", re.IGNORECASE)
_SPINS = (
    "X_0 and the like were read as Pauli matrices. Those of Qiskit Nature's SpinOp are half as "
    "large: for one of them, give its print."
)
_FORMS = (
    'This is not a Pauli label and a coefficient. Write {"ZZ": 0.5}, [["ZZ", 0.5]] or '
    '{"paulis": [{"label": "ZZ", "coeff": 0.5}]}.'
)


class _Object(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a label which occurs twice counts twice."""

    def find(self, *names: str) -> Any:
        found = [value for key, value in self if key.lower() in names]
        if len(found) > 1:
            raise InputError(f"More than one {' or '.join(names)} is given. Keep one.")
        return found[0] if found else None

    def besides(self, *names: str) -> list[tuple[str, Any]]:
        return [(key, value) for key, value in self if key.lower() not in names]


def read_pauli_json(text: str) -> WrittenSum:
    """The terms, in the order of the file."""
    entries, others = _entries(read_json(text, object_pairs_hook=_Object))
    check_term_count(len(entries))
    terms = []
    for number, entry in enumerate(entries, 1):
        with located(f"term {number}"):
            string, coefficient = _string_and_coefficient(entry)
            terms.append(WrittenTerm(f"term {number}", _number(coefficient), string))
    return WrittenSum(terms, _unread(others) + (_SPINS,) * bool(re.search(r'"[XYZ]_[0-9]', text)))


def _entries(data: Any) -> tuple[list[Any], list[tuple[str, Any]]]:
    """The list of terms, from wherever it is nested, and the keys that stand beside it."""
    others: list[tuple[str, Any]] = []
    while isinstance(data, _Object):
        labels, coefficients = data.find("paulis", "labels"), data.find("coeffs", "coefficients")
        if type(labels) is list and type(coefficients) is list:
            if len(labels) != len(coefficients):
                raise InputError(f"{len(labels)} labels for {len(coefficients)} coefficients.")
            others += data.besides("paulis", "labels", "coeffs", "coefficients")
            return list(zip(labels, coefficients, strict=True)), others
        inner = [name for name in _CONTAINERS if isinstance(data.find(name), list)]
        if len(inner) > 1:
            raise InputError(f"Both {inner[0]} and {inner[1]} may hold the terms. Keep one.")
        if not inner:
            break
        others += data.besides(inner[0])
        data = data.find(inner[0])
    return data if isinstance(data, list) else [], others


def _unread(others: list[tuple[str, Any]]) -> tuple[str, ...]:
    for key, value in others:
        if value and _PART_OF_H.search(key):
            raise InputError(
                f"The key {shown(key)} stands beside the terms, and may be part of H. "
                "Work it into the terms, or remove it."
            )
    keys = [key for key, value in others if value not in (None, [], "")]
    return (f"Beside the terms, these keys were not read: {shown(keys)}.",) if keys else ()


def _string_and_coefficient(entry: Any) -> tuple[WrittenString, Any]:
    if isinstance(entry, _Object):
        label, sites = entry.find(*_LABELS), entry.find(*_SITES)
        if label is not None and (unknown := entry.besides(*_LABELS, *_COEFFICIENTS, *_SITES)):
            raise InputError(f"A term has a label and a coeff, not {shown(unknown[0][0])}.")
        entry = label, *([] if sites is None else [sites]), entry.find(*_COEFFICIENTS)
    if isinstance(entry, list | tuple) and len(entry) == 3:  # Qiskit's sparse list
        letters, sites, coefficient = entry
        if isinstance(letters, str) and type(sites) is list and len(letters) == len(sites):
            return _by_index(list(zip(sites, letters, strict=True))), coefficient
    if isinstance(entry, list | tuple) and len(entry) == 2:
        for string, coefficient in (entry, entry[::-1]):
            if isinstance(string, str) and re.match(r"\s*(?:[IXYZ]|[-+]_|$)", string, re.I):
                return _label(string), coefficient
        for string, coefficient in (entry, entry[::-1]):
            if isinstance(string, list) and all(_is_factor(pair) for pair in string):
                return _by_index(string), coefficient
    raise InputError(_FORMS)


def _is_factor(pair: Any) -> bool:
    return isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[1], str)


def _by_index(factors: list[Any]) -> dict[int, str]:
    """From pairs of a qubit and a letter. A qubit is 3, "3", or pytket's ["q", [3]]."""
    string = {}
    for qubit, letter in factors:
        match qubit:
            case str() if re.fullmatch("[0-9]+", qubit):
                site = read_site(qubit)
            case ["q" | "Q", [str() as digits]] if re.fullmatch("[0-9]+", digits):
                site = read_site(digits)
            case ["q" | "Q", [index]] | (int() as index):
                site = whole_number("A qubit", index, 0, limits.MAX_QUBITS - 1)
            case _:
                raise InputError(
                    f"The qubit {shown(qubit)} has no site. Number the qubits from 0, in pytket "
                    "within the one register q."
                )
        if site in string:
            raise InputError(f"Qubit {site} is named twice in one term. Give it one letter.")
        if letter.upper() not in ("I", "X", "Y", "Z"):
            raise InputError(f"{shown(letter)} is not one of the letters I, X, Y and Z.")
        string[site] = letter.upper()
    return string


def _number(value: Any) -> complex:
    if isinstance(value, str):
        return read_coefficient(value)
    if isinstance(value, _Object):
        if unknown := value.besides("real", "imag"):
            raise InputError(f"A coefficient has real and imag, not {shown(unknown[0][0])}.")
        value = [value.find("real"), value.find("imag") or 0]
    parts = value if isinstance(value, list) and len(value) == 2 else [value, 0]
    parts = [read_real(part) if isinstance(part, str) else part for part in parts]
    return complex(*(finite_number("The coefficient", part) for part in parts))


def _label(label: str) -> WrittenString:
    try:
        terms = read_pauli_terms([label.strip() or "I"]).terms
    except InputError:
        terms = []
    if len(terms) != 1 or terms[0].coefficient != 1:
        raise InputError(f"{shown(label)} is not a Pauli label. Use the letters I, X, Y and Z.")
    return terms[0].string
