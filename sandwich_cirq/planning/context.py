"""All that a run learns from a backend or a simulator, apart from counts."""

import cmath
import functools
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.backend.adapter import AdaptedBackend, adapt_backend
from sandwich_cirq.backend.protocol import AUTO_EXACT_QUBITS
from sandwich_cirq.classical.linked_clusters import ClusterExpansion
from sandwich_cirq.classical.unwrapping import follow_phase
from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import FREE, CostModel, CostModels, Test, Timing
from sandwich_cirq.experiments.packing import FEWEST_COPIES
from sandwich_cirq.inference.budget import Budget
from sandwich_cirq.methods.protocol import Locality, Setting
from sandwich_cirq.methods.registry import find_method
from sandwich_cirq.options import Options
from sandwich_cirq.planning.single_gates import SingleGates
from sandwich_cirq.problem import Problem
from sandwich_cirq.questions.protocol import Apparatus
from sandwich_cirq.storage.records import Leaf, RoundSimulation, RoundTruncation, StoredCostModels
from sandwich_cirq.storage.state import Round, RunState

_CLASSICAL_LEAF_ERROR = 1e-9  # it enters the phase k times, and must stay far below any ε
# A limit on classical time: up to this many sites a measured leaf is held against a simulated one,
# which takes under a second.
_MOST_CHECKED_SITES = 20
_LARGEST_ERROR = 2.0  # two amplitudes cannot be further apart

Simulate = Callable[[Problem, int, int], complex]
"""The amplitude of a problem's steps from i up to j."""


class BackendContext:
    """Asks the backend and notes its answers in the run state; without one, reads them there.

    That is what lets a run directory be refitted from its files alone.

    Args:
        options: Settled; see `Options.settled`.
        gates: Where the problem has been cut into its gates.
        simulate: Gives the classical leaves, in place of an accurate simulator.
    """

    def __init__(
        self,
        options: Options,
        backend: AdaptedBackend | None,
        state: RunState,
        gates: SingleGates | None = None,
        simulate: Simulate | None = None,
    ) -> None:
        self._gates, self._simulate = gates, simulate
        self._options, self._backend, self._state = options, backend, state
        self._variants: dict[float | None, Problem] = {}
        self._simulators: dict[float | None, AdaptedBackend] = {}
        self._clusters = ClusterExpansion()
        if backend:
            backend.use_mitigation(bool(options.mitigate))
            backend.save_time(options.cost == "time")

    def at_dt(self, problem: Problem, dt: float | None) -> Problem:
        """The problem with this time step, or its own for None.

        It is the same object each time, since backends cache their work by its identity.
        """
        self._variants.setdefault(problem.dt, problem)
        if dt is not None and dt not in self._variants:
            self._variants[dt] = problem.with_dt(dt)
        return self._variants[problem.dt if dt is None else dt]

    def apparatus(self, problem: Problem, options: Options, budget: Budget) -> Apparatus:
        """What a question about the problem may measure with."""
        return Apparatus(
            method=find_method(options.method),
            budget=budget,
            setting=lambda dt: self.setting(self.at_dt(problem, dt), options),
            truncation=lambda dt, k: self.truncation(self.at_dt(problem, dt), k),
            is_truncating=self.truncating,
            has_unlimited_circuits=self._builds_circuits and options.max_depth is None,
        )

    def setting(self, problem: Problem, options: Options) -> Setting:
        """What a method may know of the problem at its dt."""
        assert options.seed is not None
        classical = options.leaf == "classical"
        checked = options.mitigate and not classical and problem.n <= _MOST_CHECKED_SITES
        return Setting(
            n=problem.n,
            repeated=problem.repeated,
            seed=options.seed,
            max_leaf=options.max_leaf,
            max_layers=options.max_layers,
            mitigate=bool(options.mitigate),
            cost_models=self.cost_models(problem),
            classical_leaf=functools.partial(self._leaf, problem) if classical else None,
            classical_phase=functools.partial(self._leaf_phase, problem) if classical else None,
            check_leaf=functools.partial(self._leaf, problem) if checked else None,
            folds=bool(self._backend and self._backend.folds),
            by_hand=self._backend is None,
            locality=functools.cache(functools.partial(_locality, problem)),
            reference=options.reference or "",
            tree=options.tree,
            x_min=options.x_min,
            q=options.q,
        )

    def cost_models(self, problem: Problem) -> CostModels:
        options, dt = self._options, self._state.stored_dt(problem.dt)
        models = stored = self._state.cost_models.get(dt)
        if models is None or self._backend:
            timing = self._backend and self._backend.timing(problem)
            timing = timing if isinstance(timing, Timing) else None
            models = StoredCostModels(
                dt,
                *self._ask_cost_models(problem, timing),
                timing,
                builds_circuits=self._builds_circuits,
                folds=bool(options.mitigate and self._backend and self._backend.folds),
            )
        if models != stored:
            self._state.add(models)
        cost, circuit = CostModel() if options.cost == "applications" else models.depth, FREE
        if options.cost == "time" and (times := models.timing):
            cost = models.depth.linear(1e6 * times.shot, 1e6 * times.shot_per_depth)
            each = 1e6 * min(times.copies or 1, FEWEST_COPIES)
            circuit = models.depth.linear(each * times.circuit, each * times.circuit_per_depth)
        return CostModels(
            cost=cost,
            circuit=circuit,
            timing=models.timing,
            depth=models.depth,
            decay=models.decay,
            max_depth=options.max_depth or math.inf,
        )

    def built_depth(self, problem: Problem, test: Test) -> int:
        """The two-qubit depth of a test's circuit, in the gates that `max_depth` counts."""
        from sandwich_cirq.circuits import build_circuit, two_qubit_depth

        backend = self._backend
        native = backend.compile if backend and backend.cost_models(problem) else None
        return two_qubit_depth((native or build_circuit)(problem, test))

    def expect(self, problem: Problem, k: int, epsilon: float) -> None:
        """Tells the backend how far tests will reach; it may refuse."""
        if self._backend:
            self._backend.expect(self.at_dt(problem, None), k, epsilon)

    @property
    def truncating(self) -> bool:
        """Whether counts come from a simulator that may have an error of its own."""
        stored = any(round_.truncation for round_ in self._state.rounds)
        return stored or bool(self._backend and self._backend.truncation)

    @property
    def _builds_circuits(self) -> bool:
        """Whether each test becomes a circuit, for a sampler or by hand."""
        return self._backend is None or self._backend.compile is not None

    def note_simulation(self, round_: Round) -> None:
        """Notes which simulators have drawn the round's counts so far, and how well."""
        if self._backend and (latest := self._backend.simulation()):
            whole = round_.simulation.joined(latest) if round_.simulation else latest
            if whole != round_.simulation:
                self._state.add(RoundSimulation(round_.plan.round, whole))

    def note_truncation(self, problem: Problem, round_: Round, k: int) -> None:
        """Notes the error of z_0 … z_k behind the counts that the backend has just drawn."""
        if self._backend is None or self._backend.truncation is None:
            return
        reply = self._backend.truncation(problem, k)
        try:
            errors, warnings = reply
            bounded = np.fmin(np.abs(errors), _LARGEST_ERROR)[: k + 1].reshape(k + 1)
            texts = tuple(map(str, warnings))
        except (TypeError, ValueError, IndexError):
            raise InputError(
                f"The backend {self._backend.name} has a method truncation(problem, k), which must "
                f"return the {k + 1} errors of z_0 … z_{k} and a tuple of warnings. If it is meant "
                "for something else, rename it."
            ) from None
        record = RoundTruncation(round_.plan.round, tuple(bounded.tolist()), texts)
        if record != round_.truncation:
            self._state.add(record)

    def truncation(self, problem: Problem, k: int) -> tuple[NDArray[np.float64], tuple[str, ...]]:
        """The simulator's error in z_0 … z_k at the problem's dt, and its warnings.

        Rounds differ where a run went on with a tighter tolerance. The fit pools their counts,
        so each round's error weighs as its applications of U do.
        """
        weighted, weights = np.zeros(k + 1), np.zeros(k + 1)
        warnings: dict[str, None] = {}
        for round_ in self._state.rounds:
            if round_.plan.dt not in (None, problem.dt):
                continue
            noted = round_.truncation or RoundTruncation(round_.plan.round, (0.0,) * (k + 1), ())
            errors, weight = np.array(noted.errors[: k + 1]), float(round_.applications)
            weighted[: len(errors)] += weight * errors
            weights[: len(errors)] += weight
            warnings |= dict.fromkeys(noted.warnings)
        return weighted / np.maximum(weights, 1), tuple(warnings)

    def _ask_cost_models(
        self, problem: Problem, timing: Timing | None
    ) -> tuple[CostModel, CostModel]:
        if self._gates and problem is self._gates.problem:
            depth, decay = self._ask_cost_models(self._gates.whole, timing)
            return self._gates.share(depth), self._gates.share(decay)
        return _cost_models(problem, self._options, self._backend, timing)

    def _leaf(self, problem: Problem, start: int, stop: int) -> complex:
        if problem.repeated:
            start, stop = 0, stop - start
        dt = self._state.stored_dt(problem.dt)
        if (dt, start, stop) not in self._state.leaves:
            value = (self._simulate or self._simulated)(problem, start, stop)
            self._state.add(Leaf(dt, int(start), int(stop), value))
        return self._state.leaves[dt, start, stop]

    def _simulated(self, problem: Problem, start: int, stop: int) -> complex:
        from sandwich_cirq.classical.lattice_leaf import lattice_amplitude

        if problem.n > AUTO_EXACT_QUBITS:
            value = lattice_amplitude(problem, start, stop, self._clusters)
            if value is not None:
                return value
        if (dt := self._state.stored_dt(problem.dt)) not in self._simulators:
            self._simulators[dt] = adapt_backend("auto", problem)
            self._simulators[dt].expect(problem, 1, _CLASSICAL_LEAF_ERROR)
        span_amplitude = self._simulators[dt].span_amplitude
        assert span_amplitude is not None
        return complex(span_amplitude(problem, start, stop))

    def _leaf_phase(self, problem: Problem, start: int, stop: int) -> float:
        hamiltonian, dt = problem.hamiltonian, problem.dt
        if hamiltonian is None or not dt or self._simulate:  # a forecast needs no windings
            return cmath.phase(self._leaf(problem, start, stop))
        norm = math.fsum(abs(term.coefficient) for term in hamiltonian.terms)
        return follow_phase(
            lambda share: self._leaf(self.at_dt(problem, share * dt), start, stop),
            norm * abs(dt) * (stop - start),
        )


def stand_in(options: Options, backend: AdaptedBackend | None, state: RunState) -> AdaptedBackend:
    """All of a backend that shapes a run, for a forecast. It takes no shot.

    Its cost models hardly depend on the time step, so it asks for them once. Where the backend is
    not at hand, it has those that are stored.
    """
    stored = None if backend else next(iter(state.cost_models.values()), None)
    known: dict[Hashable, tuple[CostModel, CostModel]] = {}

    def timing(problem: Problem) -> Timing | None:
        found = stored.timing if stored else backend and backend.timing(problem)
        return found if isinstance(found, Timing) else None

    def cost_models(problem: Problem) -> tuple[CostModel, CostModel]:
        if stored:
            return stored.depth, stored.decay
        if (key := id(problem.hamiltonian) if problem.hamiltonian else problem) not in known:
            known[key] = _cost_models(problem, options, backend, timing(problem))
        return known[key]

    truncates = BackendContext(options, None, state).truncating or (backend and backend.truncation)
    builds_circuits = stored is None or stored.builds_circuits
    return AdaptedBackend(
        name="forecast",
        measure=lambda *_: (),
        cost_models=cost_models,
        timing=timing,
        truncation=(lambda _, k: (np.zeros(k + 1), ())) if truncates else None,
        compile=backend.compile if backend else _unbuilt if builds_circuits else None,
        folds=stored.folds if stored else bool(backend and backend.folds),
        shot_unit=backend.shot_unit if backend else 1,
        save_time=backend.save_time if backend else AdaptedBackend.save_time,
    )


def _unbuilt(problem: Problem, test: Test) -> Any:
    """Marks a stand-in whose tests become circuits."""
    raise NotImplementedError


def _cost_models(
    problem: Problem, options: Options, backend: AdaptedBackend | None, timing: Timing | None
) -> tuple[CostModel, CostModel]:
    """Of depth and of errors: the backend's, or else ours where the run has a use for them."""
    if backend and (native := backend.cost_models(problem)):
        return native
    if options.cost == "applications" and options.max_depth is None and not timing:
        return FREE, FREE
    from sandwich_cirq.circuits import depth_model

    return depth_model(problem), FREE


def _locality(problem: Problem) -> Locality:
    from sandwich_cirq.classical.locality import locality_of

    return locality_of(problem)
