"""Measured bitstrings, packed eight bits to a byte."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError

_TALLIED_BYTES = 2**22  # at once, so that a tally takes no memory to speak of


@dataclass(frozen=True, eq=False)
class Bitstrings:
    """The outcomes of some shots of one circuit.

    Attributes:
        rows: One bitstring each, as `np.packbits` packs it: bit 0 is the highest of byte 0.
        repeats: How often each row was seen. None where each row is one shot, in their order.
    """

    width: int
    rows: NDArray[np.uint8]
    repeats: NDArray[np.int64] | None = None

    @classmethod
    def of(cls, bits: ArrayLike, repeats: ArrayLike | None = None) -> "Bitstrings":
        """Packs an array of shots × bits, having checked it."""
        array = _checked_bits(bits)
        rows = np.packbits(array, axis=1)
        if repeats is None:
            return cls(array.shape[1], rows)
        seen = _checked_repeats(repeats, len(rows))
        return cls(array.shape[1], rows[seen > 0], seen[seen > 0])

    @classmethod
    def join(cls, parts: Sequence["Bitstrings"]) -> "Bitstrings":
        """One after another. There must be one at least, and all of one width."""
        if len(parts) == 1:
            return parts[0]
        rows = np.concatenate([part.rows for part in parts])
        if all(part.repeats is None for part in parts):
            return cls(parts[0].width, rows)
        return cls(parts[0].width, rows, np.concatenate([part.weights for part in parts]))

    def load(self) -> "Bitstrings":
        return self

    @property
    def weights(self) -> NDArray[np.int64]:
        """The shots that each row stands for."""
        return (
            np.broadcast_to(np.int64(1), len(self.rows)) if self.repeats is None else self.repeats
        )

    def unpacked(self) -> NDArray[np.uint8]:
        """The rows as 0 and 1, each once."""
        return np.unpackbits(self.rows, axis=1, count=self.width)

    def distinct(self) -> "Bitstrings":
        """Each different bitstring once, in ascending order."""
        keys = np.ascontiguousarray(self.rows).view(f"V{self.rows.shape[1]}").ravel()
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        repeats = np.zeros(len(first), dtype=np.int64)
        np.add.at(repeats, places, self.weights)
        return Bitstrings(self.width, self.rows[first], repeats)

    def tally(self) -> tuple[int, int, int, int]:
        """The shots, hits, flips and singles of `Counts`, with the last bit as the ancilla."""
        totals, count = np.zeros(3, dtype=np.int64), 1 + _TALLIED_BYTES // self.rows.shape[1]
        for start in range(0, len(self.rows), count):
            rows, weights = self.rows[start : start + count], self.weights[start : start + count]
            ones = np.bitwise_count(rows).sum(axis=1, dtype=np.uint16)
            ancilla = rows[:, -1] & (0x80 >> (self.width - 1) % 8) > 0
            outcomes = ones == 0, (ones == 1) & ancilla & (self.width > 1), (ones == 1) & ~ancilla
            totals += [weights[outcome].sum() for outcome in outcomes]
        hits, flips, singles = totals.tolist()
        return int(self.weights.sum()), hits, flips, singles


class BitstringSource(Protocol):
    """Bitstrings in memory, or in a run directory until they are asked for."""

    @property
    def width(self) -> int: ...

    def load(self) -> Bitstrings: ...


def with_flips(bitstrings: Bitstrings, probability: float, rng: np.random.Generator) -> Bitstrings:
    """The same shots, with each bit flipped independently with this probability."""
    width, rows, repeats = bitstrings.width, bitstrings.rows.copy(), bitstrings.repeats
    for bit in range(width):
        column, mask = bit // 8, np.uint8(0x80 >> bit % 8)
        if repeats is None:
            count = rng.binomial(len(rows), probability)
            rows[rng.choice(len(rows), count, replace=False), column] ^= mask
            continue
        moved = rng.binomial(repeats, probability)
        flipped = rows[moved > 0]
        flipped[:, column] ^= mask
        rows, repeats = np.vstack([rows, flipped]), np.r_[repeats - moved, moved[moved > 0]]
        rows, repeats = rows[repeats > 0], repeats[repeats > 0]
    return Bitstrings(width, rows, repeats)


def _checked_bits(bits: ArrayLike) -> NDArray[np.bool_ | np.integer]:
    wanted = "Give an array of 0 and 1, with a row for each shot and a column for each bit."
    try:
        array = np.asarray(bits)
    except ValueError:
        raise InputError(f"The rows of bits differ in length. {wanted}") from None
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"bits has the shape {array.shape}. {wanted}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"bits holds values of the type {array.dtype}. {wanted}")
    if array.dtype.kind == "f":
        sound = ((array == 0) | (array == 1)).all()
    else:
        sound = array.min(initial=0) >= 0 and array.max(initial=0) <= 1
    if not sound:
        row, column = np.argwhere((array != 0) & (array != 1))[0]
        raise InputError(f"bits[{row}, {column}] is {array[row, column]}. {wanted}")
    return array.astype(bool) if array.dtype.kind == "f" else array


def _checked_repeats(repeats: ArrayLike, rows: int) -> NDArray[np.int64]:
    array = np.asarray(repeats)
    if array.shape != (rows,) or (rows and (array.dtype.kind not in "iu" or array.min() < 0)):
        raise InputError(f"repeats must be {rows} whole numbers from 0 on, one for each row.")
    if array.sum(dtype=float) > limits.MAX_SHOTS:
        raise InputError(f"repeats add up to more than the limit of {limits.MAX_SHOTS:,} shots.")
    return array.astype(np.int64)
