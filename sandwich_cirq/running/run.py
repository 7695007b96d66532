"""A run: the method, fed from the ledger. Who takes the shots is not its concern."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller below finds it)
from threadpoolctl import ThreadpoolController

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Test
from sandwich_cirq.methods.protocol import Method, within_budget
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.running.backend import Backend, backend_name
from sandwich_cirq.running.ledger import MANUAL, Ledger, Round
from sandwich_cirq.running.machine import Machine
from sandwich_cirq.running.options import Options
from sandwich_cirq.running.records import Batch, Goal, Plan
from sandwich_cirq.running.task import Task, make_method
from sandwich_cirq.running.truncation import add_truncation

_THREADS_PAY_FROM_K = 400  # below, the fit's matrices are too small to share among cores


class Run:
    """Plans rounds and takes in their counts. Each is saved before anything is built on it.

    Args:
        options: Settled; see `settle_options`.
        backend: None where the shots are taken by hand, or none are taken.
        ledger: The records so far.
        device: The name of the backend for which circuits are exported.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        options: Options,
        backend: Backend | None,
        ledger: Ledger,
        device: str | None = None,
    ) -> None:
        assert options.max_shots is not None
        self.problem, self.task, self.options, self.ledger = problem, task, options, ledger
        self.goal = Goal(task.accuracy, options.max_shots, device)
        if self.goal != ledger.goal:
            ledger.add(self.goal)
        self._backend_name = MANUAL if backend is None else backend_name(backend)
        self._machine = Machine(options, backend, ledger)
        self._built: set[tuple[float | None, Test]] = set()
        self._announced = False
        self._method: Method[Any] | None = None
        self._absorbed = 0
        self._over = False
        self._stopped = ""  # why, if it was not the method's own choice

    def problem_at(self, dt: float | None) -> Problem:
        return self._machine.at_dt(self.problem, dt)

    def next_round(self) -> Round | None:
        """The round that lacks shots, or else a new one; None when the run is over."""
        unfinished = self.ledger.unfinished
        plan = unfinished.plan if unfinished else self._propose()
        self._over = plan is None
        if plan is not None:
            self._vet(plan, sum((unfinished.missing if unfinished else plan.shots).values()))
            if unfinished is None:
                self.ledger.add(plan)
        self.ledger.save()
        return self.ledger.unfinished

    def take(self, batches: Iterable[Batch]) -> None:
        """Saves counts. Those of a round that was already fitted make the fit start again."""
        for batch in batches:
            self.ledger.add(batch)
            if batch.round <= self._absorbed:
                self._method, self._over = None, False
        self.ledger.save()

    def note_truncation(self, round_: Round) -> None:
        reach = self.task.k or max(test.stop for test in round_.tests)
        self._machine.note_truncation(self.problem_at(round_.plan.dt), round_, reach)

    def result(self) -> Any:
        """The answer from every shot so far, those of an unfinished round included."""
        warnings = [self._stopped] if self._stopped else []
        with self._few_threads():
            result = self._fit()
        if self.task.k and self._machine.truncating:
            errors = self._machine.truncation(self.problem, self.task.k)
            result = add_truncation(result, *errors, self.task.accuracy)
        backends = self.ledger.backends or [self._backend_name]
        if len(backends) > 1:
            warnings.append(f"The counts come from different backends: {', '.join(backends)}.")
        if self.options.mitigate and MANUAL in self.ledger.backends:
            warnings.append(
                "Exported circuits are not twirled. Unless the device twirled them, its coherent "
                "errors may shift the result by more than is stated."
            )
        return dataclasses.replace(
            result,
            converged=result.converged and not self._stopped,
            warnings=(*result.warnings, *warnings),
            notes=self.problem.notes + result.notes,
            cost=self.ledger.cost(),
            method=self.options.method,
            backend=", ".join(backends),
            seed=self.options.seed,
        )

    def _fit(self) -> Any:
        """The method's result. Until the run is over, that is why it has not converged."""
        method, unfinished = self._caught_up(), self.ledger.unfinished
        if unfinished is None:
            result = method.result()
            if result.converged or self._over or method.propose() is None:
                return result
            cause = "The run is not over: it needs another round."
        else:
            if unfinished.batches:
                self._method = None  # it is about to hold half a round
                method.absorb(unfinished.counts, unfinished.plan.dt)
            result, lacking = method.result(), counted(sum(unfinished.missing.values()), "shot")
            cause = f"The run is not over: round {unfinished.plan.round} lacks {lacking}."
        kept = result.warnings if result.converged else ()
        return dataclasses.replace(result, converged=False, warnings=(*kept, cause))

    def _caught_up(self) -> Method[Any]:
        """The method, having absorbed every finished round."""
        # It is put back only once it is whole: an interrupt may leave it half updated.
        method, self._method = self._method, None
        if method is None:
            method = make_method(self.problem, self.task, self.options, self._machine)
            self._absorbed = 0
        finished = len(self.ledger.rounds) - bool(self.ledger.unfinished)
        for round_ in self.ledger.rounds[self._absorbed : finished]:
            method.absorb(round_.counts, round_.plan.dt)
        self._method, self._absorbed = method, finished
        return method

    def _propose(self) -> Plan | None:
        with self._few_threads():
            request = self._caught_up().propose()
        if request is None:
            return None
        shots = within_budget(request.shots, self.goal.max_shots - self.ledger.shots)
        if len(self.ledger.rounds) >= limits.MAX_ROUNDS:
            self._stopped = f"The method had not settled after {limits.MAX_ROUNDS} rounds."
        elif shots:
            dt = None if request.dt is None else float(request.dt)
            return Plan(len(self.ledger.rounds) + 1, dt, request.purpose, shots)
        elif any(request.shots.values()):
            self._stopped = f"All of max_shots = {self.goal.max_shots:,} is spent. Allow more."
        return None

    def _vet(self, plan: Plan, shots: int) -> None:
        """Refuses, before any of its shots, a round that breaks a limit."""
        if self.ledger.shots + shots > self.goal.max_shots:
            raise InputError(
                f"max_shots is {self.goal.max_shots:,}, but the stored run needs "
                f"{self.ledger.shots + shots:,} to finish round {plan.round}. Allow that many."
            )
        if self.task.k and not self._announced:
            self._machine.expect(self.problem, self.task.k, self.task.accuracy)
            self._announced = True
        if self.options.max_depth is not None:
            self._check_depth(plan, self.options.max_depth)

    def _check_depth(self, plan: Plan, max_depth: int) -> None:
        """Builds the test of each kind that the tariff takes for the deepest."""
        from sandwich_cirq.circuits import build_circuit, two_qubit_depth

        problem = self.problem_at(plan.dt)
        by_depth = sorted(plan.shots, key=self._machine.prices(problem).depth.of)
        for test in {type(test): test for test in by_depth}.values():
            if (plan.dt, test) in self._built:
                continue
            if (depth := two_qubit_depth(build_circuit(problem, test))) > max_depth:
                raise InputError(
                    f"max_depth is {max_depth}, but round {plan.round} needs {test}, whose "
                    f"two-qubit depth is {depth}. Allow that depth, or take fewer steps."
                )
            self._built.add((plan.dt, test))

    def _few_threads(self) -> contextlib.AbstractContextManager[object]:
        if (self.task.k or 0) >= _THREADS_PAY_FROM_K:
            return contextlib.nullcontext()
        return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
