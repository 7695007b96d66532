"""From a problem to the question of its energy.

A classical bound on the ground energy never moves the estimate. It can add a warning, and under
noise widen the error.
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Mapping

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.roles import Role
from sandwich_cirq.formulas.product import SCHEMES
from sandwich_cirq.hamiltonians.energy_range import moments, sector_range
from sandwich_cirq.hamiltonians.frequency import formula_frequency
from sandwich_cirq.hamiltonians.molecule import IN_HARTREE
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.methods.protocol import Allowance
from sandwich_cirq.options import MIN_WEIGHT, Options
from sandwich_cirq.problem import Hamiltonian, Problem
from sandwich_cirq.problem.sector import fermion_sector
from sandwich_cirq.questions.energy.extrapolation import Formula
from sandwich_cirq.questions.energy.facts import LOOSEST_THRESHOLD, EnergyFacts, phase_goal
from sandwich_cirq.questions.energy.question import EnergyQuestion
from sandwich_cirq.questions.protocol import Apparatus, Corrections, Demand, Kind, Question, Stop
from sandwich_cirq.results.base import with_diagnostics, with_error_term
from sandwich_cirq.results.diagnostics import failure, note, warning
from sandwich_cirq.results.energy import HARTREE, EnergyResult, Level
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.states.default_state import fermions_text, ground_bound
from sandwich_cirq.task import Task
from sandwich_cirq.tuning.energy import SEVERAL_LEVELS_SHOTS

# A guard against rounding: no phase is computed more finely than this share of the largest energy.
_ROUNDING = 1e-13

# A limit on a simulator's time. Each further site doubles the time of a step on a state vector, and
# so halves the steps of a circuit at far times.
_QUICK_SITES = 13


def pose_energy(
    problem: Problem, task: Task, options: Options, apparatus: Apparatus
) -> Question[EnergyResult]:
    """The question of the problem's lowest level."""
    precision = task.accuracy
    if not problem.repeated:
        raise InputError(
            "A product of different steps has no energies. For the eigenphases of the whole "
            "product, use sw.Problem(unitary=problem.unitary, prepare=problem.prepare)."
        )
    hamiltonian, bounds, formula = problem.hamiltonian, _bounds(problem), Formula()
    if hamiltonian is not None and bounds is not None:
        if (radius := bounds[1]) == 0:
            return _Constant(hamiltonian.constant, problem.state_name)
        size = abs(hamiltonian.constant) + radius
        if not precision > _ROUNDING * size:
            raise InputError(
                f"precision {precision:g} is below the rounding error of energies near {size:.3g}. "
                f"Ask for more than {_ROUNDING * size:.1g}."
            )
        formula = level_formula(hamiltonian, problem.order or 2)

    def stored(dt: float) -> float | None:
        return None if hamiltonian is None else dt

    state, sector, spread = problem.state_name, None, None
    if hamiltonian is not None:
        spread = moments(hamiltonian, state)
        if spread is None and options.mitigate and apparatus.method.fringe:
            from sandwich_cirq.problem.moments import prepared_moments  # it loads Cirq

            spread = known[:2] if (known := prepared_moments(problem)) else None
        if apparatus.method.fringe:
            sector = sector_range(hamiltonian, state, exact=problem.order == "exact")
    facts = EnergyFacts(
        precision=precision,
        min_weight=options.min_weight or _affordable_weight(options.levels, apparatus.budget),
        levels=options.levels,
        unit=HARTREE if any(IN_HARTREE in text for text in problem.notes) else "",
        state=state,
        bounds=bounds,
        sector=sector,
        moments=spread,
        most_steps=_most_steps(problem.n, apparatus),
        formula=formula,
        given_dt=None if problem.dt is None else abs(problem.dt),
        method=apparatus.method,
        limits=copy.deepcopy(apparatus.budget),
        setting=functools.cache(lambda dt: apparatus.setting(stored(dt))),
        truncation=lambda dt, k: apparatus.truncation(stored(dt), k),
    )
    if hamiltonian is None:
        return EnergyQuestion(facts, apparatus.budget)
    return _Checked(facts, apparatus.budget, hamiltonian, fermion_sector(problem))


def amplitude_error(problem: Problem, precision: float) -> float:
    """The ε that a backend is told to expect, so that its own error stays out of the energy."""
    return phase_goal(precision, _bounds(problem))


def _affordable_weight(levels: int, budget: Budget) -> float | None:
    """For several levels the default `min_weight` rises to what `max_shots` can pay for."""
    weight = math.sqrt(SEVERAL_LEVELS_SHOTS / budget.max_shots)
    return min(weight, LOOSEST_THRESHOLD) if levels > 1 and weight > MIN_WEIGHT else None


def _most_steps(n: int, apparatus: Apparatus) -> int | None:
    """How far a circuit may go. A simulator that truncates would lose its accuracy on the way."""
    if apparatus.is_truncating:
        return None
    if apparatus.has_unlimited_circuits:
        return 0
    doublings = n - _QUICK_SITES if _QUICK_SITES < n <= limits.MAX_EXACT_QUBITS else 0
    return limits.MAX_K >> doublings


def _bounds(problem: Problem) -> tuple[float, float] | None:
    """Σ|c| bounds the spectrum of H less its constant, and that of its formulas too."""
    if (hamiltonian := problem.hamiltonian) is None:
        return None
    return hamiltonian.constant, sum(abs(x.coefficient) for x in hamiltonian.terms if x.sites)


class _Checked(EnergyQuestion):
    """Its result warns if a classical bound shows a lower level of H.

    Args:
        sector: For fermions, a determinant with the state's electrons. The bound keeps to those.
    """

    def __init__(
        self, facts: EnergyFacts, budget: Budget, hamiltonian: Hamiltonian, sector: str | None
    ) -> None:
        super().__init__(facts, budget)
        self._sector = ""
        if sector:
            own = hamiltonian.reference
            is_own = own and fermions_text(own) == fermions_text(sector)
            hamiltonian = dataclasses.replace(hamiltonian, reference=own if is_own else sector)
            self._sector = f" of {sector.count('1')} fermions"
            if hamiltonian.fermion_sites:
                self._sector = f" of {fermions_text(sector)}"
        self._bound = functools.cache(lambda: ground_bound(hamiltonian))

    def result(self, stop: Stop | None, corrections: Corrections) -> EnergyResult:
        result = super().result(stop, corrections)
        if not result.levels:
            return result
        bound, state = self._bound()
        if bound >= result.energy - BOUND_SIGMAS * result.energy_error - result.noise_bias:
            return result
        if self._setting.mitigate and (depth := result.energy - bound) < result.resolution:
            message = (
                f"A classical bound puts a level at {bound:.6g} or below, which is {depth:.2g} "
                "lower. Noise allows no time long enough to part it from this one, so the error "
                "covers both. Use a state with little weight on the levels just above it."
            )
            error = math.hypot(result.energy_error, depth)
            levels = dataclasses.replace(result.levels[0], error=error), *result.levels[1:]
            result = with_error_term(result, "neighbours", depth, energy_error=error, levels=levels)
            return with_diagnostics(result, [failure("not_ground_state", message)])
        remedy = f"--state {state if len(set(state)) > 1 else state[0]}"
        if state == result.state:
            remedy = "a finer precision, or a better state than a product state"
        message = (
            f"This is not the ground state{self._sector}: a classical bound puts that at "
            f"{bound:.8g} or below, which is {result.energy - bound:.2g} lower. Try {remedy}."
        )
        return with_diagnostics(result, [warning("not_ground_state", message)])


class _Constant(Question[EnergyResult]):
    """H is a number, which takes no shots to know."""

    def __init__(self, energy: float, state: str) -> None:
        self._energy, self._state = float(energy), state

    def absorb(self, counts: Mapping[Test, Counts], role: Role, *, last: bool) -> None:
        """No counts can change the answer."""

    def demand(self, allowance: Allowance) -> Demand | None:
        return None

    def result(self, stop: Stop | None, corrections: Corrections) -> EnergyResult:
        level = Level(energy=self._energy, error=0.0, weight=1.0, weight_error=0.0)
        result = EnergyResult(
            energy=self._energy,
            energy_error=0.0,
            levels=(level,),
            state=self._state,
            converged=True,
        )
        return with_diagnostics(
            result, [note("input", "H is a constant, so nothing was measured.")]
        )


def level_formula(hamiltonian: Hamiltonian, order: int | str) -> Formula:
    """The powers of dt in the bias of a level.

    Reversing the order of real terms transposes the step, and so does turning dt to −dt and
    inverting. The levels of a first-order formula are then even in dt, like those of a palindrome.
    """
    frequency = 0.0 if order == "exact" else formula_frequency(hamiltonian)
    if frequency == 0:
        return Formula()
    if order == 1 and any(x.coefficient and x.letters.count("Y") % 2 for x in hamiltonian.terms):
        return Formula(powers=(1, 2), frequency=frequency)
    # Optimised coefficients shrink the first term of the bias, and so enlarge the next beside it.
    frequency *= 1 if isinstance(order, int) else 2
    return Formula(powers=(max(2, SCHEMES[order].power),), frequency=frequency)


ENERGY = Kind(pose=pose_energy)
