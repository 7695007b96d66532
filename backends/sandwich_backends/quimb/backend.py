"""The backend `quimb`: the slow, obvious twin of `mps`, which draws from a series."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_backends.matrix_product import MatrixProductDistribution
from sandwich_backends.quimb.evolution import FinalState, QuimbEvolution
from sandwich_backends.quimb.register import Complex, QuimbOptions
from sandwich_backends.simulator import Seeded, Series, check_reach, check_shots, check_test
from sandwich_cirq.errors import InputError, finite_number, one_of, whole_number
from sandwich_cirq.experiments import AssignmentTest, Counts, Simulation, Test
from sandwich_cirq.problem import Problem

_CUTOFF_MODES = ("abs", "rel", "sum1", "rsum1", "sum2", "rsum2")
_NOTABLE_WEIGHT = 1e-8  # that a cap on the bond may discard with no warning


@dataclass
class _Evolved:
    """What is kept of one problem: its states, and each test's numbers without its state."""

    evolution: QuimbEvolution
    finals: dict[Test, FinalState] = field(default_factory=dict)


class QuimbBackend(Seeded[_Evolved]):
    """Evolves each test's own circuit as a quimb MPS, without noise, and draws its counts.

    Args:
        max_bond, cutoff, cutoff_mode: quimb's, for each split of a tensor. The default cutoff is
            below quimb's own, which would lose the amplitudes in a valley.
        to_backend: Converts a NumPy array to one of another library that quimb works with.
        seed: For the counts. An estimate replaces it with its own.

    Examples:
        >>> from sandwich_backends import QuimbBackend
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
        >>> sw.estimate_amplitude(problem, k=2, backend=QuimbBackend(max_bond=64), seed=1).backend
        'quimb'
    """

    name = "quimb"

    def __init__(
        self,
        *,
        max_bond: int | None = 256,
        cutoff: float = 1e-14,
        cutoff_mode: str = "rsum2",
        to_backend: Callable[[Complex], Any] | None = None,
        seed: int | None = None,
    ) -> None:
        if not 0 <= (cutoff := finite_number("cutoff", cutoff)) < 1:
            raise InputError(f"cutoff must be at least 0 and below 1, not {cutoff}.")
        if to_backend is not None and not callable(to_backend):
            raise InputError(f"to_backend must be a function of an array, not {to_backend!r}.")
        self._max_bond = None if max_bond is None else whole_number("max_bond", max_bond, 1)
        mode = one_of("cutoff_mode", cutoff_mode, _CUTOFF_MODES)
        split = {"max_bond": self._max_bond, "cutoff": cutoff, "cutoff_mode": mode}
        self._options = QuimbOptions(split, to_backend or np.asarray)
        super().__init__(seed)

    def run(self, problem: Problem, shots: Mapping[Test, int]) -> dict[Test, Counts]:
        """Draws the counts of each test.

        Args:
            problem: Gives the steps and the state.
            shots: The number of shots of each test.

        Examples:
            >>> from sandwich_backends import QuimbBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> test = sw.HadamardTest(power=2)
            >>> QuimbBackend().run(problem, {test: 1000})[test].shots
            1000
        """
        check_shots(problem, shots)
        self.simulation = Simulation(("quimb MPS",))
        # In this order, circuits that begin alike follow each other while their states are kept.
        counts = {test: self._draw(problem, test, shots[test]) for test in sorted(shots, key=repr)}
        self._runs.update(shots.keys())
        return {test: counts[test] for test in shots}

    def amplitudes(self, problem: Problem, k: int) -> Series:
        """z_0 … z_k. Each error is the sum of the distances that the steps' truncations moved ψ.

        Args:
            problem: Gives the steps and the state.
            k: The last power of U.

        Examples:
            >>> from sandwich_backends import QuimbBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> abs(QuimbBackend().amplitudes(problem, k=2).phases).round(3)
            array([0.   , 0.2  , 0.404])
        """
        k = check_reach(problem, k)
        overlaps, finals = zip(*self._evolved(problem).evolution.overlaps(k), strict=True)
        values, lost = np.array(overlaps), np.diff([x.discarded for x in finals], prepend=0.0)
        errors, last = np.sqrt(abs(lost)).cumsum(), finals[-1]
        with np.errstate(divide="ignore"):
            logs = np.log(abs(values)), np.angle(values), np.log(errors)
        return Series(values, errors, *logs, last.bond, self._warnings(last))

    def probability(self, problem: Problem, test: Test) -> float:
        """The probability that a shot of `test` is a hit.

        Args:
            problem: Gives the steps and the state.
            test: Such as a `SandwichTest` or a `HadamardTest`.

        Examples:
            >>> from sandwich_backends import QuimbBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> f"{QuimbBackend().probability(problem, sw.HadamardTest(power=3)):.3f}"
            '0.892'
        """
        check_test(problem, test)
        return self._final_state(problem, test).hit

    def truncation(self, problem: Problem, k: int) -> tuple[NDArray[np.float64], tuple[str, ...]]:
        """The error of z_0 … z_k behind the circuits so far, and any warnings.

        A circuit that has lost the weight w lies about √w from the true state. A short one may be
        used many times over, so its error grows in proportion up to k.

        Args:
            problem: Gives the steps and the state.
            k: The last power of U.

        Examples:
            >>> from sandwich_backends import QuimbBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> backend = QuimbBackend()
            >>> counts = backend.run(problem, {sw.SandwichTest((2,)): 1000})
            >>> errors, warnings = backend.truncation(problem, k=2)
            >>> bool(errors.max() < 1e-6), warnings
            (True, ())
        """
        rates = np.zeros(check_reach(problem, k) + 1)
        warnings: dict[str, None] = {}
        for test, final in self._evolved(problem).finals.items():
            if not test.needs_bitstrings:
                steps = min(max(1, test.stop - test.start), k)
                rates[steps] = max(rates[steps], math.sqrt(final.discarded) / max(steps, 1))
                warnings |= dict.fromkeys(self._warnings(final))
        return np.maximum.accumulate(rates) * np.arange(k + 1), tuple(warnings)

    def _evolved(self, problem: Problem) -> _Evolved:
        if problem not in self._cache:
            self._cache[problem] = _Evolved(QuimbEvolution(problem, self._options))
        return self._cache[problem]

    def _final_state(self, problem: Problem, test: Test) -> FinalState:
        evolved = self._evolved(problem)
        if test in evolved.finals and not test.needs_bitstrings:
            return evolved.finals[test]
        final = evolved.evolution.final_state(test)
        evolved.finals[test] = final._replace(register=None)
        return final

    def _draw(self, problem: Problem, test: Test, shots: int) -> Counts:
        if isinstance(test, AssignmentTest):
            return test.ideal_counts(problem.n, shots)
        final = self._final_state(problem, test)
        rng = self._generator(test)
        if test.needs_bitstrings:
            assert final.register is not None
            # With the weight spread over the sites, each term of ln p is off by about √(w/n).
            error = math.sqrt(problem.n * final.discarded) / max(1, test.applications)
            self.simulation = self.simulation.joined(Simulation((), error, self._warnings(final)))
            distribution = MatrixProductDistribution.of_amplitudes(final.register.isometries())
            return distribution.draw(shots, rng)
        hits, flips, left = rng.multinomial(shots, [final.hit, min(final.flip, 1 - final.hit), 0])
        singles = int(left) if test.reads_a_single else 0
        return Counts(shots, int(hits), flips=int(flips), singles=singles)

    def _warnings(self, final: FinalState) -> tuple[str, ...]:
        if final.bond < (self._max_bond or math.inf) or final.discarded < _NOTABLE_WEIGHT:
            return ()
        return (f"quimb's MPS reached max_bond = {self._max_bond}. Raise it, or take fewer steps.",)
