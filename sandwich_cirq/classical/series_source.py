"""What a problem tells of its series after the estimate: its times, its branch and its bias."""

import cmath
import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.errors import InputError
from sandwich_cirq.problem import Problem
from sandwich_cirq.results.series import SeriesResult, TrotterBias

# A limit on classical time: up to this many sites, the bias is taken against exp(−iHt) itself.
_EXACT_SITES = 16
_SIMULATION_ERROR = 1e-4  # the tolerance of each simulated value


def with_source(series: SeriesResult, problem: Problem) -> SeriesResult:
    """The series as that of `problem`."""
    return dataclasses.replace(
        series,
        sites=problem.n,
        dt=problem.dt,
        order=problem.order,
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
            overlap = _simulate(self.problem.with_dt(moment), 1)[0][1]
        except InputError as error:
            raise InputError(
                f"The state's mean energy, which fixes the range, cannot be simulated: "
                f"{error.cause} Or give the energies."
            ) from None
        turned = overlap * cmath.exp(1j * hamiltonian.constant * moment)
        return hamiltonian.constant - cmath.phase(turned) / moment

    def trotter_bias(self, k: int) -> TrotterBias:
        problem = self.problem
        assert problem.dt is not None and isinstance(problem.order, int)
        values, errors = _simulate(problem, k)
        if problem.n <= _EXACT_SITES:
            return TrotterBias(values - _simulate(problem.with_order("exact"), k)[0], errors)
        fine, fine_errors = (x[::2] for x in _simulate(problem.with_dt(problem.dt / 2), 2 * k))
        return TrotterBias.between(values, fine, np.hypot(errors, fine_errors), 2, problem.order)


def _simulate(problem: Problem, k: int) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """z_0 … z_k and their errors."""
    simulator = adapt_backend("auto", problem)
    simulator.expect(problem, k, _SIMULATION_ERROR)
    assert simulator.span_amplitude is not None
    values = np.array([simulator.span_amplitude(problem, 0, m) for m in range(k + 1)])
    errors = simulator.truncation(problem, k)[0] if simulator.truncation else np.zeros(k + 1)
    return values, np.asarray(errors, dtype=float)
