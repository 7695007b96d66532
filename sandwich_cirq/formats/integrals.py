"""From listed integrals to a molecule, with the symmetry that fills in the others.

Any orbitals give (ij|kl) = (kl|ij) = conj (ji|lk): fourfold symmetry. Real ones also give
(ij|kl) = (ji|kl): eightfold. So where (ij|kl) is listed and its partner (ji|kl) is not, the partner
is either equal to it or 0. Plane waves and orbitals of definite L_z have real integrals and yet
only fourfold symmetry, and there a conservation law makes the partner 0.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, shown
from sandwich_cirq.hamiltonians.molecule import Indices
from sandwich_cirq.hamiltonians.terms import unit_of

_TOLERANCE = 1e-7  # equal integrals may differ by the rounding of their digits
_SET = "Set symmetry to {} if that is wrong."
_FOURFOLD = "The integrals were read with fourfold symmetry, (ij|kl) ≠ (ji|kl), as {}. "
_EIGHTFOLD = "The integrals were filled out by the eightfold symmetry of real orbitals"


class Integral(NamedTuple):
    """(ij|kl), h_ij with k = l = 0, or the core energy with no index."""

    place: str
    value: complex
    indices: Indices


class Filled(NamedTuple):
    integrals: dict[Indices, complex]
    fourfold: bool
    notes: tuple[str, ...] = ()


def check_symmetry(symmetry: object) -> int | None:
    known = {None: None, 4: 4, 8: 8, "4": 4, "8": 8, "fourfold": 4, "eightfold": 8}
    if not isinstance(symmetry, int | str | None) or symmetry not in known:
        raise InputError(f"symmetry must be 4 or 8, not {shown(symmetry)}.")
    return known[symmetry]


def tolerance_of(rows: Iterable[Integral]) -> float:
    """By how much two of these integrals may differ, and be equal."""
    return _TOLERANCE * unit_of(row.value for row in rows if any(row.indices))


def fill(rows: Iterable[Integral], symmetry: int | None, declared: str = "") -> Filled:
    """Each integral once, under the largest of the indices that its symmetry makes equal.

    Args:
        symmetry: 4 or 8, or None to tell it from the rows.
        declared: The setting of the file's header that calls for fourfold symmetry, if any.
    """
    rows = list(rows)
    tolerance = tolerance_of(rows)
    listed = _distinct(rows, tolerance, fourfold=True)
    values = {indices: row.value for indices, row in listed.items()}
    notes: tuple[str, ...] = ()
    if symmetry is None:
        symmetry, notes = _infer(values, declared, tolerance)
    if symmetry == 4:
        return Filled(values, True, notes)
    for row in listed.values():
        if abs(row.value.imag) > tolerance:
            raise InputError("A complex integral has no eightfold symmetry. Use 4.", row.place)
    merged = _distinct(listed.values(), tolerance, fourfold=False)
    return Filled({indices: row.value.real for indices, row in merged.items()}, False, notes)


def _fourfold_key(i: int, j: int, k: int, m: int) -> tuple[Indices, bool]:
    """The largest equivalent indices, and whether their integral is the conjugate."""
    plain, conjugate = max((i, j, k, m), (k, m, i, j)), max((j, i, m, k), (m, k, j, i))
    return max(plain, conjugate), conjugate > plain


def _distinct(
    rows: Iterable[Integral], tolerance: float, *, fourfold: bool
) -> dict[Indices, Integral]:
    found: dict[Indices, Integral] = {}
    for place, value, (i, j, k, m) in rows:
        if fourfold:
            key, conjugated = _fourfold_key(i, j, k, m)
            value = value.conjugate() if conjugated else value
            if abs(value.imag) > tolerance and (j, i, m, k) in ((i, j, k, m), (k, m, i, j)):
                raise InputError("This integral must be real, for H to be Hermitian.", place)
        else:
            low, high = sorted([(max(i, j), min(i, j)), (max(k, m), min(k, m))])
            key = high + low
        earlier = found.setdefault(key, Integral(place, value, key))
        if abs(earlier.value - value) > tolerance:
            cause = (
                "H must be Hermitian, and an unrestricted file must have all its blocks."
                if fourfold
                else "If the orbitals are complex, set symmetry to 4."
            )
            raise InputError(
                f"This integral is {_text(value)}, but by symmetry {earlier.place} makes it "
                f"{_text(earlier.value)}. {cause}",
                place,
            )
        if len(found) > limits.MAX_TERMS:
            raise InputError(
                f"There are more than {limits.MAX_TERMS:,} integrals, the limit. "
                "Choose a smaller active space."
            )
    return found


def _text(value: complex) -> str:
    return str(value if value.imag else value.real)


def _infer(
    values: Mapping[Indices, complex], declared: str, tolerance: float
) -> tuple[int, tuple[str, ...]]:
    """The symmetry that the rows show, and the note that says so. None where both agree."""

    def fourfold(reason: str) -> tuple[int, tuple[str, ...]]:
        return 4, (_FOURFOLD.format(reason) + _SET.format(8),)

    if any(abs(value.imag) > tolerance for value in values.values()):
        return 4, ("The integrals are complex, so they were read with fourfold symmetry.",)
    large = {key for key, value in values.items() if key[2] and abs(value) > tolerance}
    partners = {
        (i, j, k, m): _fourfold_key(j, i, k, m)[0] for i, j, k, m in large if i != j and k != m
    }
    alone = [key for key, partner in partners.items() if partner not in values]
    unequal = any(
        abs(values[key] - values.get(partner, values[key])) > tolerance
        for key, partner in partners.items()
    )
    if not alone and not unequal:
        return 8, ()
    if declared:
        return fourfold(f"the header has {declared}")
    # A file with fourfold symmetry lists exchange integrals as (ij|ji), since (ij|ij) is another.
    if not unequal and all((i > j) == (k > m) for i, j, k, m in partners):
        return 8, (f"{_EIGHTFOLD}. {_SET.format(4)}",)
    lattice = _IntegerSpan(large)
    unexplained = [key for key in alone if lattice.holds(key[0], key[1], key[0], key[1])]
    paired = len(partners) - len(alone)
    if unequal and len(unexplained) > paired:
        return 8, ()  # a few rows disagree among many that stand alone: refused with their lines
    if unequal:
        return fourfold("the file gives both, with different values")
    exchanged = all(
        _fourfold_key(a, b, b, a)[0] in large for key in alone for a, b in (key[:2], key[2:])
    )
    scatters = any((i, j) != (m, k) for i, j, k, m in alone)
    if not unexplained and exchanged and (paired or scatters):
        return fourfold("the rows conserve a momentum that the other reading would break")
    return 8, (
        f"{_EIGHTFOLD}, which the file neither states nor shows. For complex orbitals, such as "
        "plane waves or those of definite Lz, set symmetry to 4.",
    )


class _IntegerSpan:
    """The whole-number combinations of e_i − e_j + e_k − e_l over some integrals (ij|kl).

    Every additive quantum number that those conserve, also modulo some number, is conserved by
    exactly the integrals whose vectors lie in it. The basis is kept in echelon form.
    """

    def __init__(self, integrals: Iterable[Indices]) -> None:
        self._basis: dict[int, dict[int, int]] = {}
        for indices in sorted(integrals):
            vector = self._reduced(_vector(*indices))
            while vector:  # Euclid's algorithm on the leading entries
                lead = max(vector)
                self._basis[lead], vector = vector, self._basis.get(lead, {})
                vector = self._reduced(vector)

    def holds(self, *indices: int) -> bool:
        return not self._reduced(_vector(*indices))

    def _reduced(self, vector: dict[int, int]) -> dict[int, int]:
        while vector and (row := self._basis.get(lead := max(vector))):
            times = vector[lead] // row[lead]
            entries = ((x, vector.get(x, 0) - times * row.get(x, 0)) for x in {*vector, *row})
            vector = {orbital: entry for orbital, entry in entries if entry}
            if lead in vector:
                break
        return vector


def _vector(*indices: int) -> dict[int, int]:
    sums = {x: indices[::2].count(x) - indices[1::2].count(x) for x in indices}
    return {orbital: entry for orbital, entry in sums.items() if entry}
