"""The jobs of a round in a vendor's queue. No shot is paid for twice, wherever the process ends.

A job is recorded with a label before it is sent, so it is found again whether or not its id was
saved. Another takes its place only once the service has said that it failed or was cancelled.
"""

import contextlib
import dataclasses
import functools
import secrets
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Mapping
from http import HTTPStatus

from sandwich_cirq.backend.queue import JobSpec, Queue
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.problem import Problem
from sandwich_cirq.run.retries import http_status, is_busy, is_refusal, persist
from sandwich_cirq.storage.records import JobState, QueuedJob
from sandwich_cirq.storage.state import RunState

_TRIES = 3  # of a job that fails, before the run stops
_TRIES_IN_FULL_QUEUE = 3  # of a submission that gets HTTP 429 while others of ours wait
# The seconds between two looks at the jobs: a tenth of the wait so far, within these bounds.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 10.0

Collected = tuple[str, Mapping[Test, Counts]]
"""A job's label and its counts. The caller adds them to the run's state before it goes on."""


class RoundJobs:
    """Those of the last round of `state`.

    Args:
        problem: At the round's time step.
    """

    def __init__(self, queue: Queue, problem: Problem, state: RunState) -> None:
        self._queue, self._problem, self._state = queue, problem, state
        self._round = state.rounds[-1]
        self._unsent: deque[JobSpec] = deque()
        self._faults: list[Exception] = []
        self._may_send = True

    def take(self, *, wait: bool) -> Generator[Collected, None, None]:
        """Collects what has ended and sends what is missing: once, or until all have ended.

        A job that keeps failing stops no other, and its error is raised at the end.
        """
        start = time.monotonic()
        try:
            yield from self._collect()
            self._unsent = deque(self._lacking())
            self._send()
            while wait and self._round.jobs_out:
                waited = time.monotonic() - start
                time.sleep(min(max(waited / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE))
                yield from self._collect()
                self._send()
        except BaseException:
            if self._state.sink is None:  # without a run directory no one could collect them
                self._abandon()
            raise
        for fault in self._faults:
            fault.add_note("The counts of the round's other jobs are kept.")
            raise fault

    def cancel(self) -> Iterator[Collected]:
        """Collects what has ended, and cancels the rest."""
        for job in self._round.jobs_out:
            try:
                yield from self._look_at(job)
            except Exception as error:
                if http_status(error) != HTTPStatus.NOT_FOUND:
                    raise
                self._note(job, "cancelled")  # the service no longer has it
        self._abandon()
        yield from self._collect()

    def _abandon(self) -> None:
        for job in self._round.jobs_out:
            with contextlib.suppress(Exception):  # it may have ended meanwhile
                if job_id := job.id or self._queue.find(job.label):
                    self._queue.cancel(job_id)

    def _collect(self) -> Iterator[Collected]:
        for job in self._round.jobs_out:
            yield from self._look_at(job)

    def _look_at(self, job: QueuedJob) -> Iterator[Collected]:
        if (job_id := job.id) is None:
            job_id = persist(functools.partial(self._queue.find, job.label))
            job = self._note(job, "sent" if job_id else "unsent", job_id)
        if job_id is None:
            return
        status = persist(functools.partial(self._queue.status, job_id))
        if status.state == "done":
            fetch = functools.partial(self._queue.counts, job_id, self._spec(job), self._problem.n)
            counts = persist(fetch)
            # A write that was cut short may have stored some of its circuits.
            lacking = (self._round.tests[place] for place in self._round.uncollected(job))
            yield job.label, {test: counts[test] for test in lacking}
        elif status.state == "cancelled":
            self._note(job, "cancelled")
            self._may_send = False
            message = f"The job {job_id} was cancelled, so no other is sent until you run again"
            self._faults.append(RuntimeError(message))
        elif status.state == "failed":
            self._note(job, "failed")
            jobs = self._round.jobs.values()
            if sum(x.state == "failed" and x.seed == job.seed for x in jobs) % _TRIES:
                self._unsent.append(self._spec(job))
            else:
                message = f"A job failed {_TRIES} times, the last as {job_id}: {status.reason}"
                self._faults.append(RuntimeError(message))

    def _lacking(self) -> list[JobSpec]:
        """Those of an unbroken run that are neither out nor collected, if that adds up."""
        if self._faults:
            return []
        round_, lacking = self._round, Counter(self._round.missing)
        for job in round_.jobs_out:
            places = round_.uncollected(job)
            lacking -= _shots([self._spec(job)], {round_.tests[place] for place in places})
        if not lacking:
            return []
        sent = {x.seed for x in round_.jobs.values() if x.state == "sent"}
        jobs = [x for x in self._queue.plan(self._problem, round_.plan.shots) if x.seed not in sent]
        return jobs if _shots(jobs) == lacking else self._queue.plan(self._problem, lacking)

    def _send(self) -> None:
        while self._may_send and self._unsent and len(self._round.jobs_out) < self._queue.at_once:
            others = self._round.jobs_out
            try:
                self._submit(self._unsent[0], is_queue_empty=not others)
            except Exception as error:
                if not (others and is_busy(error)):
                    self._may_send = False
                    self._faults.append(error)
                return
            self._unsent.popleft()

    def _submit(self, spec: JobSpec, *, is_queue_empty: bool) -> None:
        circuits, queue = self._queue.build(self._problem, spec), self._queue
        job, tries = self._note(self._record(spec), "sending"), 0

        def submit() -> str:
            """A request whose reply was lost may have made the job."""
            nonlocal tries
            tries += 1
            found = queue.find(job.label) if tries > 1 else None
            return found or queue.submit(job.label, circuits, spec.shots)

        try:
            job_id = persist(submit) if is_queue_empty else persist(submit, _TRIES_IN_FULL_QUEUE)
        except Exception as error:
            if (is_refusal(error) or is_busy(error)) and queue.find(job.label) is None:
                self._note(job, "unsent")
            raise
        self._note(job, "sent", job_id)

    def _record(self, spec: JobSpec) -> QueuedJob:
        """A job that never arrived keeps its label, by which Google's service refuses a twin."""
        for job in self._round.jobs.values():
            if job.state == "unsent" and (job.device, self._spec(job)) == (
                self._queue.address,
                spec,
            ):
                return job
        places = {test: place for place, test in enumerate(self._round.tests)}
        return QueuedJob(
            round=self._round.plan.round,
            label=f"sandwich-{secrets.token_hex(8)}",
            device=self._queue.address,
            shots=spec.shots,
            circuits=tuple(places[test] for test in spec.tests),
            seed=spec.seed,
            state="sending",
        )

    def _spec(self, job: QueuedJob) -> JobSpec:
        return JobSpec(job.shots, tuple(self._round.tests[x] for x in job.circuits), job.seed)

    def _note(self, job: QueuedJob, state: JobState, job_id: str | None = None) -> QueuedJob:
        job = dataclasses.replace(job, state=state, id=job_id or job.id)
        self._state.add(job)
        self._state.save()
        return job


def _shots(jobs: list[JobSpec], only: set[Test] | None = None) -> Counter[Test]:
    total: Counter[Test] = Counter()
    for job in jobs:
        for test in job.tests:
            total[test] += job.shots * (only is None or test in only)
    return +total
