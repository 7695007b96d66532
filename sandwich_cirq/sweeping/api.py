"""`sweep`."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, positive_number, shown, whole_number
from sandwich_cirq.formats.problem_file import ProblemFile
from sandwich_cirq.options import OF_AN_ENERGY, Options, SharedKeywords
from sandwich_cirq.problem import Problem
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.reporting.progress import Progress
from sandwich_cirq.reporting.text import counted
from sandwich_cirq.sweeping import result as table
from sandwich_cirq.sweeping.grid import (
    ARGUMENTS,
    BESIDE_OPTIONS,
    Failure,
    Outcome,
    Values,
    grid_values,
    make_points,
)
from sandwich_cirq.sweeping.result import SweepResult, make_rows
from sandwich_cirq.sweeping.workers import run_locally, run_on_cluster


class SweepKeywords(SharedKeywords, total=False):
    """The options of the estimates, and the settings of the mps backend."""

    min_weight: float | None
    levels: int | None
    max_bond: int | None
    tolerance: float | None
    relative_tolerance: float | None


def sweep(
    problem: FilePath | ProblemFile | Problem | Callable[..., Problem],
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    k: int | None = None,
    time: float | None = None,
    epsilon: float | None = None,
    precision: float | None = None,
    series: bool = False,
    backend: object = "auto",
    seed: int | None = None,
    seeds: int | Iterable[int] = 1,
    workers: int | None = None,
    scheduler: object = None,
    run_dir: FilePath | None = None,
    progress: bool = False,
    **options: Unpack[SweepKeywords],
) -> SweepResult:
    """Runs `estimate_amplitude`, or `estimate_energy` given a `precision`, over a grid.

    A row is what the single estimate gives with that row's values and seed, wherever it ran. A
    point that fails has the cause in its row, and the others go on.

    Args:
        problem: A file for `load_problem`, a function from parameters to a problem, or a problem.
        vary: The values of each parameter: a key of the file, an argument of the function, or an
            argument of the estimate such as "k" or "method". Every combination is run.
        k, time, epsilon, backend: As for `estimate_amplitude`, at every point.
        precision: Estimate the energy to this precision, as `estimate_energy` does.
        series: Estimate z_0 … z_k at each point, as `estimate_series` does, with a row for each.
        seed: The first seed. By default one is drawn; with `run_dir` it is 0.
        seeds: How many seeds from `seed` on to run at each point, or the seeds themselves.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask scheduler, or a client, in place of local processes.
        run_dir: A directory with a run directory for each point, so that the same call resumes.
        progress: Whether to show progress on standard error.
        options: Those of the estimates, and for the mps backend `max_bond`, `tolerance` and
            `relative_tolerance`.

    Returns:
        The table, with a row and a whole result for each point and seed.

    Raises:
        InputError: For input that no point can use.

    Examples:
        >>> import sandwich_cirq as sw
        >>> def chain(h):
        ...     return sw.Problem.from_hamiltonian(sw.models.ising(2, h=h), "+", dt=0.1)
        >>> table = sw.sweep(chain, {"h": [1.0, 2.0]}, k=2, epsilon=0.1, seed=1, workers=1)
        >>> [(row["h"], row["converged"]) for row in table.rows]
        [(1.0, True), (2.0, True)]
    """
    if not isinstance(vary, Mapping | None):
        raise InputError(f'vary must be like {{"h": [0.5, 1, 2]}}, not {shown(vary)}.')
    axes = dict(vary or {})
    given = {"k": k, "time": time, "epsilon": epsilon, "precision": precision, **options}
    fixed = {name: value for name, value in given.items() if value is not None}
    columns = _check_arguments(fixed, axes, series=series)
    if "seed" in axes and not (seed is None and isinstance(seeds, int) and seeds == 1):
        raise InputError("The seed is varied, and also given. Keep one of the two.")
    first = 0 if seed is None and run_dir is not None else seed
    axes["seed"] = axes.pop("seed") if "seed" in axes else _seeds(first, seeds)
    if workers is not None:
        if scheduler is not None:
            raise InputError("A scheduler has its own workers. Give workers or a scheduler.")
        workers = whole_number("workers", workers, 1, limits.MAX_WORKERS)
    grid = grid_values(axes)
    folder = None if run_dir is None else Path(os.path.abspath(run_dir))
    points = make_points(problem, grid, fixed | {"backend": backend}, folder, series=series)

    found: dict[int, Outcome] = {}
    stream = (
        run_locally(points, workers) if scheduler is None else run_on_cluster(points, scheduler)
    )
    with contextlib.closing(stream), Progress(progress) as display:
        display.stage(f"Sweeping {counted(len(points), 'point')}", len(points))
        for index, outcome in stream:
            found[index] = outcome
            display.advance()
    outcomes = [found[index] for index in range(len(points))]
    refusals = [x.cause for x in outcomes if isinstance(x, Failure) and x.bad_input]
    if len(refusals) == len(outcomes):
        raise InputError(refusals[0])
    rows = [
        (row, None if isinstance(x, Failure) else x)
        for values, x in zip(grid, outcomes, strict=True)
        for row in make_rows(values, columns, x.cause if isinstance(x, Failure) else x)
    ]
    return SweepResult(
        parameters=tuple(axes)[:-1],
        rows=tuple(row for row, _ in rows),
        results=tuple(result for _, result in rows),
        is_series=series,
    )


def _check_arguments(fixed: Values, axes: Mapping[str, object], *, series: bool) -> tuple[str, ...]:
    """Refuses what would fail at every point, and returns the columns of the estimate."""
    Options.of(fixed, besides=BESIDE_OPTIONS)
    for name in fixed.keys() & {"epsilon", "precision"}:
        positive_number(name, fixed[name])
    names = fixed.keys() | axes.keys()
    columns: tuple[str, ...] = table.STEP_COLUMNS * series + table.AMPLITUDE_COLUMNS
    if "precision" in names:
        columns = table.ENERGY_COLUMNS
        if unused := sorted(names & {"k", "time", "epsilon"}) or ["series"] * series:
            raise InputError(f"precision asks for an energy, which takes no {unused[0]}. Keep one.")
    elif unused := sorted(names & set(OF_AN_ENERGY)):
        raise InputError(f"{unused[0]} is for an energy. Give a precision, or leave it out.")
    if taken := sorted(axes.keys() & {*columns, *table.RUN_COLUMNS} - set(ARGUMENTS)):
        raise InputError(f"The table has a column {taken[0]} of its own. Rename the parameter.")
    return columns + table.FURTHER_COLUMNS * ("precision" not in names)


def _seeds(first: int | None, seeds: int | Iterable[int]) -> Iterable[int]:
    if isinstance(seeds, Iterable):
        return seeds
    start = secrets.randbelow(2**31) if first is None else whole_number("seed", first)
    return range(start, start + whole_number("seeds", seeds, 1, limits.MAX_SWEEP_POINTS))
