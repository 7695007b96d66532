"""IonQ's service. A job holds many circuits, and has its label as its name."""

from collections.abc import Sequence
from typing import Any

import cirq
import cirq_ionq
import numpy as np

from sandwich_backends.services.base import Service
from sandwich_cirq.backend.queue import JobStatus

_LISTED = 1000  # of the account's latest jobs, among which a name is looked for


class IonQService(Service):
    """For a `cirq_ionq.Sampler`, which itself sends one circuit in a job and waits for it."""

    def __init__(self, sampler: Any) -> None:
        self._service, self._client = sampler._service, sampler._service._client
        self.target: str = sampler._target or self._client.default_target or ""
        self.address = f"ionq:{self.target}"

    def submit(self, label: str, circuits: Sequence[cirq.Circuit], shots: int) -> str:
        job = self._service.create_batch_job(list(circuits), shots, label, self.target or None)
        return str(job.job_id())

    def find(self, label: str) -> str | None:
        jobs = self._client.list_jobs(limit=_LISTED)
        return next((job["id"] for job in jobs if job.get("name") == label), None)

    def status(self, job_id: str) -> JobStatus:
        job = self._client.get_job(job_id)
        match job["status"]:
            case "completed":
                return JobStatus("done")
            case "failed":
                return JobStatus("failed", str(job.get("failure") or ""))
            case "canceled" | "deleted":
                return JobStatus("cancelled")
        return JobStatus("waiting")

    def results(self, job_id: str, seed: int) -> Sequence[cirq.Result]:
        self._client.batch_mode = True  # it knows that only of the job that it created last
        found, rng = self._service.get_job(job_id).results(), np.random.RandomState(seed % 2**32)
        return [
            x.to_cirq_result() if isinstance(x, cirq_ionq.QPUResult) else x.to_cirq_result(seed=rng)
            for x in (found if isinstance(found, list) else [found])
        ]

    def cancel(self, job_id: str) -> None:
        self._client.cancel_job(job_id)
