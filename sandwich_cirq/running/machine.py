"""All that a run learns from a backend or a simulator, apart from counts."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Tariff
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.planning.prices import FREE, Prices
from sandwich_cirq.problem import Problem
from sandwich_cirq.running.backend import (
    Backend,
    Device,
    Expecting,
    Mitigating,
    Truncating,
    find_backend,
)
from sandwich_cirq.running.ledger import Ledger, Round
from sandwich_cirq.running.options import Options
from sandwich_cirq.running.records import Leaf, Tariffs, Truncation

_CLASSICAL_LEAF_ERROR = 1e-9
_LARGEST_ERROR = 2.0  # two amplitudes cannot be further apart


class Machine:
    """Asks the backend and notes its answers in the ledger; without one, reads them there.

    That is what lets a run directory be refitted from its files alone.

    Args:
        options: Settled; see `settle_options`.
    """

    def __init__(self, options: Options, backend: Backend | None, ledger: Ledger) -> None:
        self._options, self._backend, self._ledger = options, backend, ledger
        self._variants: dict[float | None, Problem] = {}
        self._simulators: dict[float | None, Backend] = {}
        if isinstance(backend, Mitigating):
            backend.use_mitigation(bool(options.mitigate))

    def at_dt(self, problem: Problem, dt: float | None) -> Problem:
        """The problem with this time step, or its own for None.

        It is the same object each time, since backends cache their work by its identity.
        """
        self._variants.setdefault(problem.dt, problem)
        if dt is not None and dt not in self._variants:
            self._variants[dt] = problem.with_dt(dt)
        return self._variants[problem.dt if dt is None else dt]

    def setting(self, problem: Problem) -> Setting:
        """What a method may know of the problem at its dt."""
        options = self._options
        assert options.seed is not None and options.max_shots is not None
        classical = options.leaf == "classical"
        return Setting(
            method=options.method,
            n=problem.n,
            repeated=problem.repeated,
            seed=options.seed,
            max_leaf=options.max_leaf,
            max_layers=options.max_layers,
            max_shots=options.max_shots,
            mitigate=bool(options.mitigate),
            prices=self.prices(problem),
            classical_leaf=functools.partial(self._leaf, problem) if classical else None,
            x_min=options.x_min,
            q=options.q,
        )

    def prices(self, problem: Problem) -> Prices:
        options, stored = self._options, self._ledger.tariffs.get(problem.dt)
        tariffs = stored if stored and self._backend is None else self._ask_tariffs(problem)
        if tariffs != stored:
            self._ledger.add(tariffs)
        return Prices(
            cost=tariffs.depth if options.cost == "depth" else Tariff(),
            depth=tariffs.depth,
            decay=tariffs.decay,
            max_depth=options.max_depth or math.inf,
        )

    def expect(self, problem: Problem, k: int, epsilon: float) -> None:
        """Tells the backend how far tests will reach; it may refuse."""
        if isinstance(self._backend, Expecting):
            self._backend.expect(self.at_dt(problem, None), k, epsilon)

    @property
    def truncating(self) -> bool:
        """Whether counts come from a simulator that may have an error of its own."""
        stored = any(round_.truncation for round_ in self._ledger.rounds)
        return stored or isinstance(self._backend, Truncating)

    def note_truncation(self, problem: Problem, round_: Round, k: int) -> None:
        """Notes the error of z_0 … z_k behind the counts that the backend has just drawn."""
        if isinstance(self._backend, Truncating):
            errors, warnings = self._backend.truncation(problem, k)
            bounded = tuple(np.fmin(np.abs(errors), _LARGEST_ERROR).tolist())
            record = Truncation(round_.plan.round, bounded, tuple(warnings))
            if record != round_.truncation:
                self._ledger.add(record)

    def truncation(self, problem: Problem, k: int) -> tuple[NDArray[np.float64], tuple[str, ...]]:
        """The simulator's error in z_0 … z_k at the problem's dt, and its warnings.

        Rounds differ where a run went on with a tighter tolerance. The fit pools their counts,
        so each round's error weighs as its applications of U do.
        """
        weighted, weights = np.zeros(k + 1), np.zeros(k + 1)
        warnings: dict[str, None] = {}
        for round_ in self._ledger.rounds:
            if round_.plan.dt not in (None, problem.dt):
                continue
            noted = round_.truncation or Truncation(round_.plan.round, (0.0,) * (k + 1), ())
            errors, weight = np.array(noted.errors[: k + 1]), float(round_.applications)
            weighted[: len(errors)] += weight * errors
            weights[: len(errors)] += weight
            warnings |= dict.fromkeys(noted.warnings)
        return weighted / np.maximum(weights, 1), tuple(warnings)

    def _ask_tariffs(self, problem: Problem) -> Tariffs:
        if isinstance(self._backend, Device) and (native := self._backend.tariffs(problem)):
            return Tariffs(problem.dt, *native)
        if self._options.cost != "depth" and self._options.max_depth is None:
            return Tariffs(problem.dt, FREE, FREE)
        from sandwich_cirq.circuits import depth_tariff

        return Tariffs(problem.dt, depth_tariff(problem), FREE)

    def _leaf(self, problem: Problem, start: int, stop: int) -> complex:
        if problem.repeated:
            start, stop = 0, stop - start
        if (problem.dt, start, stop) not in self._ledger.leaves:
            if problem.dt not in self._simulators:
                simulator = find_backend("auto", problem)
                assert isinstance(simulator, Expecting)
                simulator.expect(problem, 1, _CLASSICAL_LEAF_ERROR)
                self._simulators[problem.dt] = simulator
            value = self._simulators[problem.dt].span_amplitude(problem, start, stop)  # type: ignore[attr-defined]
            self._ledger.add(Leaf(problem.dt, int(start), int(stop), complex(value)))
        return self._ledger.leaves[problem.dt, start, stop]
