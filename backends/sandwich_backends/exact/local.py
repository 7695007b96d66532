"""The outcome distribution of a local sandwich, from a state vector."""

import functools

import numpy as np
from numpy.typing import NDArray

from sandwich_backends.cache import BoundedCache
from sandwich_backends.exact.kernels import aligned_copy
from sandwich_backends.exact.propagators import Propagator, gate_propagator, whole_propagator
from sandwich_backends.fusion import Complex
from sandwich_backends.simulator import Stage, stages_of
from sandwich_cirq.experiments import LocalSandwichTest
from sandwich_cirq.problem import Evolution, Problem, Step

# A limit on memory: the states that tests share, and as much again for their distributions.
_KEPT_BYTES = 2**28


class LocalStateVectors:
    """Evolves all 2^n amplitudes: a layer of phases need not keep the symmetries of U and ψ."""

    def __init__(self, problem: Problem) -> None:
        self._n, self._repeated, self._steps = problem.n, problem.repeated, problem.steps
        preparation = problem.gate_preparation()
        self._prepare = gate_propagator(preparation, self._n)
        self._unprepare = gate_propagator(preparation.inverse(), self._n)
        self._propagators: dict[Step | Evolution, Propagator] = {}
        self._states: BoundedCache[Complex] = BoundedCache(_KEPT_BYTES)
        self._distributions: BoundedCache[NDArray] = BoundedCache(_KEPT_BYTES)

    def distribution(self, test: LocalSandwichTest) -> NDArray:
        """The probability of each reading, with an axis for each site."""
        stages = stages_of(test, self._repeated)
        if (known := self._distributions.get(stages)) is None:
            known = abs(self._unprepare(self._evolve(stages, test.powers[0]))) ** 2
            self._distributions.put(stages, known, known.nbytes)
        return known.reshape((2,) * self._n)

    def _evolve(self, stages: tuple[Stage, ...], shared: int) -> Complex:
        """Goes on from the latest state that is kept, and keeps that before the first layer."""
        first = stages[0].step if stages else 0  # with their number, it says which steps follow
        for done in range(shared, -1, -1):
            if (kept := self._states.get((first, done))) is not None:
                ket = aligned_copy(kept)
                break
        else:
            ket = self._prepare(aligned_copy(np.eye(1, 2**self._n, dtype=complex)[0]))
        for stage in stages[done:shared]:
            ket = self._apply(stage, ket)
        self._states.put((first, shared), ket.copy(), ket.nbytes)
        for stage in stages[shared:]:
            ket = self._apply(stage, ket)
        return ket

    def _apply(self, stage: Stage, ket: Complex) -> Complex:
        if stage.angle is None:
            return self._propagator(self._steps[stage.step])(ket)
        ket = self._unprepare(ket)
        ket *= np.exp(1j * stage.angle * np.arange(self._n + 1))[self._ones]
        return self._prepare(ket)

    @functools.cached_property
    def _ones(self) -> NDArray[np.uint8]:
        return np.bitwise_count(np.arange(2**self._n, dtype=np.uint32))

    def _propagator(self, step: Step | Evolution) -> Propagator:
        if step not in self._propagators:
            self._propagators[step] = whole_propagator(step, self._n)
        return self._propagators[step]
