"""A run: the estimator, fed from the run state. Who takes the shots is not its concern."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller below finds it)
from threadpoolctl import ThreadpoolController

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.classical.series_source import with_source
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.dead_device import dead_device_sign
from sandwich_cirq.methods.protocol import Estimator, Setting, within_budget, within_circuits
from sandwich_cirq.options import Options
from sandwich_cirq.planning.truncation import add_truncation
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.results import Cost
from sandwich_cirq.run.simulation import add_simulations
from sandwich_cirq.run.stage import MethodStage
from sandwich_cirq.run.stopped_by_noise import add_dead_rounds, with_unknown_bias
from sandwich_cirq.run.unmitigated import add_unmitigated_noise
from sandwich_cirq.storage.records import Batch, MethodChoice, Plan, RunGoal
from sandwich_cirq.storage.state import MANUAL, Round, RunState
from sandwich_cirq.task import Task

# Below this k the fit's matrices are too small to share among cores, and threads cost more than
# they save. benchmarks/cost_against_k.py times the fit.
_THREADS_PAY_FROM_K = 400
# The fewest shots that are worth a further wait for counts. More saves a round more often, and
# costs shots where they are few. benchmarks/budgets.py shows the smallest round.
_LEAST_ROUND = 100


class Run:
    """Plans rounds and takes in their counts. Each is saved before anything is built on it.

    Args:
        options: Settled; see `Options.settled`.
        backend: None where the shots are taken by hand, or none are taken.
        state: The records so far.
        device: The name of the backend for which circuits are exported.
        make: Makes the estimator, in place of that of the options' method.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        options: Options,
        backend: AdaptedBackend | None,
        state: RunState,
        device: str | None = None,
        make: Callable[[Setting], Estimator[Any]] | None = None,
    ) -> None:
        assert options.max_shots is not None
        problem = problem.with_layout(options.layout)
        self.problem, self.task, self.options, self.state = problem, task, options, state
        self.goal = RunGoal(
            task.accuracy, options.max_shots, device, options.max_rounds, options.max_circuits
        )
        if self.goal != state.goal:
            state.add(self.goal)
        self._backend_name = MANUAL if backend is None else backend.name
        self._backend_warnings = backend.warnings if backend else ()
        self._shot_unit = backend.shot_unit if backend else 1
        self._backend, self._make = backend, make
        self._start_stage()
        self._over = self._has_measured = False
        self._stopped = ""  # why, if it was not the estimator's own choice

    def _start_stage(self) -> None:
        self._stage = MethodStage(self.problem, self.task, self.options, self._backend, self.state)
        self._context = self._stage.context
        self._built: set[tuple[float | None, Test]] = set()
        self._announced = False
        self._estimator: Estimator[Any] | None = None
        self._absorbed = 0

    def problem_at(self, dt: float | None) -> Problem:
        return self._context.at_dt(self._stage.problem, dt)

    def next_round(self) -> Round | None:
        """The round that lacks shots, or else a new one; None when the run is over."""
        unfinished = self.state.unfinished
        plan = unfinished.plan if unfinished else self._propose()
        if plan is None and (choice := self._fallback()):
            for round_ in self.state.rounds:  # the next method may run on another problem
                self.state.note_size(round_, self.problem_at(round_.plan.dt))
            self.state.add(choice)
            self._start_stage()
            plan = self._propose()
        self._over = plan is None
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
                self._estimator, self._over = None, False
        self.state.save()

    def note_truncation(self, round_: Round) -> None:
        plan = round_.plan
        self._context.note_simulation(round_)
        self._context.note_truncation(self.problem_at(plan.dt), round_, self._reach(plan))

    def result(self) -> Any:
        """The answer from every shot so far, those of an unfinished round included."""
        with self._few_threads():
            result = self._fit()
        warnings = [self._stopped] if self._stopped else []
        if self._stage.task.k and self._context.truncating:
            errors = self._context.truncation(self._stage.problem, self._stage.task.k)
            result = add_truncation(result, *errors, self.task.accuracy)
        result = add_simulations(result, self.state.rounds, self._stage.task.k, self.task.accuracy)
        if self.options.mitigate:
            result = with_unknown_bias(result)
        else:
            result = add_unmitigated_noise(result, self.state)
        result = add_dead_rounds(result, self.state.rounds)
        if self._stage.task.kind == "series":
            result = with_source(result, self.problem)
        elif self.task.kind == "amplitude":
            result = dataclasses.replace(result, k=self.task.k)
        backends = self.state.backends or [self._backend_name]
        if len(backends) > 1:
            warnings.append(f"The counts come from different backends: {', '.join(backends)}.")
        warnings += self._backend_warnings
        told = (x for round_ in self.state.rounds for x in round_.batches if x.fingerprint)
        if self.options.mitigate and any(batch.twirl is None for batch in told):
            warnings.append(
                "Some exported circuits were not twirled. Unless the device twirled them, its "
                "coherent errors may shift the result by more than is stated."
            )
        result = dataclasses.replace(result, cost=self.cost())
        notes = self._stage.notes(result) + (self._backend.notes if self._backend else ())
        return dataclasses.replace(
            result,
            converged=result.converged and not self._stopped,
            warnings=(*result.warnings, *warnings),
            notes=self._stage.problem.notes + result.notes + notes,
            method=self._stage.options.method,
            backend=", ".join(backends),
            seed=self.options.seed,
        )

    def cost(self) -> Cost:
        return self.state.cost(self.problem.dt, self.problem_at)

    def _fit(self) -> Any:
        """The estimator's result. Until the run is over, that is why it has not converged."""
        estimator, unfinished = self.estimator(), self.state.unfinished
        if unfinished is None:
            result = estimator.result()
            if result.converged or self._over or not (self._propose() or self._fallback()):
                return result
            cause = "The run is not over: it needs another round."
        else:
            if unfinished.batches and not dead_device_sign(unfinished.counts):
                self._estimator = None  # it is about to hold half a round
                estimator.absorb(unfinished.counts, unfinished.plan.role)
            result, lacking = estimator.result(), counted(sum(unfinished.missing.values()), "shot")
            cause = f"The run is not over: round {unfinished.plan.round} lacks {lacking}."
        kept = result.warnings if result.converged else ()
        return dataclasses.replace(result, converged=False, warnings=(*kept, cause))

    def estimator(self) -> Estimator[Any]:
        """The estimator, having absorbed every finished round."""
        # It is put back only once it is whole: an interrupt may leave it half updated.
        estimator, self._estimator = self._estimator, None
        if estimator is None:
            estimator = self._new_estimator()
            self._absorbed = self._stage.first
        finished = len(self.state.rounds) - bool(self.state.unfinished)
        for round_ in self.state.rounds[self._absorbed : finished]:
            if not dead_device_sign(counts := round_.counts):
                estimator.absorb(counts, round_.plan.role)
        self._estimator, self._absorbed = estimator, finished
        return estimator

    def setting(self) -> Setting:
        """What an estimator may know at the problem's own time step."""
        return self._context.setting(self._stage.problem, self._stage.options)

    def _new_estimator(self) -> Estimator[Any]:
        return self._make(self.setting()) if self._make else self._stage.new_estimator()

    def _fallback(self) -> MethodChoice | None:
        is_dead = self.state.rounds and dead_device_sign(self.state.rounds[-1].counts)
        return None if self._stopped or is_dead else self._stage.fallback(self.estimator())

    def _reach(self, plan: Plan) -> int:
        return self._stage.task.k or max(test.stop for test in plan.shots)

    def _propose(self) -> Plan | None:
        """A device that has just failed ends the run, and gets another try when it is resumed."""
        if self._has_measured and dead_device_sign(self.state.rounds[-1].counts):
            return None
        with self._few_threads():
            estimator = self.estimator()  # first, since it may refuse the problem
            request = None if self._make else self._stage.planned_in_advance()
            request = request or estimator.propose()
        if request is None:
            return None
        goal, rounds = self.goal, len(self.state.rounds)
        left, asked = goal.max_shots - self.state.shots, sum(request.shots.values())
        if rounds and 0 < asked < _LEAST_ROUND:
            more = {test: count * _LEAST_ROUND / asked for test, count in request.shots.items()}
            request = dataclasses.replace(request, shots=within_budget(more, 2 * _LEAST_ROUND))
        shots = within_budget(request.shots, left) if left >= _LEAST_ROUND or not rounds else {}
        filled = {test: count + -count % self._shot_unit for test, count in shots.items()}
        if sum(filled.values()) <= left:
            shots = filled
        if shots and goal.max_circuits is not None:
            shots = self._within_circuits(shots, request.role.dt, goal.max_circuits)
            if not shots:
                self._stopped = f"All of max_circuits = {goal.max_circuits:,} is spent. Allow more."
                return None
        if goal.max_rounds is not None and rounds >= goal.max_rounds:
            self._stopped = f"All of max_rounds = {goal.max_rounds} is spent. Allow more."
        elif rounds >= limits.MAX_ROUNDS:
            self._stopped = f"The method had not settled after {limits.MAX_ROUNDS} rounds."
        elif shots:
            return Plan(rounds + 1, request.role, request.purpose, shots)
        elif any(request.shots.values()):
            self._stopped = f"All of max_shots = {goal.max_shots:,} is spent. Allow more."
        return None

    def _within_circuits(
        self, shots: dict[Test, int], dt: float | None, most: int
    ) -> dict[Test, int]:
        """A round is cut once. After that, one that needs a new circuit ends the run."""
        circuits = self.state.circuits
        sent, left = {test for at, test in circuits if at == dt}, most - len(circuits)
        return within_circuits(shots, sent, left) if left > 0 or sent >= shots.keys() else {}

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
        if self._stage.task.k and not self._announced:
            self._context.expect(self._stage.problem, self._stage.task.k, self.task.accuracy)
            self._announced = True
        elif self._stage.task.kind == "energy":
            from sandwich_cirq.planning.energy_question import amplitude_error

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
        if (self._stage.task.k or 0) >= _THREADS_PAY_FROM_K:
            return contextlib.nullcontext()
        return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
