"""What is kept of the shots of a test."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.experiments.kinds import HadamardTest, ReversalTest, Test


@dataclass(frozen=True)
class Counts:
    """The outcome of one test. Counts of the same test add up.

    Attributes:
        shots: Repetitions of the circuit.
        hits: Shots in which every measured bit was 0.
        flips: Shots in which every site read 0 and the ancilla 1. Only the sequential method
            and mitigation use them.
        singles: Shots in which exactly one site read 1 and the ancilla 0. Only readout
            correction uses them.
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

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.shots + other.shots,
            self.hits + other.hits,
            flips=self.flips + other.flips,
            singles=self.singles + other.singles,
        )


def merge_counts(total: dict[Test, Counts], more: Mapping[Test, Counts]) -> None:
    """Adds `more` to `total`, in place."""
    for test, counts in more.items():
        total[test] = total[test] + counts if test in total else counts


def measured_bits(test: Test, n: int) -> int:
    """The width of a test's measurement: the ancilla alone, or n sites and then the ancilla."""
    return 1 if isinstance(test, HadamardTest | ReversalTest) else n + 1


def count_bits(bits: ArrayLike, repeats: ArrayLike = 1) -> Counts:
    """Counts rows of measured bits, the ancilla last, each row seen `repeats` times."""
    rows = np.asarray(bits, dtype=bool)
    weights = np.broadcast_to(np.asarray(repeats, dtype=np.int64), len(rows))
    ones, ancilla = rows[:, :-1].sum(axis=1), rows[:, -1]
    return Counts(
        int(weights.sum()),
        int(weights[(ones == 0) & ~ancilla].sum()),
        flips=int(weights[(ones == 0) & ancilla].sum()) if rows.shape[1] > 1 else 0,
        singles=int(weights[(ones == 1) & ~ancilla].sum()),
    )
