"""Pauli terms, and the order in which those of a fermion operator stand."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sandwich_cirq import limits
from sandwich_cirq.errors import within_limit

PauliKey = tuple[tuple[int, str], ...]  # a Pauli string as OpenFermion keeps it

_CANCELLED = 1e-14  # a guard against rounding, in the `unit_of` a sum: what cancellation leaves


class PauliTerm(NamedTuple):
    """`coefficient` times the letters X, Y or Z on ascending `sites`. No site is the identity."""

    coefficient: float
    sites: tuple[int, ...]
    letters: str


def pauli_label(sites: Iterable[int], letters: str) -> str:
    """A string such as "X0 Z3", or "I" for the identity."""
    return " ".join(f"{letter}{site}" for site, letter in zip(sites, letters, strict=True)) or "I"


def check_term_count(count: int) -> None:
    within_limit("terms", count, limits.MAX_TERMS, "Drop the smallest, or use a smaller model.")


def unit_of(values: Iterable[complex]) -> float:
    """What a tolerance on a user's numbers is a share of: 1, or the largest if all are smaller.

    Files round to so many decimals, whatever the size. But in small units, such as joules, a fixed
    tolerance would swallow every number.
    """
    return min(1.0, max(map(abs, values), default=0.0)) or 1.0


def by_excitation(terms: Mapping[PauliKey, complex]) -> list[tuple[complex, dict[int, str]]]:
    """The terms, those that flip the same qubits side by side, the diagonal ones first.

    Those with an odd number of Y, from imaginary parts, follow the others. Each such group
    commutes, so a product formula keeps the number of electrons and their spin.
    """

    def flips(string: PauliKey) -> list[int]:
        return [site for site, letter in string if letter != "Z"]

    def is_imaginary(string: PauliKey) -> int:
        return sum(letter == "Y" for _, letter in string) % 2

    ordered = sorted(terms, key=lambda string: (flips(string), is_imaginary(string), string))
    least = _CANCELLED * unit_of(value for string, value in terms.items() if string)
    return [(terms[key], dict(key)) for key in ordered if not abs(terms[key]) < least]
