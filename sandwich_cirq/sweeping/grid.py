"""The points of a sweep, each of which holds all that a worker needs."""

import copy
import functools
import hashlib
import inspect
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sandwich_cirq import limits
from sandwich_cirq.api.estimates import estimate_amplitude, estimate_energy, estimate_series
from sandwich_cirq.backend.protocol import find_backend
from sandwich_cirq.errors import InputError, one_of, shown, whole_number
from sandwich_cirq.formats.problem_file import ProblemFile
from sandwich_cirq.formats.tables import PARAMETERS
from sandwich_cirq.options import OPTIONS
from sandwich_cirq.problem import Problem
from sandwich_cirq.results import Result

Values = dict[str, Any]

MPS_SETTINGS = ("max_bond", "tolerance", "relative_tolerance")
BESIDE_OPTIONS = ("k", "time", "epsilon", "precision", "backend", *MPS_SETTINGS)
ARGUMENTS = (*BESIDE_OPTIONS, *OPTIONS)


@dataclass(frozen=True)
class Failure:
    """Why a point has no result. It is text, since not every exception can cross a network."""

    cause: str
    bad_input: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, InputError):
            return cls(str(error), bad_input=True)
        return cls(f"{type(error).__name__}: {error}")


Outcome = Result | Failure


@dataclass(frozen=True)
class Point:
    """One estimate, whose outcome depends on these fields alone and not on where it runs."""

    make_problem: Callable[[], Problem]
    arguments: Values
    is_series: bool = False

    def run(self) -> Outcome:
        try:
            # More threads would change the order of sums, and so the last digits.
            with threadpool_limits(1):
                return self._estimate(self.make_problem(), dict(self.arguments))
        except Exception as error:
            return Failure.of(error)

    def _estimate(self, problem: Problem, arguments: Values) -> Result:
        if not isinstance(problem, Problem):
            raise InputError(f"The function must return a Problem, not {type(problem).__name__}.")
        backend = copy.deepcopy(arguments.pop("backend"))  # no point sees what another left in it
        if settings := {name: arguments.pop(name) for name in MPS_SETTINGS if name in arguments}:
            if backend not in ("auto", "mps"):
                raise InputError(
                    f'Only backend="mps" takes {" and ".join(settings)}. Use that backend.'
                )
            backend = find_backend("mps", problem, **settings)
        estimate: Callable[..., Result] = estimate_series if self.is_series else estimate_amplitude
        if "precision" in arguments:
            estimate = estimate_energy
        return estimate(problem, backend=backend, **arguments)


def grid_values(vary: Mapping[str, Iterable[Any]]) -> list[Values]:
    """Every combination of the values, the last parameter changing fastest."""
    axes = {}
    for name, values in vary.items():
        if not isinstance(name, str):
            raise InputError(f"A parameter's name must be text, not {shown(name)}.")
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"The values of {name} must be a list, not {shown(values)}.")
        listed = itertools.islice(values, limits.MAX_SWEEP_POINTS + 1)
        axes[name] = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in listed]
        if not axes[name]:
            raise InputError(f"{name} has no value. Give it at least one.")
    count = math.prod(map(len, axes.values()))
    whole_number("The number of points", count, 1, limits.MAX_SWEEP_POINTS)
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def make_points(
    source: object, grid: list[Values], fixed: Values, run_dir: Path | None, *, series: bool
) -> list[Point]:
    """The points of a grid. `fixed` are the arguments of the estimate that are not varied."""
    if isinstance(source, str | os.PathLike):
        source = ProblemFile.read(source)
    own = _problem_parameters(source, list(grid[0]))
    points = []
    for values in grid:
        arguments = fixed | {name: value for name, value in values.items() if name not in own}
        if run_dir is not None:
            arguments["run_dir"] = run_dir / _directory_name(values)
        recipe = _recipe(source, {name: values[name] for name in own})
        points.append(Point(recipe, arguments, series))
    return points


def _problem_parameters(source: object, names: list[str]) -> list[str]:
    """Those of the varied names that change the problem and not the estimate."""
    if isinstance(source, ProblemFile):
        known = ["state", *PARAMETERS, *(name for name in names if "." in name)]
    elif isinstance(source, Problem):
        known = ["dt", "order"]
    elif callable(source):
        parameters = inspect.signature(source).parameters.values()
        known = [parameter.name for parameter in parameters if parameter.name != "seed"]
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            known += [name for name in names if name not in ARGUMENTS]
    else:
        raise InputError(
            "A sweep needs a problem file, a Problem or a function that returns one, "
            f"not {type(source).__name__}."
        )
    return [name for name in names if one_of("parameter", name, [*known, *ARGUMENTS]) in known]


def _recipe(source: Any, values: Values) -> Callable[[], Problem]:
    """What makes a point's problem. Files are read here, so that a worker needs none."""
    if isinstance(source, ProblemFile):
        state = values.pop("state", None)
        return source.with_values(values).overridden(state).problem
    if isinstance(source, Problem):
        return functools.partial(_changed, source, values)
    return functools.partial(source, **values)


def _changed(problem: Problem, values: Values) -> Problem:
    problem = problem.with_dt(values["dt"]) if "dt" in values else problem
    return problem.with_order(values["order"]) if "order" in values else problem


def _directory_name(values: Values) -> str:
    """A name that stays with a point when the grid around it grows."""
    for name, value in values.items():
        if not isinstance(value, str | int | float | list | tuple | None):
            raise InputError(
                f"With run_dir, each value of {name} must be a number, text or a list."
            )
    return hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:16]
