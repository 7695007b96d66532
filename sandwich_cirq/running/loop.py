"""The one loop that runs every method on every backend."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.running.backend import (
    Backend,
    Seedable,
    backend_name,
    find_backend,
    seed_for,
    streams,
)
from sandwich_cirq.running.directory import RunDirectory
from sandwich_cirq.running.failures import blaming_backend, pointing_to
from sandwich_cirq.running.ledger import Ledger, Round
from sandwich_cirq.running.options import Options
from sandwich_cirq.running.records import Batch
from sandwich_cirq.running.run import Run
from sandwich_cirq.running.setting import settle_options
from sandwich_cirq.running.task import Task


def run_task(
    problem: Problem,
    task: Task,
    options: Options,
    backend: object,
    run_dir: FilePath | None = None,
    progress: bool = False,
) -> Any:
    """Alternates the method's requests and the backend's counts until there is a result."""
    runner = find_backend(backend, problem)
    with contextlib.ExitStack() as stack:
        if run_dir is None:
            options, ledger = settle_options(options, runner), Ledger()
        else:
            directory = stack.enter_context(RunDirectory(run_dir).writing())
            options, ledger = directory.join(problem, task, options, runner)
            stack.enter_context(pointing_to(directory.path))
        display = stack.enter_context(Progress(progress))
        run = Run(problem, task, options, runner, ledger)
        while (round_ := run.next_round()) is not None:
            _measure(run, round_, runner, display)
            display.stage(f"Round {round_.plan.round}: fitting")
        result = run.result()
        ledger.save()
        return result


def _measure(run: Run, round_: Round, backend: Backend, display: Progress) -> None:
    """Takes the shots that a round lacks, and saves each part as it arrives."""
    number, shots = round_.plan.round, round_.missing
    total = sum(shots.values())
    size = f"{counted(total, 'shot')} of {counted(len(shots), 'circuit')}"
    display.stage(f"Round {number}: {round_.plan.purpose}, {size}", total)
    if isinstance(backend, Seedable):
        assert run.options.seed is not None
        backend.reseed(seed_for(run.options.seed, number - 1))
    name, places = backend_name(backend), {test: i for i, test in enumerate(round_.tests)}
    for part in _parts(backend, run.problem_at(round_.plan.dt), shots, number):
        faults = {test: _fault(round_, test, counts) for test, counts in part.items()}
        sound = {test: counts for test, counts in part.items() if not faults[test] and counts.shots}
        run.note_truncation(round_)
        run.take(Batch(number, places[test], counts, name) for test, counts in sound.items())
        display.advance(sum(counts.shots for counts in sound.values()))
        if fault := next(filter(None, faults.values()), None):
            raise InputError(f"The backend {name} returned {fault}.")
    for test, lacking in round_.missing.items():
        raise InputError(
            f"The backend {name} returned {shots[test] - lacking:,} of the {shots[test]:,} shots "
            f"of {test}. It must run every test for all its shots."
        )


def _parts(
    backend: Backend, problem: Problem, shots: Mapping[Test, int], number: int
) -> Iterator[Mapping[Test, Counts]]:
    with blaming_backend(number):
        if streams(backend):
            yield from ({test: counts} for test, counts in backend.stream(problem, dict(shots)))
            return
        counts = backend.run(problem, dict(shots))
    if not isinstance(counts, Mapping):
        raise InputError(
            f"The backend {backend_name(backend)} returned a {type(counts).__name__}. "
            "It must return a mapping from each test to its sw.Counts."
        )
    yield counts


def _fault(round_: Round, test: Test, counts: object) -> str | None:
    if test not in round_.plan.shots:
        return f"counts for {test}, which it was not asked to run"
    if not isinstance(counts, Counts):
        return f"a {type(counts).__name__} for {test}. It must return sw.Counts(shots, hits)"
    if counts.shots > round_.lacks(test):
        return f"{counts.shots:,} shots of {test}, where {round_.lacks(test):,} were asked for"
    return None
