"""What a problem tells of its series after the estimate: its times, its branch and its bias."""

import cmath
import dataclasses
import math
from dataclasses import dataclass

from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.classical.trotter_bias import BiasSimulation
from sandwich_cirq.errors import InputError
from sandwich_cirq.formulas.product import SCHEMES
from sandwich_cirq.hamiltonians.frequency import formula_frequency
from sandwich_cirq.problem import Problem
from sandwich_cirq.problem.formula import step_times
from sandwich_cirq.results.series import SeriesResult
from sandwich_cirq.results.trotter_bias import TrotterBias

_SIMULATION_ERROR = 1e-4  # the tolerance of each simulated value
_EFFORT = 200.0  # of a simulation of the bias that the user has asked for


def with_source(series: SeriesResult, problem: Problem) -> SeriesResult:
    """The series as that of `problem`."""
    return dataclasses.replace(
        series,
        sites=problem.n,
        dt=problem.dt,
        order=problem.order,
        _times=step_times(problem, series.k),
        _source=SimulatedSource(problem),
    )


@dataclass(frozen=True)
class SimulatedSource:
    """A `SeriesSource` that asks the simulator of `backend="auto"`."""

    problem: Problem

    @property
    def repeated(self) -> bool:
        return self.problem.repeated

    def central_energy(self) -> float:
        """The constant of H, if every level is on its branch. Otherwise the state's mean energy."""
        hamiltonian, dt = self.problem.hamiltonian, self.problem.dt
        if hamiltonian is None or dt is None:
            return 0.0
        radius = math.fsum(abs(term.coefficient) for term in hamiltonian.terms if term.sites)
        if radius * abs(dt) <= math.pi:
            return hamiltonian.constant
        moment = 1 / radius
        try:
            overlap = simulated_series(self.problem.with_dt(moment), 1, _SIMULATION_ERROR)[1]
        except InputError as error:
            raise InputError(
                f"The state's mean energy, which fixes the range, cannot be simulated: "
                f"{error.cause} Or give the energies."
            ) from None
        turned = overlap * cmath.exp(1j * hamiltonian.constant * moment)
        return hamiltonian.constant - cmath.phase(turned) / moment

    def trotter_bias(self, k: int) -> TrotterBias:
        simulation = BiasSimulation(series=True, accuracy=100 * _SIMULATION_ERROR, effort=_EFFORT)
        if (bias := simulation.of(self.problem, k)) is None:
            raise InputError(
                "No simulation within reach gives the bias. Estimate the series again with twice "
                "the steps, and give that as finer."
            )
        return bias.of_series()

    def formula_power(self) -> int:
        if self.problem.order is None:
            raise InputError("Different steps have no one order. Use sw.TrotterBias.between.")
        return SCHEMES[self.problem.order].power

    def next_order(self) -> float:
        problem = self.problem
        assert problem.hamiltonian is not None and problem.dt is not None
        turn = formula_frequency(problem.hamiltonian) * abs(problem.dt) / problem._substeps
        return min(1.0, turn if self.formula_power() == 1 else turn**2 / 4)


def simulated_series(problem: Problem, k: int, epsilon: float) -> list[complex]:
    """z_0 … z_k from `backend="auto"`, as accurate as an estimate to `epsilon` needs."""
    simulator = adapt_backend("auto", problem)
    simulator.expect(problem, k, epsilon)
    assert simulator.span_amplitude is not None
    return [simulator.span_amplitude(problem, 0, m) for m in range(k + 1)]
