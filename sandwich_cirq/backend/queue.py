"""What a run asks of a vendor's queue, and what it records of a job there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Protocol

from msgspec import Meta

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.problem import Problem


class JobSpec(NamedTuple):
    """A circuit for each entry of `tests`, with twirls that follow from the seed."""

    shots: int
    tests: tuple[Test, ...]
    seed: int


class JobStatus(NamedTuple):
    """What a service says of a job, and why it failed."""

    state: Literal["waiting", "done", "failed", "cancelled"]
    reason: str = ""


class Queue(Protocol):
    """The jobs of one device. An exception from any method says nothing of a job.

    Attributes:
        address: The device as a backend's name, such as "ibm:ibm_torino".
        at_once: The most jobs that may wait there.
    """

    address: str
    at_once: float

    def plan(self, problem: Problem, shots: Mapping[Test, int]) -> list[JobSpec]:
        """The same jobs for the same shots, as long as the backend has the same seed."""

    def build(self, problem: Problem, job: JobSpec) -> Any:
        """The circuits that `submit` takes."""

    def submit(self, label: str, circuits: Any, shots: int) -> str:
        """Returns the job's id, once the service has the job."""

    def find(self, label: str) -> str | None:
        """The id of the job that was submitted with this label, if there is one."""

    def status(self, job_id: str) -> JobStatus:
        """By one request."""

    def counts(self, job_id: str, job: JobSpec, n: int) -> dict[Test, Counts]:
        """Of a job that is done, for a problem of n sites."""

    def cancel(self, job_id: str) -> None:
        """Asks for that. `status` says what came of it."""


Position = Annotated[tuple[int, ...], Meta(min_length=1, max_length=2)]
"""Of a qubit: its number on a line, or its row and column."""


@dataclass(frozen=True)
class PlacementErrors:
    """The errors by which a run chose its qubits on a device. It chooses by them from then on.

    Attributes:
        device: The backend's name.
    """

    device: str
    qubits: tuple[tuple[Position, float], ...]
    links: tuple[tuple[Position, Position, float], ...]
