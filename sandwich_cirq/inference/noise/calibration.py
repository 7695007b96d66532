"""The circuits that measure a device's noise.

Each circuit has the gates of a test and a known ideal rate, so its measured rate is the share of
shots that survive those gates. The tree divides by such rates, and the joint fit models them.
"""

import dataclasses
from collections.abc import Mapping

from sandwich_cirq.experiments import Counts, EchoTest, SandwichTest, Test

EMPTY_CIRCUIT = SandwichTest((0,))
"""W, W† and the readout."""

BARE_LAYER = SandwichTest((0, 0), (0.0,))
"""The same around one selective phase."""


def reference_circuit(test: SandwichTest) -> SandwichTest:
    """The same gates at φ = 0. Without noise it reads the modulus of the whole span."""
    return dataclasses.replace(test, angles=(0.0,) * len(test.angles))


def echo_circuit(steps: int, start: int = 0) -> EchoTest:
    """Half of `steps`, rounded down, forward and back again: about as deep as a modulus test."""
    return EchoTest(max(1, steps // 2), start)


def is_flawless(counts: Mapping[Test, Counts]) -> bool:
    """Whether no shot has gone wrong in the circuits that must always hit, as on a simulator."""
    sure = (
        x for t, x in counts.items() if isinstance(t, EchoTest) or t in (EMPTY_CIRCUIT, BARE_LAYER)
    )
    return all(count.hits == count.shots for count in sure)
