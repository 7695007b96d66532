"""What the exact and MPS backends share: counts drawn from amplitudes that are computed once."""

import abc
import itertools
import secrets
import time
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, whole_number
from sandwich_cirq.experiments import (
    AssignmentTest,
    Counts,
    LocalSandwichTest,
    Simulation,
    SpanAmplitude,
    Test,
    draw_counts,
    seed_for,
)
from sandwich_cirq.problem import Problem, check_problem

Item = TypeVar("Item")
Spans = TypeVar("Spans", bound=SpanAmplitude)

_SECONDS_FOR_A_PART = 1.0  # often enough for a progress bar, and seldom enough to save each part


@dataclass(frozen=True, eq=False)
class Series:
    """z_0 … z_k as a simulator computed them.

    Attributes:
        values: The amplitudes. One that is too small for a float is 0 here.
        errors: How far each may lie from the truth.
        log_moduli: ln |z_m|, which is kept however small z_m is.
        phases: arg z_m, likewise.
        log_errors: The logarithms of `errors`, likewise.
        bond: The largest bond of the MPS; None for a state vector.
        warnings: Why the accuracy that was asked for was not reached.
    """

    values: NDArray[np.complex128]
    errors: NDArray[np.float64]
    log_moduli: NDArray[np.float64]
    phases: NDArray[np.float64]
    log_errors: NDArray[np.float64]
    bond: int | None = None
    warnings: tuple[str, ...] = ()


class Stage(NamedTuple):
    """The layer of a local sandwich at `angle`; without one, the problem's step number `step`."""

    step: int = 0
    angle: float | None = None


def stages_of(test: LocalSandwichTest, repeated: bool) -> tuple[Stage, ...]:
    """What acts between W and W†. Without noise, tests with the same stages are the same."""
    stages: list[Stage] = []
    for angle, span in zip((None, *test.angles), itertools.pairwise(test.cuts), strict=True):
        stages += [Stage(angle=angle)] if angle else []
        stages += [Stage()] * (span[1] - span[0]) if repeated else map(Stage, range(*span))
    return tuple(stages)


class LazyList(Generic[Item]):
    """The items of an endless iterator, computed as far as they are read."""

    def __init__(self, start: Callable[[], Iterator[Item]]) -> None:
        self._start = start
        self._source: Iterator[Item] | None = None
        self._items: list[Item] = []

    def __getitem__(self, index: int) -> Item:
        if index >= len(self._items):
            # An interrupt kills a generator, so it is put back only after it has delivered.
            source, self._source = self._source, None
            if source is None:
                source, self._items = self._start(), []
            while index >= len(self._items):
                self._items.append(next(source))
            self._source = source
        return self._items[index]

    def release(self) -> None:
        """Frees the iterator's memory. Reading further then starts it again."""
        self._source = None


class Seeded(Generic[Item]):
    """A backend that draws its own counts, and caches an item for each problem."""

    simulation = Simulation()  # of the latest round

    def __init__(self, seed: int | None) -> None:
        self._cache: weakref.WeakKeyDictionary[Problem, Item] = weakref.WeakKeyDictionary()
        self.reseed(secrets.randbits(63) if seed is None else seed)

    def reseed(self, seed: int) -> None:
        """A test's counts then depend only on `seed`, the test and how often it has run since.

        Args:
            seed: A whole number from 0 on.

        Examples:
            >>> from sandwich_backends import ExactBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> backend, shots = ExactBackend(seed=1), {sw.HadamardTest(): 1000}
            >>> first = backend.run(problem, shots)
            >>> backend.reseed(1)
            >>> backend.run(problem, shots) == first
            True
        """
        self._seed = whole_number("seed", seed)
        self._runs: Counter[Test] = Counter()

    def _generator(self, test: Test) -> np.random.Generator:
        return np.random.default_rng(seed_for(self._seed, test, self._runs[test]))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_cache"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _cache=weakref.WeakKeyDictionary())


class Simulator(Seeded[Spans], abc.ABC):
    """A backend without noise.

    A local sandwich is evolved. Every other probability follows from the amplitudes of spans.
    """

    _simulator: str
    folds = True  # it answers every kind of test

    def run(self, problem: Problem, shots: Mapping[Test, int]) -> dict[Test, Counts]:
        """Draws the counts of each test.

        Args:
            problem: Gives the steps and the state.
            shots: The number of shots of each test.

        Examples:
            >>> from sandwich_backends import ExactBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> test = sw.HadamardTest(power=2)
            >>> ExactBackend().run(problem, {test: 1000})[test].shots
            1000
        """
        return dict(self._drawn(problem, shots))

    def _drawn(self, problem: Problem, shots: Mapping[Test, int]) -> Iterator[tuple[Test, Counts]]:
        check_shots(problem, shots)
        amplitude = self._spans(problem)
        if not problem.repeated:
            for start, stop in _furthest_stops(x for x in shots if not x.needs_bitstrings).items():
                amplitude(start, stop)
        self.simulation = Simulation((self._simulator,))
        for test, count in shots.items():
            rng = self._generator(test)
            if isinstance(test, LocalSandwichTest):
                yield test, self._draw_local(problem, test, count, rng)
            elif isinstance(test, AssignmentTest):
                yield test, test.ideal_counts(problem.n, count)
            else:
                yield test, draw_counts(test, count, amplitude, rng)
        self._runs.update(shots.keys())

    def _in_parts(
        self, problem: Problem, shots: Mapping[Test, int]
    ) -> Iterator[dict[Test, Counts]]:
        """The counts of `run`, as they are drawn. An estimate shows its progress by them."""
        part, started = {}, time.monotonic()
        for test, counts in self._drawn(problem, shots):
            part[test] = counts
            if time.monotonic() - started > _SECONDS_FOR_A_PART:
                yield part
                part, started = {}, time.monotonic()
        yield part

    def span_amplitude(self, problem: Problem, i: int, j: int) -> complex:
        """<ψ|u_{j−1} … u_i|ψ>, which is z_{j−i} for a repeated step.

        Args:
            problem: Gives the steps and the state.
            i: The index of the first step, from 0.
            j: The index after that of the last step.

        Examples:
            >>> from sandwich_backends import ExactBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> f"{ExactBackend().span_amplitude(problem, 0, 3):.3f}"
            '0.784+0.554j'
        """
        check_reach(problem, whole_number("j", j, whole_number("i", i)))
        return self._spans(problem)(i, j)

    def _spans(self, problem: Problem) -> Spans:
        if problem not in self._cache:
            self._cache[problem] = self._make_spans(problem)
        return self._cache[problem]

    @abc.abstractmethod
    def _make_spans(self, problem: Problem) -> Spans:
        """The amplitudes of the problem's spans. They must hold no reference to the problem."""

    @abc.abstractmethod
    def _draw_local(
        self, problem: Problem, test: LocalSandwichTest, shots: int, rng: np.random.Generator
    ) -> Counts:
        """Counts with their bitstrings."""


def _furthest_stops(tests: Iterable[Test]) -> dict[int, int]:
    """How far the spans from each start reach, so that each start is evolved once."""
    stops: dict[int, int] = {}
    for test in tests:
        for start in test.span_starts:
            stops[start] = max(stops.get(start, 0), test.stop)
    return stops


def check_reach(problem: Problem, k: int) -> int:
    """Returns `k`, having checked that the problem has that many steps."""
    check_problem(problem)
    if k := whole_number("k", k, 0, limits.MAX_K):
        problem.step(k - 1)
    return k


def check_shots(problem: Problem, shots: Mapping[Test, int]) -> None:
    for test, count in shots.items():
        check_test(problem, test)
        whole_number("shots", count, 0, limits.MAX_SHOTS)


def check_test(problem: Problem, test: Test) -> None:
    """Refuses what is not a test, or reaches past the problem's last step."""
    if not isinstance(test, Test):
        raise InputError(f"{test!r} is not a test. Use sw.SandwichTest or sw.HadamardTest.")
    check_reach(problem, test.stop)
    if isinstance(test, LocalSandwichTest) and problem.preparation is None:
        raise InputError(
            f"A local sandwich needs the circuit W of its state, and {problem.state_name} has "
            'none. Give the state as letters or as a circuit, or use method="optimal".'
        )
