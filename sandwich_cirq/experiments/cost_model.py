"""What a test costs, whether it fits, and how often it survives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sandwich_cirq.experiments.base import Test
from sandwich_cirq.experiments.timing import Timing


@dataclass(frozen=True, kw_only=True)
class CostModel:
    """What each part of a test adds to its depth, its CZ count or its expected errors.

    Planners weigh many more tests than could be built, so they use linear models that were read
    off a few built circuits. The defaults count applications of U.

    Attributes:
        base: Every test: W, W† and the measurement.
        step: An uncontrolled step.
        layer: A selective phase, with its W† and W.
        control: Once in a test that has a control.
        controlled_step: A controlled step.
        reversal: The two controlled Pauli strings of a reversal test.
        ladder: One of the two ladders of CNOT in a reference test.
    """

    base: float = 0.0
    step: float = 1.0
    layer: float = 0.0
    control: float = 0.0
    controlled_step: float = 1.0
    reversal: float = 0.0
    ladder: float = 0.0

    def of(self, test: Test) -> float:
        """The value for one shot of a test.

        Args:
            test: Any kind of test.

        Examples:
            >>> sw.CostModel(step=2.0, layer=10.0).of(sw.SandwichTest((2, 3), (0.5,)))
            20.0
        """
        parts = test.parts
        unfolded = self.total(parts.applications, parts.layers, parts.controlled, parts.reversals)
        unfolded += self.ladder * parts.ladders
        return (unfolded + self.base * parts.returns) * parts.noise_scale

    def linear(self, offset: float, factor: float) -> "CostModel":
        """The model of `offset` plus `factor` times this one.

        Args:
            offset: What every test adds.
            factor: On every part of this model.

        Examples:
            >>> sw.CostModel().linear(100.0, 2.0).of(sw.SandwichTest((3,)))
            106.0
        """
        parts = {name: factor * value for name, value in vars(self).items()}
        return CostModel(**parts | {"base": parts["base"] + offset})

    def total(self, applications: Any, layers: Any, controlled: Any, reverses: Any = False) -> Any:
        """The value for these numbers of `Parts`, which may be arrays.

        Args:
            applications: Of U, those under a control included.
            layers: Selective phases.
            controlled: Steps under a control.
            reverses: Whether the test reverses time in one branch.

        Examples:
            >>> sw.CostModel(step=2.0, layer=10.0).total(applications=5, layers=1, controlled=0)
            20.0
        """
        return (
            self.base
            + self.step * (applications - controlled)
            + self.layer * layers
            + self.control * (controlled > 0)
            + self.controlled_step * controlled
            + self.reversal * reverses
        )


FREE = CostModel(step=0.0, controlled_step=0.0)


@dataclass(frozen=True, kw_only=True)
class CostModels:
    """A planner's picture of the backend.

    Attributes:
        cost: What is minimised, summed over shots: applications of U, two-qubit depth, or
            microseconds.
        depth: An upper bound on the two-qubit depth, held against `max_depth`.
        decay: The expected number of errors in a shot.
        circuit: What each circuit of a round adds to the cost, apart from its shots.
    """

    cost: CostModel = CostModel()
    depth: CostModel = FREE
    decay: CostModel = FREE
    max_depth: float = math.inf
    circuit: CostModel = FREE
    timing: Timing | None = None

    def of(self, test: Test) -> float:
        """The cost of one shot, which is never below 1."""
        return max(1.0, self.cost.of(test))

    def of_shots(self, shots: Mapping[Test, float]) -> float:
        return sum(self.of(test) * count for test, count in shots.items())

    def seconds(self, shots: Mapping[Test, float]) -> float:
        """Of one round on the device; 0 without a model of its time."""
        circuits = ((self.depth.of(test), count) for test, count in shots.items())
        return self.timing.of_round(circuits) if self.timing else 0.0

    def expense(self, shots: Mapping[Test, float]) -> float:
        """What one round adds to that which is minimised: seconds, where circuits cost time."""
        return self.of_shots(shots) if self.circuit == FREE else self.seconds(shots)

    def fits(self, test: Test) -> bool:
        return self.depth.of(test) <= self.max_depth

    def least_shots(self, test: Test) -> float:
        """A circuit that costs time is worth shots that cost half as much."""
        return self.circuit.of(test) / self.of(test) / 2

    def survival(self, test: Test) -> float:
        return math.exp(-self.decay.of(test))
