"""Counts as binomial rows, and how badly a set of probabilities explains them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, ReadoutTest, Test, VerifiedTest
from sandwich_cirq.methods.joint.model import Vector
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.joint.table import BALANCE, RETURN, UNFLIPPED, Row, Table, row_of
from sandwich_cirq.tuning.joint import CEILING_GAP


@dataclass(frozen=True)
class Data:
    """Binomial rows, sorted by the number of their whole span.

    Attributes:
        tops: The number of each row's whole span, which is the highest that it involves.
        rounds: The round of each row, from 0. Rounds that share a calibration count as one.
    """

    table: Table
    tops: NDArray[np.int32]
    shots: Vector
    rates: Vector
    rounds: NDArray[np.intp]

    @classmethod
    def of(cls, counts: Mapping[Test, Counts], span_index: SpanIndex) -> "Data":
        return cls.of_rounds([counts], span_index)

    @classmethod
    def of_rounds(cls, rounds: Sequence[Mapping[Test, Counts]], span_index: SpanIndex) -> "Data":
        rows: list[Row] = []
        trials: list[tuple[int, float]] = []
        numbers: list[int] = []
        unflipped = lacks_flips(*rounds)
        listed = ((i, *item) for i, counts in enumerate(rounds) for item in counts.items())
        for number, test, count in listed:
            if isinstance(test, ReadoutTest) or not count.shots:
                continue
            kind, cuts, angles = row = row_of(test)
            if kind == BALANCE and not unflipped:
                returned = count.hits + count.flips
                rows += [(RETURN, cuts, angles), row][: 1 + (returned > 0)]
                trials += [(count.shots, returned), (returned, count.hits)][: 1 + (returned > 0)]
            else:
                rows.append((UNFLIPPED, cuts, angles) if kind == BALANCE else row)
                trials.append((count.shots, count.hits))
            numbers += [number] * (len(rows) - len(numbers))
        table = Table.of(rows)
        shots, seen = np.array(trials, dtype=float).reshape(-1, 2).T
        tops = span_index.numbers[table.starts * span_index.stride + table.stops]
        data = cls(table, tops, shots, seen / shots, np.array(numbers, dtype=np.intp))
        return data._take(np.argsort(tops, kind="stable"))

    def __len__(self) -> int:
        return len(self.tops)

    def between(self, low: int, high: int) -> "Data":
        """The rows whose whole span has a number from `low` up to `high`."""
        return self._take(slice(*np.searchsorted(self.tops, [low, high])))

    def compare(self, probabilities: Vector) -> tuple[Vector, Vector]:
        """Each row's deviance from its probability, and the inverse variance of its rate.

        This is the binomial likelihood with half a hit added to both the count and its
        expectation. That keeps it finite where a trial predicts no hit, and leaves the score
        unbiased. Beyond a probability of 1, which a trial may predict, it goes on as a parabola.
        """
        shots = self.shots
        low = 0.5 / shots
        high = np.maximum(low, CEILING_GAP)
        inside = np.clip(probabilities, 0, 1)
        below, above, miss = inside + low, 1 - inside + high, self.rates - inside
        divergence = (self.rates + low) * _log_ratio(miss, below)
        divergence += (1 - self.rates + high) * _log_ratio(-miss, above)
        weights, beyond = shots / (below * above), np.clip(probabilities - inside, -1, 1e30)
        deviance = 2 * shots * divergence / (1 + low + high)
        return deviance + weights * beyond * (beyond - 2 * miss), weights

    def _take(self, rows: slice | NDArray[np.intp]) -> "Data":
        columns = self.tops[rows], self.shots[rows], self.rates[rows], self.rounds[rows]
        return Data(self.table[rows], *columns)


def lacks_flips(*rounds: Mapping[Test, Counts]) -> bool:
    """Whether the backend counts hits alone. Opposite angles would have made flips of some."""
    verified = [
        x for counts in rounds for test, x in counts.items() if isinstance(test, VerifiedTest)
    ]
    return any(count.hits for count in verified) and not any(count.flips for count in verified)


def _log_ratio(excess: Vector, base: Vector) -> Vector:
    """log((base + excess) / base), exact for a small excess and finite where the sum is 0."""
    return np.log1p(np.maximum(excess / base, -1 + 1e-16))
