"""What a run has spent."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from sandwich_cirq.reporting.text import count_text, counted, duration_text


@dataclass(frozen=True)
class Cost:
    """Everything that was spent, the pilot included.

    Attributes:
        applications: Applications of U, summed over shots.
        shots: Of all circuits.
        circuits: Different circuits.
        rounds: Times that the estimator waited for counts.
        device_seconds: By the device's own model of shots, circuits and jobs, without its queue.
            None for a backend that has no such model.
        max_depth: The two-qubit depth of the deepest circuit that ran: in a device's own gates,
            and without a device in those of `build_circuit`. None if the problem has no gates, or
            a test has no circuit.
        max_two_qubit_gates: Likewise, the most two-qubit gates in one circuit.
    """

    applications: int = 0
    shots: int = 0
    circuits: int = 0
    rounds: int = 0
    device_seconds: float | None = None
    max_depth: int | None = 0
    max_two_qubit_gates: int | None = 0

    @classmethod
    def total(cls, costs: Sequence["Cost"]) -> Self:
        """The cost of several runs: the sum of what they spent, and the largest of their circuits.

        Args:
            costs: Of each run.

        Examples:
            >>> costs = [sw.Cost(shots=100, max_depth=8), sw.Cost(shots=50, max_depth=20)]
            >>> both = sw.Cost.total(costs)
            >>> both.shots, both.max_depth
            (150, 20)
        """
        seconds = [cost.device_seconds for cost in costs if cost.device_seconds is not None]
        return cls(
            applications=sum(cost.applications for cost in costs),
            shots=sum(cost.shots for cost in costs),
            circuits=sum(cost.circuits for cost in costs),
            rounds=sum(cost.rounds for cost in costs),
            device_seconds=sum(seconds) if seconds else None,
            max_depth=_most([cost.max_depth for cost in costs]),
            max_two_qubit_gates=_most([cost.max_two_qubit_gates for cost in costs]),
        )

    def __repr__(self) -> str:
        figures = vars(self) | {
            "max_depth": self.max_depth or None,
            "max_two_qubit_gates": self.max_two_qubit_gates or None,
        }
        known = (f"{name}={x!r}" for name, x in figures.items() if x is not None)
        return f"Cost({', '.join(known)})"

    def __str__(self) -> str:
        text = (
            f"{counted(self.applications, 'application')} of U, {counted(self.shots, 'shot')}, "
            f"{counted(self.circuits, 'circuit')}, {counted(self.rounds, 'round')}"
        )
        if self.device_seconds:
            text += f", {duration_text(self.device_seconds)} on the device"
        if self.max_depth and self.max_two_qubit_gates:
            gates = counted(self.max_two_qubit_gates, "two-qubit gate")
            text += f"; largest circuit: depth {count_text(self.max_depth)}, {gates}"
        return text


def _most(figures: Sequence[int | None]) -> int | None:
    return None if None in figures else max(filter(None, figures), default=0)
