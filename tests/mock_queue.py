"""A service's jobs and its bill, which the mock transports of the vendors share."""

import zlib
from dataclasses import dataclass

import numpy as np


@dataclass
class MockJob:
    circuits: list
    shots: int
    label: str
    polls_left: int
    state: str = "waiting"


class Jobs:
    """A job ends after so many `polls`, or at `end_all`. `error` is the vendor's exception.

    Attributes:
        fails: Says of a job's number, circuits and shots whether it fails.
        hook: Is told each stage of each request, and may raise.
        shots: Those that were run, and so are paid for.
    """

    def __init__(self, fails=lambda *job: False, polls=0, hook=lambda stage: None):
        self.fails, self.polls, self.hook = fails, polls, hook
        self.jobs, self.shots = {}, 0

    def accept(self, job_id, circuits, shots, label):
        self.hook("submit")
        self.jobs[job_id] = MockJob(circuits, shots, label, self.polls)
        if not self.polls:
            self._end(job_id)
        self.hook("submitted")

    def poll(self, job_id):
        self.hook("poll")
        if job_id not in self.jobs:
            raise self.error(404)
        job = self.jobs[job_id]
        job.polls_left -= 1
        if job.polls_left < 0:
            self._end(job_id)
        return job

    def labelled(self, label=None):
        self.hook("list")
        return [job_id for job_id, job in self.jobs.items() if label in (None, job.label)]

    def fetch(self, job_id):
        self.hook("fetch")
        return self.jobs[job_id]

    def cancel(self, job_id):
        if self.jobs[job_id].state != "waiting":
            raise self.error(409)
        self.jobs[job_id].state = "cancelled"

    def end_all(self):
        for job_id in self.jobs:
            self._end(job_id)

    @property
    def waiting(self):
        return [job_id for job_id, job in self.jobs.items() if job.state == "waiting"]

    @staticmethod
    def draw(weights, shots, key):
        """Bits that follow from the circuit's `key`, so that a job sent again gives the same."""
        rng = np.random.default_rng([zlib.crc32(key.encode()), shots])
        drawn = rng.choice(len(weights), shots, p=weights)
        width = len(weights).bit_length() - 1
        return (drawn[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)

    def _end(self, job_id):
        if (job := self.jobs[job_id]).state == "waiting":
            failed = self.fails(list(self.jobs).index(job_id) + 1, job.circuits, job.shots)
            job.state = "failed" if failed else "done"
            self.shots += 0 if failed else job.shots * len(job.circuits)
