"""Many tests as arrays, one row for each binomial outcome."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import (
    CostModel,
    EchoTest,
    HadamardTest,
    ReversalTest,
    SandwichTest,
    Test,
    VerifiedTest,
)

# The kinds of row. The numbers are labels for the compiled kernel, and their order means nothing.
SANDWICH, HADAMARD, REVERSAL, ECHO = 0, 1, 2, 3
# A verified test has two rows: whether the sites return to 0, and if so, what the ancilla reads.
# From a backend that counts no flips it has one, its plain hits.
BALANCE, RETURN, UNFLIPPED = 4, 5, 6
VERIFIED = (BALANCE, RETURN, UNFLIPPED)

Row = tuple[int, Sequence[int], Sequence[float]]
"""The kind, the cuts and the angles of one row."""


@dataclass(frozen=True)
class Table:
    """Rows padded to one width.

    Attributes:
        sizes: The number of cuts of each row.
        cuts: The step at which a test starts, has each layer or its control, and stops.
        angles: 2φ at each inner cut of a sandwich, for the selective phase of Tulsi's
            Eqs. (6) and (7). Other tests keep their angle first.
    """

    kinds: NDArray[np.int64]
    sizes: NDArray[np.int64]
    cuts: NDArray[np.int64]
    angles: NDArray[np.float64]

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "Table":
        listed = list(rows)
        sizes = np.array([len(cuts) for _, cuts, _ in listed], dtype=np.int64)
        shape = (len(listed), sizes.max(initial=3))
        kinds = np.array([kind for kind, _, _ in listed], dtype=np.int64)
        table = cls(kinds, sizes, np.zeros(shape, dtype=np.int64), np.zeros(shape))
        for row, (_, cuts, angles) in enumerate(listed):
            table.cuts[row, : len(cuts)] = cuts
            table.angles[row, : len(angles)] = angles
        return table

    @classmethod
    def join(cls, *tables: "Table") -> "Table":
        width = max(table.cuts.shape[1] for table in tables)
        parts = [table.widened(width).arrays for table in tables]
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, rows: Any) -> "Table":
        return Table(*(column[rows] for column in self.arrays))

    @property
    def arrays(self) -> tuple[NDArray[Any], ...]:
        return self.kinds, self.sizes, self.cuts, self.angles

    @property
    def starts(self) -> NDArray[np.int64]:
        return self.cuts[:, 0]

    @property
    def stops(self) -> NDArray[np.int64]:
        return self.cuts[np.arange(len(self)), self.sizes - 1]

    @property
    def layers(self) -> NDArray[np.int64]:
        return np.where(self.kinds == SANDWICH, self.sizes - 2, 0)

    @property
    def controlled(self) -> NDArray[np.int64]:
        """The number of controlled steps."""
        verified = (self.kinds == BALANCE) | (self.kinds == RETURN) | (self.kinds == UNFLIPPED)
        first = np.where(verified, self.cuts[:, 1], self.starts)
        return np.where(verified | (self.kinds == HADAMARD), self.stops - first, 0)

    @property
    def applications(self) -> NDArray[np.int64]:
        lengths = self.stops - self.starts
        lengths = np.where(self.kinds == REVERSAL, (lengths + 1) // 2, lengths)
        return np.where(self.kinds == ECHO, 2 * lengths, lengths)

    def costs(self, cost_model: CostModel) -> NDArray[np.float64]:
        """`CostModel.of` for every row: `Test.parts`, as arrays."""
        parts = self.applications, self.layers, self.controlled, self.kinds == REVERSAL
        return np.asarray(cost_model.total(*parts), dtype=float)

    def widened(self, width: int) -> "Table":
        more = ((0, 0), (0, width - self.cuts.shape[1]))
        if more[1][1] <= 0:
            return self
        return Table(self.kinds, self.sizes, np.pad(self.cuts, more), np.pad(self.angles, more))

    def labels(self) -> list[bytes]:
        """A label for each row that equal rows share, whatever the width of their tables."""
        parts = np.stack([self.cuts, np.round(self.angles * 1e6).astype(np.int64)], axis=2)
        return [
            bytes([kind]) + part[:size].tobytes()
            for kind, size, part in zip(
                self.kinds.tolist(), self.sizes.tolist(), parts, strict=True
            )
        ]

    def distinct(self) -> NDArray[np.intp]:
        """The index of the first of each set of equal rows, in order."""
        first = {key: row for row, key in reversed(list(enumerate(self.labels())))}
        return np.array(sorted(first.values()), dtype=np.intp)

    def sandwich(self, row: int) -> SandwichTest:
        cuts = self.cuts[row, : self.sizes[row]].tolist()
        powers = tuple(right - left for left, right in itertools.pairwise(cuts))
        return SandwichTest(powers, tuple(self.angles[row, 1 : len(cuts) - 1] / 2), cuts[0])

    def test(self, row: int) -> Test:
        cuts, kind = self.cuts[row, : self.sizes[row]].tolist(), self.kinds[row]
        start, power, angle = cuts[0], cuts[-1] - cuts[0], self.angles[row, 0]
        if kind == SANDWICH:
            return self.sandwich(row)
        if kind == ECHO:
            return EchoTest(power, start)
        if kind in VERIFIED:
            return VerifiedTest(power, angle, start, controlled=cuts[2] - cuts[1])
        return {HADAMARD: HadamardTest, REVERSAL: ReversalTest}[kind](power, angle, start)


def row_of(test: Test) -> Row:
    """The row of a test; of a verified test, its BALANCE row."""
    if isinstance(test, SandwichTest):
        return SANDWICH, test.cuts, [0.0, *(2 * angle for angle in test.angles)]
    if isinstance(test, VerifiedTest):
        return BALANCE, (test.start, test.stop - test.controlled, test.stop), (test.angle,)
    if isinstance(test, HadamardTest | ReversalTest):
        kind = HADAMARD if isinstance(test, HadamardTest) else REVERSAL
        return kind, (test.start, test.stop), (test.angle,)
    if isinstance(test, EchoTest):
        return ECHO, (test.start, test.stop), ()
    raise InputError(f"The joint fit cannot use {test}. Give its counts to the method that asked.")
