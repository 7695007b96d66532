"""The spans whose amplitudes a joint fit holds."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError

# Limits on classical time, for different steps. The finest grid is used that has at most so many
# blocks, and holds at most so many spans or 2.5 for each step.
_WIDEST_GRID, _GRID_SPANS = 13, 300


class SpanIndex:
    """Spans [i, j) of at most k steps, numbered by rising length. Number 0 is the empty span.

    The span [i, j) has the number `numbers[i * stride + j]`, or −1 if it is not held. For a
    repeated step the stride is −1, so that a span is known by its length.
    """

    def __init__(self, k: int, spans: Iterable[tuple[int, int]], *, repeated: bool) -> None:
        held = {(0, j - i) if repeated else (i, j) for i, j in spans}
        if len(held) > limits.MAX_FITTED_SPANS or (not repeated and k > limits.MAX_FITTED_SPANS):
            raise InputError(
                f"k = {k} is too long for one joint fit, which holds at most "
                f'{limits.MAX_FITTED_SPANS:,} amplitudes. Use a smaller k, or method="tree" '
                "for a single amplitude."
            )
        ordered = sorted(held | {(0, 0)}, key=lambda span: (span[1] - span[0], span))
        self.k, self.repeated = k, repeated
        self.starts, self.stops = np.array(ordered, dtype=np.int64).T
        self.lengths = self.stops - self.starts
        self.stride = -1 if repeated else k + 1
        self.numbers = np.full(k + 1 if repeated else (k + 1) ** 2, -1, dtype=np.int32)
        self.numbers[np.arange(k + 1) * (self.stride + 1)] = 0
        self.numbers[self.starts * self.stride + self.stops] = np.arange(len(ordered))

    @classmethod
    def prefixes(cls, k: int, *, repeated: bool = True) -> "SpanIndex":
        """z_1 … z_k."""
        return cls(k, ((0, m) for m in range(1, k + 1)), repeated=repeated)

    @classmethod
    def grids(cls, k: int, *, with_prefixes: bool) -> "SpanIndex":
        """For different steps, whose k²/2 spans are too many to fit.

        A grid cuts the whole into blocks, and a grid cuts each block again. Every span between
        two points of one grid is held, so a sandwich may have a layer at any of those points.
        """
        for blocks in range(_WIDEST_GRID, 1, -1):
            spans = set(_grid_spans(0, k, blocks, with_prefixes))
            if len(spans) <= max(_GRID_SPANS, 2.5 * k):
                break
        return cls(k, spans, repeated=False)

    def __len__(self) -> int:
        return len(self.lengths)

    def number(self, start: int, stop: int) -> int:
        return int(self.numbers[start * self.stride + stop])

    def holds(self, cuts: NDArray[np.int64], sizes: NDArray[np.int64]) -> NDArray[np.bool_]:
        """For each row, whether the span between every two of its first `sizes` cuts is held."""
        if self.repeated and len(self) == self.k + 1:
            return np.ones(len(cuts), dtype=bool)
        first, second = np.triu_indices(cuts.shape[1], 1)
        places = np.where(
            second < sizes[:, None], cuts[:, first] * self.stride + cuts[:, second], 0
        )
        return np.asarray((self.numbers[places] >= 0).all(axis=1))

    def count_within(self, length: int) -> int:
        """How many spans, the empty one included, have at most this length."""
        return int(np.searchsorted(self.lengths, length, side="right"))


def _grid_spans(
    start: int, stop: int, blocks: int, with_prefixes: bool
) -> Iterator[tuple[int, int]]:
    if with_prefixes:
        yield from ((start, end) for end in range(start + 1, stop))
    points = sorted({start + (stop - start) * block // blocks for block in range(blocks + 1)})
    yield from itertools.combinations(points, 2)
    for left, right in itertools.pairwise(points):
        if right - left > 1:
            yield from _grid_spans(left, right, blocks, with_prefixes)
