"""Sums of products of fermions' ladder operators, as Pauli sums by Jordan–Wigner."""

from collections import defaultdict
from collections.abc import Iterable

from sandwich_cirq import limits
from sandwich_cirq.errors import within_limit
from sandwich_cirq.hamiltonians.terms import PauliKey, by_excitation, check_term_count

Ladders = tuple[tuple[int, bool], ...]  # (mode, whether it creates), in the written order

MAPPED = "The fermion operator was mapped by Jordan–Wigner: mode p is qubit p."

_MOST_LETTERS = "Use fewer modes or terms."


def jordan_wigner(terms: Iterable[tuple[complex, Ladders]]) -> list[tuple[complex, dict[int, str]]]:
    """The Pauli terms, in the order of `by_excitation`.

    A string is X^x Z^z for two bit masks, and a†_p = (X_p + X_p Z_p) Z_{p−1} … Z_0 / 2.
    OpenFermion's own map drops coefficients below 1e-8, and is an extra.
    """
    total: defaultdict[tuple[int, int], complex] = defaultdict(complex)
    work = 0
    for coefficient, ladders in terms:
        product = {(0, 0): coefficient}
        for mode, creates in ladders:
            bit = 1 << mode
            longer: defaultdict[tuple[int, int], complex] = defaultdict(complex)
            for (x, z), value in product.items():
                half = -value / 2 if z & bit else value / 2
                longer[x ^ bit, z ^ (bit - 1)] += half
                longer[x ^ bit, z ^ (2 * bit - 1)] += half if creates else -half
            product = longer
            work += len(product)
            within_limit("Pauli letters", work, limits.MAX_PAULI_LETTERS, _MOST_LETTERS)
        for masks, value in product.items():
            total[masks] += value
    kept = {masks: value for masks, value in total.items() if value}
    check_term_count(len(kept))
    letters = sum((x | z).bit_count() for x, z in kept)
    within_limit("Pauli letters", letters, limits.MAX_PAULI_LETTERS, _MOST_LETTERS)
    phases = (1, -1j, -1, 1j)  # XZ = −iY
    return by_excitation(
        {_string(x, z): value * phases[(x & z).bit_count() % 4] for (x, z), value in kept.items()}
    )


def _string(x: int, z: int) -> PauliKey:
    string, rest = [], x | z
    while rest:
        site = (rest & -rest).bit_length() - 1
        string.append((site, "IXZY"[(x >> site & 1) + 2 * (z >> site & 1)]))
        rest &= rest - 1
    return tuple(string)
