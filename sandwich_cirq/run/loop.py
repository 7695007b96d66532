"""The one loop: every shot is asked for, checked and saved here."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from sandwich_cirq.backend.adapter import AdaptedBackend, adapt_backend
from sandwich_cirq.backend.failures import blaming_backend, pointing_to
from sandwich_cirq.errors import InputError, shown
from sandwich_cirq.experiments import Counts, Test, seed_for
from sandwich_cirq.experiments.counts import bitstring_width, keeps_every_shot, with_bitstrings
from sandwich_cirq.options import Options
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.text import counted, duration_text
from sandwich_cirq.run.jobs import RoundJobs
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.storage.records import Batch
from sandwich_cirq.storage.state import Round, RunState
from sandwich_cirq.task import Task

_NOTABLE_SECONDS = 60  # of a device, a tenth of what IBM's open plan gives in a month


def run_task(
    problem: Problem,
    task: Task,
    options: Options,
    backend: object,
    run_dir: FilePath | None = None,
    progress: bool = False,
    wait: bool = True,
) -> Any:
    """An estimate from its first shot, or from those in `run_dir`, to its result.

    Without `wait`, it returns as soon as jobs are out in a queue.
    """
    check_wait(wait, run_dir)
    with Progress(progress) as display:
        display.stage("Planning")
        adapted = adapt_backend(backend, problem)
        with open_state(problem, task, options, adapted, run_dir) as (settled, state):
            check_queue(state, adapted)
            run = Run(problem, task, settled, adapted, state)
            take_rounds(run, adapted, display, wait=wait)
            display.stage("Working out the result")
            return run.result()


def check_wait(wait: bool, run_dir: FilePath | None) -> None:
    if not isinstance(wait, bool):
        raise InputError(f"wait must be True or False, not {shown(wait)}.")
    if not wait and run_dir is None:
        raise InputError("Jobs that are not waited for need a run directory. Give run_dir.")


@contextlib.contextmanager
def open_state(
    problem: Problem,
    task: Task,
    options: Options,
    backend: AdaptedBackend,
    run_dir: FilePath | None,
) -> Iterator[tuple[Options, RunState]]:
    """The settled options and the records so far. A directory stays locked meanwhile."""
    if run_dir is None:
        yield options.settled(backend.defaults), RunState()
        return
    with RunDirectory(run_dir).writing() as directory:
        settled, state = directory.join(problem, task, options, backend.defaults)
        with pointing_to(directory.path):
            yield settled, state
            state.save()


def check_queue(state: RunState, backend: AdaptedBackend) -> None:
    """Refuses any backend but the one that has the run's jobs."""
    if any(not backend.queue or job.device != backend.queue.address for job in state.jobs_out):
        state.check_no_jobs_out()


def take_rounds(
    run: Run, backend: AdaptedBackend, display: Progress | None = None, *, wait: bool = True
) -> None:
    """Alternates the driver's requests and the backend's counts until no more are asked for."""
    display = display or Progress(shown=False)
    if backend.queue and not run.state.rounds:
        _announce(run)
    while (round_ := run.next_round()) is not None:
        _measure(run, round_, backend, display, wait)
        if round_.jobs_out:
            return
        display.stage(f"Round {round_.plan.round}: fitting")


def take_shared_rounds(
    runs: Sequence[Run],
    backends: Sequence[AdaptedBackend],
    aim: Callable[[], object],
    display: Progress,
    *,
    wait: bool,
) -> None:
    """For several runs at once. The jobs of all are in a queue before any is waited for.

    Args:
        aim: Is called before each round, and may change what the runs ask for.
    """
    while True:
        if not any(run.state.unfinished for run in runs):
            display.stage("Planning the next round")
            aim()
            for run in runs:
                run.driver().reconsider()
            if not [run for run in runs if run.next_round()]:
                return
        for waits in (False, True)[: 1 + wait]:
            for run, backend in zip(runs, backends, strict=True):
                if run.state.unfinished and (round_ := run.next_round()):
                    _measure(run, round_, backend, display, waits)
        if any(run.state.jobs_out for run in runs):
            return


def _announce(run: Run) -> None:
    """States the device's time before a large run has paid for anything."""
    if (cost := run.stage.forecast_cost()) and (cost.device_seconds or 0) > _NOTABLE_SECONDS:
        message = (
            f"This run is forecast to take {duration_text(cost.device_seconds or 0)} of the "
            f"device's time, for {counted(cost.shots, 'shot')} in {counted(cost.rounds, 'round')}. "
            "max_shots caps that."
        )
        warnings.warn(message, stacklevel=5)


def _measure(
    run: Run, round_: Round, backend: AdaptedBackend, display: Progress, wait: bool
) -> None:
    """Takes the shots that a round lacks, and saves each part as it arrives."""
    number, shots, name = round_.plan.round, round_.missing, backend.name
    total = sum(shots.values())
    size = f"{counted(total, 'shot')} of {counted(len(shots), 'circuit')}"
    # The work of one shot. A simulator's goes with the length of a circuit, and not with its shots.
    work = {x: (1 + x.applications) * x.parts.noise_scale / count for x, count in shots.items()}
    whole = sum(work[test] * count for test, count in shots.items())
    display.stage(f"Round {number}: {round_.plan.purpose}, {size}", whole)
    assert run.options.seed is not None
    backend.reseed(seed_for(run.options.seed, number - 1))
    places = {test: place for place, test in enumerate(round_.tests)}
    for label, part in _parts(run, round_, backend, wait):
        faults = {test: _fault(round_, test, x, run.problem.n) for test, x in part.items()}
        sound = {test: counts for test, counts in part.items() if not faults[test] and counts.shots}
        if run.state.sink is None:  # no one could ask for them again, and they may be gigabytes
            unread = [test for test in sound if not _reads_bits(test, run.options)]
            sound |= {test: with_bitstrings(sound[test], None) for test in unread}
        run.note_truncation(round_)
        run.take(Batch(number, places[test], x, name, job=label) for test, x in sound.items())
        display.advance(sum(work[test] * counts.shots for test, counts in sound.items()))
        if fault := next(filter(None, faults.values()), None):
            raise InputError(f"The backend {name} returned {fault}.")
    if round_.jobs_out:
        return
    for test, lacking in round_.missing.items():
        raise InputError(
            f"The backend {name} returned {shots[test] - lacking:,} of the {shots[test]:,} shots "
            f"of {test}. It must run every test for all its shots."
        )


def _reads_bits(test: Test, options: Options) -> bool:
    return test.needs_bitstrings or (test.uses_bitstrings and bool(options.mitigate))


def _parts(
    run: Run, round_: Round, backend: AdaptedBackend, wait: bool
) -> Iterator[tuple[str | None, Mapping[Test, Counts]]]:
    """Counts as they arrive, each with the label of its job in a queue."""
    problem = run.problem_at(round_.plan.dt)
    with blaming_backend(round_.plan.round):
        if backend.queue:
            yield from RoundJobs(backend.queue, problem, run.state).take(wait=wait)
        else:
            yield from ((None, part) for part in backend.measure(problem, round_.missing))


def _fault(round_: Round, test: Test, counts: object, n: int) -> str | None:
    if test not in round_.plan.shots:
        return f"counts for {test}, which it was not asked to run"
    if not isinstance(counts, Counts):
        return f"a {type(counts).__name__} for {test}. It must return sw.Counts(shots, hits)"
    if counts.shots > round_.lacks(test):
        return f"{counts.shots:,} shots of {test}, where {round_.lacks(test):,} were asked for"
    if (width := bitstring_width(counts)) not in (None, test.width(n)):
        return f"{width} bits a shot for {test}, whose circuit measures {test.width(n)}"
    if test.needs_bitstrings and counts.shots and not keeps_every_shot(counts):
        return f"no bitstrings for some shots of {test}. It must return sw.Counts.from_bits(bits)"
    return None
