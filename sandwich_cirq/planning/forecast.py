"""What each method would spend: its own design, run by the one driver on a rough simulation."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.backend.adapter import AdaptedBackend
from sandwich_cirq.classical.free_spins import FreeSpins
from sandwich_cirq.classical.rough_simulation import RoughModel, rough_simulation
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import FREE, CostModel
from sandwich_cirq.methods.protocol import Shots, scaled
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import Options
from sandwich_cirq.planning.context import stand_in
from sandwich_cirq.planning.dry_run import DryRun, dry_run
from sandwich_cirq.planning.formula_choice import typical_step
from sandwich_cirq.planning.setup import Pose, Setup
from sandwich_cirq.problem import Problem
from sandwich_cirq.questions.energy.facts import ERRORS_IN_PRECISION
from sandwich_cirq.results.diagnostics import OF_THE_BUDGET, Diagnostic, failure
from sandwich_cirq.storage.state import RunState
from sandwich_cirq.task import Task
from sandwich_cirq.tuning.driver import BIAS_OVERSTATEMENT, CZ_ERROR, PLAN_EXCESS, READOUT_ERROR

_ENERGY_STEPS = 16  # by which it is judged whether the series of an energy can be simulated


@dataclass(frozen=True)
class Forecast:
    """Of one method.

    Attributes:
        options: Those of the dry run.
        goal: The standard error that was asked for.
        run: None where the method refuses the problem.
        refusal: Why it does.
        is_simulated: False where free spins stood in for the problem. What a method's guards then
            find in the counts says nothing of the problem.
    """

    options: Options
    goal: float
    run: DryRun | None = None
    refusal: str = ""
    is_simulated: bool = True

    @property
    def is_abandoned(self) -> bool:
        """Whether it was cut short, since it already cost more than was of interest."""
        return self.run is not None and self.run.result is None

    @property
    def failures(self) -> list[Diagnostic]:
        """Why the run would not converge."""
        if self.run is None or self.run.result is None:
            return [failure("method_limit", self.refusal or "It costs too much.")]
        found = [x for x in self.run.result.diagnostics if x.severity == "failure"]
        if not self.is_simulated:
            found = [x for x in found if x.code in OF_THE_BUDGET | {"noise_floor"}]
        return found if self.run.is_whole else []

    @property
    def noise_bias(self) -> float:
        """The largest that the result would state."""
        result = self.run and self.run.result
        return float(np.max(result.error_budget["noise"])) if result else 0.0

    @property
    def total_error(self) -> float:
        result = self.run and self.run.result
        return float(np.max(result.total_error)) if result else math.inf

    @property
    def score(self) -> float:
        """The expense times the mean square miss over the goal's; infinite if it would fail.

        Without a bias that product does not depend on the shots, so it is the fair price of one.
        But no saving makes up for a bias of many times the goal, so from the goal on it counts
        with its fourth power.
        """
        if self.run is None or self.failures:
            return math.inf
        squared = (self.noise_bias / BIAS_OVERSTATEMENT / self.goal) ** 2
        return self.run.expense * (1 + squared * max(1.0, squared))


class Forecaster:
    """Makes the forecasts of one task on one backend, which takes no shot.

    They all start from the seed 0, so they are the same whenever they are asked for.

    Args:
        options: Settled; see `Options.settled`.
        state: Its cost models stand in for those of a backend that is not at hand.
        pose: Makes the question, in place of that of the task's kind.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        options: Options,
        backend: AdaptedBackend | None,
        state: RunState | None = None,
        pose: Pose | None = None,
    ) -> None:
        self.pose = pose
        self.problem, self.task, self.options = problem, task, options
        self._backend, self._stand_in = backend, stand_in(options, backend, state or RunState())
        self._goal = task.accuracy / (ERRORS_IN_PRECISION if task.kind == "energy" else 1)
        self._known: dict[Options, Forecast] = {}

    @functools.cached_property
    def timed_problem(self) -> Problem:
        """The problem with a time step such as the run will use."""
        if self.task.k is not None or self.problem.hamiltonian is None:
            return self.problem
        return self.problem.with_dt(typical_step(self.problem))

    @functools.cached_property
    def simulation(self) -> RoughModel | None:
        k = _ENERGY_STEPS if self.task.k is None else self.task.k
        return rough_simulation(self.timed_problem, k, self._backend) if k else None

    @functools.cached_property
    def model(self) -> RoughModel:
        return self.simulation or FreeSpins(self.problem)

    def forecast(self, options: Options, most_expense: float = math.inf) -> Forecast:
        """For options that name a method and a leaf."""
        if find_method(options.method).precedence is not None:
            options = dataclasses.replace(options, seed=0)
        if options in self._known:
            return self._known[options]
        try:
            first = self.first_round(options, most_expense)
            run = self.dry_run(options, first, most_expense)
            forecast = Forecast(options, self._goal, run, is_simulated=bool(self.simulation))
        except InputError as error:
            forecast = Forecast(options, self._goal, refusal=str(error))
        return forecast if forecast.is_abandoned else self._known.setdefault(options, forecast)

    def first_round(self, options: Options, most_expense: float = math.inf) -> Shots:
        """Where rounds are too few for a method's pilot: all the shots of an unhurried dry run."""
        method, most = find_method(options.method), options.max_shots or 0
        is_hurried = (options.max_rounds or math.inf) < method.fewest_rounds
        if not (self.task.k and is_hurried and not method.needs_bitstrings and self.simulation):
            return {}
        most = most if options.max_rounds == 1 else -(-most // 2)
        patient = dataclasses.replace(options, max_rounds=None, max_shots=most)
        return scaled(self.dry_run(patient, {}, most_expense).plain_shots, PLAN_EXCESS)

    def dry_run(
        self,
        options: Options,
        first_round: Shots,
        most_expense: float = math.inf,
        *,
        model: RoughModel | None = None,
        pose: Pose | None = None,
    ) -> DryRun:
        """With `model` and `pose` in the place of the simulation and of the task's question."""
        model = model or self.model
        arguments = self.problem, self.task, options, self._stand_in, RunState()
        setup = Setup(*arguments, simulate=model.amplitude, pose=pose or self.pose)
        return dry_run(
            setup,
            setup.budget(),
            model,
            errors=self._assumed_errors,
            first_round=first_round,
            most_expense=most_expense,
        )

    @functools.cached_property
    def _assumed_errors(self) -> CostModel:
        """Typical ones, for a backend that is noisy and names none."""
        stated = self.options.mitigate and self._stand_in.cost_models(self.timed_problem)
        if not stated or stated[1] != FREE:
            return FREE
        from sandwich_cirq.circuits import cz_model

        try:
            return cz_model(self.timed_problem).linear(READOUT_ERROR * self.problem.n, CZ_ERROR)
        except InputError:  # it has no gates
            return FREE
