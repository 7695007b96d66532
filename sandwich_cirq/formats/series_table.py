"""A table of a time series: complex values, or the counts of Hadamard tests."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, shown, within_limit
from sandwich_cirq.formats.csv_table import bare_table, headed_table
from sandwich_cirq.formats.pauli_tokens import read_coefficient
from sandwich_cirq.formats.text import read_real

Reals = NDArray[np.float64]

_ERROR, _RE, _IM = (
    "(?:errors?|err|sigma|std|stderr|uncertainty|σ|d)",
    "(?:real|re)",
    "(?:imag|imaginary|im)",
)
_HITS = "(?:hits|zeros|n0|count0|counts0)"
_COLUMNS = {  # matched against a heading in lower case, without its units and punctuation
    "time": "times?|t|tau",
    "step": "m|k|steps?|power",
    "real": f"{_RE}(?:z|part)?|z{_RE}",
    "imag": f"{_IM}(?:z|part)?|z{_IM}",
    "value": "values?|z|amplitude",
    "error": "errors?|err|sigma|std|stderr|uncertainty|σ",
    "real_error": f"{_RE}{_ERROR}|{_ERROR}{_RE}",
    "imag_error": f"{_IM}{_ERROR}|{_ERROR}{_IM}",
    "phase_error": "phaseerror",
    "shots": "shots|repetitions",
    "hits": _HITS,
    "ones": "ones|n1|count1|counts1",
    "real_hits": f"{_RE}{_HITS}|{_HITS}{_RE}",
    "imag_hits": f"{_IM}{_HITS}|{_HITS}{_IM}",
    "angle": "angle",
    "part": "part|basis",
}
_COLUMN = re.compile("|".join(f"(?P<{name}>{form})" for name, form in _COLUMNS.items()))
_PARTS = dict.fromkeys(("real", "re", "x"), 0.0) | dict.fromkeys(
    ("imag", "imaginary", "im", "y"), -math.pi / 2
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.' ])[0-9]{3}(?:\1[0-9]{3})*")
_BARE_COLUMNS = ("time", "real", "imag", "error")  # without headings; the last is optional
_HEADINGS = (
    "Name the columns time, real, imag and error; or, for counts, time, part, shots and hits."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesTable:
    """Either `values` with any `errors`, or `counts`: the angle, shots and hits of each test.

    Attributes:
        errors: Of each complex value; or, as a complex number, of each of its two parts.
        counts_steps: Whether the column of times is headed as one of steps.
        shared_shift: The most error, for each unit of time, that all phases can have in common.
    """

    times: Reals
    values: NDArray[np.complex128] | None = None
    errors: NDArray[np.complex128] | None = None
    counts: tuple[Reals, Reals, Reals] | None = None
    counts_steps: bool = False
    shared_shift: float = 0.0
    notes: tuple[str, ...] = ()


def read_series_table(text: str) -> SeriesTable:
    """Commas, semicolons, tabs, bars or spaces part the cells. Other columns are passed over."""
    lines = text.split("\n")
    within_limit("lines", len(lines), 4 * limits.MAX_SAMPLES, "Average the points of one time.")
    table = _SeriesCells(lines)
    times, steps = table.reals("time" if "time" in table else "step"), "time" not in table
    if "real_hits" in table or "hits" in table:
        counts = _counts(table)
        times = np.tile(times, len(counts[0]) // len(times))
        return SeriesTable(times=times, counts=counts, counts_steps=steps)
    if "value" in table and "real" not in table:
        values = np.array(table.read("value", lambda cell: read_coefficient(table.pointed(cell))))
    else:
        values = table.reals("real") + 1j * table.reals("imag")
    errors = None
    if "real_error" in table or "imag_error" in table:
        errors = table.reals("real_error", 0.0) + 1j * table.reals("imag_error", 0.0)
    elif "error" in table:
        errors = table.reals("error", 0.0) + 0j
    shifts = np.zeros(0)
    if "phase_error" in table:
        spreads = np.array(table.read("phase_error", lambda x: read_real(table.pointed(x)), 0.0))
        known = (spreads > 0) & (times != 0)
        shifts = spreads[known] / np.abs(times[known])
    return SeriesTable(
        times=times,
        values=values,
        errors=errors,
        counts_steps=steps,
        shared_shift=float(shifts.min()) if len(shifts) else 0.0,
        notes=table.notes,
    )


def _counts(table: "_SeriesCells") -> tuple[Reals, Reals, Reals]:
    if "real_hits" in table:
        shots, names = table.whole("shots"), ("real_hits", "imag_hits")
        angles = np.repeat([_PARTS["real"], _PARTS["imag"]], len(shots))
    else:
        names = ("hits",)  # type: ignore[assignment]
        by_ones = "ones" in table and "shots" not in table
        shots = table.whole("hits") + table.whole("ones") if by_ones else table.whole("shots")
        angles = table.reals("angle") if "angle" in table else np.array(table.read("part", _angle))
        table.require(np.abs(angles) <= 2 * math.pi + 1e-3, "The angle is beyond 2π. Give radians.")
    table.require(shots > 0, "There are no shots. Leave the row out.")
    for name in names:
        table.require(table.whole(name) <= shots, "There are more hits than shots.")
    return angles, np.tile(shots, len(names)), np.concatenate([table.whole(x) for x in names])


def _angle(cell: str) -> float:
    if cell.lower() not in _PARTS:
        raise InputError(f"{shown(cell)} is no part of z. Write real or imag.")
    return _PARTS[cell.lower()]


class _SeriesCells:
    """The rows under the first line that names a time and something measured."""

    def __init__(self, lines: Sequence[str]) -> None:
        self.notes: tuple[str, ...] = ()
        table = headed_table(lines, _column, _are_headings, marks="#% ")
        if table is None:
            table = bare_table(lines, _BARE_COLUMNS)
            if table is None or "imag" not in table.columns:
                raise InputError(f"No line names the columns of a series. {_HEADINGS}")
            self.notes = (
                f"The columns have no headings, and were taken as {', '.join(table.columns)}.",
            )
        self._columns = dict(table.columns)
        # A spreadsheet puts an apostrophe before a number that it keeps as text.
        self._rows = [(line, [x.removeprefix("'") for x in cells]) for line, cells in table.rows()]
        if table.start and self._rows and not re.search("[0-9]", "".join(self._rows[0][1])):
            del self._rows[0]  # the units
        if not self._rows:
            raise InputError("There is no row under the headings.")
        if "error" in self and not any(cells[self._columns["error"]] for _, cells in self._rows):
            del self._columns["error"]
        numbers = [
            cells[index]
            for name, index in self._columns.items()
            if not re.search("shots|hits|ones", name)
            for _, cells in self._rows
        ]
        commas = [x for x in numbers if "," in x]
        self._decimal_comma = not any("." in x for x in numbers) and (
            table.separator == ";" or not all(map(_GROUPED.fullmatch, commas))
        )

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def read(
        self, name: str, reader: Callable[[str], complex], blank: float | None = None
    ) -> list[complex]:
        if name not in self:
            raise InputError(f"There is no column {name}. {_HEADINGS}")
        index, read = self._columns[name], []
        for number, cells in self._rows:
            with located(f"line {number}, {name}"):
                if cells[index]:
                    read.append(reader(cells[index]))
                elif blank is not None:
                    read.append(blank)
                else:
                    raise InputError("The cell is empty. Fill it, or leave the row out.")
        return read

    def pointed(self, cell: str) -> str:
        if "," in cell and not self._decimal_comma:
            raise InputError(f"The comma of {shown(cell)} is ambiguous. Write it as 1234.5.")
        return cell.replace(",", ".")

    def reals(self, name: str, least: float = -math.inf) -> Reals:
        numbers = np.array(self.read(name, lambda cell: read_real(self.pointed(cell))))
        self.require(numbers >= least, f"{name} is negative.")
        return numbers

    def whole(self, name: str) -> Reals:
        def count(cell: str) -> float:
            grouped = _GROUPED.fullmatch(cell)
            if grouped and grouped[1] == "." and cell.endswith(".000") and cell.count(".") == 1:
                raise InputError(f"{shown(cell)} may be thousands. Write a count in digits alone.")
            number = read_real(cell.replace(grouped[1], "") if grouped else cell.replace(",", "."))
            if not (number.is_integer() and 0 <= number <= limits.MAX_SHOTS):
                raise InputError(f"{shown(cell)} is not a count. Give a whole number from 0 on.")
            return number

        return np.array(self.read(name, count))

    def require(self, holds: "Sequence[bool] | NDArray[np.bool_]", message: str) -> None:
        if not np.all(holds):
            raise InputError(message, f"line {self._rows[int(np.argmin(holds))][0]}")


def _are_headings(names: Sequence[str | None], separator: str) -> bool:
    """Whether a line names a time and something measured, and is not a sentence about them."""
    known = [name for name in names if name]
    is_prose = separator == " " and 2 * len(known) <= len(names)
    return bool({"time", "step"} & set(known) and set(known) - {"time", "step"}) and not is_prose


def _column(heading: str) -> str | None:
    plain = re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", heading.lower()))
    match = _COLUMN.fullmatch(plain)
    return match.lastgroup if match else None
