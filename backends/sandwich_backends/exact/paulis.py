"""Pauli strings as bit masks, acting on the basis states that a problem can reach."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from sandwich_backends.fusion import Complex
from sandwich_cirq.problem import PauliTerm, Rotation

Masks = NDArray[np.int64]


class Strings(NamedTuple):
    """String p takes |i> to factors[p] (−1)^{popcount(i & signs[p])} |i ^ flips[p]>."""

    flips: Masks
    signs: Masks
    factors: Complex


def as_strings(n: int, items: Sequence[Rotation | PauliTerm]) -> Strings:
    """The Pauli strings of `items`. Site 0 is the most significant of n bits."""

    def masks(letters: str) -> Masks:
        rows = (zip(item.sites, item.letters, strict=True) for item in items)
        bits = [sum(1 << (n - 1 - site) for site, name in row if name in letters) for row in rows]
        return np.array(bits, dtype=np.int64)

    factors = np.array([1j ** (item.letters.count("Y") % 4) for item in items], dtype=complex)
    return Strings(masks("XY"), masks("YZ"), factors)


@dataclass(frozen=True)
class Sector:
    """The basis states `origin` ^ (any sum of `generators`), numbered by those sums.

    Each string of Zs that commutes with every term and fixes ψ halves the sector. A 12-qubit
    molecule with four of them evolves in 256 dimensions.
    """

    origin: int
    generators: tuple[int, ...]  # ascending; no other has the leading bit of one

    @classmethod
    def reached(cls, ket: Complex, flips: Iterable[Masks]) -> "Sector":
        """The smallest sector that holds `ket` and is closed under the flips."""
        support = np.flatnonzero(ket)
        if 2 * len(support) > len(ket):
            return cls(0, tuple(1 << bit for bit in range(len(ket).bit_length() - 1)))
        rest = np.concatenate([support ^ support[0], *flips])
        generators: list[int] = []
        while largest := int(rest.max()):
            rest = np.minimum(rest, rest ^ largest)
            generators = [largest, *(min(other, other ^ largest) for other in generators)]
        return cls(int(support[0]), tuple(generators))

    def restrict_ket(self, ket: Complex) -> Complex:
        indices = np.array([self.origin])
        for generator in self.generators:
            indices = np.concatenate([indices, indices ^ generator])
        return ket[indices]

    def restrict(self, strings: Strings) -> Strings:
        flips, signs = np.zeros_like(strings.flips), np.zeros_like(strings.signs)
        for bit, generator in enumerate(self.generators):
            flips |= (strings.flips >> (generator.bit_length() - 1) & 1) << bit
            signs |= parity(strings.signs & generator) << bit
        return Strings(flips, signs, strings.factors * (-1) ** parity(strings.signs & self.origin))


def parity(masks: Masks) -> Masks:
    return np.bitwise_count(masks).astype(np.int64) & 1


@numba.njit(inline="always")
def _sign(bits: int) -> float:
    for shift in (16, 8, 4):
        bits ^= bits >> shift
    return 1.0 - 2.0 * (0x6996 >> (bits & 15) & 1)


@numba.njit(cache=True, fastmath=True, nogil=True)
def rotate(
    ket: Complex, flips: Masks, signs: Masks, factors: Complex, angles: NDArray[np.float64]
) -> None:
    """Applies exp(−i angle P) for each string in turn, in place."""
    for p in range(len(angles)):
        flip, mask = flips[p], signs[p]
        stay, move = np.cos(angles[p]), -1j * np.sin(angles[p]) * factors[p]
        if flip == 0:
            for i in range(len(ket)):
                ket[i] *= stay + move * _sign(i & mask)
            continue
        back = move * _sign(flip & mask)
        below = (flip & -flip) - 1
        for pair in range(len(ket) // 2):
            i = (pair & ~below) << 1 | pair & below
            sign = _sign(i & mask)
            here, there = ket[i], ket[i ^ flip]
            ket[i] = stay * here + sign * back * there
            ket[i ^ flip] = stay * there + sign * move * here


@numba.njit(cache=True, fastmath=True, nogil=True)
def apply_sum(ket: Complex, flips: Masks, signs: Masks, factors: Complex) -> Complex:
    """The sum of the strings, applied to `ket`."""
    total = np.zeros_like(ket)
    for p in range(len(flips)):
        flip, mask, factor = flips[p], signs[p], factors[p]
        for i in range(len(ket)):
            total[i ^ flip] += _sign(i & mask) * factor * ket[i]
    return total
