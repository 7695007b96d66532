"""A cheap simulation, to plan from. No estimate rests on it, so an error in it only costs shots."""

import functools
import warnings
from collections.abc import Hashable
from typing import Protocol

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import AdaptedBackend, adapt_backend
from sandwich_cirq.backend.protocol import AUTO_EXACT_QUBITS, find_backend
from sandwich_cirq.classical.patches import Patches
from sandwich_cirq.classical.work import widest_cut
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, LocalSandwichTest
from sandwich_cirq.problem import Evolution, Problem, Step

# Limits on classical time, each of some seconds: gates times amplitudes for a state vector, and
# two-site updates for an MPS of this bond.
_MOST_EXACT_WORK = 3e9
_BOND, _MOST_UPDATES = 16, 2e5
_WIDEST_CUT = 3  # of a lattice that such a bond holds
_TOLERANCE = 1e-2
_KRYLOV_SIZE = 10  # applications of H in an exact step


class RoughModel(Protocol):
    """What a forecast draws its counts from. The problem may come at any time step."""

    @property
    def description(self) -> str:
        """A few words that follow "from"."""

    def amplitude(self, problem: Problem, start: int, stop: int) -> complex:
        """Of the steps from `start` up to `stop`."""

    def bitstrings(
        self, problem: Problem, test: LocalSandwichTest, shots: int, rng: np.random.Generator
    ) -> Counts:
        """Without noise."""


class RoughSimulation:
    """A `RoughModel` on a simulator. Nothing is computed until it is asked for."""

    description = "a rough simulation"

    def __init__(self, simulator: AdaptedBackend, own: AdaptedBackend | None = None) -> None:
        self._simulator, self._of_amplitudes = simulator, own or simulator
        self._problems: dict[Hashable, Problem] = {}
        self._reaches: dict[Problem, int] = {}
        self._amplitude = functools.cache(self._simulated)

    def amplitude(self, problem: Problem, start: int, stop: int) -> complex:
        if problem.repeated:
            start, stop = 0, stop - start
        return self._amplitude(self._first_alike(problem), start, stop)

    def bitstrings(
        self, problem: Problem, test: LocalSandwichTest, shots: int, rng: np.random.Generator
    ) -> Counts:
        problem = self._first_alike(problem)
        self._expect(problem, test.stop)
        self._simulator.reseed(int(rng.integers(2**31)))
        with warnings.catch_warnings(action="ignore"):
            return next(iter(self._simulator.measure(problem, {test: shots})))[test]

    def _first_alike(self, problem: Problem) -> Problem:
        """Simulators keep their work by a problem's identity, and each forecast makes its own."""
        key = (
            (id(problem.hamiltonian), problem.dt, problem.order, problem.chosen)
            if problem.hamiltonian
            else problem
        )
        return self._problems.setdefault(key, problem)

    def _expect(self, problem: Problem, steps: int) -> None:
        if steps > self._reaches.get(problem, 0):
            most = limits.MAX_K if problem.repeated else len(problem.steps)
            self._reaches[problem] = min(most, 1 << (steps - 1).bit_length())
            self._simulator.expect(problem, self._reaches[problem], _TOLERANCE)

    def _simulated(self, problem: Problem, start: int, stop: int) -> complex:
        assert self._of_amplitudes.span_amplitude is not None
        self._expect(problem, stop)
        with warnings.catch_warnings(action="ignore"):  # that the bond is too small
            return complex(self._of_amplitudes.span_amplitude(problem, start, stop))


def rough_simulation(
    problem: Problem, k: int, backend: AdaptedBackend | None = None
) -> RoughModel | None:
    """For spans within about k steps; None where even that is too dear.

    A `backend` that is an exact simulator gives the amplitudes itself, and keeps that work.
    """
    own = backend if backend and backend.span_amplitude and not backend.truncation else None
    steps = [problem.step(index) for index in range(1 if problem.repeated else k)]
    repeats = k if problem.repeated else 1
    supports = [sites for step in steps for sites in _supports(step)]
    is_small = problem.n <= AUTO_EXACT_QUBITS
    try:
        if is_small and (own or repeats * len(supports) << problem.n <= _MOST_EXACT_WORK):
            simulator = find_backend("exact", problem)
        elif any(isinstance(step, Evolution) for step in steps):
            return None
        elif not own and (links := _links_of_wide_lattice(problem)):
            return Patches(problem, links)
        elif own or repeats * sum(max(x) - min(x) for x in supports) <= _MOST_UPDATES:
            simulator = find_backend("mps", problem, max_bond=_BOND, tolerance=_TOLERANCE)
        else:
            return None
    except InputError:  # the simulators are not installed
        return None
    return RoughSimulation(adapt_backend(simulator, problem), own)


def _links_of_wide_lattice(problem: Problem) -> tuple[tuple[int, int, float], ...]:
    if problem.preparation is None or widest_cut(problem) <= _WIDEST_CUT:
        return ()
    from sandwich_cirq.classical.locality import locality_of

    return locality_of(problem).links


def _supports(step: Step | Evolution) -> list[tuple[int, ...]]:
    if isinstance(step, Step):
        return [op.sites for op in step.operations if op.sites]
    return [term.sites for term in step.hamiltonian.terms if term.sites] * _KRYLOV_SIZE
