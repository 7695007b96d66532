"""Results as a table of circuit, bits and count, as people and spreadsheets save it."""

import re
from collections.abc import Iterator, Sequence

from sandwich_cirq.errors import InputError, located, shown
from sandwich_cirq.exchange.jobs import NAME
from sandwich_cirq.exchange.outcomes import Outcome
from sandwich_cirq.formats.csv_table import CsvTable, Row, headed_table, unused_note

_COLUMNS = ("circuit", "bits", "count")
_NAMES = {
    **dict.fromkeys(("circuit", "name"), "circuit"),
    **dict.fromkeys(("bits", "bitstring", "outcome"), "bits"),
    **dict.fromkeys(("count", "counts", "shots"), "count"),
}
_DATA_ROW = re.compile(rf"[^\w#]*{NAME.pattern}(?:\W+[0-9]+){{2}}\W*", re.IGNORECASE)
# A spreadsheet keeps leading zeros if the cell is written ="0010" or '0010.
_AS_TEXT = re.compile(r"""="(.*)"|'(.*?)'?""")
# 1.000 and 1,000 are left out: they are a thousand in some countries and one in others.
_COUNT = re.compile(r"\+?([0-9]{1,19})(?:[.,]00?|\.0{4,}|\.)?")
_SCIENTIFIC = re.compile(r"([0-9])(?:\.([0-9]{0,30}))?[eE]\+?([0-9]{1,2})")


def read_csv(text: str) -> list[Outcome]:
    """One outcome for each circuit. Titles, blank rows and comments are skipped."""
    tables: dict[str, dict[object, object]] = {}
    first_lines: dict[str, int] = {}
    rounded: set[str] = set()
    written = _table(text.split("\n"))
    rows = [row for row in written.rows() if not row[1][0].startswith("#")]  # comments in quotes
    notes = unused_note(written.unused(rows, _COLUMNS))
    for number, (label, bits, count) in _cells(written, rows):
        with located(f"line {number}"):
            first_lines.setdefault(label.lower(), number)
            table = tables.setdefault(label.lower(), {})
            if match := _AS_TEXT.fullmatch(bits):
                bits = match[1] or match[2] or ""
            if bits in table:
                raise InputError(
                    f"The outcome {shown(bits)} of {shown(label)} stands twice. Add the rows up; "
                    "or, for a second batch of shots, end the circuit's name in #2."
                )
            table[bits], exact = _count(count)
            rounded.update([] if exact else [label.lower()])
    if not tables:
        raise InputError("The table has a header and no rows.")
    return [
        Outcome(x, table, None, f"from line {first_lines[x]}", "table", x in rounded, notes)
        for x, table in tables.items()
    ]


def _count(cell: str) -> tuple[int, bool]:
    """The count, and whether all its digits are written: they are in 1.413e3, not in 1.41e3."""
    if whole := _COUNT.fullmatch(cell):
        return int(whole[1]), True
    if match := _SCIENTIFIC.fullmatch(cell):
        first, decimals, power = match[1], match[2] or "", int(match[3])
        exact = len(decimals) >= power
        # A spreadsheet writes a capital E, and does so just when it rounds.
        if not decimals[power:].strip("0") and (exact or "e" in cell):
            return int(first + decimals[:power].ljust(power, "0")), exact
    raise InputError(f"The count {shown(cell)} is not a plain whole number. Write it as in 1200.")


def _table(lines: list[str]) -> CsvTable:
    table = headed_table(lines, _column, _are_headings)
    # A row above the header would be passed over as a title, and its shots lost.
    if table is None or any(map(_DATA_ROW.fullmatch, lines[: table.start])):
        raise InputError(
            "The file is neither JSON nor a table that has each of the columns circuit, bits and "
            "count once. Begin a CSV file with the line: circuit,bits,count"
        )
    return table


def _cells(table: CsvTable, rows: list[Row]) -> Iterator[Row]:
    """The circuit, bits and count of each row, with its line number."""
    indices = [table.columns[name] for name in _COLUMNS]
    for number, cells in rows:
        wanted = [cells[index] for index in indices]
        if not all(wanted):
            raise InputError(
                f"The row {shown(table.separator.join(cells))} does not fit the header. "
                "Give a circuit, bits and a count in each row.",
                f"line {number}",
            )
        yield number, wanted


def _column(heading: str) -> str | None:
    return _NAMES.get(heading.strip("# \t").lower())


def _are_headings(names: Sequence[str | None], separator: str) -> bool:
    return all(names.count(name) == 1 for name in _COLUMNS)
