"""What is kept of the shots of a test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.experiments.base import Test
from sandwich_cirq.experiments.bitstrings import Bitstrings, BitstringSource

_LARGEST_ARRAY = 2**34  # bytes of unpacked bits; a simulator may have drawn 1e11 shots


class _HoldsBitstrings:
    """Keeps the bitstrings out of the fields, which users compare, copy and save as numbers."""

    __slots__ = ("_sources",)
    _sources: tuple[BitstringSource, ...]


@dataclass(frozen=True)
class Counts(_HoldsBitstrings):
    """The outcome of one test. Counts of the same test add up, and so do their bitstrings.

    Counts are equal if these four numbers are.

    Attributes:
        shots: Repetitions of the circuit.
        hits: Shots in which every measured bit was 0.
        flips: Shots in which every site read 0 and the ancilla 1. Only the sequential method
            and mitigation use them.
        singles: Shots in which exactly one site read 1 and the ancilla 0. Only readout
            correction uses them.

    Examples:
        >>> sw.Counts(100, 60) + sw.Counts(50, 35)
        Counts(shots=150, hits=95, flips=0, singles=0)
    """

    shots: int
    hits: int
    flips: int = field(default=0, kw_only=True)
    singles: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("shots", "hits", "flips", "singles"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        if self.hits + self.flips + self.singles > self.shots:
            raise InputError(f"{self} has more outcomes than shots.")

    @classmethod
    def from_bits(cls, bits: ArrayLike, *, repeats: ArrayLike | None = None) -> "Counts":
        """Counts that keep every bitstring.

        Args:
            bits: 0 and 1, a row for each shot, in the order of the circuit's measurement.
            repeats: How often each row was seen, if the rows are a histogram.

        Examples:
            >>> sw.Counts.from_bits([[0, 0, 0], [0, 0, 1]], repeats=[7, 3])
            Counts(shots=10, hits=7, flips=3, singles=0)
        """
        return counts_of(Bitstrings.of(bits, repeats))

    @property
    def bits(self) -> NDArray[np.uint8] | None:
        """A row of 0 and 1 for each shot whose bitstring was kept; None if none was.

        Shots stand in the order in which they were taken, unless they came as a histogram.
        """
        if (kept := bitstrings_of(self)) is None:
            return None
        if kept.repeats is None:
            return kept.unpacked()
        if kept.repeats.sum(dtype=float) * kept.width > _LARGEST_ARRAY:
            raise InputError(f"{self.shots:,} shots are too many for an array. Use histogram().")
        return np.repeat(kept.unpacked(), kept.repeats, axis=0)

    def histogram(self) -> tuple[NDArray[np.uint8], NDArray[np.int64]] | None:
        """The different rows of `bits` in ascending order, and how often each was seen.

        It is None if no bitstring was kept.

        Examples:
            >>> rows, repeats = sw.Counts.from_bits([[1, 0], [0, 0], [1, 0]]).histogram()
            >>> rows.tolist(), repeats.tolist()
            ([[0, 0], [1, 0]], [1, 2])
        """
        if (kept := bitstrings_of(self)) is None:
            return None
        distinct = kept.distinct()
        return distinct.unpacked(), distinct.weights

    def __add__(self, other: "Counts") -> "Counts":
        widths = bitstring_width(self), bitstring_width(other)
        if None not in widths and widths[0] != widths[1]:
            raise InputError(
                f"Counts of {widths[0]} bits and of {widths[1]} bits are of different circuits, "
                "and do not add up."
            )
        total = Counts(
            self.shots + other.shots,
            self.hits + other.hits,
            flips=self.flips + other.flips,
            singles=self.singles + other.singles,
        )
        object.__setattr__(total, "_sources", _sources(self) + _sources(other))
        return total

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_sources": tuple(source.load() for source in _sources(self))}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


def counts_of(bitstrings: Bitstrings) -> Counts:
    shots, hits, flips, singles = bitstrings.tally()
    return with_bitstrings(Counts(shots, hits, flips=flips, singles=singles), bitstrings)


def with_bitstrings(counts: Counts, source: BitstringSource | None) -> Counts:
    """The same four numbers with these bitstrings, or with none."""
    copy = Counts(counts.shots, counts.hits, flips=counts.flips, singles=counts.singles)
    object.__setattr__(copy, "_sources", () if source is None else (source,))
    return copy


def bitstrings_of(counts: Counts) -> Bitstrings | None:
    """All that were kept, in their packed form."""
    parts = [source.load() for source in _sources(counts)]
    return Bitstrings.join(parts) if parts else None


def keeps_every_shot(counts: Counts) -> bool:
    return sum(int(source.load().weights.sum()) for source in _sources(counts)) == counts.shots


def bitstring_width(counts: Counts) -> int | None:
    """The number of bits in a shot, if any bitstring was kept."""
    return next((source.width for source in _sources(counts)), None)


def merge_counts(total: dict[Test, Counts], more: Mapping[Test, Counts]) -> None:
    """Adds `more` to `total`, in place."""
    for test, counts in more.items():
        total[test] = total[test] + counts if test in total else counts


def _sources(counts: Counts) -> tuple[BitstringSource, ...]:
    return getattr(counts, "_sources", ())
