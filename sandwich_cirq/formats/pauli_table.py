"""A sum as a table whose headings name more columns than a string and a coefficient."""

import itertools
import re
from collections.abc import Sequence

from sandwich_cirq.errors import InputError, located, shown
from sandwich_cirq.formats.csv_table import CsvTable, Row, headed_table, unused_note
from sandwich_cirq.formats.pauli_grammar import parse_sum
from sandwich_cirq.formats.pauli_sum import WrittenSum, WrittenTerm
from sandwich_cirq.formats.pauli_tokens import has_creator, read_cell, split_line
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
    if table is None or not _has_third_column(table):
        return None
    try:
        return _terms(table, fermions=has_creator(text))
    except InputError:
        if table.lines[table.start - 1].lstrip().startswith(("#", "%", "!", "//")):
            return None  # a comment that only looks like headings
        raise


def _terms(table: CsvTable, *, fermions: bool) -> WrittenSum:
    rows = list(table.rows())
    check_term_count(len(rows))
    _check_other_columns(table, rows)
    terms = []
    for number, cells in rows:
        place, row = f"line {number}", {name: cells[at] for name, at in table.columns.items()}
        with located(place):
            value = read_cell(row["coefficient"]) + 1j * read_real(row.get("imag") or "0")
        terms.append(_term(place, value, row["label"], fermions=fermions))
    return WrittenSum(terms, unused_note(table.unused(rows, table.columns)))


def _check_other_columns(table: CsvTable, rows: Sequence[Row]) -> None:
    numbers = [index for name, index in table.columns.items() if name != "label"]
    for index, heading in enumerate(table.headings):
        held = [cells[index] for _, cells in rows if cells[index]]
        if index in table.columns.values() or not held:
            continue
        name, place = shown(heading) if heading else index + 1, f"line {table.start}"
        if not _HARMLESS.fullmatch(_plain(heading)):
            raise InputError(
                f"The column {name} is not read, and may be part of H. Keep only label, "
                "coefficient and imag, or head it comment.",
                place,
            )
        follows_whole = index - 1 in numbers and not any("." in x[index - 1] for _, x in rows)
        if table.separator == "," and follows_whole and all(map(str.isdecimal, held)):
            raise InputError(f"The column {name} may hold decimals. Write 0.5, not 0,5.", place)


def _term(place: str, value: complex, label: str, *, fermions: bool) -> WrittenTerm:
    tokens = [x for x in split_line(place, label, fermions) if x.kind not in "(),"]
    if not tokens or any(token.kind not in "pfa*" for token in tokens):
        raise InputError(f"{shown(label)} is not a Pauli string. Write it as ZIX or X0 Z2.", place)
    (term,) = parse_sum(tokens)
    return term._replace(coefficient=value * term.coefficient)


def _has_third_column(table: CsvTable) -> bool:
    """One without a heading counts if it is filled, as pandas' index is."""
    if sum(map(bool, table.headings)) > 2:
        return True
    if table.width < 3 or table.separator == "|":
        return False
    return bool(table.unused(list(itertools.islice(table.rows(), 1)), table.columns))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", heading.lower()))


def _column(heading: str) -> str | None:
    match = _COLUMN.fullmatch(_plain(heading)) if _plain(heading) else None
    return match.lastgroup if match else None


def _are_headings(names: Sequence[str | None], separator: str) -> bool:
    is_plain = names.count("label") == names.count("coefficient") == 1
    return is_plain and (separator != " " or all(names))
