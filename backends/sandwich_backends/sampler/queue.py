"""A sampler's jobs of many circuits, in the terms in which a run asks for them."""

from collections.abc import Callable, Mapping
from typing import Any

from sandwich_backends.sampler.replies import job_counts
from sandwich_backends.services.base import Service
from sandwich_cirq.backend.queue import JobSpec
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.problem import Problem


class ServiceQueue:
    """The `sandwich_cirq.backend.queue.Queue` of a service, with a backend's `plan` and `build`."""

    def __init__(
        self,
        service: Service,
        plan: Callable[[Problem, Mapping[Test, int]], list[JobSpec]],
        build: Callable[[Problem, JobSpec], Any],
    ) -> None:
        self.address, self.at_once = service.address, service.at_once
        self.plan, self.build, self._results = plan, build, service.results
        self.submit, self.find = service.submit, service.find
        self.status, self.cancel = service.status, service.cancel

    def counts(self, job_id: str, job: JobSpec, n: int) -> dict[Test, Counts]:
        return job_counts(self._results(job_id, job.seed), job, n)
