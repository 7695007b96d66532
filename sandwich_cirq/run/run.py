"""A run: the driver, fed from the run state. Who takes the shots is not its concern."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller below finds it)
from threadpoolctl import ThreadpoolController

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.classical.series_source import with_source
from sandwich_cirq.driver.driver import Driver
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.estimate import Estimate
from sandwich_cirq.inference.noise.dead_device import dead_device_sign
from sandwich_cirq.options import Options
from sandwich_cirq.planning.setup import Pose
from sandwich_cirq.problem import Problem
from sandwich_cirq.questions.protocol import Stop
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.results import Cost
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.diagnostics import Diagnostic, failure, note, warning
from sandwich_cirq.run.noise import add_unmitigated_noise, dead_rounds, with_unknown_bias
from sandwich_cirq.run.stage import MethodStage
from sandwich_cirq.run.trotter import TrotterStatement
from sandwich_cirq.run.truncation import add_simulations, add_truncation
from sandwich_cirq.storage.records import Batch, MethodChoice, Plan, RunGoal
from sandwich_cirq.storage.state import MANUAL, Round, RunState
from sandwich_cirq.task import Task

# Below this k the fit's matrices are too small to share among cores, and threads cost more than
# they save. benchmarks/cost_against_k.py times the fit.
_THREADS_PAY_FROM_K = 400


class Run:
    """Plans rounds and takes in their counts. Each is saved before anything is built on it.

    Args:
        options: Settled; see `Options.settled`.
        backend: None where the shots are taken by hand, or none are taken.
        state: The records so far.
        device: The name of the backend for which circuits are exported.
        pose: Makes the question, in place of that of the task's kind.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        options: Options,
        backend: AdaptedBackend | None,
        state: RunState,
        device: str | None = None,
        pose: Pose | None = None,
    ) -> None:
        assert options.max_shots is not None
        problem = problem.with_layout(options.layout)
        self.problem, self.task, self.options, self.state = problem, task, options, state
        self.goal = RunGoal(
            task.accuracy, options.max_shots, device, options.max_rounds, options.max_circuits
        )
        if self.goal != state.goal:
            state.add(self.goal)
        errors = backend.keep_qubits(state.placements) if backend else None
        if errors and errors.device not in state.placements:
            state.add(errors)
        self._backend, self._pose = backend, pose
        self._start_stage()
        self._has_measured = False

    def _start_stage(self) -> None:
        with self._few_threads():
            self.stage = MethodStage(
                self.problem, self.task, self.options, self._backend, self.state, self._pose
            )
        self._setup, self._context = self.stage.setup, self.stage.setup.context
        self._built: set[tuple[float | None, Test]] = set()
        self._announced = False
        self._driver: Driver[Any] | None = None
        self._absorbed = 0

    def problem_at(self, dt: float | None) -> Problem:
        return self._context.at_dt(self._setup.problem, dt)

    def next_round(self) -> Round | None:
        """The round that lacks shots, or else a new one; None when the run is over."""
        unfinished = self.state.unfinished
        plan = unfinished.plan if unfinished else self._propose()
        if plan is None and (choice := self._next_choice()):
            for round_ in self.state.rounds:  # the next method may run on another problem
                self.state.note_size(round_, self.problem_at(round_.plan.dt))
            self.state.add(choice)
            self._start_stage()
            plan = self._propose()
        if plan is not None:
            self._check_round(
                plan, sum((unfinished.missing if unfinished else plan.shots).values())
            )
            if unfinished is None:
                self.state.add(plan)
            problem = self.problem_at(plan.dt)
            if self._backend and (native := self._backend.native_compile(problem)):
                self.state.note_size(self.state.rounds[-1], problem, native)
        self.state.save()
        return self.state.unfinished

    def take(self, batches: Iterable[Batch]) -> None:
        """Saves counts. Those of a round that was already fitted make the fit start again."""
        for batch in batches:
            self.state.add(batch)
            self._has_measured = True
            if batch.round <= self._absorbed:
                self._driver = None
        self.state.save()

    def note_truncation(self, round_: Round) -> None:
        plan = round_.plan
        self._context.note_simulation(round_)
        self._context.note_truncation(self.problem_at(plan.dt), round_, self._reach(plan))

    def result(self) -> Any:
        """The answer from every shot so far, those of an unfinished round included."""
        result = self._as_measured()
        with self._few_threads():
            result = dataclasses.replace(result, cost=self.cost())
            if self._setup.task.kind == "series":
                result = with_source(result, self.problem)
            elif self.task.kind == "amplitude":
                result = dataclasses.replace(result, k=self.task.k)
            if self.task.k is not None:
                result = self._trotter.added_to(result)
            assumed = [note("input", text) for text in self._setup.problem.notes]
            found = [*assumed, *result.diagnostics, *self.stage.notes(result), *self._of_backend()]
        return with_diagnostics(dataclasses.replace(result, diagnostics=()), found)

    def measured(self) -> Any:
        """The same as a part of a larger answer: without its cost, its Trotter bias or advice."""
        return with_diagnostics(self._as_measured(), self._of_backend())

    def estimate(self) -> Estimate:
        """Of a question's one series, by the finished rounds and before any extrapolation."""
        series = self.driver().question.series
        assert series is not None
        return series.estimate

    def _as_measured(self) -> Any:
        backends = self.state.backends or [self._backend.name if self._backend else MANUAL]
        with self._few_threads():
            return dataclasses.replace(
                self._with_backend_errors(self._fit()),
                method=self._setup.options.method,
                backend=", ".join(backends),
                seed=self.options.seed,
                pending=bool(self.state.jobs_out),
            )

    @functools.cached_property
    def _trotter(self) -> TrotterStatement:
        return TrotterStatement(self.problem, self.task)

    def cost(self) -> Cost:
        return self.state.cost(self.problem.dt, self.problem_at)

    def _fit(self) -> Any:
        """The driver's result. Where the run is not over, that is why it has not converged."""
        driver, unfinished = self.driver(), self.state.unfinished
        dead = dead_rounds(self.state.rounds)
        stop = driver.stop if not unfinished else None
        if unfinished:
            if unfinished.batches and not dead_device_sign(unfinished.counts):
                self._driver = None  # it is about to hold half a round
                driver.absorb(unfinished.counts, unfinished.plan.role)
            stop = Stop("unfinished", _what_it_lacks(unfinished))
        result = driver.result(stop)
        if not (unfinished or result.converged) and self._next_choice():
            stop = Stop("unfinished", "The run is not over: it goes on with another method.")
        if stop is None or stop.code != "unfinished" or (result.converged and not unfinished):
            return with_diagnostics(result, dead)
        # What a fit finds before its last round may yet change, so only one cause is given.
        kept = [x for x in result.diagnostics if x.severity != "failure"]
        is_dead = any(x.severity == "failure" for x in dead)
        result = dataclasses.replace(result, converged=False, diagnostics=(), warnings=(), notes=())
        return with_diagnostics(result, [*dead, *([] if is_dead else [failure(*stop)]), *kept])

    def _with_backend_errors(self, result: Any) -> Any:
        setup, accuracy = self._setup, self.task.accuracy
        if setup.task.k and self._context.truncating:
            errors = self._context.truncation(setup.problem, setup.task.k)
            result = add_truncation(result, *errors, accuracy)
        result = add_simulations(result, self.state.rounds, setup.task.k, accuracy)
        if not self.options.mitigate:
            result = add_unmitigated_noise(result, self.state)
        return with_unknown_bias(result) if self.options.mitigate or self._is_dead else result

    def _of_backend(self) -> list[Diagnostic]:
        found, backend = [], self._backend
        if len(names := self.state.backends) > 1:
            message = f"The counts come from different backends: {', '.join(names)}."
            found.append(warning("mixed_backends", message))
        if backend:
            found += [warning("backend", text) for text in backend.warnings]
            found += [note("backend", text) for text in backend.notes]
        told = (x for round_ in self.state.rounds for x in round_.batches if x.fingerprint)
        if self.options.mitigate and any(batch.twirl is None for batch in told):
            message = (
                "Some exported circuits were not twirled. Unless the device twirled them, its "
                "coherent errors may shift the result by more than is stated."
            )
            found.append(warning("untwirled", message))
        return found

    def driver(self) -> Driver[Any]:
        """The driver, having absorbed every finished round."""
        # It is put back only once it is whole: an interrupt may leave it half updated.
        driver, self._driver = self._driver, None
        if driver is None:
            driver, self._absorbed = self.stage.new_driver(), self.stage.first
        finished = len(self.state.rounds) - bool(self.state.unfinished)
        for round_ in self.state.rounds[self._absorbed : finished]:
            take = driver.discard if dead_device_sign(round_.counts) else driver.absorb
            take(round_.counts, round_.plan.role)
        self._driver, self._absorbed = driver, finished
        return driver

    @property
    def _is_dead(self) -> bool:
        return bool(self.state.rounds and dead_device_sign(self.state.rounds[-1].counts))

    def _next_choice(self) -> MethodChoice | None:
        with self._few_threads():
            return None if self._is_dead else self.stage.next_choice(self.driver())

    def _reach(self, plan: Plan) -> int:
        return self._setup.task.k or max(test.stop for test in plan.shots)

    def _propose(self) -> Plan | None:
        """A device that has just failed ends the run, and gets another try when it is resumed."""
        if self._has_measured and self._is_dead:
            return None
        with self._few_threads():
            driver = self.driver()  # first, since it may refuse the problem
            request = self.stage.planned_in_advance(driver) or driver.propose()
        number = len(self.state.rounds) + 1
        return Plan(number, request.role, request.purpose, request.shots) if request else None

    def _check_round(self, plan: Plan, shots: int) -> None:
        """Refuses a round that breaks a limit, and tells the backend of one that does not."""
        needs = {
            "max_shots": self.state.shots + shots,
            "max_rounds": plan.round,
            "max_circuits": len(self.state.circuits) if self.state.unfinished else 0,
        }
        for name, needed in needs.items():
            if needed > (allowed := getattr(self.goal, name) or needed):
                raise InputError(
                    f"{name} is {allowed:,}, but the stored run needs {needed:,} to finish round "
                    f"{plan.round}. Allow that many."
                )
        if self._setup.task.k and not self._announced:
            self._context.expect(self._setup.problem, self._setup.task.k, self.task.accuracy)
            self._announced = True
        elif self._setup.task.kind == "energy":
            from sandwich_cirq.questions.energy.posing import amplitude_error

            error = amplitude_error(self.problem, self.task.accuracy)
            self._context.expect(self.problem_at(plan.dt), self._reach(plan), error)
        if self.options.max_depth is not None:
            self._check_depth(plan, self.options.max_depth)

    def _check_depth(self, plan: Plan, max_depth: int) -> None:
        """Builds the test of each kind that the cost model takes for the deepest."""
        problem = self.problem_at(plan.dt)
        by_depth = sorted(plan.shots, key=self._context.cost_models(problem).depth.of)
        for test in {type(test): test for test in by_depth}.values():
            if (plan.dt, test) in self._built:
                continue
            if (depth := self._context.built_depth(problem, test)) > max_depth:
                raise InputError(
                    f"max_depth is {max_depth}, but round {plan.round} needs {test}, whose "
                    f"two-qubit depth is {depth}. Allow that depth, or take fewer steps."
                )
            self._built.add((plan.dt, test))

    def _few_threads(self) -> contextlib.AbstractContextManager[object]:
        if (self.task.k or 0) >= _THREADS_PAY_FROM_K:
            return contextlib.nullcontext()
        return _thread_pools().limit(limits=1, user_api="blas")


def _what_it_lacks(round_: Round) -> str:
    lacking = counted(sum(round_.missing.values()), "shot")
    text = f"The run is not over: round {round_.plan.round} lacks {lacking}."
    if jobs := round_.jobs_out:
        names = ", ".join(job.id or f"one labelled {job.label}" for job in jobs)
        text += (
            f" It has {counted(len(jobs), 'job')} pending on {jobs[0].device}: {names}. The same "
            "call goes on."
        )
    return text


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
