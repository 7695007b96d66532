"""How long a device takes, apart from its queue."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from sandwich_cirq.experiments.packing import pack_jobs

_MOST_PACKED_JOBS = 100  # a limit on classical time; beyond, the time goes with the shots


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A device's time in seconds, linear in the native two-qubit depth of a circuit.

    Attributes:
        shot, shot_per_depth: Each repetition, with its reset and its readout.
        circuit, circuit_per_depth: The set-up of a circuit, in each round that sends it.
        job: Each job. A round takes one for each `job_shots` of its shots.
        copies: Where a job's circuits must all have the same shots: the most twirled copies of a
            circuit, each of which is set up anew.
        job_depth: Likewise: the most depth of all circuits in one job.
    """

    shot: float
    shot_per_depth: float = 0.0
    circuit: float = 0.0
    circuit_per_depth: float = 0.0
    job: float = 0.0
    job_shots: float = 1e6
    copies: int | None = None
    job_depth: float | None = None

    def of_round(self, circuits: Iterable[tuple[float, float]]) -> float:
        """The seconds that one round takes.

        Args:
            circuits: The depth and the shots of each circuit.

        Examples:
            >>> sw.Timing(shot=0.001, circuit=0.5, job=2.0).of_round([(40, 1000), (80, 3000)])
            7.0
        """
        listed = list(circuits)
        jobs = sum(shots for _, shots in listed) / self.job_shots
        running = sum(shots * (self.shot + self.shot_per_depth * depth) for depth, shots in listed)
        set_ups = [self.circuit + self.circuit_per_depth * depth for depth, _ in listed]
        if self.copies is None:
            return running + sum(set_ups) + self.job * math.ceil(jobs)
        scale = max(1.0, jobs / _MOST_PACKED_JOBS)
        packed = pack_jobs(
            {index: math.ceil(shots / scale) for index, (_, shots) in enumerate(listed)},
            lambda x, size: max(size / self.job_shots, listed[x][0] / (self.job_depth or math.inf)),
            job_shots=math.ceil(self.job_shots),
            twirled={x for x, (depth, _) in enumerate(listed) if depth and self.copies > 1},
            copies=self.copies,
        )
        overhead = sum(self.job + sum(set_ups[x] for x in job.circuits) for job in packed)
        return running + scale * overhead
