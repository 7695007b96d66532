"""Any `cirq.Sampler` as a backend: every circuit is built and sampled."""

import collections
import contextlib
import dataclasses
import math
import secrets
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any, NamedTuple

import cirq
import numpy as np

from sandwich_backends.matrix_product import Outcomes, check_size
from sandwich_backends.sampler.choice import choose_target
from sandwich_backends.sampler.jobs import (
    DEFAULT_BOND,
    MAX_CIRQ_DENSITY_QUBITS,
    UNFOLLOWED_NOISE,
    Answer,
    Runner,
    Source,
    noise_of,
    simulator_kind,
)
from sandwich_backends.sampler.long_lines import Accuracy
from sandwich_backends.sampler.queue import ServiceQueue
from sandwich_backends.sampler.replies import job_counts
from sandwich_backends.sampler.sources import GivenSampler, check_pickles
from sandwich_backends.services.accounts import open_device
from sandwich_backends.targets.base import Target
from sandwich_cirq import limits
from sandwich_cirq.backend.queue import JobSpec, PlacementErrors
from sandwich_cirq.backend.waiting import interruptible_result
from sandwich_cirq.circuits.build import compiler_for
from sandwich_cirq.circuits.moments import Program
from sandwich_cirq.errors import InputError, import_extra, positive_number, whole_number
from sandwich_cirq.experiments import CostModel, Counts, Simulation, Test, Timing, seed_for
from sandwich_cirq.experiments.packing import FEWEST_COPIES, pack_jobs
from sandwich_cirq.experiments.roles import Role
from sandwich_cirq.experiments.simulation import (
    DENSITY_MATRIX,
    DENSITY_OPERATOR,
    SHARED_TRAJECTORIES,
    TRAJECTORIES,
)
from sandwich_cirq.experiments.sizes import SMALLEST
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.text import duration_text
from sandwich_cirq.run.jobs import RoundJobs
from sandwich_cirq.storage.records import Batch, Plan
from sandwich_cirq.storage.state import RunState

# A limit on memory: the jobs, with their circuits, that an executor holds at once.
_JOBS_IN_FLIGHT = 64
_NOTABLE_SECONDS = 600  # of a round's simulation, from which it is announced
# Limits on input, past which a run is refused.
_MAX_ROUND_SECONDS = 12 * 3600
_MAX_SAMPLED_SHOTS = 10**8  # where each shot takes time
_MAX_DRAWN_SHOTS = 10**11  # where they are drawn at once, and single precision would soon show
# Tolerances of a simulated density operator, where the user sets none: the error of ln p in each
# step outside an estimate, and the share of ε that all k steps may take within one.
_STEP_TOLERANCE = 2e-4
_SHARE_OF_EPSILON = 0.1


class _CircuitJob(NamedTuple):
    test: Test
    program: Program
    shots: int
    seed: int
    twirl: bool
    accuracy: Accuracy


class SamplerBackend:
    """Runs the circuit of each test on a `cirq.Sampler`.

    The sampler of a Quantum Engine processor, and a Qiskit `BackendV2`, get the best qubits of
    their device and its native gates. IonQ's, AQT's and Pasqal's get the qubits and gates that they
    take. Any other gets the circuits of `build_circuit`; if it is noisy, pass `mitigate=True` to
    the estimate.

    Args:
        sampler: A `cirq.Sampler`; a Qiskit `BackendV2`; or IBM's `Batch`, `Session` or
            `SamplerV2`.
        qubits: A networkx graph of them, a `cirq.Device`, or a list: of GridQubits, or else of
            qubits in a line. On a device that states its own, only these of them are used.
        gateset: A `cirq.Gateset`, or a list of gates and their types.
        job_shots: The most shots of one circuit in one job.
        decouple: Whether qubits that wait get pulses. By default they do in the layout "grid", on
            hardware and under a noise model that rewards it.
        seed: For twirls and for draws from a simulator. An estimate's own seed replaces it.
        twirls: The most twirled copies of a circuit in one job: by default 16, or 256 on a device.
        executor: Runs circuits side by side. A simulator's counts do not depend on its workers.
        tolerance: The error allowed in a circuit's ln p, where a long noisy line is simulated as a
            matrix product density operator. In an estimate it is ε / 10 for k steps by default.
        max_bond: The bond of that operator is never larger. By default 256.

    Examples:
        >>> import cirq
        >>> from sandwich_backends import SamplerBackend
        >>> backend = SamplerBackend(cirq.Simulator(), qubits=cirq.LineQubit.range(3))
        >>> backend.name, backend.noisy
        ('Simulator', False)
    """

    simulation = Simulation()  # of the latest round, so far
    folds = True  # it builds the circuits of folded tests too
    _decouple: bool | None = None
    _saves_time = False

    def __init__(
        self,
        sampler: cirq.Sampler,
        *,
        seed: int | None = None,
        twirls: int | None = None,
        executor: Executor | None = None,
        tolerance: float | None = None,
        max_bond: int | None = None,
        qubits: object = None,
        gateset: object = None,
        job_shots: int | None = None,
        decouple: bool | None = None,
    ) -> None:
        sampler, target = choose_target(sampler, qubits, gateset)
        if twirls is not None:
            target.twirls, target.twirls_given = whole_number("twirls", twirls, 1), True
        if job_shots is not None:
            target.job_shots = whole_number("job_shots", job_shots, 1)
        known = simulator_kind(sampler) is not None
        source = GivenSampler(sampler)
        if known and hasattr(sampler, "_prng"):  # a seeded simulator repeats, in any process
            seed = int(sampler._prng.randint(2**31)) if seed is None else seed
            source = GivenSampler(sampler, reseeds=True)
        self._start(source, target, seed, executor)
        self._set_accuracy(tolerance, max_bond)
        if decouple is not None and not isinstance(decouple, bool):
            raise InputError(f"decouple must be True or False, not {decouple!r}.")
        self._decouple = decouple
        self.name = target.name or type(sampler).__name__
        self.max_shots = _MAX_DRAWN_SHOTS if known else _MAX_SAMPLED_SHOTS

    @classmethod
    def _owning(
        cls, name: str, source: Source, target: Target, seed: int | None, executor: Executor | None
    ) -> "SamplerBackend":
        """A backend that makes its own simulator for each job, and so can seed it."""
        backend = cls.__new__(cls)
        backend._start(source, target, seed, executor)
        backend._set_accuracy(None, None)
        backend.name = name
        backend.max_shots = _MAX_SAMPLED_SHOTS if target.noisy else _MAX_DRAWN_SHOTS
        return backend

    def _start(
        self, source: Source, target: Target, seed: int | None, executor: Executor | None
    ) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(
                "executor must be a concurrent.futures.Executor or a Dask client, "
                f"not {type(executor).__name__}."
            )
        if isinstance(executor, ProcessPoolExecutor):
            check_pickles(source)
        self._runner, self._target, self._executor = Runner(source, target), target, executor
        self.noisy, self.cost, self.max_depth = target.noisy, target.cost, target.max_depth
        self._twirl, self.warnings = target.noisy, target.warnings
        service = target.service
        self._queue = ServiceQueue(service, self._plan, self._build) if service else None
        self.shot_unit = SMALLEST if target.batches else 1
        self.reseed(secrets.randbits(63) if seed is None else whole_number("seed", seed))

    def _set_accuracy(self, tolerance: float | None, max_bond: int | None) -> None:
        self._tolerance = None if tolerance is None else positive_number("tolerance", tolerance)
        self._max_bond = DEFAULT_BOND if max_bond is None else whole_number("max_bond", max_bond, 2)
        self._step_tolerance = _STEP_TOLERANCE

    def reseed(self, seed: int) -> None:
        """The next round's counts will depend on this seed; later rounds draw afresh.

        Args:
            seed: For twirls and for draws from a simulator.

        Examples:
            >>> import cirq
            >>> from sandwich_backends import SamplerBackend
            >>> SamplerBackend(cirq.Simulator()).reseed(1)
        """
        self._seed, self._rounds = seed, 0

    def use_mitigation(self, on: bool) -> None:
        """Switches Pauli twirling.

        Args:
            on: Whether circuits are twirled from now on. An estimate passes its `mitigate`.

        Examples:
            >>> import cirq
            >>> from sandwich_backends import SamplerBackend
            >>> SamplerBackend(cirq.Simulator()).use_mitigation(True)
        """
        self._twirl = on

    def tariffs(self, problem: Problem) -> tuple[CostModel, CostModel] | None:
        """The native two-qubit depth of a test and its expected errors; None without a device.

        Args:
            problem: Gives the steps and the state.

        Examples:
            >>> from sandwich_backends import virtual_device
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> depth, errors = virtual_device("willow_pink").tariffs(problem)
            >>> depth.of(sw.SandwichTest((4,))) < depth.of(sw.HadamardTest(4))
            True
        """
        return self._target.cost_models(problem)

    def timing(self, problem: Problem) -> Timing | None:
        """How long the device takes for shots, circuits and jobs; None without a device.

        Args:
            problem: Gives the steps and the state.

        Examples:
            >>> from sandwich_backends import virtual_device
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> timing = virtual_device("willow_pink").timing(problem)
            >>> seconds = timing.of_round([(40, 10_000)])  # one circuit of depth 40
        """
        return self._target.timing(problem, self._copies if self._twirl else 1)

    def compile(self, problem: Problem, test: Test) -> cirq.Circuit:
        """The circuit that the sampler gets for `test`, before any twirl.

        Args:
            problem: Gives the steps and the state.
            test: Such as a `SandwichTest` or a `HadamardTest`.

        Examples:
            >>> from sandwich_backends import virtual_device
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> circuit = virtual_device("willow_pink").compile(problem, sw.HadamardTest())
            >>> len(circuit.all_qubits())
            3
        """
        return self._target.circuit(self._program(problem, test))

    def twirled(self, problem: Problem, test: Test, seed: int) -> cirq.Circuit:
        """The circuit of `compile`, with random Paulis around each two-qubit gate.

        Args:
            problem: Gives the steps and the state.
            test: Such as a `SandwichTest` or a `HadamardTest`.
            seed: Picks the Paulis.

        Examples:
            >>> from sandwich_backends import virtual_device
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> device, test = virtual_device("willow_pink"), sw.HadamardTest()
            >>> device.twirled(problem, test, seed=1) == device.twirled(problem, test, seed=2)
            False
        """
        return self._target.circuit(
            self._program(problem, test).twirled(np.random.default_rng(seed))
        )

    def expect(self, problem: Problem, k: int, epsilon: float) -> None:
        """Sets the accuracy. Refuses a problem that has no circuits, or whose qubits do not fit.

        Args:
            problem: Gives the steps and the state.
            k: The most steps in a test.
            epsilon: The estimate's standard error. Unless the backend has a tolerance of its own,
                the simulation of a long noisy line may take a tenth of it.

        Examples:
            >>> import cirq
            >>> from sandwich_backends import SamplerBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> SamplerBackend(cirq.Simulator()).expect(problem, k=10, epsilon=0.03)
        """
        self._check_width(problem)
        problem.gate_preparation()
        problem.gate_step(max(0, k - 1))
        self._target.check_reach(problem, k)
        self._step_tolerance = _SHARE_OF_EPSILON * epsilon / max(1, k)

    def run(self, problem: Problem, shots: Mapping[Test, int]) -> dict[Test, Counts]:
        """Runs each test for its shots.

        Args:
            problem: Gives the steps and the state.
            shots: The number of shots of each test.

        Examples:
            >>> import cirq
            >>> from sandwich_backends import SamplerBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> test = sw.HadamardTest(power=2)
            >>> SamplerBackend(cirq.Simulator()).run(problem, {test: 100})[test].bits.shape
            (100, 1)
        """
        counts = dict.fromkeys(shots, Counts(0, 0))
        for test, part in self.stream(problem, shots):
            counts[test] += part
        return counts

    def stream(self, problem: Problem, shots: Mapping[Test, int]) -> Iterator[tuple[Test, Counts]]:
        """Yields the counts of each job. The whole round is checked before the first one.

        Args:
            problem: Gives the steps and the state.
            shots: The number of shots of each test.

        Examples:
            >>> import cirq
            >>> from sandwich_backends import SamplerBackend
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> jobs = SamplerBackend(cirq.Simulator()).stream(problem, {sw.HadamardTest(): 100})
            >>> sum(counts.shots for test, counts in jobs)
            100
        """
        self._check_width(problem)
        self._check_round(problem, shots)
        self.simulation = Simulation(noise=0.0 if self._twirl else self._noise(problem, shots))
        seed = seed_for(self._seed, self._rounds)
        self._rounds += 1
        if self._target.batches:
            yield from self._in_batches(problem, shots)
            return
        jobs = self._jobs(problem, shots, seed)
        answers = (
            self._in_turn(jobs) if self._executor is None else self._fan_out(self._executor, jobs)
        )
        with contextlib.closing(answers):
            for test, answer in answers:
                self.simulation = self.simulation.joined(self._simulation(test, answer))
                yield test, answer.counts

    def _noise(self, problem: Problem, tests: Iterable[Test]) -> float:
        """`Simulation.noise`, from the circuit with the most gates."""
        programs = (self._program(problem, test) for test in tests)
        largest = max(programs, key=lambda program: len(program.piece.pairs), default=None)
        return 0.0 if largest is None else self._runner.noise_size(largest)

    def _outcomes(self, problem: Problem, test: Test) -> Outcomes:
        """A noisy simulator's distribution as a real matrix product, whatever its width."""
        program = self._program(problem, test)
        return self._runner.outcomes(program, self._twirl, self._accuracy(test))

    def _accuracy(self, test: Test) -> Accuracy:
        by_steps = self._step_tolerance * _steps(test)
        return Accuracy(self._tolerance or by_steps, self._max_bond)

    def _simulation(self, test: Test, answer: Answer) -> Simulation:
        warning = (
            f"The {answer.simulator} missed its tolerance at max_bond = {self._max_bond}. "
            "Raise the backend's max_bond, or take fewer steps."
        )
        simulators = (answer.simulator,) if answer.simulator else ()
        return Simulation(simulators, answer.error / _steps(test), (warning,) * answer.missed)

    def _check_round(self, problem: Problem, shots: Mapping[Test, int]) -> None:
        """Refuses a round whose simulation would take too long, and warns of a long one."""
        seconds = dict.fromkeys((TRAJECTORIES, DENSITY_OPERATOR), 0.0)
        dense = 0.0
        largest: Program | None = None  # of those for the density operator
        for test, count in shots.items():
            whole_number("The number of shots", count, 0, limits.MAX_SHOTS)
            program = self._program(problem, test)
            if (simulator := self._runner.simulator(program, count)) in seconds:
                seconds[simulator] += self._runner.trajectory_seconds(program, count)
            if simulator == DENSITY_MATRIX:
                dense += self._runner.density_seconds(program)
            if simulator == SHARED_TRAJECTORIES:
                dense += self._runner.shared_seconds(program, count)
            if simulator == DENSITY_OPERATOR:
                dense += self._runner.wide_seconds(program, self._max_bond)
                check_size(len(program.measured), count)
                largest = max(largest or program, program, key=lambda x: len(x.piece.pairs))
        if dense > _MAX_ROUND_SECONDS and self._executor is None:
            raise InputError(
                f"With {problem.n} sites, the noisy states of this round would take about "
                f"{dense / 3600:,.0f} hours on {self.name}. Use fewer sites or gates, or give the "
                "backend an executor. compare and export need no such simulation."
            )
        if largest is None or self._runner.follows_noise(largest):
            del seconds[DENSITY_OPERATOR]
        if (total := sum(seconds.values())) == math.inf:
            raise InputError(UNFOLLOWED_NOISE)
        if total > _MAX_ROUND_SECONDS and self._executor is None:
            raise InputError(
                f"With {problem.n} sites, each noisy shot on {self.name} is a simulation of its "
                f"own, and this round would take about {total / 3600:,.0f} hours. Use fewer "
                "sites, a larger epsilon, a smaller max_shots, or give the backend an executor."
            )
        if total + dense > _NOTABLE_SECONDS:
            message = (
                f"This round takes about {duration_text(total + dense)} of a core to simulate."
            )
            warnings.warn(message, stacklevel=2)

    def _program(self, problem: Problem, test: Test) -> Program:
        program = compiler_for(problem, self._target.coupling).program(test)
        self._target.place(program)
        decouple = self._decouple
        if decouple is None and problem.layout == "grid":
            decouple = self._runner.rewards_decoupling(program)
        program = dataclasses.replace(program, decoupled=bool(decouple))
        self._target.check(test, program)
        return program

    def _in_batches(
        self, problem: Problem, shots: Mapping[Test, int]
    ) -> Iterator[tuple[Test, Counts]]:
        if self._queue is None:
            for job in self._plan(problem, shots):
                reply = self._target.send(self._build(problem, job), job.shots, job.seed % 2**31)
                yield from job_counts(reply, job, problem.n).items()
            return
        state, places = RunState(), {test: place for place, test in enumerate(shots)}
        state.add(Plan(1, Role(), "", shots))
        with contextlib.closing(RoundJobs(self._queue, problem, state).take(wait=True)) as jobs:
            for label, counts in jobs:
                for test, own in counts.items():
                    state.add(Batch(1, places[test], own, self.name, job=label))
                yield from counts.items()

    def _plan(self, problem: Problem, shots: Mapping[Test, int]) -> list[JobSpec]:
        """Every circuit is checked first. A job's seed differs with the shots of the whole."""
        target, programs = self._target, {test: self._program(problem, test) for test in shots}
        for program in programs.values():
            target.check_usable(program)
        jobs = pack_jobs(
            shots,
            lambda test, size: target.load(programs[test], size),
            job_shots=target.job_shots,
            twirled={test for test, x in programs.items() if self._twirl and len(x.piece.pairs)},
            copies=self._copies,
            fewest_copies=target.twirls if target.twirls_given else FEWEST_COPIES,
        )
        whole = self._seed, self._rounds, int(sum(shots.values()))
        return [
            JobSpec(job.shots, tuple(job.circuits), seed_for(*whole, index))
            for index, job in enumerate(jobs)
        ]

    def _build(self, problem: Problem, job: JobSpec) -> list[Any]:
        programs = {test: self._program(problem, test) for test in {*job.tests}}
        rng, own = np.random.default_rng(job.seed), [programs[test] for test in job.tests]
        return [self._target.job_circuit(x.twirled(rng) if self._twirl else x) for x in own]

    def _save_time(self, on: bool) -> None:
        self._saves_time = on

    @property
    def _copies(self) -> int:
        """The most twirled copies of a circuit. Each takes a device time to set up."""
        target = self._target
        is_free = self._saves_time and not target.twirls_given
        return min(target.twirls, FEWEST_COPIES) if is_free else target.twirls

    def _keep_qubits(self, stored: Mapping[str, PlacementErrors]) -> PlacementErrors | None:
        """Chooses qubits by the errors that a run has stored for this device, or by today's."""
        return self._target.place_by(stored.get(self.name))

    def _check_width(self, problem: Problem) -> None:
        line = self._target.qubits(problem.n) if problem.layout == "line" else ()
        sampler = self._runner.source(line, 0)
        kind, density = simulator_kind(sampler), isinstance(sampler, cirq.DensityMatrixSimulator)
        if kind is None:
            most = MAX_CIRQ_DENSITY_QUBITS - 1 if density else limits.MAX_QUBITS
        else:
            most = limits.MAX_QUBITS if density or noise_of(sampler) else limits.MAX_EXACT_QUBITS
        if problem.n > most:
            way_out = "Use fewer sites" if noise_of(sampler) else 'Use backend="mps"'
            raise InputError(
                f"The backend {self.name} simulates at most {most} sites, and the problem has "
                f"{problem.n}. {way_out}."
            )

    def _jobs(
        self, problem: Problem, shots: Mapping[Test, int], seed: int
    ) -> Iterator[_CircuitJob]:
        """Each is seeded by the shots still to go, so a resumed round goes on as it would have."""
        for test, left in shots.items():
            program = self._program(problem, test)
            whole = self._runner.simulator(program, left) not in ("", TRAJECTORIES)
            while left:
                part = left if whole else min(left, self._target.job_shots)
                own = seed_for(seed, test, int(left))
                yield _CircuitJob(test, program, int(part), own, self._twirl, self._accuracy(test))
                left -= part

    def _in_turn(self, jobs: Iterable[_CircuitJob]) -> Generator[tuple[Test, Answer], None, None]:
        for job in jobs:
            yield job.test, self._runner.answer(*job[1:])

    def _fan_out(
        self, executor: Executor, jobs: Iterable[_CircuitJob]
    ) -> Generator[tuple[Test, Answer], None, None]:
        """Yields in the order of the jobs. After a failure, what other tests finished is kept."""
        pending: collections.deque[tuple[Test, Future[Answer]]] = collections.deque()
        failures: dict[Test, Exception] = {}

        def collect() -> Iterator[tuple[Test, Answer]]:
            test, future = pending.popleft()
            try:
                answer = interruptible_result(future)
            except Exception as error:
                failures.setdefault(test, error)
            if test not in failures:
                yield test, answer

        try:
            for job in jobs:
                pending.append((job.test, executor.submit(self._runner.answer, *job[1:])))
                if len(pending) >= _JOBS_IN_FLIGHT:
                    yield from collect()
                if failures:
                    break
            while pending:
                yield from collect()
        finally:
            for _, future in pending:
                future.cancel()
        for error in failures.values():
            raise error


def _steps(test: Test) -> int:
    return max(1, test.stop - test.start)


def _cirq_simulator(qubits: Sequence[cirq.Qid], seed: int) -> cirq.Sampler:
    return cirq.Simulator(dtype=np.complex128, seed=seed, split_untangled_states=False)


def _qsim_simulator(qubits: Sequence[cirq.Qid], seed: int) -> cirq.Sampler:
    return import_extra("qsimcirq", "qsim", "The qsim backend").QSimSimulator(seed=seed)


def adapt(sampler: Any) -> SamplerBackend:
    """The backend for a sampler, or a vendor's name of a device, that was given as `backend=`."""
    return SamplerBackend(open_device(sampler) if isinstance(sampler, str) else sampler)


def cirq_backend(*, seed: int | None = None, executor: Executor | None = None) -> SamplerBackend:
    """`cirq.Simulator` in double precision."""
    return SamplerBackend._owning("cirq", _cirq_simulator, Target(), seed, executor)


def qsim_backend(*, seed: int | None = None, executor: Executor | None = None) -> SamplerBackend:
    """qsim without noise, in single precision."""
    return SamplerBackend._owning("qsim", _qsim_simulator, Target(), seed, executor)
