"""Counts from matrix product states, at an accuracy that the user asks for."""

import cmath
import dataclasses
import functools
import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_backends.matrix_product import Outcomes
from sandwich_backends.mps.accuracy import AccuracyGoal, CutoffRefinement, LogAmplitude
from sandwich_backends.mps.chain import FINEST_CUTOFF, TruncationRule
from sandwich_backends.mps.evolution import Dynamics
from sandwich_backends.mps.local import LocalStates
from sandwich_backends.simulator import Series, Simulator, check_reach, check_test, stages_of
from sandwich_cirq.errors import InputError, positive_number, whole_number
from sandwich_cirq.experiments import Counts, LocalSandwichTest, Simulation, Test
from sandwich_cirq.experiments.simulation import MPS
from sandwich_cirq.problem import Problem

# The accuracy where the user sets none. A smaller tolerance or share of ε, or a larger bond, buys
# accuracy with time, which grows as the cube of the bond. benchmarks/mps_speed.py shows time
# against tolerance.
_DEFAULT_TOLERANCE = 1e-6
_LOCAL_TOLERANCE = 1e-3  # of ln p in a local sandwich, summed over the sites
_LOCAL_STEPS = 16  # one with fewer steps gets a share of that, since it recurs in a sum tree
_DEFAULT_BOND = 256  # where neither a tolerance nor a bond is given
_SHARE_OF_EPSILON = 0.1  # the tolerance in an estimate, relative to |z_k|
_LOCAL_SHARE = 0.25  # that of ln p for k steps, which adds 3% to the error
_CHEAP_BOND = 64  # a chain whose full bond is no larger is not truncated
# The states in memory: a ket and a bra, for each of a run, its reference and a step in progress.
_HELD_STATES = 6
_ROUNDING = 2e-16  # the rounding error of one operation in double precision
_NEGLIGIBLE = 1e-9  # an error in one amplitude that is not worth a warning


class MPSBackend(Simulator["_MpsSpans"]):
    """Draws counts from matrix product states, without noise. Time and memory are linear in n.

    Args:
        tolerance: The truncation error allowed in each z_m. The bond grows until it is met. By
            default it is ε |z_k| / 10 in an estimate, and 1e-6 outside one. In a local sandwich
            it is the error of ln p, by default ε / 4 for k steps, and outside an estimate
            1e-3 for 16.
        relative_tolerance: The same as a share of each |z_m|, as a rate function needs. If both
            are given, both hold.
        max_bond: The bond is never larger. It is 256 if no tolerance is given either.
        max_memory: In GiB, for the states. It caps the bond too.
        seed: For the counts. An estimate replaces it with its own.

    Examples:
        >>> from sandwich_backends import MPSBackend
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
        >>> sw.estimate_amplitude(problem, k=2, backend=MPSBackend(max_bond=64), seed=1).backend
        'mps'
    """

    name = "mps"
    _simulator = MPS

    def __init__(
        self,
        *,
        tolerance: float | None = None,
        relative_tolerance: float | None = None,
        max_bond: int | None = None,
        max_memory: float = 4.0,
        seed: int | None = None,
    ) -> None:
        super().__init__(seed)
        self._tolerance = None if tolerance is None else positive_number("tolerance", tolerance)
        self._relative = relative_tolerance
        if relative_tolerance is not None:
            self._relative = positive_number("relative_tolerance", relative_tolerance)
            self._tolerance = min(self._tolerance or self._relative, self._relative)
        self._max_bond = None if max_bond is None else whole_number("max_bond", max_bond, 1)
        self._max_memory = positive_number("max_memory", max_memory)

    def expect(self, problem: Problem, k: int, epsilon: float) -> None:
        """Sets the accuracy of the amplitudes that counts are drawn from.

        Args:
            problem: Gives the steps and the state.
            k: The most steps in a test.
            epsilon: The estimate's standard error. Unless the backend has a tolerance of its own,
                the truncation may take a tenth of it.

        Examples:
            >>> from sandwich_backends import MPSBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> MPSBackend().expect(problem, k=10, epsilon=0.03)
        """
        k, tolerance = (
            check_reach(problem, k),
            _SHARE_OF_EPSILON * positive_number("epsilon", epsilon),
        )
        goal = self._goal(k) if self._tolerance else AccuracyGoal(tolerance, k, phase=True)
        self._spans(problem).aim(goal)
        self._spans(problem).local_tolerance = _LOCAL_SHARE * epsilon / max(1, k)

    def amplitudes(self, problem: Problem, k: int) -> Series:
        """z_0 … z_k, with the truncation error of each. A cap that stops the run is warned of.

        Args:
            problem: Gives the steps and the state.
            k: The last power of U.

        Examples:
            >>> from sandwich_backends import MPSBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> MPSBackend(tolerance=1e-6).amplitudes(problem, k=2).phases.round(3)
            array([0.   , 0.2  , 0.404])
        """
        k = check_reach(problem, k)
        series = self._series(problem, self._goal(k), k)
        for message in series.warnings:
            warnings.warn(message, stacklevel=2)
        return series

    def truncation(self, problem: Problem, k: int) -> tuple[NDArray[np.float64], tuple[str, ...]]:
        """The error of each z_0 … z_k behind the counts, and any warnings.

        Local sandwiches are drawn from no amplitude, so beside them only the spans in use count.

        Args:
            problem: Gives the steps and the state.
            k: The last power of U.

        Examples:
            >>> from sandwich_backends import MPSBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> errors, warnings = MPSBackend().truncation(problem, k=2)
            >>> bool(errors.max() < 1e-6), warnings
            (True, ())
        """
        k = check_reach(problem, k)
        spans = self._spans(problem)
        reach = min(k, spans.furthest) if spans.drew_local else k
        series = self._series(problem, spans.goal if reach else AccuracyGoal(1.0), reach)
        later = {_span_name(i, j): miss for (i, j), miss in spans.missed.items() if i}
        errors = np.pad(series.errors, (0, k - reach))
        return errors, series.warnings or self._shortfall(problem, later)

    def span_amplitude(self, problem: Problem, i: int, j: int) -> complex:
        """<ψ|u_{j−1} … u_i|ψ>, as `run` uses it. A cap that stops its run is warned of.

        Args:
            problem: Gives the steps and the state.
            i: The index of the first step, from 0.
            j: The index after that of the last step.

        Examples:
            >>> from sandwich_backends import MPSBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> f"{MPSBackend().span_amplitude(problem, 0, 3):.3f}"
            '0.784+0.554j'
        """
        value = super().span_amplitude(problem, i, j)
        miss = self._spans(problem).missed.get((0, j - i) if problem.repeated else (i, j))
        if miss and (self._relative or miss.log_error > math.log(_NEGLIGIBLE)):
            warnings.warn(self._shortfall(problem, {_span_name(i, j): miss})[0], stacklevel=2)
        return value

    def probability(self, problem: Problem, test: Test) -> float:
        """The probability of a hit, by evolving the test's own circuit in quimb.

        `run` finds the same number from the series, much faster. This is the check on it. A
        local sandwich has no such short cut, and its number is the one that `run` draws from.

        Args:
            problem: Gives the steps and the state.
            test: Such as a `SandwichTest` or a `HadamardTest`.

        Examples:
            >>> from sandwich_backends import MPSBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> f"{MPSBackend().probability(problem, sw.HadamardTest(power=3)):.3f}"
            '0.892'
        """
        from sandwich_backends.mps.circuit import evolve_test

        check_test(problem, test)
        if isinstance(test, LocalSandwichTest):
            outcomes = self._local(problem, test)
            if message := self._local_shortfall(problem, test, outcomes):
                warnings.warn(message, stacklevel=2)
            return min(1.0, math.exp(outcomes.distribution.log_conditionals().sum()))
        tolerance = self._tolerance or _DEFAULT_TOLERANCE
        cutoff = max(min(tolerance / 10, 1e-3) ** 2, FINEST_CUTOFF)
        bond, cap = self._cap(problem.n)
        truncation = TruncationRule(FINEST_CUTOFF if self._untruncated(problem.n) else cutoff, bond)
        probability, lost = evolve_test(problem, test, truncation)
        if lost > 100 * tolerance**2 + 1e-11:
            warnings.warn(
                f"The probability may be off by {math.sqrt(lost):.0e}: the MPS lost {lost:.0e} "
                f"of its weight at {cap}",
                stacklevel=2,
            )
        return probability

    def _draw_local(
        self, problem: Problem, test: LocalSandwichTest, shots: int, rng: np.random.Generator
    ) -> Counts:
        self._spans(problem).drew_local = True
        outcomes = self._local(problem, test)
        message = self._local_shortfall(problem, test, outcomes)
        error = outcomes.error / max(1, test.applications)
        self.simulation = self.simulation.joined(
            Simulation((), error, (message,) if message else ())
        )
        return outcomes.distribution.draw(shots, rng)

    def _local(self, problem: Problem, test: LocalSandwichTest) -> Outcomes:
        stages = stages_of(test, problem.repeated)
        return self._spans(problem).local.outcomes(stages, self._local_tolerance(problem, test))

    def _local_tolerance(self, problem: Problem, test: Test) -> float:
        """It goes with the steps, since a short circuit recurs in a sum tree."""
        steps, by_epsilon = max(1, test.applications), self._spans(problem).local_tolerance
        default = min(1.0, steps / _LOCAL_STEPS) * _LOCAL_TOLERANCE
        return self._tolerance or (steps * by_epsilon if by_epsilon else default)

    def _local_shortfall(self, problem: Problem, test: Test, outcomes: Outcomes) -> str | None:
        n = problem.n
        if not outcomes.capped or outcomes.error <= self._local_tolerance(problem, test):
            return None
        return f"The MPS of a local sandwich missed its tolerance. It stopped at {self._cap(n)[1]}"

    def _goal(self, k: int) -> AccuracyGoal:
        return AccuracyGoal(self._tolerance or _DEFAULT_TOLERANCE, k, self._relative)

    def _make_spans(self, problem: Problem) -> "_MpsSpans":
        bond, _ = self._cap(problem.n)
        return _MpsSpans(
            problem,
            self._goal(0),
            TruncationRule(FINEST_CUTOFF if self._untruncated(problem.n) else 1.0, bond),
            self._max_memory * 2**30,
        )

    def _untruncated(self, n: int) -> bool:
        """Whether the chain is so short that its full bond is cheap, or is what was asked for."""
        return self._tolerance is None and 2 ** (n // 2) <= min(
            self._max_bond or _CHEAP_BOND, _DEFAULT_BOND
        )

    def _cap(self, n: int) -> tuple[int, str]:
        """The largest bond allowed, and words for what sets it and how to lift it."""
        affordable = math.isqrt(int(self._max_memory * 2**30 / _state_bytes(n, 1)))
        if affordable < 1:
            raise InputError(
                f"max_memory = {self._max_memory:g} GiB cannot hold {n} sites. Raise it."
            )
        asked = self._max_bond or (affordable + 1 if self._tolerance else _DEFAULT_BOND)
        if asked <= affordable:
            return asked, f"max_bond = {asked}. Raise max_bond, or take fewer steps."
        return affordable, (
            f"bond {affordable}, the most that max_memory = {self._max_memory:g} GiB holds. "
            "Raise max_memory, or take fewer steps."
        )

    def _series(self, problem: Problem, goal: AccuracyGoal, k: int) -> Series:
        estimates = self._spans(problem).estimates(0, k, goal)
        logs = np.array([estimate.log_value for estimate in estimates])
        log_errors = np.array([estimate.log_error for estimate in estimates])
        named = {f"z_{m}": estimate for m, estimate in enumerate(estimates)}
        return Series(
            values=np.exp(logs),
            errors=np.exp(log_errors),
            log_moduli=logs.real,
            phases=np.angle(np.exp(1j * logs.imag)),
            log_errors=log_errors,
            bond=max(estimate.bond for estimate in estimates),
            warnings=self._shortfall(problem, named),
        )

    def _shortfall(
        self, problem: Problem, estimates: Mapping[str, LogAmplitude]
    ) -> tuple[str, ...]:
        """A warning about the worst of the estimates that missed their goal, if any did."""
        missed = {name: estimate for name, estimate in estimates.items() if not estimate.met}
        if not missed:
            return ()
        name, worst = max(
            missed.items(),
            key=lambda x: x[1].log_error - (x[1].log_value.real if self._relative else 0),
        )
        bond, cause = self._cap(problem.n)
        if self._spans(problem).dynamics.unsettled:
            cause = (
                "a ground state that DMRG does not bring to rest. If the lowest level is nearly "
                "degenerate, split it with a small field."
            )
        elif worst.bond < 0.9 * bond:
            cause = "the error of rounding. Ask for less."
        return (
            f"The MPS missed its tolerance: {name}, of modulus {_power(worst.log_value.real)}, may "
            f"be off by {_power(worst.log_error)}. It stopped at {cause}",
        )


class _MpsSpans:
    """One refinement for a repeated step; for different steps, one from each start."""

    def __init__(
        self, problem: Problem, goal: AccuracyGoal, coarsest: TruncationRule, memory: float
    ) -> None:
        self.dynamics, self._repeated, self._n = Dynamics(problem), problem.repeated, problem.n
        self._coarsest, self._memory = coarsest, memory
        operations = max((len(step.step.operations) for step in self.dynamics.steps), default=0)
        self._rounding = _ROUNDING * (operations + problem.n + 10)
        self._refinements: dict[int, CutoffRefinement] = {}
        self._held: dict[int, int] = {}  # the bytes in the states of each refinement
        self.local = LocalStates(self.dynamics, coarsest, memory)
        self.local_tolerance: float | None = None  # of ln p for each step, within an estimate
        self.aim(goal)

    def aim(self, goal: AccuracyGoal) -> None:
        self.goal = goal
        self.drew_local, self.furthest = False, 0  # the latter is the longest span in use
        self.missed: dict[tuple[int, int], LogAmplitude] = {}  # spans that fell short of it
        self._values: dict[int, list[complex]] = {}

    def __call__(self, i: int, j: int) -> complex:
        if i == j:
            return 1 + 0j
        start, self.furthest = 0 if self._repeated else i, max(self.furthest, j - i)
        values = self._values.setdefault(start, [])
        if j - i >= len(values):
            goal = self.goal if start == 0 else dataclasses.replace(self.goal, k=0, phase=False)
            for estimate in self.estimates(start, j - i, goal, first=len(values)):
                if not estimate.met:
                    self.missed[start, start + len(values)] = estimate
                values.append(cmath.exp(estimate.log_value))
        return values[j - i]

    def estimates(
        self, start: int, last: int, goal: AccuracyGoal, first: int = 0
    ) -> list[LogAmplitude]:
        """Those of the spans from `start` whose length is from `first` to `last`."""
        if start not in self._refinements:
            forward = functools.partial(self.dynamics.forward, start)
            source = self.dynamics.repeated if self._repeated else forward
            self._refinements[start] = CutoffRefinement(
                source, self._coarsest, self._rounding, self.dynamics.ground
            )
        series = self._refinements[start].estimates(goal)
        estimates = [series[m] for m in range(first, last + 1)]
        self._held[start] = _state_bytes(self._n, estimates[-1].bond)
        if sum(self._held.values()) > self._memory:
            self._refinements[start].release()
            del self._held[start]
        return estimates


def _span_name(i: int, j: int) -> str:
    return f"the amplitude of the steps from {i} to {j}"


def _power(logarithm: float) -> str:
    """The number, even where it is too small for a float."""
    return (
        f"{math.exp(logarithm):.1e}"
        if not -math.inf < logarithm < -700
        else f"exp({logarithm:.1f})"
    )


def _state_bytes(n: int, bond: int) -> int:
    return _HELD_STATES * n * 2 * bond**2 * 16
