"""Spans of steps, sum trees over them, and the cuts that a planner may choose from."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import SandwichTest

Indices = NDArray[np.intp]

_DENSE_LENGTHS = 512
_SPARSE_LENGTHS = 768
_CUTS_OF_A_SPAN = 4  # at least, and fewer than twice as many


class Span(NamedTuple):
    """`length` steps from `start` on. For a repeated step, `start` is always 0."""

    start: int
    length: int

    @property
    def stop(self) -> int:
        return self.start + self.length

    @property
    def modulus_test(self) -> SandwichTest:
        return SandwichTest((self.length,), start=self.start)

    def __str__(self) -> str:
        return f"z_{self.length}" if self.start == 0 else f"z_[{self.start},{self.stop})"


class Split(NamedTuple):
    """A span cut in two parts, in the order in which they act."""

    first: Span
    second: Span

    @property
    def whole(self) -> Span:
        return Span(self.first.start, self.first.length + self.second.length)

    def test(self, angle: float) -> SandwichTest:
        """The sandwich with R(angle) at the cut."""
        return SandwichTest((self.first.length, self.second.length), (angle,), self.first.start)


@dataclass(frozen=True)
class SumTree:
    """The splits and the leaves of a sum tree, each with the number of times that it occurs.

    The root's phase is the sum of the leaves' phases and of each split's defect,
    arg z_whole − arg z_first − arg z_second.
    """

    root: Span
    splits: Mapping[Split, int]
    leaves: Mapping[Span, int]

    @classmethod
    def grow(cls, root: Span, divide: Callable[[Span], Split | None]) -> "SumTree":
        """Follows `divide` down from the root. Equal spans are divided alike, and so shared."""
        choices: dict[Span, Split | None] = {}
        waiting = [root]
        while waiting:
            span = waiting.pop()
            if span not in choices:
                choices[span] = divide(span)
                waiting.extend(choices[span] or ())
        uses = Counter({root: 1})
        splits, leaves = {}, {}
        for span in sorted(choices, key=lambda span: -span.length):
            if (split := choices[span]) is None:
                leaves[span] = uses[span]
            else:
                splits[split] = uses[span]
                for part in split:
                    uses[part] += uses[span]
        return cls(root, splits, leaves)

    @property
    def spans(self) -> list[Span]:
        """Every node once, the longest first."""
        return list(dict.fromkeys([*(split.whole for split in self.splits), *self.leaves]))


def random_tree(
    k: int,
    rng: np.random.Generator,
    *,
    x_min: float = 0.25,
    max_leaf: int = 1,
    repeated: bool = True,
) -> SumTree:
    """The paper's tree: each node m parts into ⌈x m⌉ and the rest, x uniform in [x_min, 1/2]."""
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


class Candidates(Protocol):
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
        """About 2,000 lengths at most: all the short ones, and a comb from each end.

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
