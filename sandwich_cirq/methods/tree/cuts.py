"""The cuts that a tree may use: at random, or as candidates for a planner."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError
from sandwich_cirq.methods.given_tree import Sums
from sandwich_cirq.methods.sum_tree import Span, Split, SumTree

Indices = NDArray[np.intp]

# Limits on classical time, which grows as the square of the number of candidates.
_DENSE_LENGTHS = 512  # every length up to this is a candidate
_SPARSE_LENGTHS = 768  # the fewest evenly spaced lengths up to k that are candidates too
_CUTS_OF_A_SPAN = 4  # for different steps, a span's grid has from so many pieces to twice as many


def random_tree(
    k: int,
    rng: np.random.Generator,
    *,
    x_min: float = 0.25,
    max_leaf: int = 1,
    repeated: bool = True,
) -> SumTree:
    """The paper's tree: each node m parts into ⌈x m⌉ and the rest, x uniform in [x_min, 1/2].

    References:
        Tulsi, Eqs. (15) to (17).
    """
    splits: Counter[Split] = Counter()
    leaves: Counter[Span] = Counter()
    waiting = [Span(0, k)]
    while waiting:
        span = waiting.pop()
        if span.length <= max_leaf:
            leaves[span] += 1
            continue
        cut = math.ceil(rng.uniform(x_min, 0.5) * span.length)
        split = Split(
            Span(span.start, cut), Span(0 if repeated else span.start + cut, span.length - cut)
        )
        splits[split] += 1
        waiting.extend(split)
    return SumTree(Span(0, k), dict(splits), dict(leaves))


class CandidateSpans(Protocol):
    """The spans that may be nodes, the shortest first and so the root last."""

    spans: list[Span]

    def cuts(self, index: int) -> tuple[Indices, Indices]:
        """The first and second parts of each way to split a span, as indices into `spans`."""


class Lengths:
    """Candidates for a repeated step: a set of lengths, and every sum among them."""

    def __init__(self, lengths: Iterable[int]) -> None:
        self._lengths = np.array(sorted(set(lengths)), dtype=np.intp)
        self._index = np.full(self._lengths[-1] + 1, -1, dtype=np.intp)
        self._index[self._lengths] = np.arange(len(self._lengths))
        self.spans = [Span(0, int(length)) for length in self._lengths]

    @classmethod
    def up_to(cls, k: int) -> "Lengths":
        """Under 2,900 lengths: all the short ones, and evenly spaced ones from each end.

        A node of length m weighs as 1/√m in the cost, so a coarse choice among the long ones
        loses little.
        """
        stride = max(1, k // _SPARSE_LENGTHS)
        dense = range(1, min(k, _DENSE_LENGTHS) + 1)
        return cls([*dense, *range(stride, k, stride), *range(k, 0, -stride)])

    def cuts(self, index: int) -> tuple[Indices, Indices]:
        length = self._lengths[index]
        shorter = self._lengths[: np.searchsorted(self._lengths, length // 2, side="right")]
        second = self._index[length - shorter]
        first = np.flatnonzero(second >= 0)
        return first, second[first]


class Intervals:
    """Candidates for k different steps: about 11 k of the k²/2 spans.

    A span's ends and cuts lie on a grid whose spacing is the power of two that parts it in 4
    to 8 pieces. The last step's end is on every grid.
    """

    def __init__(self, k: int) -> None:
        self._cuts: dict[Span, range] = {}
        for spacing in (2**level for level in range(k.bit_length())):
            marks = [*range(0, k, spacing), k]
            for first, pieces in itertools.product(
                range(len(marks)), range(1, 2 * _CUTS_OF_A_SPAN + 1)
            ):
                if first + pieces < len(marks):
                    start, stop = marks[first], marks[first + pieces]
                    cuts = range(start + spacing, stop, spacing)
                    self._cuts.setdefault(Span(start, stop - start), cuts)
        self.spans = sorted(self._cuts, key=lambda span: (span.length, span.start))
        self._index = {span: index for index, span in enumerate(self.spans)}

    def cuts(self, index: int) -> tuple[Indices, Indices]:
        span = self.spans[index]
        first = [self._index[Span(span.start, cut - span.start)] for cut in self._cuts[span]]
        second = [self._index[Span(cut, span.stop - cut)] for cut in self._cuts[span]]
        return np.array(first, dtype=np.intp), np.array(second, dtype=np.intp)


class GivenCuts:
    """The nodes of one tree, each with its one cut. For different steps, a value may recur."""

    def __init__(self, k: int, sums: Sums, *, max_leaf: int, repeated: bool) -> None:
        def divide(span: Span) -> Split | None:
            if span.length not in sums:
                return None
            first, second = sums[span.length]
            return Split(
                Span(span.start, first), Span(0 if repeated else span.start + first, second)
            )

        if max(sums, default=k) != k:
            raise InputError(f"The tree has the root {max(sums)}, and k is {k}. Give that k.")
        self.tree = SumTree.grow(Span(0, k), divide)
        if unused := sums.keys() - {span.length for span in self.tree.spans}:
            raise InputError(f"No edge of the tree leads to {max(unused)}. Join it, or drop it.")
        if (longest := max(span.length for span in self.tree.leaves)) > max_leaf:
            raise InputError(
                f"The tree has the leaf {longest}, and max_leaf is {max_leaf}. Split it, or raise "
                "max_leaf."
            )
        self.spans = sorted(self.tree.spans, key=lambda span: span.length)
        index = {span: place for place, span in enumerate(self.spans)}
        self._parts = {index[x.whole]: [index[part] for part in x] for x in self.tree.splits}

    def cuts(self, index: int) -> tuple[Indices, Indices]:
        parts = np.array(self._parts.get(index, []), dtype=np.intp)
        return parts[:1], parts[1:]
