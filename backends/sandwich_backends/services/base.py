"""What each vendor's service provides."""

import abc
import math
from collections.abc import Sequence
from typing import Any

import cirq

from sandwich_cirq.backend.queue import JobStatus


class Service(abc.ABC):
    """`sandwich_cirq.backend.queue.Queue` describes the members that it shares with this."""

    address: str
    at_once = math.inf

    @abc.abstractmethod
    def submit(self, label: str, circuits: Sequence[Any], shots: int) -> str: ...

    @abc.abstractmethod
    def find(self, label: str) -> str | None: ...

    @abc.abstractmethod
    def status(self, job_id: str) -> JobStatus: ...

    @abc.abstractmethod
    def results(self, job_id: str, seed: int) -> Sequence[cirq.Result]:
        """One for each circuit. The seed is for a simulator that returns probabilities."""

    @abc.abstractmethod
    def cancel(self, job_id: str) -> None: ...
