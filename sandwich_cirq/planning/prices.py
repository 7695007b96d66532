"""What a test costs, whether it fits, and how often it survives."""

import math
from dataclasses import dataclass

from sandwich_cirq.experiments import Tariff, Test

FREE = Tariff(step=0.0, controlled_step=0.0)


@dataclass(frozen=True, kw_only=True)
class Prices:
    """A planner's picture of the machine.

    Attributes:
        cost: What is minimised, summed over shots: applications of U, or two-qubit depth.
        depth: An upper bound on the two-qubit depth, held against `max_depth`.
        decay: The expected number of errors in a shot.
    """

    cost: Tariff = Tariff()
    depth: Tariff = FREE
    decay: Tariff = FREE
    max_depth: float = math.inf

    def of(self, test: Test) -> float:
        """The cost of one shot, which is never below 1."""
        return max(1.0, self.cost.of(test))

    def fits(self, test: Test) -> bool:
        return self.depth.of(test) <= self.max_depth

    def survival(self, test: Test) -> float:
        return math.exp(-self.decay.of(test))
