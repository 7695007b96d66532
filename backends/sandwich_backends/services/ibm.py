"""IBM's service. A job carries its label as a tag."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cirq

from sandwich_backends.services.base import Service
from sandwich_cirq.backend.queue import JobStatus

if TYPE_CHECKING:
    from sandwich_backends.services.primitives import Primitives


class IBMService(Service):
    """For the primitives of an `IBMBackend`."""

    def __init__(self, primitives: "Primitives") -> None:
        self._primitives, self._service = primitives, primitives.backend.service
        self.address = f"ibm:{primitives.backend.name}"
        self._jobs: dict[str, Any] = {}

    def submit(self, label: str, circuits: Sequence[Any], shots: int) -> str:
        return self._keep(self._primitives.start(circuits, shots, tag=label))

    def find(self, label: str) -> str | None:
        return next(map(self._keep, self._service.jobs(job_tags=[label], limit=1)), None)

    def status(self, job_id: str) -> JobStatus:
        job = self._job(job_id)
        match job.status():
            case "DONE":
                return JobStatus("done")
            case "ERROR":
                return JobStatus("failed", job.error_message() or "")
            case "CANCELLED":
                return JobStatus("cancelled")
        return JobStatus("waiting")

    def results(self, job_id: str, seed: int) -> Sequence[cirq.Result]:
        return self._primitives.results(self._job(job_id))

    def cancel(self, job_id: str) -> None:
        job = self._job(job_id)
        del self._jobs[job_id]  # the object takes itself for cancelled, whatever the service does
        job.cancel()

    def _job(self, job_id: str) -> Any:
        if job_id not in self._jobs:
            self._keep(self._service.job(job_id))
        return self._jobs[job_id]

    def _keep(self, job: Any) -> str:
        self._jobs[job.job_id()] = job
        return str(job.job_id())
