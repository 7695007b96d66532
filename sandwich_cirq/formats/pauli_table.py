"""A sum as a table whose headings name more columns than a string and a coefficient."""

import re
from collections.abc import Sequence

from sandwich_cirq.errors import InputError, located, shown
from sandwich_cirq.formats.csv_table import headed_table, unused_note
from sandwich_cirq.formats.pauli_grammar import parse_sum
from sandwich_cirq.formats.pauli_sum import WrittenSum, WrittenTerm
from sandwich_cirq.formats.pauli_tokens import has_creator, read_coefficient, split_line
from sandwich_cirq.formats.text import read_real
from sandwich_cirq.hamiltonians.terms import check_term_count

_COEFFICIENT = "(?:coefficients?|coeffs?|coef|weights?|values?)"
_COLUMN = re.compile(
    "(?P<label>(?:pauli)?(?:labels?|strings?|terms?|operators?|word)|paulis?)"
    f"|(?P<coefficient>{_COEFFICIENT}?(?:real|re)?|(?:real|re)(?:part|{_COEFFICIENT}))"
    f"|(?P<imag>{_COEFFICIENT}?(?:imag|im)|(?:imaginary|imag|im)(?:part|{_COEFFICIENT})?)"
)
# Any other column, such as one of qubits or signs, might change what a row means.
_HARMLESS = re.compile("|unnamed[0-9]*|index|id|no|row|comments?|notes?|description|remarks?")


def read_pauli_table(text: str) -> WrittenSum | None:
    """None for any other text."""
    table = headed_table(text.split("\n"), _column, _are_headings, marks="#")
    if table is None or (table.separator != "|" and table.width < 3):
        return None
    if len(table.columns) < 3 and (table.separator == " " or not _has_third(table.headings)):
        return None
    rows = list(table.rows())
    check_term_count(len(rows))
    for index, heading in enumerate(table.headings):
        is_known = index in table.columns.values() or _HARMLESS.fullmatch(_plain(heading))
        if not is_known and any(cells[index] for _, cells in rows):
            raise InputError(
                f"The column {shown(heading)} is not read, and may be part of H. Keep only label, "
                "coefficient and imag, or head it comment.",
                f"line {table.start}",
            )
    fermions, terms = has_creator(text), []
    for number, cells in rows:
        place, row = f"line {number}", {name: cells[at] for name, at in table.columns.items()}
        with located(place):
            value = read_coefficient(row["coefficient"]) + 1j * read_real(row.get("imag") or "0")
            terms.append(_term(place, value, row["label"], fermions=fermions))
    return WrittenSum(terms, unused_note(table.unused(rows, table.columns)))


def _term(place: str, value: complex, label: str, *, fermions: bool) -> WrittenTerm:
    tokens = [x for x in split_line(place, label, fermions) if x.kind not in "(),"]
    if not tokens or any(token.kind not in "pfa*" for token in tokens):
        raise InputError(f"{shown(label)} is not a Pauli string. Write it as ZIX or as X0 Z2.")
    (term,) = parse_sum(tokens)
    return term._replace(coefficient=value * term.coefficient)


def _has_third(headings: Sequence[str]) -> bool:
    """A blank heading counts only before the others, where pandas has its index."""
    return sum(map(bool, headings)) > 2 or not headings[0]


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", heading.lower()))


def _column(heading: str) -> str | None:
    match = _COLUMN.fullmatch(_plain(heading)) if _plain(heading) else None
    return match.lastgroup if match else None


def _are_headings(names: Sequence[str | None], separator: str) -> bool:
    is_plain = names.count("label") == names.count("coefficient") == 1
    return is_plain and (separator != " " or all(names))
