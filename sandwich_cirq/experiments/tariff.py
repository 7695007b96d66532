"""A linear model of anything that adds up over the parts of a circuit."""

from dataclasses import dataclass

from sandwich_cirq.experiments.kinds import HadamardTest, SandwichTest, Test, VerifiedTest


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
    """

    base: float = 0.0
    step: float = 1.0
    layer: float = 0.0
    control: float = 0.0
    controlled_step: float = 1.0

    def of(self, test: Test) -> float:
        """The value for one shot of `test`."""
        total = self.base + self.step * test.applications
        extra = self.controlled_step - self.step
        if isinstance(test, SandwichTest):
            return total + self.layer * len(test.angles)
        if isinstance(test, HadamardTest):
            return total + self.control + extra * test.power
        if isinstance(test, VerifiedTest):
            return total + self.control + extra * test.controlled
        return total
