"""The one reader of tables, as people, programs and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sandwich_cirq.errors import InputError, shown

Row = tuple[int, list[str]]  # the number of its line, and its cells

SEPARATORS = ",;\t| "

# Headings are looked for in this many lines that are not blank, and in this much of each.
_MOST_TITLES = 100
_LONGEST_HEADINGS = 10_000
_MOST_NAMED = 20  # columns in one note

# A comment, a code fence, a rule or bare separators. A spreadsheet's #DIV/0!, #N/A or #### is a
# faulty cell, and its row is kept so that it is reported.
_NO_ROW = re.compile(r'\s*(?:%|```|#(?![A-Z/0]+[!?]|N/A|##+\s*[,;\t])).*|[-=+|:,;" \t]*')
_BLANK = f'{SEPARATORS}"'


@dataclass(frozen=True, kw_only=True)
class CsvTable:
    """The lines of a file, and how they part into columns.

    Attributes:
        columns: The index of each column that has a known name.
        headings: Of every column, as written; blank where there are none.
        start: The index of the first line under the headings.
        name_of: Gives the known name for a heading, or None.
    """

    lines: Sequence[str] = field(repr=False)
    separator: str
    columns: Mapping[str, int]
    headings: Sequence[str]
    start: int = 0
    name_of: Callable[[str], str | None] = lambda _: None

    @property
    def width(self) -> int:
        return len(self.headings)

    def unused(self, rows: Sequence[Row], used: Collection[str]) -> list[str]:
        """The headings of the columns that hold anything, apart from those of the names `used`."""
        taken = {self.columns[name] for name in used}
        return [
            shown(heading) if heading else f"column {index + 1}"
            for index, heading in enumerate(self.headings)
            if index not in taken and any(cells[index] for _, cells in rows)
        ]

    def rows(self) -> Iterator[Row]:
        """Each row with `width` cells. Blank rows, comments and repeated headings are skipped."""
        lines = ["" if _NO_ROW.fullmatch(line) else line for line in self.lines[self.start :]]
        for number, cells in _records(lines, self.separator, self.start + 1):
            if any(cells[self.width :]):
                raise InputError(
                    "The row has more cells than there are columns, and does not fit the table. "
                    "Write numbers as 0.5 or 1200, or part the cells by semicolons.",
                    f"line {number}",
                )
            cells += [""] * (self.width - len(cells))
            if any(cells) and not self._are_headings(cells):
                yield number, cells

    def _are_headings(self, cells: Sequence[str]) -> bool:
        return all(self.name_of(cells[index]) == name for name, index in self.columns.items())


def unused_note(headings: Sequence[str]) -> tuple[str, ...]:
    """For the result of `CsvTable.unused`."""
    listed = ", ".join(headings[:_MOST_NAMED]) + ", …" * (len(headings) > _MOST_NAMED)
    return (f"These columns were not used: {listed}.",) if headings else ()


def headed_table(
    lines: Sequence[str],
    name_of: Callable[[str], str | None],
    are_headings: Callable[[Sequence[str | None], str], bool],
    *,
    marks: str = "",
) -> CsvTable | None:
    """The table under the first line of headings, or None if there is no such line.

    The separator is the one that stands between the headings. It is not guessed from the rows,
    where decimal commas, padding and notes mislead `csv.Sniffer`.

    Args:
        lines: Those of the file.
        name_of: Gives the known name for a heading, or None.
        are_headings: Tells from the names in a line, and its separator, whether it heads the table.
        marks: Characters that may stand before the headings, as those of a comment do.
    """
    written = ((number, line) for number, line in enumerate(lines, 1) if line.strip(_BLANK))
    for number, line in itertools.islice(written, _MOST_TITLES):
        for separator in SEPARATORS:
            cells = _cells(line[:_LONGEST_HEADINGS].lstrip(marks), separator, number)
            names = [name_of(cell) for cell in cells]
            if not are_headings(names, separator):
                continue
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise InputError(f"Two columns hold {twice[0]}. Drop one.", f"line {number}")
            return CsvTable(
                lines=lines,
                separator=separator,
                columns={name: index for index, name in enumerate(names) if name},
                headings=cells,
                start=number,
                name_of=name_of,
            )
    return None


def bare_table(lines: Sequence[str], names: Sequence[str]) -> CsvTable | None:
    """A table without headings, or None if its first row is not one of numbers.

    Its columns take the `names` in order, as far as they go.
    """
    number, first = next(
        ((number, line) for number, line in enumerate(lines, 1) if not _NO_ROW.fullmatch(line)),
        (0, ""),
    )
    sniffer = csv.Sniffer()
    sniffer.preferred = list(";\t, ")  # beside a semicolon or a tab, a comma is a decimal one
    try:
        separator = sniffer.sniff(first[:_LONGEST_HEADINGS].replace('"', ""), ";\t, ").delimiter
    except csv.Error:
        return None
    cells = [cell for cell in _cells(first, separator, number) if cell]
    if len(cells) > len(names) or not all(re.fullmatch("'?[-+0-9.,eEdD]+", x) for x in cells):
        return None
    columns = {name: index for index, name in enumerate(names[: len(cells)])}
    return CsvTable(lines=lines, separator=separator, columns=columns, headings=[""] * len(cells))


def _cells(line: str, separator: str, number: int) -> list[str]:
    ((_, cells),) = _records([line], separator, number)
    return cells


def _records(lines: Sequence[str], separator: str, first_number: int) -> Iterator[Row]:
    """The cells of each line, or of several lines where a quoted note holds a line end."""
    spaced = (" ".join(line.split()) for line in lines) if separator == " " else lines
    reader = csv.reader(
        (f"{line}\n" for line in spaced), delimiter=separator, skipinitialspace=True
    )
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and any(_holds_a_row(x, separator) for x in cells):
                for number, line in enumerate(lines[done : reader.line_num], first_number + done):
                    yield number, _cells(line, separator, number)
            else:
                yield first_number + done, [cell.strip() for cell in cells]
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"This is not CSV: {error}.", f"line {first_number + done}") from None


def _holds_a_row(cell: str, separator: str) -> bool:
    """Whether a stray quote, such as a ditto mark, has drawn the rows below into this cell."""
    later_lines = cell.partition("\n")[2]
    return separator in later_lines and any(map(str.isdigit, later_lines))
