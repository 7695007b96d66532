"""The test that calibrates the readout of every site at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sandwich_cirq.errors import one_of
from sandwich_cirq.experiments.base import Parts, SpanAmplitude, Test
from sandwich_cirq.experiments.counts import Counts
from sandwich_cirq.experiments.kinds import EchoTest, LocalSandwichTest, SandwichTest, VerifiedTest

EXAMPLES: dict[str, Test] = {
    "local": LocalSandwichTest((0,)),
    "modulus": SandwichTest((0,)),
    "sandwich": SandwichTest((0, 0), (0.0,)),
    "verified": VerifiedTest(1),
}
"""A short test for each way in which circuits place the sites on qubits when they are read."""


@dataclass(frozen=True)
class AllOnesTest(Test, tag="all_ones"):
    """X on every site, and then the n sites are read. Each 0 is a misread 1.

    Attributes:
        like: The key in `EXAMPLES` of the tests whose qubits it uses.
    """

    like: str = "local"
    start: int = 0

    uses_bitstrings = True

    def __post_init__(self) -> None:
        one_of("like", self.like, EXAMPLES)

    @property
    def stop(self) -> int:
        return self.start

    @property
    def parts(self) -> Parts:
        return Parts(0)

    def width(self, n: int) -> int:
        return n

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        return 0.0

    def with_steps(self, change: Callable[[int], int]) -> Self:
        return self

    def ideal_counts(self, n: int, shots: int) -> Counts:
        return Counts.from_bits(np.ones((1, n), np.uint8), repeats=[shots])


def placement(test: Test) -> str | None:
    """The key in `EXAMPLES` of a test that returns to |0…0>; None for any other."""
    if isinstance(test, SandwichTest | EchoTest):
        return "sandwich" if test.parts.layers else "modulus"
    return test.tag if isinstance(test, LocalSandwichTest | VerifiedTest) else None
