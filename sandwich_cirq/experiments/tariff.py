"""A linear model of anything that adds up over the parts of a circuit."""

from dataclasses import dataclass
from typing import Any

from sandwich_cirq.experiments.kinds import (
    HadamardTest,
    ReversalTest,
    SandwichTest,
    Test,
    VerifiedTest,
)


@dataclass(frozen=True, kw_only=True)
class Tariff:
    """What each part of a test adds to its depth, its CZ count or its chance of an error.

    Planners weigh many more tests than could be built, so they use tariffs that were read off
    a few built circuits. The defaults count applications of U.

    Attributes:
        base: Every test: W, W† and the measurement.
        step: An uncontrolled step.
        layer: A selective phase, with its W† and W.
        control: Once in a test that has a control.
        controlled_step: A controlled step.
        reversal: The two controlled Pauli strings of a reversal test.
    """

    base: float = 0.0
    step: float = 1.0
    layer: float = 0.0
    control: float = 0.0
    controlled_step: float = 1.0
    reversal: float = 0.0

    def of(self, test: Test) -> float:
        """The value for one shot of `test`."""
        layers = len(test.angles) if isinstance(test, SandwichTest) else 0
        controlled = test.power if isinstance(test, HadamardTest) else 0
        if isinstance(test, VerifiedTest):
            controlled = test.controlled
        return self.total(test.applications, layers, controlled, isinstance(test, ReversalTest))

    def total(self, applications: Any, layers: Any, controlled: Any, reverses: Any = False) -> Any:
        """The value for these numbers of parts, which may be arrays."""
        return (
            self.base
            + self.step * (applications - controlled)
            + self.layer * layers
            + self.control * (controlled > 0)
            + self.controlled_step * controlled
            + self.reversal * reverses
        )
