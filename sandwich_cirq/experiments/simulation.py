"""What a simulator says of the counts that it drew."""

from dataclasses import dataclass

STATE_VECTOR = "state vector"
MPS = "MPS"
DENSITY_MATRIX = "density matrix"
DENSITY_OPERATOR = "matrix product density operator"
TRAJECTORIES = "trajectories"
SHARED_TRAJECTORIES = "shared trajectories"


@dataclass(frozen=True)
class Simulation:
    """How the counts of some circuits were simulated.

    Attributes:
        simulators: Their names, in the order of their first use.
        error: The largest truncation error of a circuit's ln p, divided by its steps. It leaves
            out the error of amplitudes that counts were drawn from, which `truncation` states.
        noise: Without mitigation, about the most by which the simulator's noise model moves the
            probability of a hit.
    """

    simulators: tuple[str, ...] = ()
    error: float = 0.0
    warnings: tuple[str, ...] = ()
    noise: float = 0.0

    def joined(self, other: "Simulation") -> "Simulation":
        return Simulation(
            tuple(dict.fromkeys(self.simulators + other.simulators)),
            max(self.error, other.error),
            tuple(dict.fromkeys(self.warnings + other.warnings)),
            max(self.noise, other.noise),
        )
