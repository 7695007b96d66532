"""FCIDUMP files: restricted or unrestricted, real or complex."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, located, shown, whole_number
from sandwich_cirq.formats.integrals import Integral, fill, tolerance_of
from sandwich_cirq.formats.text import UNSIGNED, read_real
from sandwich_cirq.hamiltonians.hamiltonian import Hamiltonian
from sandwich_cirq.hamiltonians.molecule import Molecule

_COMMENT = re.compile(r"[!#].*")
_HEADER_END = re.compile(r"[&$][ \t]*END\b|/|^[ \t]*[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)
_SETTING = re.compile(r"\b([A-Z][A-Z0-9_]{0,15})\s*=", re.IGNORECASE)
_ROW = re.compile(r"^[ \t]*[-+]?[0-9]*\.[0-9]\S*(?:[ \t,]+[0-9]+){4}[ \t,]*$", re.MULTILINE)
_COMPLEX_VALUE = re.compile(rf"\s*\(\s*([-+]?{UNSIGNED})\s*,\s*([-+]?{UNSIGNED})\s*\)")
_INDEX = re.compile(r"[0-9]{1,9}|[0-9]\.[0-9]*[eE]\+0[0-2]|[0-9]{1,3}\.0?")
_READ = "NORB NELEC MS2 UHF IUHF COMPLEX TREL ST SYMLZ NPROP"
_LABELS = "ORBSYM ISYM SYML PROPBITLEN PNTGRP OCC CLOSED NROOT"  # these change no integral
_LARGEST_INTEGRAL = 1e100  # a limit on input, so that sums of integrals stay finite
_MOST_ROWS = 16 * limits.MAX_TERMS  # a file may list all eight copies of an integral, and zeros
# The spins of (ij| and |kl) in Molpro's blocks, of which the last two hold h_ij.
_BLOCKS = ((0, 0), (1, 1), (0, 1), (0, None), (1, None))
_UNRESTRICTED = (
    "An unrestricted (UHF) file must have Molpro's five blocks, each closed by a row of zeros, or "
    "number the spin orbitals of both spins."
)


def read_fcidump(text: str, symmetry: int | None = None) -> Hamiltonian:
    """The Hamiltonian by Jordan–Wigner, with the core energy and the Hartree–Fock state."""
    text = _COMMENT.sub("", text)
    start = re.search(r"[&$][ \t]*FCI\b|\bNORB\b", text, re.IGNORECASE)
    end = _HEADER_END.search(text, start.end() if start else 0)
    if start is None or end is None:
        raise InputError("The FCIDUMP header has no end. Close it with &END or /.")
    if stray := _ROW.search(text, 0, end.start()):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError("This integral stands above the header's end. Move it.", f"line {line}")
    with located("header"):
        header = _Namelist(text[start.start() : end.start()])
    first_line = text.count("\n", 0, end.end()) + 1
    rows = list(itertools.islice(_read_rows(text[end.end() :], first_line, header), _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise InputError(f"There are over {_MOST_ROWS:,} rows. Choose a smaller active space.")
    if not any(i and not k for i, _, k, _ in (row.indices for row in rows)):
        raise InputError("There is no one-electron integral. Is the file cut short?")
    with located("header"):
        declared = header.complex_orbitals(rows)
    orbitals, rows, layout = _by_spin(rows, header)
    with located("header"):
        up, down = header.electrons(orbitals)
    integrals, fourfold, notes = fill(rows, symmetry, declared)
    if layout:
        notes += (f"The FCIDUMP was read as unrestricted, with {layout}.",)
    if (0, 0, 0, 0) not in integrals:
        notes += ("The FCIDUMP has no core energy (a row 0 0 0 0), so it was taken as 0.",)
    hamiltonian = Molecule(orbitals, up, down, integrals, fourfold, bool(layout)).hamiltonian()
    return dataclasses.replace(hamiltonian, notes=(*hamiltonian.notes, *header.notes, *notes))


class _Namelist:
    def __init__(self, text: str) -> None:
        self._settings: dict[str, list[str]] = {}
        parts = _SETTING.split(text.upper())
        for name, value in zip(parts[1::2], parts[2::2], strict=True):
            words = re.findall(r'[^\s,;"]+', value)
            if self._settings.setdefault(name, words) != words:
                raise InputError(f"{name} is given twice. Keep one.")
        if self.is_set("TREL") or self.is_set("ST"):
            raise InputError(
                "This FCIDUMP is relativistic (TREL) or transcorrelated (ST), which is not read. "
                "Write a Hermitian H as a fermion operator, as OpenFermion prints one."
            )
        self.orbitals = whole_number("NORB", self._number("NORB"), 1, limits.MAX_ORBITALS)
        unknown = sorted(self._settings.keys() - {*_READ.split(), *_LABELS.split()})
        self.notes = [f"The FCIDUMP's settings {shown(unknown)} were not read."] if unknown else []

    def is_set(self, name: str) -> bool:
        return "".join(self._settings.get(name, "0")).strip(".") not in ("0", "F", "FALSE")

    def electrons(self, orbitals: int) -> tuple[int, int]:
        """The numbers with spin up and down."""
        electrons = self._number("NELEC")
        spin = self._number("MS2") if "MS2" in self._settings else electrons % 2
        if electrons % 2 and not spin:
            spin = 1
            self.notes.append(f"MS2=0 cannot hold for {electrons} electrons, so 1 was taken.")
        up, down = (electrons + spin) // 2, (electrons - spin) // 2
        if (electrons + spin) % 2 or not (0 <= up <= orbitals and 0 <= down <= orbitals):
            raise InputError(
                f"NELEC={electrons} and MS2={spin} do not fit NORB={self.orbitals}. MS2 is the "
                "number of electrons with spin up less those with spin down."
            )
        return up, down

    def complex_orbitals(self, rows: list[Integral]) -> str:
        """The setting that shows complex orbitals, if one does."""
        if any(count > 1 for count in self._numbers("NPROP")):
            return "NPROP"
        lz = [0, *self._numbers("SYMLZ")]
        if not any(lz):
            return ""
        if len(lz) != self.orbitals + 1:
            raise InputError(f"SYMLZ has {len(lz) - 1} values for NORB={self.orbitals}.")
        lz += lz[1:]
        tolerance = tolerance_of(rows)
        large = (row.indices for row in rows if abs(row.value) > tolerance)
        # Real orbitals may bear the label too, but their integrals do not conserve it.
        return "SYMLZ" if all(lz[i] + lz[k] == lz[j] + lz[m] for i, j, k, m in large) else ""

    def _number(self, name: str) -> int:
        if name not in self._settings:
            raise InputError(f"{name} is missing. Add it, as in &FCI NORB=2, NELEC=2, MS2=0 &END.")
        if len(numbers := self._numbers(name)) != 1:
            raise InputError(f"{name} must be one whole number, not {shown(numbers)}.")
        return numbers[0]

    def _numbers(self, name: str) -> list[int]:
        """Fortran writes three zeros as 3*0."""
        numbers = []
        for word in self._settings.get(name, ()):
            if not (match := re.fullmatch(r"(?:([0-9]{1,3})\*)?([-+]?[0-9]{1,18})", word)):
                raise InputError(f"{name} must be a whole number, not {shown(word)}.")
            numbers += [int(match[2])] * int(match[1] or 1)
        return numbers


def _read_rows(body: str, first_line: int, header: _Namelist) -> Iterator[Integral]:
    two_columns = header.is_set("COMPLEX")
    for number, line in enumerate(body.split("\n"), first_line):
        if not line.strip(" \t,"):
            continue
        with located(f"line {number}"):
            value, (i, j, k, m) = _read_row(line, two_columns)
            if max(i, j, k, m) > 2 * header.orbitals:
                raise InputError(f"Orbital {max(i, j, k, m)} is above NORB={header.orbitals}.")
            if i and not (j or k or m):
                continue  # an orbital energy, which is no part of H
            if not (all((i, j, k, m)) or (i and j and not (k or m)) or not any((i, j, k, m))):
                raise InputError(
                    f"The indices {i} {j} {k} {m} name no integral. Only the last ones may be 0."
                )
        yield Integral(f"line {number}", value, (i, j, k, m))


def _read_row(line: str, two_columns: bool) -> tuple[complex, list[int]]:
    if pair := _COMPLEX_VALUE.match(line):
        parts, words = list(pair.groups()), line[pair.end() :].replace(",", " ").split(maxsplit=4)
    else:
        words = line.replace(",", " ").split(maxsplit=6)
        columns = 2 if two_columns and len(words) == 6 else 1
        parts, words = words[:columns], words[columns:]
    if len(words) != 4 or not all(_INDEX.fullmatch(x) and float(x).is_integer() for x in words):
        raise InputError(
            f"{shown(line.strip())} is not an integral. Write a value and four indices, and a "
            "complex value as (0.5,0.1)."
        )
    numbers = [read_real(part) for part in parts]
    if (largest := max(numbers, key=abs)) and abs(largest) > _LARGEST_INTEGRAL:
        raise InputError(f"{largest:g} hartree is too large for an integral. Check the value.")
    return complex(*numbers), [int(float(word)) for word in words]


def _by_spin(rows: list[Integral], header: _Namelist) -> tuple[int, list[Integral], str]:
    """The number of spatial orbitals; the rows, with spin down numbered after spin up if the
    file tells the spins apart; and in what way it does.
    """
    size = header.orbitals
    above = next((row for row in rows if max(row.indices) > size), None)
    flagged = header.is_set("UHF") or header.is_set("IUHF")
    closings = [at for at, row in enumerate(rows) if not any(row.indices)]
    if above:
        layout = "the orbitals above NORB as those of spin down"
        fault = f"Orbital {max(above.indices)} is above NORB={size}. {_UNRESTRICTED}", above.place
    elif len(closings) >= len(_BLOCKS):
        return size, list(_from_blocks(rows, size)), "Molpro's blocks"
    elif flagged:
        layout = "odd orbitals as spin up and even ones as spin down"
        fault = _UNRESTRICTED, "header"
        if size % 2 or len(closings) > 1 or header.is_set("IUHF"):
            raise InputError(*fault)
        size //= 2
        moved = [0, *(x // 2 + 1 + size * (x % 2) for x in range(2 * size))]
        rows = [row._replace(indices=tuple(moved[x] for x in row.indices)) for row in rows]
    else:
        return size, rows, ""
    spins = {
        tuple(x > size for x in row.indices if x) for row in rows if row.value and any(row.indices)
    }
    kinds = {tuple(sorted(spin[::2])) for spin in spins}
    same_spin = {(False, False), (True, True)}
    if (
        any(spin[::2] != spin[1::2] for spin in spins)
        or not {(False,), (True,)} <= kinds
        or (kinds & same_spin and (False, True) not in kinds)
        or (size > 1 and len(kinds & same_spin) == 1)
    ):
        raise InputError(*fault)
    return size, rows, layout


def _from_blocks(rows: list[Integral], size: int) -> Iterator[Integral]:
    block = 0
    for row in rows:
        i, j, k, m = row.indices
        if block == len(_BLOCKS) and not i:
            yield row
        elif not i and not row.value:
            block += 1
        elif not i or block == len(_BLOCKS) or bool(k) == (_BLOCKS[block][1] is None):
            raise InputError(f"This row is out of its block. {_UNRESTRICTED}", row.place)
        else:
            left, right = (size * (spin or 0) for spin in _BLOCKS[block])
            yield row._replace(indices=(i + left, j + left, k + right, m + right))
