"""The mean of an observable at an energy, or at a temperature."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any, Unpack

import cirq
import numpy as np
from numpy.typing import ArrayLike

from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.backend.protocol import Backend, find_backend
from sandwich_cirq.errors import InputError, finite_number
from sandwich_cirq.inference.ratio import RatioReader
from sandwich_cirq.options import AUTO, EPSILON, OF_AN_ENERGY, EstimateKeywords, Options
from sandwich_cirq.planning.ratio_plan import RatioPlan
from sandwich_cirq.planning.ratios import Mean
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.results.observable import ObservableResult
from sandwich_cirq.run.loop import check_queue, check_wait, open_state, take_shared_rounds
from sandwich_cirq.run.ratio import RatioRuns
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.storage.ratio_directory import RatioDirectory


def estimate_observable(
    problem: Problem,
    observable: object,
    *,
    energy: ArrayLike,
    width: float,
    epsilon: float = EPSILON,
    backend: str | Backend | cirq.Sampler = "auto",
    run_dir: FilePath | None = None,
    progress: bool = False,
    wait: bool = True,
    **options: Unpack[EstimateKeywords],
) -> ObservableResult:
    """Estimates Re <ψ|A g(H − E)|ψ> / <ψ|g(H − E)|ψ>, where g is a Gaussian.

    It takes the series of ψ and of ψ ± Aψ. The time step and the formula are chosen, and the
    answer is that of H itself.

    Args:
        problem: H and the state ψ.
        observable: A Hermitian A, given as `left` is to `estimate_correlation`.
        energy: E; or a list of energies, for a curve from the same shots.
        width: The standard deviation of g. The longest time is 4 over it, or under noise 3.
        epsilon: The standard error asked of each value.
        backend, run_dir, progress, wait, options: As for `estimate_amplitude`, but `method` is
            "auto" unless it is given.

    Examples:
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(3, h=1.0, g=0.5), "+")
        >>> result = sw.estimate_observable(problem, "Z0 Z1", energy=-3.0, width=1.0, seed=1)
        >>> result.converged, result.states
        (True, 3)
    """
    mean = Mean.of(problem, observable, epsilon, energy=energy, width=width)
    return _estimate(mean, bool(np.ndim(energy)), options, backend, run_dir, progress, wait)


def estimate_thermal(
    problem: Problem,
    beta: float,
    observable: object = None,
    *,
    epsilon: float = EPSILON,
    backend: str | Backend | cirq.Sampler = "auto",
    run_dir: FilePath | None = None,
    progress: bool = False,
    wait: bool = True,
    **options: Unpack[EstimateKeywords],
) -> ObservableResult:
    """Estimates Tr A exp(−βH) / Tr exp(−βH), from the short series of many product states.

    All states share each round. The shots grow steeply with β times the spread of H in such a
    state, so ask `compare` first.

    Args:
        problem: H. Its state and its time step are not used.
        beta: The inverse temperature, in the inverse units of H.
        observable: A Hermitian A, given as `left` is to `estimate_correlation`. By default H.
        epsilon: The standard error asked of the value, in the units of A.
        backend, run_dir, progress, wait, options: As for `estimate_observable`.

    Examples:
        >>> problem = sw.Problem.from_hamiltonian(sw.models.heisenberg(2), "0")
        >>> result = sw.estimate_thermal(problem, beta=0.25, epsilon=0.1, seed=1)
        >>> abs(result.value + 0.90) < 0.3
        True
    """
    mean = Mean.of(problem, observable, epsilon, beta=finite_number("beta", beta))
    return _estimate(mean, False, options, backend, run_dir, progress, wait)


def _estimate(
    mean: Mean,
    is_curve: bool,
    keywords: Mapping[str, Any],
    backend: object,
    run_dir: FilePath | None,
    progress: bool,
    wait: bool,
) -> ObservableResult:
    check_wait(wait, run_dir)
    asked = Options.of({"method": AUTO, **keywords}, without=OF_AN_ENERGY)
    directory = None if run_dir is None else RatioDirectory(run_dir)
    with Progress(progress) as display, contextlib.ExitStack() as stack:
        display.stage("Choosing the states")
        backend = find_backend(backend, mean.problem)
        plan = RatioPlan(mean, asked, backend, directory.read() if directory else None)
        header = plan.header(is_curve=is_curve)
        if directory:
            directory.write(header)
            if plan.reader.shares.any():
                stack.callback(directory.drop_if_unused)
        shared, adapted = RatioRuns(header, plan.reader), []
        for index in np.flatnonzero(plan.reader.shares).tolist():
            problem, task, options = plan.problems[index], plan.task(index), plan.options(index)
            if options.method == AUTO:
                options = dataclasses.replace(options, **header.choice)
            adapted.append(own := adapt_backend(backend, problem))
            part = directory.part(index) if directory else None
            options, state = stack.enter_context(open_state(problem, task, options, own, part))
            check_queue(state, own)
            shared.runs[index] = Run(
                problem, task, options, own, state, pose=shared.aims[index].pose
            )
        take_shared_rounds(list(shared.runs.values()), adapted, shared.aim, display, wait=wait)
        display.stage("Working out the result")
        return shared.result()


def stored_observable(run_dir: FilePath) -> ObservableResult:
    """The estimate from the files alone. A part that has not begun may have any values."""
    directory = RatioDirectory(run_dir)
    header = directory.read()
    assert header is not None
    shared = RatioRuns(header, RatioReader(header.ratio))
    for index, aim in enumerate(shared.aims):
        if (directory.part(index) / "journal.jsonl").exists():
            problem, task, options, state = RunDirectory(directory.part(index)).load()
            if (task.kind, task.k) != ("series", header.ratio.k):
                raise InputError(f"{directory.part(index)} holds another run. Restore it.")
            shared.runs[index] = Run(problem, task, options, None, state, pose=aim.pose)
    shared.aim()
    return shared.result()
