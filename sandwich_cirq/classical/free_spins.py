"""A stand-in for a problem that nothing can simulate: n spins that precess each on its own.

Each starts with a small weight p on its upper level, as after a weak quench, so z falls to about
e^{−2pn}. Where the state is a product, the model has its mean energy and its variance.
"""

import functools
import math

import numpy as np

from sandwich_cirq.experiments import Counts, LocalSandwichTest
from sandwich_cirq.experiments.bitstrings import Bitstrings, with_flips
from sandwich_cirq.experiments.counts import counts_of
from sandwich_cirq.hamiltonians.energy_range import moments
from sandwich_cirq.problem import Problem
from sandwich_cirq.tuning.driver import ASSUMED_EXCITATION

_WEIGHTS = np.array([1 - ASSUMED_EXCITATION, ASSUMED_EXCITATION])
_TURN = 0.5  # radians a step between the two levels, where the terms of H do not give them


class FreeSpins:
    """A `RoughModel`."""

    description = "the problem's structure alone"

    def __init__(self, problem: Problem) -> None:
        self._n, hamiltonian = problem.n, problem.hamiltonian
        self._moments = hamiltonian and moments(hamiltonian, problem.state_name)
        self._constant = hamiltonian.constant if hamiltonian else 0.0
        self._step = functools.cache(self._one_spin)

    def amplitude(self, problem: Problem, start: int, stop: int) -> complex:
        return complex(
            np.linalg.matrix_power(self._step(problem.dt), stop - start)[0, 0] ** self._n
        )

    def bitstrings(
        self, problem: Problem, test: LocalSandwichTest, shots: int, rng: np.random.Generator
    ) -> Counts:
        ket = np.array([1, 0], complex)
        for power, angle in zip(test.powers, (*test.angles, 0.0), strict=True):
            ket = np.linalg.matrix_power(self._step(problem.dt), power) @ ket
            ket[1] *= np.exp(1j * angle)
        zeros = Bitstrings(self._n, np.zeros((shots, -(-self._n // 8)), np.uint8))
        return counts_of(with_flips(zeros, abs(ket[1]) ** 2, rng))

    def _one_spin(self, dt: float | None) -> np.ndarray:
        """The step of one spin, in a basis whose first state is its part of ψ."""
        mean, turn = self._constant * (dt or 0.0), _TURN
        if self._moments and dt:
            mean = self._moments[0] * dt
            turn = self._moments[1] * dt / math.sqrt(self._n * _WEIGHTS.prod())
        lower, upper = np.sqrt(_WEIGHTS)
        levels = np.array([[lower, upper], [-upper, lower]])
        phases = mean / self._n + turn * (np.arange(2) - _WEIGHTS[1])
        return levels * np.exp(-1j * phases) @ levels.T
