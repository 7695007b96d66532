"""How far a product formula's amplitudes lie from those of exp(−iHt), by simulation.

The ways are tried from the cheapest on, until one resolves the bias: a small state vector, linked
clusters, an MPS beside that of a far finer formula, and a large state vector. No estimate of z
rests on any of them.
"""

import math
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.backend.protocol import AUTO_EXACT_QUBITS, find_backend
from sandwich_cirq.classical.linked_clusters import (
    WIDEST_TERM,
    ClusterExpansion,
    Restriction,
    remainder,
)
from sandwich_cirq.classical.work import mps_work, state_vector_work, widest_cut
from sandwich_cirq.errors import InputError
from sandwich_cirq.formulas.product import product_formula
from sandwich_cirq.hamiltonians.frequency import formula_frequency
from sandwich_cirq.problem import Evolution, Problem, Step
from sandwich_cirq.problem.formula import evolution_of, with_steps
from sandwich_cirq.results.series import SeriesResult
from sandwich_cirq.results.trotter_bias import TrotterBias

Complex = NDArray[np.complex128]
Reals = NDArray[np.float64]

# Limits on classical time, in the unit of `work`: for each way, and for a first state vector.
_WORK, _QUICK_WORK = 2e9, 2e8
_BOND, _WIDEST_CUT = 32, 6  # no MPS of such a bond holds a lattice that is wider
# A bias is resolved once its error is below this share of it. That keeps it within a quarter.
_RESOLVED = 0.2
_SETTLED = 0.5  # up to this share, the error of a sum over clusters still bounds the bias
_ROUNDING = 1e-10
_LEAST_LOG = -700.0  # e to a lower power is no float
# ω dt of the coarser of two runs of Blanes and Moan's formula, which stand in for exp(−iHt).
_REFERENCE_STEP = 4.0


class _Logs(NamedTuple):
    """ln z at each time, and its error."""

    values: Complex
    errors: Reals


@dataclass(frozen=True)
class Bias:
    """At each time of a series; or for one amplitude, at least at its first and last.

    Attributes:
        logs: ln z of the circuit, less that of exp(−iHt).
        errors: Of those.
        circuit: ln z of the circuit.
        circuit_errors: Of that. Clusters give a bias long before they give z.
    """

    logs: Complex
    errors: Reals
    circuit: Complex
    circuit_errors: Reals

    def of_series(self, measured: SeriesResult | None = None) -> TrotterBias:
        """The circuit's z less that of exp(−iHt). A `measured` z stands in where it is better."""
        circuit, shares = self.circuit, self.circuit_errors
        if measured is not None:
            values = np.where(measured.values == 0, np.exp(_LEAST_LOG), measured.values)
            is_better = measured.total_error < shares * np.abs(values)
            circuit = np.where(is_better, np.log(values), circuit)
            shares = np.where(is_better, measured.total_error / np.abs(values), shares)
        exact = circuit - self.logs
        circuit, exact = (np.exp(np.minimum(0.0, x.real) + 1j * x.imag) for x in (circuit, exact))
        errors = np.maximum(abs(circuit), abs(exact)) * np.minimum(2.0, self.errors)
        return TrotterBias(circuit - exact, errors + abs(circuit - exact) * np.minimum(2.0, shares))


class BiasSimulation:
    """The bias of formulas for one state. What they share, exp(−iHt), is simulated once.

    Args:
        series: Whether every z_m matters, or the phase of the last alone.
        accuracy: That of the estimate.
        effort: A factor on the limits of classical time.
        negligible: An error that resolves a bias, however small that is.
    """

    def __init__(
        self, *, series: bool, accuracy: float, effort: float = 1.0, negligible: float = _ROUNDING
    ) -> None:
        self.series, self._accuracy, self._negligible = series, accuracy, negligible
        self._work, self._bond = effort * _WORK, round(_BOND * effort ** (1 / 3))
        self._clusters = ClusterExpansion()
        self._known: dict[Hashable, Any] = {}
        self._ways = [self._by_clusters, self._by_mps, self._by_state_vector]

    def of(self, problem: Problem, k: int, *, unwrapped: bool = False) -> Bias | None:
        """The best that is within reach, resolved or not.

        Args:
            unwrapped: Whether the bias of one amplitude is to be followed past ±π.
        """
        exact = self._exact(problem, k, whole=self.series or unwrapped)
        ways, found = self._ways, []
        if state_vector_work(*exact) <= max(_QUICK_WORK, self._work / 4):
            ways = [self._by_state_vector]
        for way in ways:
            try:
                bias = way(problem, k, *exact)
            except InputError:  # a simulator refuses the problem
                continue
            found += [bias] if bias and math.isfinite(self.size(bias, problem.n)[1]) else []
            if bias and self.is_resolved(bias, problem.n):
                self._ways.sort(key=lambda other: other != way)
                return bias
        return min(found, key=lambda bias: self.size(bias, problem.n)[1], default=None)

    def size(self, bias: Bias, n: int) -> tuple[float, float]:
        """The bias in the measure of ε, and its error.

        On many sites z soon is tiny, and ε holds for each value relative to those that follow.
        """
        if not self.series:
            return abs(float(bias.logs[-1].imag)), float(bias.errors[-1])
        larger = np.maximum(bias.circuit.real, (bias.circuit - bias.logs).real)
        if n > AUTO_EXACT_QUBITS:
            larger = larger - np.maximum.accumulate(larger[::-1])[::-1]
        weights = np.exp(np.clip(larger, _LEAST_LOG, 0.0))
        shares = np.abs(np.expm1(-abs(bias.logs.real) + 1j * bias.logs.imag))
        return float((weights * shares).max()), float((weights * bias.errors).max())

    def is_resolved(self, bias: Bias, n: int, share: float = _RESOLVED) -> bool:
        size, error = self.size(bias, n)
        return error <= max(share * size, self._negligible)

    @staticmethod
    def _exact(problem: Problem, k: int, *, whole: bool) -> tuple[Problem, int]:
        """The problem without a formula, in one step where only its end is wanted."""
        merged = k if problem.repeated and not whole else 1

        def exact(step: Step | Evolution) -> Step | Evolution:
            own = evolution_of(step)
            return Evolution(own.hamiltonian, merged * own.time) if own else step

        return with_steps(problem, exact), k // merged

    def _by_state_vector(self, problem: Problem, k: int, exact: Problem, count: int) -> Bias | None:
        work = state_vector_work(exact, count) + state_vector_work(problem, k)
        if problem.n > limits.MAX_EXACT_QUBITS or work > 5 * self._work:
            return None
        truth = self._once("exact", exact, count, lambda: _simulate(exact, count, "exact"))
        return _between(_simulate(problem, k, "exact"), truth)

    def _by_mps(self, problem: Problem, k: int, exact: Problem, count: int) -> Bias | None:
        def simulate(problem: Problem, k: int) -> _Logs:
            settings = {"relative_tolerance": self._accuracy / 100, "max_bond": self._bond}
            return _simulate(problem, k, "mps", **settings)

        def reference(refinement: int) -> _Logs:
            finer, stride = _finer(exact, refinement, most_work=self._work / count)
            values, errors = simulate(finer, count * stride)
            return _Logs(values[::stride], errors[::stride])

        def extrapolated() -> _Logs:
            """Halving the step leaves a sixteenth of the error. Twice that is stated."""
            fine = reference(2)
            gap = np.abs(_between(reference(1), fine).logs)
            return _Logs(fine.values, fine.errors + gap / 8)

        work = mps_work(problem.steps[:k]) * (k if problem.repeated else 1)
        if work > self._work or widest_cut(problem) > _WIDEST_CUT:
            return None
        truth = self._once("mps", exact, count, extrapolated)
        return _between(simulate(problem, k), truth)

    def _by_clusters(self, problem: Problem, k: int, exact: Problem, count: int) -> Bias | None:
        if problem.preparation is None:
            return None
        truth = self._once("clusters", exact, count, lambda: Restriction(exact, count))
        both = Restriction(problem, k), truth
        if (widest := max(each.width for each in both)) > WIDEST_TERM:
            return None

        def logs(circuit: Complex, truth: Complex) -> Complex:
            circuit = circuit[:, :: k // count]
            with np.errstate(all="ignore"):
                return np.log(np.stack([circuit / truth, circuit], axis=1))

        sums, bias = [], None
        for total in self._clusters.partial_sums(both, logs, self._work):
            sums.append(total)
            if not np.isfinite(total).all():
                return None
            if len(sums) > 2 * widest:
                errors = remainder(sums) + _ROUNDING / 10
                bias = Bias(total[0], errors[0], total[1], errors[1])
                if self.is_resolved(bias, problem.n, _RESOLVED / 2):
                    break
        # A sum that has not settled bounds nothing.
        return bias if bias and self.is_resolved(bias, problem.n, _SETTLED) else None

    def _once(self, way: str, exact: Problem, count: int, make: Callable[[], Any]) -> Any:
        steps = (
            (id(step.hamiltonian), f"{step.time:.12e}") if isinstance(step, Evolution) else step
            for step in exact.steps
        )
        if (key := (way, count, *steps)) not in self._known:
            self._known[key] = make()
        return self._known[key]


def _finer(exact: Problem, refinement: int, most_work: float) -> tuple[Problem, int]:
    """A formula far finer than any that a device would run, and its steps for each of `exact`."""
    strides = []

    def formula(step: Step | Evolution) -> Step | Evolution:
        if isinstance(step, Step):
            return step
        reach = formula_frequency(step.hamiltonian) * abs(step.time)
        count = refinement * max(1, math.ceil(reach / _REFERENCE_STEP))
        one = product_formula(step.hamiltonian, step.time / count, "blanes_moan")
        if count * mps_work([one]) > most_work:
            raise InputError("The evolution is too long to simulate.")
        strides.append(count if exact.repeated else 1)
        return (
            one
            if exact.repeated
            else product_formula(step.hamiltonian, step.time, "blanes_moan", count)
        )

    return with_steps(exact, formula), max(strides, default=1)


def _simulate(problem: Problem, k: int, backend: str, **settings: Any) -> _Logs:
    simulator: Any = find_backend(backend, problem, **settings)
    with warnings.catch_warnings(action="ignore"):  # a missed tolerance shows in the errors
        series = simulator.amplitudes(problem, k)
    moduli = np.maximum(np.maximum(series.log_moduli, series.log_errors), -np.finfo(float).max)
    shares = np.exp(series.log_errors - moduli)
    with np.errstate(divide="ignore"):  # from a share of 1 on, z may be anything
        return _Logs(moduli + 1j * series.phases, np.minimum(-np.log1p(-shares), math.pi))


def _between(circuit: _Logs, truth: _Logs) -> Bias:
    stride = (len(circuit.values) - 1) // (len(truth.values) - 1)
    values, errors = circuit.values[::stride], circuit.errors[::stride]
    logs = values - truth.values
    return Bias(logs.real + 1j * np.unwrap(logs.imag), errors + truth.errors, values, errors)
