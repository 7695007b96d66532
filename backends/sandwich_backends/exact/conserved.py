"""Pauli rotations on those basis states alone that they can reach, as where particles are kept.

The strings of one excitation of a molecule flip the same qubits and commute. Together they turn
pairs of basis states into each other, and most states not at all. So a step is a list of pairs.
"""

import cmath
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numba
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sandwich_backends.exact.paulis import Masks, Strings, parity
from sandwich_backends.fusion import Complex

_ROUNDING = 1e-14  # of the sum of a group's weights: a smaller matrix element is a cancellation
_MOST_PAIRS = 3 * 10**7  # a limit on memory, at 32 bytes each


class _Group(NamedTuple):
    """Σ weight (−1)^popcount(i & sign) takes |i> to |i ^ flip>."""

    flip: int
    signs: tuple[int, ...]
    weights: tuple[complex, ...]

    def elements(self, states: Masks) -> Complex:
        found = (1.0 - 2 * parity(states[:, None] & np.array(self.signs))) @ np.array(self.weights)
        return np.where(abs(found) > _ROUNDING * sum(map(abs, self.weights)), found, 0)


class ConservedSector:
    """The basis states that a sum, or a product of its rotations, reaches from those of `ket`.

    Args:
        strings: With the angles, or the coefficients, in their factors.
        is_sum: Whether their order does not matter.

    Attributes:
        states: Ascending. None where they are over half of all, or would take too much memory.
    """

    def __init__(self, ket: Complex, strings: Strings, *, is_sum: bool) -> None:
        self._groups = list(_groups(strings, is_sum))
        self.states = self._reached(ket != 0)

    def _reached(self, is_reached: NDArray[np.bool_]) -> Masks | None:
        groups, pairs = [x for x in dict.fromkeys(self._groups) if x.flip], 0.0
        new = np.flatnonzero(is_reached)
        while len(new):
            before = is_reached.copy()
            for group in groups:
                moved = new[group.elements(new) != 0] ^ group.flip
                is_reached[moved], pairs = True, pairs + len(moved) / 2
            if 2 * is_reached.sum() > len(is_reached) or pairs > _MOST_PAIRS:
                return None
            new = np.flatnonzero(is_reached & ~before)
        return np.flatnonzero(is_reached)

    def _pairs(self, group: _Group) -> tuple[Masks, Masks, Complex]:
        """The places of the lower and the higher state of each pair, and <higher|group|lower>."""
        assert self.states is not None
        lower = np.flatnonzero(self.states <= self.states ^ group.flip)
        elements = group.elements(self.states[lower])
        lower, elements = lower[elements != 0], elements[elements != 0]
        return lower, np.searchsorted(self.states, self.states[lower] ^ group.flip), elements

    def matrix(self) -> scipy.sparse.csr_array:
        """Of the sum."""
        assert self.states is not None
        parts = zip(*map(self._pairs, self._groups), strict=True)
        lower, higher, elements = map(np.concatenate, parts)
        elements[lower == higher] /= 2
        half = scipy.sparse.csr_array((elements, (higher, lower)), (len(self.states),) * 2)
        return half + half.conj().T

    def product(self, phase: float) -> Callable[[Complex], Complex]:
        """e^{i phase} times exp(−i group) for each group in turn, in place."""
        distinct = {group: index for index, group in enumerate(dict.fromkeys(self._groups))}
        parts = [self._pairs(group) for group in distinct]
        starts = np.cumsum([0, *(len(lower) for lower, _, _ in parts)])
        lower, higher, elements = map(np.concatenate, zip(*parts, strict=True))
        places = np.column_stack([lower, higher]).astype(np.uint32)
        stays, moves = np.cos(abs(elements)), -1j * elements * np.sinc(abs(elements) / np.pi)
        order = np.array([distinct[group] for group in self._groups])

        def apply(ket: Complex) -> Complex:
            _turn(ket, order, starts, places, stays, moves)
            ket *= cmath.exp(1j * phase)
            return ket

        return apply


def _groups(strings: Strings, is_sum: bool) -> Iterator[_Group]:
    """Runs of strings with the same flips. They commute if all are real, or all imaginary."""

    def kind(index: int) -> tuple[int, int]:
        flip = int(strings.flips[index])
        return flip, (flip & int(strings.signs[index])).bit_count() % 2

    indices: Sequence[int] = range(len(strings.flips))
    for (flip, _), run in itertools.groupby(sorted(indices, key=kind) if is_sum else indices, kind):
        # Sorted, so that the two halves of a symmetric formula share their pairs.
        own = sorted(run, key=strings.signs.__getitem__)
        yield _Group(flip, tuple(strings.signs[own].tolist()), tuple(strings.factors[own].tolist()))


@numba.njit(cache=True, nogil=True)
def _turn(
    ket: Complex,
    order: Masks,
    starts: Masks,
    places: NDArray[np.uint32],
    stays: NDArray[np.float64],
    moves: Complex,
) -> None:
    for group in order:
        for pair in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            i, j, stay, move = places[pair, 0], places[pair, 1], stays[pair], moves[pair]
            here, there = ket[i], ket[j]
            ket[i] = complex(stay * here.real, stay * here.imag) - move.conjugate() * there
            ket[j] = complex(stay * there.real, stay * there.imag) + move * here  # last, if i is j
