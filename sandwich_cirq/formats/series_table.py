"""A table of a time series: complex values, or the counts of Hadamard tests."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, shown, within_limit
from sandwich_cirq.formats.csv_table import bare_table, headed_table, unused_note
from sandwich_cirq.formats.pauli_tokens import read_cell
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
    "modulus": "(?:abs|mod|modulus|mag|magnitude|norm)z?|r",
    "phase": "(?:phase|arg|argument|phi|theta|φ|θ)z?",
    "modulus_error": f"(?:abs|modulus|magnitude|amplitude){_ERROR}",
    "error": "errors?|err|sigma|std|stderr|uncertainty|σ",
    "real_error": f"{_RE}{_ERROR}|{_ERROR}{_RE}",
    "imag_error": f"{_IM}{_ERROR}|{_ERROR}{_IM}",
    "phase_error": f"phase{_ERROR}",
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
    "Name the columns time, real, imag and error; time, modulus and phase; or, for counts, time, "
    "part, shots and hits."
)
_ANGLE = "Head it angle, if a hit has the probability (1 + Re(e^{i angle} z)) / 2."
_DERIVED = re.compile(r"\A\s*-\w|\^\s*\(?2|\*\*|²|\b(?:ln|log|log10|exp|conj)\b")  # from a column
_UNITS = {"deg|°": math.pi / 180, "turn|cycle|2 ?(?:pi|π)": math.tau, r"\bpi\b|π": math.pi}
_TOLERANCE = 1e-3  # of the largest value: columns that agree so far are the same but for rounding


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
    """Commas, semicolons, tabs, bars or spaces part the cells. Notes say how each was read."""
    lines = text.split("\n")
    within_limit("lines", len(lines), 4 * limits.MAX_SAMPLES, "Average the points of one time.")
    table = _SeriesCells(lines)
    times, steps = table.reals("time" if "time" in table else "step"), "time" not in table
    if "real_hits" in table or "hits" in table:
        counts = _counts(table)
        times = np.tile(times, len(counts[0]) // len(times))
        return SeriesTable(times=times, counts=counts, counts_steps=steps, notes=table.notes())
    values = _values(table, times)
    if table.is_bare:
        _check_bare(table, times, values)
    spreads = np.zeros(len(times))
    if "phase_error" in table:
        cells = table.read("phase_error", lambda x: read_real(table.pointed(x)), 0.0)
        spreads = np.array(cells) * (table.radians("phase_error") or table.radians("phase") or 1.0)
    errors = None
    if "real_error" in table or "imag_error" in table:
        errors = table.reals("real_error", 0.0) + 1j * table.reals("imag_error", 0.0)
    elif "error" in table:
        errors = table.reals("error", 0.0) + 0j
    elif "modulus_error" in table and "phase_error" in table:
        errors = np.hypot(table.reals("modulus_error", 0.0), np.abs(values) * spreads) + 0j
    known = (spreads > 0) & (times != 0)
    shifts = spreads[known] / np.abs(times[known])
    return SeriesTable(
        times=times,
        values=values,
        errors=errors,
        counts_steps=steps,
        shared_shift=float(shifts.min()) if len(shifts) else 0.0,
        notes=table.notes(),
    )


def _values(table: "_SeriesCells", times: Reals) -> NDArray[np.complex128]:
    """From the parts of z, from z itself, or from its modulus and phase, in that order."""
    if "real" in table and ("imag" in table or "value" not in table):
        return table.reals("real") + 1j * table.reals("imag")
    if "value" in table:
        values = np.array(table.read("value", lambda cell: read_cell(table.pointed(cell))))
        if values.imag.any():
            return values
    if "value" in table and "imag" in table:
        table.rename("value", "real")
        return values + 1j * table.reals("imag")
    if "phase" not in table and "angle" in table:
        table.rename("angle", "phase")
    if "value" in table and "phase" in table and "modulus" not in table:
        table.rename("value", "modulus")
    if "modulus" in table and "phase" in table:
        return table.reals("modulus", 0.0) * np.exp(1j * _phases(table, times))
    if "value" in table and "real" not in table:
        return values
    lacking = "phase" if "modulus" in table else "modulus" if "phase" in table else "real"
    raise InputError(f"There is no column {'imag' if 'real' in table else lacking}. {_HEADINGS}")


def _phases(table: "_SeriesCells", times: Reals) -> Reals:
    phases = table.reals("phase")
    if unit := table.radians("phase"):
        return unit * phases
    # Radians beyond 2π have been unwrapped, and so move by less than π from one time to the next.
    moves = np.abs(np.diff(phases[np.argsort(times)]))
    if np.abs(phases).max() > math.tau * (1 + _TOLERANCE) and moves.max(initial=0.0) > math.pi:
        raise InputError("The phases may be degrees. Head them phase (deg), or phase (rad).")
    return phases


def _check_bare(table: "_SeriesCells", times: Reals, values: NDArray[np.complex128]) -> None:
    """Columns without headings must not be plainly something else than they are taken for."""
    # Where z crosses the real axis, as it does at t = 0, its real part is its whole size.
    crosses = not times.all() or values.imag.min() < 0 < values.imag.max()
    if crosses and values.real.min() >= 0 and np.abs(values.imag).max() > 1.5 * values.real.max():
        raise InputError(f"The columns look like a modulus and a phase. {_HEADINGS}")
    if "error" in table:
        last, sizes = table.reals("error"), np.abs(values)
        for name, same in ("abs(z)", sizes), ("abs(z)²", sizes**2), ("arg z", np.angle(values)):
            if np.abs(last - same).max() <= _TOLERANCE * np.abs(same).max():
                table.drop("error", f"The last column is {name}, and no error.")
                break


def _counts(table: "_SeriesCells") -> tuple[Reals, Reals, Reals]:
    if "real_hits" in table:
        shots, names = table.whole("shots"), ("real_hits", "imag_hits")
        angles = np.repeat([_PARTS["real"], _PARTS["imag"]], len(shots))
    else:
        names = ("hits",)  # type: ignore[assignment]
        by_ones = "ones" in table and "shots" not in table
        shots = table.whole("hits") + table.whole("ones") if by_ones else table.whole("shots")
        if "phase" in table and "angle" not in table and "part" not in table:
            raise InputError(f"The sign of the phase is not known. {_ANGLE}")
        if "angle" in table:
            angles = table.reals("angle") * (table.radians("angle") or 1.0)
        else:
            angles = np.array(table.read("part", _angle))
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
        table = headed_table(lines, _column, _are_headings, marks="#% ")
        self.is_bare = table is None
        if table is None:
            table = bare_table(lines, _BARE_COLUMNS)
            if table is None or "imag" not in table.columns:
                raise InputError(f"No line names the columns of a series. {_HEADINGS}")
        self._table, self._remarks = table, _unread_headings(lines, table.width) * self.is_bare
        self._used: dict[str, str] = {}  # the name of a column in the table, and what it is read as
        self._renamed: dict[str, str] = {}
        self._units = list(table.headings)
        self._columns = dict(table.columns)
        # A spreadsheet puts an apostrophe before a number that it keeps as text.
        self._rows = [(line, [x.removeprefix("'") for x in cells]) for line, cells in table.rows()]
        if table.start and self._rows and not re.search("[0-9]", "".join(self._rows[0][1])):
            units = self._rows.pop(0)[1]
            self._units = [f"{x} ({unit})" for x, unit in zip(self._units, units, strict=True)]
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

    def rename(self, old: str, new: str) -> None:
        self._columns[new], self._renamed[new] = self._columns.pop(old), old
        self._used[old] = new

    def drop(self, name: str, reason: str) -> None:
        del self._columns[name], self._used[name]
        self._remarks.append(reason)

    def radians(self, name: str) -> float | None:
        """The size of the unit that the heading of a column of angles names, if it names one."""
        text = self._units[self._columns[name]].lower().replace("_", " ") if name in self else ""
        if re.search(r"\brad", text) and not re.search(r"/|units", text):
            return 1.0
        if re.search(r"[,.…]|\bto\b", text):  # a range, such as (-pi, pi]
            return None
        return next((size for unit, size in _UNITS.items() if re.search(unit, text)), None)

    def notes(self) -> tuple[str, ...]:
        """How the columns have been read so far, and which have not."""
        table = self._table
        used = sorted(self._used, key=table.columns.__getitem__)
        if self.is_bare:
            read = f"The columns have no known headings, and were taken as {', '.join(used)}."
        else:
            pairs = ((table.headings[table.columns[name]], self._used[name]) for name in used)
            named = (name if x.lower() == name else f"{shown(x)} as {name}" for x, name in pairs)
            read = f"The columns that were read: {', '.join(named)}."
        return read, *self._remarks, *unused_note(table.unused(self._rows, used))

    def read(
        self, name: str, reader: Callable[[str], complex], blank: float | None = None
    ) -> list[complex]:
        if name not in self:
            raise InputError(f"There is no column {name}. {_HEADINGS}")
        index, read = self._columns[name], []
        self._used[self._renamed.get(name, name)] = name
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


def _unread_headings(lines: Sequence[str], width: int) -> list[str]:
    """The last comment above a bare table, if it has a word for each column."""
    written = [line for line in lines[:100] if re.search(r"\w", line)]
    comments = list(itertools.takewhile(lambda line: line.lstrip().startswith(("#", "%")), written))
    if comments and len(re.findall(r"[^\s,;#%]+", comments[-1])) == width:
        return [f"The line {shown(comments[-1].strip())} was not understood. {_HEADINGS}"]
    return []


def _column(heading: str) -> str | None:
    heading = re.sub(r"\|\s*z\s*(?:\(t\))?\s*\|", "abs", heading.lower())
    plain = re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", heading))
    plain = re.sub("(?<=phase|angle)(?:deg(?:rees)?|rad(?:ians)?|turns|pi|π)$", "", plain)
    match = None if _DERIVED.search(heading) else _COLUMN.fullmatch(plain)
    return match.lastgroup if match else None
