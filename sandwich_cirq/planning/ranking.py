"""The methods that a problem admits, in the order of their rough costs on a backend."""

import dataclasses
import functools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sandwich_cirq.backend.protocol import AUTO_EXACT_QUBITS
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import FREE, CostModel, CostModels
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import AUTO, Options
from sandwich_cirq.planning.formula_choice import typical_step
from sandwich_cirq.planning.rough_costs import ROUGH_COSTS, RoughCost, RoughQuestion, is_too_dense
from sandwich_cirq.problem import Problem, Step
from sandwich_cirq.problem.reference import (
    find_reference,
    is_quick_to_search,
    reordered_for_reference,
)
from sandwich_cirq.problem.reversal import reversing_string
from sandwich_cirq.task import Task

# For a noisy backend that has no figures of its own: the errors of a CZ with its share of the other
# gates, and of reading a site. They are about those of Google's Willow.
_CZ_ERROR, _READOUT_ERROR = 0.005, 0.008
_ENERGY_STEPS = (4, 8, 16, 32, 64)  # the lengths of series that are weighed for an energy
_ENERGY_ERROR = 0.05  # the miss of each z_m that shows the levels, whatever the precision
# The rounds of an energy, where each z_m is read by itself and where it rests on others. See
# `benchmarks/energies.py budgets`.
_DIRECT_ROUNDS, _CHAINED_ROUNDS = 3, 14
_QUEUE_SECONDS = 300  # for each round; more favours methods of few rounds
_SHALLOW = 60  # gates for each site, in a step that a simulator follows at any size


@dataclass(frozen=True)
class Candidate:
    """A method with its leaf, and its forecast.

    Attributes:
        excess: The factor by which it overruns `max_shots` or `max_circuits`, or else 1.
        delay: The expense with an allowance for its rounds, by which methods are ranked.
    """

    method: str
    leaf: str
    cost: RoughCost
    expense: float
    excess: float
    delay: float


class Ranking:
    """Forecasts of each method.

    Args:
        problem: With a time step; for an energy, that of `forecast_problem`.
        moduli: Rough |z_1|, |z_2|, …, of which the last stands for all later ones.
        hurried: Whether to do without a reference state that would take long to find.
    """

    def __init__(
        self,
        problem: Problem,
        task: Task,
        options: Options,
        setting: Setting,
        moduli: Sequence[float],
        *,
        hurried: bool = False,
    ) -> None:
        self.problem, self._task, self._options, self._moduli = problem, task, options, moduli
        self._seeks_reference = not hurried or is_quick_to_search(problem)
        self._setting = dataclasses.replace(setting, cost_models=_with_noise(problem, setting))

    @property
    def models(self) -> CostModels:
        return self._setting.cost_models

    def candidates(self, below: float = math.inf) -> Iterator[Candidate]:
        """Those that can run, with an expense `below`: the safe first, and of those the quickest.

        What a method needs of the problem is checked last, since that may take a while.
        """
        forecasts = (self.forecast(name) for name in ROUGH_COSTS)
        cheap = [each for each in forecasts if each and each.expense < below]
        return (each for each in sorted(cheap, key=_rank) if not self.obstacle(each.method))

    def forecast(self, name: str) -> Candidate | None:
        """None where its circuits are deeper than `max_depth`."""
        leaf, setting = self._options.leaf, self._setting
        if leaf == AUTO:
            rests_on_leaf = not find_method(name).baseline
            leaf = "classical" if rests_on_leaf and self._has_classical_leaf else "hadamard"
        found = []
        for question in self._questions(classical=leaf == "classical"):
            cost = ROUGH_COSTS[name](question)
            needs = (
                cost.total_shots / setting.max_shots,
                cost.fewest_circuits / setting.max_circuits,
            )
            if self.models.fits(cost.deepest):
                expense = cost.expense(self.models)
                delay = self._delay(name, cost, expense)
                found.append(Candidate(name, leaf, cost, expense, max(1, *needs), delay))
        return min(found, key=_rank, default=None)

    def _delay(self, name: str, cost: RoughCost, expense: float) -> float:
        """Each round is a wait: in a device's queue, or else as long as the work itself."""
        rounds = cost.rounds
        if self._task.kind == "energy":
            rounds = _DIRECT_ROUNDS if find_method(name).baseline else _CHAINED_ROUNDS
        return expense + _QUEUE_SECONDS * rounds if self.models.timing else expense * rounds

    def obstacle(self, name: str) -> str | None:
        """Why the problem does not admit a method, if it does not."""
        method, problem = find_method(name), self.problem
        if method.needs_reference and not self._seeks_reference:
            return "No reference state was looked for."
        try:
            if method.reverses_time:
                reversing_string(problem)
            if method.needs_reference:
                find_reference(self._with_reference, self._options.reference or "")
        except InputError as error:
            return str(error)
        by_control = method.baseline and not method.needs_reference
        if by_control and self._task.kind == "energy" and self._setting.mitigate:
            return "It cannot tell the loss to noise from the decay of z, as an energy needs."
        if method.needs_bitstrings and not (self._is_local and self._has_classical_leaf):
            return "It is chosen only for a product state, and shallow steps of two-site gates."
        if method.needs_bitstrings and self._ladder_span:
            sites = min(problem.n, self._ladder_span + 2)  # far from the ladder, nothing happens
            if is_too_dense(min(self._moduli), sites):
                return "The state strays too far from ψ on the few sites that move."
        return None

    @functools.cached_property
    def _with_reference(self) -> Problem:
        if self._task.kind != "energy":
            return self.problem
        return reordered_for_reference(self.problem, self._options.reference or "")

    @functools.cached_property
    def _is_local(self) -> bool:
        preparation = self.problem.preparation
        is_product = preparation and all(len(op.sites) == 1 for op in preparation.operations)
        return bool(is_product and self._is_shallow)

    @property
    def _has_classical_leaf(self) -> bool:
        return self.problem.n <= AUTO_EXACT_QUBITS or self._is_shallow

    @functools.cached_property
    def _is_shallow(self) -> bool:
        return all(
            isinstance(step, Step)
            and len(step.operations) <= _SHALLOW * self.problem.n
            and all(len(op.sites) <= 2 for op in step.operations)
            for step in dict.fromkeys(self.problem.steps)
        )

    def _questions(self, *, classical: bool) -> Iterator[RoughQuestion]:
        """An energy is taken as a series whose last phase gives the precision."""
        task = self._task
        for k in [task.k] if task.k else _ENERGY_STEPS:
            moduli, epsilon = self._moduli[:k], task.accuracy
            modulus = moduli[-1] if task.kind == "amplitude" else statistics.median(moduli)
            if task.kind == "energy":
                time = k * abs(self.problem.dt or 1.0)
                epsilon = min(_ENERGY_ERROR, task.accuracy / 3 * time * math.sqrt(k / 3))
            elif task.kind == "series" and modulus > 3 * epsilon:
                modulus = 1.0  # its ε is absolute; but a series with no phase in it is of no use
            yield RoughQuestion(
                k=k,
                epsilon=epsilon,
                setting=self._setting,
                modulus=modulus,
                least_modulus=min(moduli),
                series=task.kind != "amplitude",
                classical=classical,
                spread=1 if self.models.decay == FREE else self._ladder_span,
            )

    @functools.cached_property
    def _ladder_span(self) -> int:
        """0 without a reference. The search may take a while, so it is made only if it matters."""
        if not self._seeks_reference:
            return 0
        try:
            ones = find_reference(self._with_reference, self._options.reference or "").ones
        except InputError:
            return 0
        return ones[-1] - ones[0] + 1


def forecast_problem(problem: Problem, task: Task) -> Problem:
    """The problem with a time step such as the run will use."""
    if task.kind != "energy" or problem.hamiltonian is None:
        return problem
    return problem.with_dt(typical_step(problem))


def steps_to_forecast(task: Task) -> int:
    return task.k or _ENERGY_STEPS[2]


def _rank(candidate: Candidate) -> tuple[bool, float, float]:
    return not candidate.cost.is_safe, candidate.excess, candidate.delay


def _with_noise(problem: Problem, setting: Setting) -> CostModels:
    """The backend's cost models, with typical errors where it is noisy and names none."""
    models = setting.cost_models
    if not setting.mitigate or models.decay != FREE:
        return models
    from sandwich_cirq.circuits import cz_model

    try:
        errors = {part: _CZ_ERROR * count for part, count in vars(cz_model(problem)).items()}
    except InputError:  # it has no gates
        return models
    errors["base"] += _READOUT_ERROR * problem.n
    return dataclasses.replace(models, decay=CostModel(**errors))
