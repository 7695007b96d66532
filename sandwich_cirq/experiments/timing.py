"""How long a device takes, apart from its queue."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A device's time in seconds, linear in the native two-qubit depth of a circuit.

    Attributes:
        shot, shot_per_depth: Each repetition, with its reset and its readout.
        circuit, circuit_per_depth: The set-up of a circuit, in each round that sends it.
        job: Each job. A round takes one for each `job_shots` of its shots.
    """

    shot: float
    shot_per_depth: float = 0.0
    circuit: float = 0.0
    circuit_per_depth: float = 0.0
    job: float = 0.0
    job_shots: float = 1e6

    def of_round(self, circuits: Iterable[tuple[float, float]]) -> float:
        """The seconds that one round takes.

        Args:
            circuits: The depth and the shots of each circuit.

        Example:
            >>> sw.Timing(shot=0.001, circuit=0.5, job=2.0).of_round([(40, 1000), (80, 3000)])
            7.0
        """
        seconds = total = 0.0
        for depth, shots in circuits:
            seconds += self.circuit + self.circuit_per_depth * depth
            seconds += shots * (self.shot + self.shot_per_depth * depth)
            total += shots
        return seconds + self.job * math.ceil(total / self.job_shots)
