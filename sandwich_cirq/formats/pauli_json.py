"""Pauli sums as JSON: Qiskit's `paulis` list, a map from label to coefficient, or pairs."""

from typing import Any

from sandwich_cirq.errors import (
    InputError,
    finite_number,
    located,
    shown,
)
from sandwich_cirq.formats.pauli_sum import WrittenTerm
from sandwich_cirq.formats.pauli_text import read_coefficient, read_pauli_terms
from sandwich_cirq.formats.text import read_json
from sandwich_cirq.problem.hamiltonian import check_term_count

_CONTAINERS = ("input", "qubit_op", "hamiltonian", "operator", "paulis", "terms")
_LABELS = ("label", "pauli")
_COEFFICIENTS = ("coeff", "coefficient")


class _Object(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a label which occurs twice counts twice."""

    def find(self, *names: str) -> Any:
        found = [value for key, value in self if key.lower() in names]
        if len(found) > 1:
            raise InputError(f"More than one {' or '.join(names)} is given. Keep one.")
        return found[0] if found else None


def read_pauli_json(text: str) -> list[WrittenTerm]:
    """The terms, in the order of the file."""
    entries = _entries(read_json(text, object_pairs_hook=_Object))
    check_term_count(len(entries))
    terms = []
    for number, entry in enumerate(entries, 1):
        with located(f"term {number}"):
            label, coefficient = _label_and_coefficient(entry)
            terms.append(WrittenTerm(f"term {number}", _number(coefficient), _string(label)))
    return terms


def _entries(data: Any) -> list[Any]:
    """The list of terms, from wherever it is nested."""
    while isinstance(data, _Object):
        labels, coefficients = data.find("paulis", "labels"), data.find("coeffs", "coefficients")
        if type(labels) is list and type(coefficients) is list:
            if len(labels) != len(coefficients):
                raise InputError(f"{len(labels)} labels for {len(coefficients)} coefficients.")
            return list(zip(labels, coefficients, strict=True))
        inner = [value for name in _CONTAINERS if isinstance(value := data.find(name), list)]
        if not inner:
            break
        data = inner[0]
    return data if isinstance(data, list) else []


def _label_and_coefficient(entry: Any) -> tuple[str, Any]:
    if isinstance(entry, _Object):
        entry = entry.find(*_LABELS), entry.find(*_COEFFICIENTS)
    if isinstance(entry, list | tuple) and len(entry) == 2:
        for label, coefficient in (entry, entry[::-1]):
            if isinstance(label, str) and label.lstrip()[:1].upper() in "IXYZ":
                return label, coefficient
    raise InputError(
        'This is not a Pauli label and a coefficient. Write {"ZZ": 0.5}, [["ZZ", 0.5]] or '
        '{"paulis": [{"label": "ZZ", "coeff": 0.5}]}.'
    )


def _number(value: Any) -> complex:
    if isinstance(value, str):
        return read_coefficient(value)
    if isinstance(value, _Object):
        if unknown := {key.lower() for key, _ in value} - {"real", "imag"}:
            raise InputError(f"A coefficient has real and imag, not {shown(min(unknown))}.")
        value = [value.find("real"), value.find("imag") or 0]
    parts = value if isinstance(value, list) and len(value) == 2 else [value, 0]
    return complex(*(finite_number("The coefficient", part) for part in parts))


def _string(label: str) -> str | dict[int, str]:
    try:
        terms = read_pauli_terms([label.strip() or "I"])
    except InputError:
        terms = []
    if len(terms) != 1 or terms[0].coefficient != 1:
        raise InputError(f"{shown(label)} is not a Pauli label. Use the letters I, X, Y and Z.")
    return terms[0].string
