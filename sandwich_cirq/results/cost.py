"""What a run has spent."""

from dataclasses import dataclass

from sandwich_cirq.reporting.text import counted, duration_text


@dataclass(frozen=True)
class Cost:
    """Everything that was spent, the pilot included.

    Attributes:
        applications: Applications of U, summed over shots.
        circuits: Different circuits.
        rounds: Times that the estimator waited for counts.
        device_seconds: By the device's own model of shots, circuits and jobs, without its queue.
            None for a backend that has no such model.
    """

    applications: int = 0
    shots: int = 0
    circuits: int = 0
    rounds: int = 0
    device_seconds: float | None = None

    def __repr__(self) -> str:
        known = (f"{name}={x!r}" for name, x in vars(self).items() if x is not None)
        return f"Cost({', '.join(known)})"

    def __str__(self) -> str:
        time = (
            f", {duration_text(self.device_seconds)} on the device" if self.device_seconds else ""
        )
        return (
            f"{counted(self.applications, 'application')} of U, {counted(self.shots, 'shot')}, "
            f"{counted(self.circuits, 'circuit')}, {counted(self.rounds, 'round')}{time}"
        )
