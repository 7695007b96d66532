"""Spans of steps, and sum trees over them."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sandwich_cirq.experiments import SandwichTest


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
        """The sandwich with R(angle) at the cut, Tulsi's Eq. (8)."""
        return SandwichTest((self.first.length, self.second.length), (angle,), self.first.start)


@dataclass(frozen=True)
class SumTree:
    """The splits and the leaves of a sum tree, each with the number of times that it occurs.

    The root's phase is the sum of the leaves' phases and of each split's defect,
    arg z_whole − arg z_first − arg z_second.

    References:
        Tulsi, Eq. (12) for one split, whose defect is φ − ω, and Eq. (20) for the sum.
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
