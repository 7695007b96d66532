"""From the terms that a reader found to a Hamiltonian, with the qubit order settled."""

from collections.abc import Sequence
from typing import NamedTuple

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, one_of, shown, whole_number, within_limit
from sandwich_cirq.hamiltonians.fermions import MAPPED, Ladders, jordan_wigner
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.terms import check_term_count

QUBIT_ORDERS = ("rightmost", "leftmost")  # the letter of a label that is qubit 0


WrittenString = str | dict[int, str] | Ladders  # a label such as "XIZ", or letters by their index


class WrittenTerm(NamedTuple):
    place: str
    coefficient: complex
    string: WrittenString


class WrittenSum(NamedTuple):
    """The terms in their written order, what was assumed, and the qubit count if it is stated."""

    terms: Sequence[WrittenTerm]
    notes: tuple[str, ...] = ()
    n: int | None = None


def pauli_sum(
    written: WrittenSum, *, n: int | None = None, qubit_order: str | None = None
) -> Hamiltonian:
    """The sum on `n` sites, or on as many as it reaches."""
    terms, notes, n = written.terms, written.notes, written.n if n is None else n
    if any(isinstance(term.string, tuple) for term in terms):
        terms, notes = _mapped(terms), (*notes, MAPPED)
    if not terms:
        raise InputError("There is no term. Write terms such as -1.0 Z0 Z1.")
    check_term_count(len(terms))
    letters = sum(len(term.string) for term in terms)
    within_limit("Pauli letters", letters, limits.MAX_PAULI_LETTERS, "Write indices, as in X0 Z9.")
    order = one_of("qubit_order", "rightmost" if qubit_order is None else qubit_order, QUBIT_ORDERS)
    width = _label_width(terms)
    if qubit_order is not None and not width:
        raise InputError(
            "qubit_order is for labels such as XIZ; these terms have indices. Drop it."
        )
    strings = [_by_site(term.string, order) for term in terms]
    reach = max(1 + max(string, default=0) for string in strings)
    reach = max(reach, _mode_count(written.terms))
    if n is not None and whole_number("n", n, 1, limits.MAX_QUBITS) < reach:
        raise InputError(f"n is {n}, but the terms reach qubit {reach - 1}. Qubits count from 0.")
    if width > 1 and qubit_order is None:
        notes += (
            "The rightmost letter of each Pauli label was taken as qubit 0, as in Qiskit. "
            'Set qubit_order to "leftmost" for the other order.',
        )
    coefficients = (term.coefficient for term in terms)
    return Hamiltonian.from_terms(n or reach, zip(coefficients, strings, strict=True), notes=notes)


def terms_by_site(
    written: WrittenSum, n: int
) -> tuple[list[tuple[complex, dict[int, str]]], tuple[str, ...]]:
    """The terms of a sum that need not be Hermitian, and the notes. A label names all n sites."""
    terms, notes = written.terms, written.notes
    if any(isinstance(term.string, tuple) for term in terms):
        terms, notes = _mapped(terms), (*notes, MAPPED)
    if not terms:
        raise InputError("There is no term. Write terms such as -1.0 Z0 Z1.")
    if (width := _label_width(terms)) not in (0, n):
        raise InputError(f"A label has {width} letters for {n} qubits. Write indices, as in X0 Z2.")
    if width > 1:
        notes += ("The rightmost letter of an operator's label was taken as qubit 0.",)
    return [(term.coefficient, _by_site(term.string, "rightmost")) for term in terms], notes


def _mapped(terms: Sequence[WrittenTerm]) -> list[WrittenTerm]:
    products = []
    for place, coefficient, string in terms:
        if not isinstance(string, tuple) and string and string != "I":
            raise InputError("Pauli strings and ladder operators are mixed. Use one kind.", place)
        products.append((coefficient, string if isinstance(string, tuple) else ()))
    return [WrittenTerm("", *term) for term in jordan_wigner(products) or [(0, {})]]


def _mode_count(terms: Sequence[WrittenTerm]) -> int:
    ladders = (term.string for term in terms if isinstance(term.string, tuple))
    return max((mode + 1 for string in ladders for mode, _ in string), default=0)


def _label_width(terms: Sequence[WrittenTerm]) -> int:
    """The common length of the labels, or 0 for indices. A lone I goes with either."""
    named = [term for term in terms if term.string and term.string != "I"]
    widths = [len(term.string) if isinstance(term.string, str) else 0 for term in named]
    for term, width in zip(named, widths, strict=True):
        if bool(width) != bool(widths[0]):
            raise InputError(
                "Labels such as XIZ and indices such as X0 Z2 are mixed. Use one of the two.",
                term.place,
            )
        if width != widths[0]:
            raise InputError(
                f"The label {shown(term.string)} has {width} letters and the first has "
                f"{widths[0]}. Give each label one letter for each qubit.",
                term.place,
            )
    return widths[0] if widths else 0


def _by_site(string: WrittenString, order: str) -> dict[int, str]:
    if isinstance(string, dict):
        return string
    assert isinstance(string, str)
    return dict(enumerate(string[::-1] if order == "rightmost" else string))
