"""What a run knows: its records, added up."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from sandwich_cirq.backend.queue import PlacementErrors
from sandwich_cirq.circuits import sizes
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Simulation, Test, merge_counts
from sandwich_cirq.experiments.roles import SERIES, SURVEY, Role
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.results import Cost
from sandwich_cirq.storage.records import (
    Batch,
    Leaf,
    MethodChoice,
    Plan,
    QueuedJob,
    Record,
    RoundSimulation,
    RoundSize,
    RoundTruncation,
    RunGoal,
    StoredCostModels,
)

ProblemAt = Callable[[float | None], Problem]

MANUAL = "manual"  # stands for the backend where counts were imported
_SAME_DT = 1e-9  # relative; a step that is worked out again may differ in its last bits


@dataclass
class Round:
    """A plan and the counts that have come in for it."""

    plan: Plan
    tests: list[Test]
    batches: list[Batch] = field(default_factory=list)
    truncation: RoundTruncation | None = None
    simulation: Simulation | None = None
    size: sizes.CircuitSize | None = None  # where a record states it
    jobs: dict[str, QueuedJob] = field(default_factory=dict)
    _counts: dict[Test, Counts] = field(default_factory=dict)
    _collected: set[tuple[str | None, int]] = field(default_factory=set)  # by job and circuit

    def add(self, batch: Batch) -> None:
        if batch.circuit >= len(self.tests):
            raise InputError(f"Round {batch.round} has no circuit {batch.circuit}.")
        self.batches.append(batch)
        merge_counts(self._counts, {self.tests[batch.circuit]: batch.counts})
        self._collected.add((batch.job, batch.circuit))

    def uncollected(self, job: QueuedJob) -> list[int]:
        """The places of the job's circuits whose counts are not stored."""
        return [x for x in dict.fromkeys(job.circuits) if (job.label, x) not in self._collected]

    @property
    def jobs_out(self) -> list[QueuedJob]:
        """Those that a service has or may have, and that are not collected."""
        sent = (job for job in self.jobs.values() if job.state in ("sending", "sent"))
        return [job for job in sent if self.uncollected(job)]

    @property
    def counts(self) -> dict[Test, Counts]:
        """In the plan's order, so that a fit does not depend on the order of their arrival."""
        return {test: self._counts[test] for test in self.tests if test in self._counts}

    @property
    def missing(self) -> dict[Test, int]:
        """The shots that are planned and have not come in."""
        return {test: count for test in self.tests if (count := self.lacks(test))}

    def lacks(self, test: Test) -> int:
        taken = self._counts[test].shots if test in self._counts else 0
        return max(0, self.plan.shots[test] - taken)

    @property
    def applications(self) -> int:
        return sum(test.applications * counts.shots for test, counts in self._counts.items())


class RunState:
    """The records of a run. Those that are added reach `sink`, if there is one, at `save`."""

    def __init__(self) -> None:
        self.goal: RunGoal | None = None
        self.cost_models: dict[float | None, StoredCostModels] = {}
        self.leaves: dict[tuple[float | None, int, int], complex] = {}
        self.choices: list[MethodChoice] = []
        self.placements: dict[str, PlacementErrors] = {}
        self.rounds: list[Round] = []
        self.shots = 0
        self.sink: Callable[[Sequence[Record]], None] | None = None
        self._unsaved: list[Record] = []

    def add(self, record: Record) -> None:
        self.replay(record)
        self._unsaved.append(record)

    def save(self) -> None:
        if self.sink is not None and self._unsaved:
            self.sink(self._unsaved)
        self._unsaved = []

    def replay(self, record: Record) -> None:
        """Takes in a record that is already stored."""
        match record:
            case RunGoal():
                self.goal = record
            case StoredCostModels():
                self.cost_models[record.dt] = record
            case MethodChoice():
                if record.round != len(self.rounds) + 1:
                    raise InputError(f"The choice for round {record.round} is out of turn.")
                self.choices.append(record)
            case Leaf():
                self.leaves[record.dt, record.start, record.stop] = record.amplitude
            case Plan():
                if record.round != len(self.rounds) + 1 or self.unfinished:
                    raise InputError(f"Round {record.round} is out of turn.")
                self._follow_version_1(record.role)
                self.rounds.append(Round(record, list(record.shots)))
            case RoundTruncation():
                self._round(record.round).truncation = record
            case RoundSimulation():
                self._round(record.round).simulation = record.simulation
            case RoundSize():
                size = sizes.CircuitSize(record.depth, record.two_qubit_gates)
                self._round(record.round).size = size
            case PlacementErrors():
                self.placements[record.device] = record
            case QueuedJob():
                if max(record.circuits) >= len((round_ := self._round(record.round)).tests):
                    raise InputError(f"Round {record.round} has no circuit {max(record.circuits)}.")
                round_.jobs[record.label] = record
            case Batch():
                self._round(record.round).add(record)
                self.shots += record.counts.shots

    def stored_dt(self, dt: float | None) -> float | None:
        """`dt` as the records have it, if they have it to within rounding."""
        if dt is None or dt in self.cost_models:
            return dt
        near = (x for x in self.cost_models if x and math.isclose(x, dt, rel_tol=_SAME_DT))
        return next(near, dt)

    @property
    def unfinished(self) -> Round | None:
        """The last round, if it still lacks shots. No other can."""
        return self.rounds[-1] if self.rounds and self.rounds[-1].missing else None

    @property
    def jobs_out(self) -> list[QueuedJob]:
        return self.rounds[-1].jobs_out if self.rounds else []

    def check_no_jobs_out(self) -> None:
        """Refuses to take elsewhere the shots that a queue is about to deliver."""
        if jobs := self.jobs_out:
            raise InputError(
                f"This run has {counted(len(jobs), 'job')} out on {jobs[0].device}, whose shots "
                "would be paid twice. Go on with that backend, or use sandwich cancel first."
            )

    @property
    def backends(self) -> list[str]:
        """Where the counts came from, in the order of their first use."""
        batches = (batch for round_ in self.rounds for batch in round_.batches)
        return list(dict.fromkeys(MANUAL if b.fingerprint else b.source for b in batches))

    @property
    def circuits(self) -> set[tuple[float | None, Test]]:
        """Those that have been planned, each with its time step."""
        return {(round_.plan.dt, test) for round_ in self.rounds for test in round_.tests}

    def note_size(
        self, round_: Round, problem: Problem, compile: sizes.Compile | None = None
    ) -> None:
        """Stores the size of a round's circuits, for a refit that could not work it out.

        Args:
            problem: At the round's time step.
            compile: Of the device, if there is one.
        """
        if round_.size is None and (size := sizes.largest(problem, round_.tests, compile)):
            self.add(RoundSize(round_.plan.round, *size))

    def cost(self, dt: float | None = None, problem_at: ProblemAt | None = None) -> Cost:
        """What the rounds have spent so far.

        Args:
            dt: The problem's own, which the device's time needs.
            problem_at: The problem at a plan's time step. Without it, the size of the circuits
                is not worked out, and is None.
        """
        size = self._largest_circuit(problem_at) if problem_at else None
        return Cost(
            applications=sum(round_.applications for round_ in self.rounds),
            shots=self.shots,
            circuits=len({(r.plan.dt, test) for r in self.rounds for test in r.counts}),
            rounds=sum(bool(round_.batches) for round_ in self.rounds),
            device_seconds=self._device_seconds(dt),
            max_depth=size.depth if size else None,
            max_two_qubit_gates=size.two_qubit_gates if size else None,
        )

    def _largest_circuit(self, problem_at: ProblemAt) -> sizes.CircuitSize | None:
        stored: list[sizes.CircuitSize | None] = []
        tests: defaultdict[Problem, list[Test]] = defaultdict(list)
        for round_ in self.rounds:
            if round_.batches and round_.size:
                stored.append(round_.size)
            elif round_.batches:
                tests[problem_at(round_.plan.dt)].extend(round_.counts)
        return sizes.largest_of([*stored, sizes.largest_among(tests)])

    def _device_seconds(self, dt: float | None) -> float | None:
        seconds = []
        for round_ in self.rounds:
            models = self.cost_models.get(self.stored_dt(round_.plan.dt or dt))
            if models is None or models.timing is None:
                return None
            sizes = ((models.depth.of(test), x.shots) for test, x in round_.counts.items())
            seconds.append(models.timing.of_round(sizes))
        return math.fsum(seconds) if seconds else None

    def _follow_version_1(self, role: Role) -> None:
        """A run of format version 1 could take its survey for a step size, and measure on there.

        All its later rounds were planned that way, so that is how it is read.
        """
        if role.name == SERIES and role.stride is None:
            for round_ in self.rounds:
                if round_.plan.role == Role(SURVEY, role.dt):
                    round_.plan = replace(round_.plan, role=role)

    def _round(self, number: int) -> Round:
        if number > len(self.rounds):
            raise InputError(f"Round {number} has no plan.")
        return self.rounds[number - 1]
