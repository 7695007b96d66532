"""Google's Quantum Engine. A job and its program have the label as their id."""

import concurrent.futures
import time
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

import cirq
from cirq_google.cloud import quantum
from cirq_google.engine import EngineException

from sandwich_backends.services.base import Service
from sandwich_cirq.backend.queue import JobStatus

_ARRIVAL_SECONDS, _PAUSE = 120, 0.25  # for a job that was put on the stream to show


class EngineService(Service):
    """For the sampler of an `EngineProcessor`."""

    def __init__(self, sampler: Any) -> None:
        self._sampler, self.at_once = sampler, sampler.max_concurrent_jobs
        self.address = f"google:{sampler.processor.processor_id}"
        self._streamed: dict[str, Any] = {}

    def submit(self, label: str, circuits: Sequence[cirq.Circuit], shots: int) -> str:
        """The client streams a job in a thread of its own, which would end with the process."""
        sampler = self._sampler
        job = self._streamed[label] = sampler.processor.run_sweep(
            circuits[0] if len(circuits) == 1 else list(circuits),
            repetitions=shots,
            program_id=label,
            job_id=label,
            job_labels={"sandwich": label},
            run_name=sampler.run_name,
            snapshot_id=sampler.snapshot_id,
            device_config_name=sampler.device_config_name,
        )
        reply: concurrent.futures.Future[Any] | None = job._job_result_future
        deadline = time.monotonic() + _ARRIVAL_SECONDS
        while reply is not None and not (self._has_result(label) or self.find(label)):
            if reply.done():
                reply.result()
                break
            if time.monotonic() > deadline:
                raise TimeoutError(f"Quantum Engine has not confirmed the job {label}.")
            time.sleep(_PAUSE)
        return label

    def find(self, label: str) -> str | None:
        try:
            self._job(label).status()
        except EngineException as error:
            if error.code == HTTPStatus.NOT_FOUND:
                return None
            raise
        return label

    def status(self, job_id: str) -> JobStatus:
        if self._has_result(job_id):
            return JobStatus("done")
        job = self._job(job_id)
        match job.status():
            case "SUCCESS":
                return JobStatus("done")
            case "FAILURE":
                return JobStatus("failed", ": ".join(job.failure() or ()))
            case "CANCELLED":
                return JobStatus("cancelled")
        return JobStatus("waiting")

    def results(self, job_id: str, seed: int) -> Sequence[cirq.Result]:
        job = self._streamed.pop(job_id) if self._has_result(job_id) else self._job(job_id)
        return job.results()

    def cancel(self, job_id: str) -> None:
        self._job(job_id).cancel()

    def _job(self, job_id: str) -> Any:
        return self._sampler.processor.engine().get_program(job_id).get_job(job_id)

    def _has_result(self, job_id: str) -> bool:
        """Whether the stream has brought it. A stream that broke says nothing of the job."""
        reply = getattr(self._streamed.get(job_id), "_job_result_future", None)
        if reply is None or not reply.done() or reply.cancelled() or reply.exception():
            return False
        return isinstance(reply.result(), quantum.QuantumResult)
