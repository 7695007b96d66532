"""The test that calibrates the readout of all measured qubits at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sandwich_cirq.errors import one_of, whole_number
from sandwich_cirq.experiments.base import Parts, SpanAmplitude, Test
from sandwich_cirq.experiments.counts import Counts
from sandwich_cirq.experiments.kinds import (
    EchoTest,
    HadamardTest,
    LocalSandwichTest,
    ReversalTest,
    SandwichTest,
    VerifiedTest,
)

EXAMPLES: dict[str, Test] = {
    "local": LocalSandwichTest((0,)),
    "modulus": SandwichTest((0,)),
    "sandwich": SandwichTest((0, 0), (0.0,)),
    "verified": VerifiedTest(1),
    "control": HadamardTest(0),
    "moved_control": HadamardTest(1),
}
"""A short test for each way in which circuits place on qubits what they read."""

OF_THE_ANCILLA = "control", "moved_control"


@dataclass(frozen=True)
class AssignmentTest(Test, tag="assignment"):
    """The n sites, or an ancilla that is read alone, are set to `bit` and read.

    Attributes:
        like: The key in `EXAMPLES` of the tests whose qubits it uses.
    """

    like: str = "local"
    bit: int = 1
    start: int = 0

    uses_bitstrings = True

    def __post_init__(self) -> None:
        one_of("like", self.like, EXAMPLES)
        whole_number("bit", self.bit, 0, 1)

    @property
    def stop(self) -> int:
        return self.start

    @property
    def parts(self) -> Parts:
        return Parts(0)

    def width(self, n: int) -> int:
        return 1 if self.like in OF_THE_ANCILLA else n

    def hit_probability(self, amplitude: SpanAmplitude) -> float:
        return 1.0 - self.bit

    def with_steps(self, change: Callable[[int], int]) -> Self:
        return self

    def ideal_counts(self, n: int, shots: int) -> Counts:
        return Counts.from_bits(np.full((1, self.width(n)), self.bit), repeats=[shots])


def placement(test: Test) -> str | None:
    """The key in `EXAMPLES` for a test; None for one whose readout needs no calibration."""
    if isinstance(test, HadamardTest | ReversalTest):
        # The control travels along the line with each step, and back with the next.
        return OF_THE_ANCILLA[test.parts.controlled % 2]
    if isinstance(test, SandwichTest | EchoTest):
        return "sandwich" if test.parts.layers else "modulus"
    return test.tag if isinstance(test, LocalSandwichTest | VerifiedTest) else None
