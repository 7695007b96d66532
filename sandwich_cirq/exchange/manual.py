"""Ask and tell: a run whose shots the user takes, on any device and at any pace."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any, Unpack

from sandwich_cirq.backend.adapter import AdaptedBackend, adapt_backend
from sandwich_cirq.backend.protocol import is_qiskits
from sandwich_cirq.errors import InputError
from sandwich_cirq.exchange.importing import Receipt, new_batches
from sandwich_cirq.exchange.jobs import Job, job_name, twirled_shots, write_jobs
from sandwich_cirq.exchange.measurements import Measurement
from sandwich_cirq.experiments import seed_for
from sandwich_cirq.options import EPSILON, Options, RunKeywords
from sandwich_cirq.planning.steps import Circumstances, resolve_task
from sandwich_cirq.problem import Problem, check_problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.directory import RunDirectory, problem_sha256
from sandwich_cirq.storage.state import RunState


class ManualRun:
    """An estimate whose circuits you run yourself.

    The directory is locked only during a call, so `sandwich import` may add to it in between.

    Args:
        series: Estimate all of z_0 … z_k, as `estimate_series` does.
        precision: Estimate the energy to this precision, as `estimate_energy` does.
        device: Plan for this device, and compile to its qubits: a name such as "willow_pink" or
            "ibm:NAME", or an IBM backend.
        problem, k, epsilon, time, run_dir, options: As for `estimate_amplitude`. Give
            `mitigate=True` for a noisy device that `device` does not name.

    Examples:
        >>> import cirq, sandwich_cirq as sw
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
        >>> run, sampler = sw.ManualRun(problem, k=2, epsilon=0.2, seed=1), cirq.Simulator(seed=1)
        >>> while jobs := run.ask():
        ...     _ = run.tell([sampler.run(job.circuit, repetitions=job.shots) for job in jobs])
        >>> run.result().converged
        True
    """

    def __init__(
        self,
        problem: Problem,
        k: int | None = None,
        *,
        epsilon: float = EPSILON,
        time: float | None = None,
        series: bool = False,
        precision: float | None = None,
        device: object = None,
        run_dir: FilePath | None = None,
        **options: Unpack[RunKeywords],
    ) -> None:
        asked = Options.of(options)
        problem, task = resolve_task(
            problem,
            Circumstances(asked, device, run_dir),
            k=k,
            time=time,
            epsilon=epsilon,
            series=series,
            precision=precision,
        )
        _check_gates(check_problem(problem))
        self._device = self._given_device = _find_device(device, problem)
        defaults = self._device.defaults if self._device else {}
        self._directory = None if run_dir is None else RunDirectory(run_dir)
        with self._directory.writing() if self._directory else contextlib.nullcontext():
            if self._directory:
                settled, state = self._directory.join(problem, task, asked, defaults)
            else:
                settled, state = asked.settled(defaults), RunState()
            state.check_no_jobs_out()
            self._run = Run(
                problem, task, settled, self._device, state, _name(device, self._device)
            )
            self._run.next_round()

    @classmethod
    def open(cls, run_dir: FilePath) -> "ManualRun":
        """The run in a directory, as it was last asked for.

        Args:
            run_dir: The directory of any estimate or export.

        Examples:
            >>> import tempfile, sandwich_cirq as sw
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     first = sw.estimate_amplitude(problem, k=2, run_dir=folder)
            ...     sw.ManualRun.open(folder).result().cost == first.cost
            True
        """
        run = cls.__new__(cls)
        run._directory, run._given_device = RunDirectory(run_dir), None
        run._load(run._directory)
        return run

    def ask(self) -> list[Job]:
        """The circuits that lack shots; none once the run is over.

        Each job has a `name`, its `shots`, a Cirq `circuit` and the same as `qasm`. Asking again
        gives what is still missing. A new round is planned only when nothing is. With
        `mitigate`, a test comes as several twirled copies, whose shots have a few sizes.

        Examples:
            >>> import sandwich_cirq as sw
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> job = sw.ManualRun(problem, k=2).ask()[0]
            >>> job.round, job.circuit.all_measurement_key_names() == {job.name}
            (1, True)
        """
        with self._locked():
            return self._jobs()

    def tell(self, results: object, *, bit_order: str | None = None) -> Receipt:
        """Takes in results for any of the circuits, with any number of shots.

        Results that were told before count once. If any is refused, none is taken.

        Args:
            results: Cirq results, alone or in lists; a mapping from a job's name to its result
                from Cirq or Qiskit, its dictionary of counts or its `Counts`; or paths of JSON or
                CSV files.
            bit_order: Where bit 0 stands in a string: "qiskit" for the right, or "cirq" for the
                left. By default it is found from the shots, and asked for if they do not show it
                and it matters. Otherwise a dictionary has Qiskit's.

        Returns:
            The numbers `new_shots` and `repeated_shots`, and `notes` on what was not read.

        Examples:
            >>> import sandwich_cirq as sw
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> run = sw.ManualRun(problem, k=2)
            >>> job = run.ask()[0]
            >>> run.tell({job.name: {"0" * job.bits: 10}})
            Receipt(new_shots=10, repeated_shots=0)
        """
        with self._locked():
            batches, receipt = new_batches(self._run, self._key, results, bit_order)
            self._run.take(batches)
            return receipt

    def export(self, *, progress: bool = False) -> list[Job]:
        """As `ask`, and writes the circuits and `manifest.json` into the run directory.

        Args:
            progress: Whether to show progress on standard error.

        Examples:
            >>> import pathlib, tempfile, sandwich_cirq as sw
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     jobs = sw.ManualRun(problem, k=1, run_dir=folder).export()
            ...     len(list(pathlib.Path(folder).glob("round-01/*.qasm"))) == len(jobs)
            True
        """
        if self._directory is None:
            raise InputError("This run has no directory to export to. Give run_dir.")
        with self._locked(), Progress(progress) as display:
            jobs = self._jobs()
            write_jobs(self._directory.path, jobs, self._run.goal.device, display)
            return jobs

    def result(self) -> Any:
        """The estimate from all shots so far. It takes no lock and writes nothing.

        Returns:
            What `estimate_amplitude`, `estimate_series` or `estimate_energy` would. It has not
            converged while shots are missing.

        Examples:
            >>> import sandwich_cirq as sw
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> result = sw.ManualRun(problem, k=2).result()
            >>> result.converged, result.cost.shots
            (False, 0)
        """
        self._catch_up()
        return self._run.result()

    def measurements(self) -> list[Measurement]:
        """The counts and bitstrings of each circuit of each round. It fits and writes nothing.

        Examples:
            >>> import sandwich_cirq as sw
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> run = sw.ManualRun(problem, k=2)
            >>> job = run.ask()[0]
            >>> _ = run.tell({job.name: {"0" * job.bits: 10}})
            >>> [(x.round, x.counts.hits, len(x.bits)) for x in run.measurements()]
            [(1, 10, 10)]
        """
        self._catch_up()
        return [
            Measurement(round_.plan.round, round_.plan.dt or self._run.problem.dt, test, counts)
            for round_ in self._run.state.rounds
            for test, counts in round_.counts.items()
        ]

    def _catch_up(self) -> None:
        """Takes in what others have written meanwhile."""
        if self._directory and self._directory.changed:
            self._load(self._directory)

    def _load(self, directory: RunDirectory) -> None:
        problem, task, options, state = directory.load()
        self._device = None  # found when a circuit is needed: a refit must work without it
        device = state.goal.device if state.goal else None
        self._run = Run(problem, task, options, None, state, device)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """Holds the lock, having taken in what others have written meanwhile."""
        with self._directory.writing() if self._directory else contextlib.nullcontext():
            self._catch_up()
            self._run.state.check_no_jobs_out()
            yield

    @functools.cached_property
    def _key(self) -> tuple[str, int | None]:
        stored = self._directory and self._directory.problem_sha256
        return stored or problem_sha256(self._run.problem), self._run.options.seed

    def _jobs(self) -> list[Job]:
        from sandwich_cirq.circuits.build import build_circuit, twirled_circuit

        run = self._run
        if self._device is None and run.goal.device is not None:
            self._device = self._given_device or _find_device(run.goal.device, run.problem)
            run = Run(run.problem, run.task, run.options, self._device, run.state, run.goal.device)
            self._run = run
        if (round_ := run.next_round()) is None:
            return []
        problem = run.problem_at(round_.plan.dt)
        device = self._device
        build = (device.compile if device else None) or build_circuit
        twirled = device.twirled if device else twirled_circuit
        copies: Sequence[Sequence[tuple[int | None, int]]]
        if run.options.mitigate and twirled:
            copies = twirled_shots(round_, run.goal.max_shots - run.state.shots)
        else:
            copies = [[(None, x)] if (x := round_.lacks(test)) else [] for test in round_.tests]
        jobs = []
        for place, test in enumerate(round_.tests):
            for twirl, shots in copies[place]:
                name = job_name(self._key, round_.plan, place, test, twirl)
                make = functools.partial(build, problem, test)
                if twirl and twirled:
                    make = functools.partial(twirled, problem, test, seed_for(0, name))
                jobs.append(
                    Job(
                        name=name,
                        shots=shots,
                        bits=test.width(problem.n),
                        round=round_.plan.round,
                        test=test,
                        dt=problem.dt,
                        twirl=twirl,
                        _build=make,
                        _is_for_device=device is not None,
                    )
                )
        return jobs


def _check_gates(problem: Problem) -> None:
    """Refuses a problem that has no circuits, before a directory is made for it."""
    problem.gate_preparation()
    timed = problem if problem.steps else problem.with_dt(1.0)
    for index in range(len(timed.steps)):
        timed.gate_step(index)


def _find_device(given: object, problem: Problem) -> AdaptedBackend | None:
    if given is None:
        return None
    device = adapt_backend(given, problem) if isinstance(given, str) or is_qiskits(given) else None
    if device is None or device.compile is None:
        raise InputError(
            f"{given!r} is not the name of a device to compile for, such as 'willow_pink', nor an "
            "IBM backend. Leave it out for CZ gates on a line."
        )
    return device


def _name(given: object, device: AdaptedBackend | None) -> str | None:
    """By which a later process finds the device."""
    return given if isinstance(given, str) else f"ibm:{device.name}" if device else None
