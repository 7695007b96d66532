"""`estimate_correlation`: one run of a series for each part, and their sum."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import cirq
import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.backend.adapter import adapt_backend
from sandwich_cirq.backend.protocol import Backend, find_backend
from sandwich_cirq.classical.series_source import SimulatedSource
from sandwich_cirq.errors import InputError, located, whole_number
from sandwich_cirq.experiments import seed_for
from sandwich_cirq.formats.operators import read_operator
from sandwich_cirq.formulas.product import ChosenFormula
from sandwich_cirq.options import BUDGETS, EPSILON, EstimateKeywords, Options
from sandwich_cirq.planning.formula_choice import choose_substeps
from sandwich_cirq.planning.steps import leaves_steps_free, resolve_steps
from sandwich_cirq.problem import Problem, check_problem
from sandwich_cirq.problem.formula import awaits_formula, evolution_of, step_times, with_formula
from sandwich_cirq.problem.polarisation import Part, polarise
from sandwich_cirq.reporting.files import FilePath
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.correlation import CorrelationResult
from sandwich_cirq.results.diagnostics import failure
from sandwich_cirq.results.series import SeriesResult, TrotterBias
from sandwich_cirq.run.loop import run_task
from sandwich_cirq.run.run import Run
from sandwich_cirq.run.trotter import with_series_bias
from sandwich_cirq.storage.correlation_directory import CorrelationDirectory, CorrelationHeader
from sandwich_cirq.storage.directory import RunDirectory
from sandwich_cirq.task import Task


def estimate_correlation(
    problem: Problem,
    k: int | None = None,
    *,
    left: object = None,
    right: object = None,
    final: object = None,
    epsilon: float = EPSILON,
    time: float | None = None,
    backend: str | Backend | cirq.Sampler = "auto",
    run_dir: FilePath | None = None,
    progress: bool = False,
    wait: bool = True,
    **options: Unpack[EstimateKeywords],
) -> CorrelationResult:
    """Estimates C_m = <φ|A U^m B|ψ> for m = 0 to k, with its covariance.

    C is a weighted sum of the series of a few states, which are made from A†φ and Bψ. Each is
    measured as by `estimate_series`, with its share of the error and of each budget.

    Args:
        left, right: A and B, by default the identity. Each is given as a Hamiltonian is, or as
            text such as "Z0", "X0 + 1j Y0" or a fermion's "[3]" and "[3^]". Neither need be
            Hermitian.
        final: φ, given as a state is. By default ψ.
        epsilon: The root mean square miss asked of each complex C_m.
        problem, k, time, backend, run_dir, progress, wait, options: As for `estimate_series`.

    Examples:
        >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
        >>> result = sw.estimate_correlation(problem, k=4, left="Z0", right="Z0", seed=1)
        >>> result.converged, len(result.values)
        (True, 5)
    """
    backend = find_backend(backend, check_problem(problem))
    factors = left, right, final
    plan = CorrelationPlan(problem, k, time, factors, epsilon, backend, run_dir, options)
    with plan.stored():
        results = [
            run_task(part.problem, task, own, backend, directory, progress, wait)
            for part, task, own, directory in plan.runs()
        ]
    return _sum(plan.header, results, [part.problem for part in plan.parts])


class CorrelationPlan:
    """The parts of a correlation, and the run that each needs.

    Args:
        factors: A, B and φ, as the user gave them.
        backend: For its defaults; None where the shots are taken by hand.
    """

    def __init__(
        self,
        problem: Problem,
        k: int | None,
        time: float | None,
        factors: tuple[object, object, object],
        epsilon: float,
        backend: object,
        run_dir: FilePath | None,
        options: Mapping[str, Any],
    ) -> None:
        asked, is_free = Options.of(options), leaves_steps_free(problem, k, time)
        problem, k = resolve_steps(problem, k, time, asked.max_leaf)
        left, right, final = factors
        if left is None and right is None and final is None:
            raise InputError("Give left, right or final. Without them it is the plain series.")
        self._task = Task("series", epsilon, k)
        whole_number("k", k, 0, limits.MAX_FITTED_SPANS)
        self._directory = None if run_dir is None else CorrelationDirectory(run_dir)
        stored = self._directory.read() if self._directory else None
        if stored and asked.seed is None:
            asked = dataclasses.replace(asked, seed=stored.seed)
        settled = asked.settled(adapt_backend(backend, problem).defaults if backend else None)
        assert settled.seed is not None
        self._options = dataclasses.replace(asked, seed=settled.seed, max_shots=settled.max_shots)
        named = problem
        if is_free and k:  # the parts' steps then await a formula too, whatever form they have
            problem = problem.with_order("auto")
        with located("left"):
            a, left_notes = read_operator(left, problem.qubits)
        with located("right"):
            b, right_notes = read_operator(right, problem.qubits)
        with located("final"):
            other = None if final is None else problem.with_state(final)
        found = polarise(problem, k, a, b, other, shallow=settled.cost != "applications")
        self.parts = found.parts
        if k and awaits_formula(problem):
            runs = [(part.problem, self._task_of(part)) for part in self.parts]
            chosen = stored and stored.problem.chosen
            chosen = chosen or choose_substeps(named, epsilon, runs, noisy=bool(settled.mitigate))
            problem, self.parts = with_formula(problem, chosen), self._with_formula(chosen)
        notes = (other or problem).notes + left_notes + right_notes
        if not self.parts:
            notes += ("An operator annihilates its state, so every value is 0 without a shot.",)
        elif len(self.parts) > 1:
            notes += (
                f"The correlation is a sum of {len(self.parts)} series, which share the error "
                "and each budget.",
            )
        bra, before = "ψ" if final is None else "φ", "" if left is None else "A "
        self.header = CorrelationHeader(
            problem=problem,
            k=k,
            seed=settled.seed,
            formula=f"<{bra}|{before}U^m{'' if right is None else ' B'}|ψ>",
            weights=tuple(complex(part.weight) for part in self.parts),
            offsets=tuple(part.offset for part in self.parts),
            real_weights=found.real_weights,
            notes=notes,
        )
        self._budgets = {name: self._shared(name) for name in BUDGETS}

    def runs(self) -> Iterator[tuple[Part, Task, Options, FilePath | None]]:
        """Each part with its task, options and directory.

        If a series costs 1 / ε², the cheapest split gives a part the share |w| / Σ |w| of the
        variance and of the shots.
        """
        for index, part in enumerate(self.parts):
            changes: dict[str, Any] = {name: x[index] for name, x in self._budgets.items() if x}
            if earlier := self._options.plan_from:
                changes["plan_from"] = CorrelationDirectory(earlier).part(index)
            if index:
                changes["seed"] = seed_for(self.header.seed, "part", index) % 2**31
            yield (
                part,
                self._task_of(part),
                dataclasses.replace(self._options, **changes),
                self._directory.part(index) if self._directory else None,
            )

    @contextlib.contextmanager
    def stored(self) -> Iterator[None]:
        """Keeps the header in the run directory, if there is one."""
        if self._directory is None:
            yield
            return
        self._directory.join(self.header)
        try:
            yield
        except InputError:
            self._directory.drop_if_unused()
            raise

    def _task_of(self, part: Part) -> Task:
        total, whole = math.fsum(abs(each.weight) for each in self.parts), self._task
        accuracy = whole.accuracy / math.sqrt(abs(part.weight) * total)
        return Task("series", accuracy, (whole.k or 0) + part.offset)

    def _with_formula(self, chosen: ChosenFormula) -> tuple[Part, ...]:
        """The parts, in each of which the bias takes the same share of the accuracy."""
        share, parts = chosen.error / self._task.accuracy, []
        for part in self.parts:
            own = chosen._replace(error=share * self._task_of(part).accuracy)
            parts.append(dataclasses.replace(part, problem=with_formula(part.problem, own)))
        return tuple(parts)

    def _shared(self, name: str) -> list[int]:
        """A budget in whole shares, none of which falls as it grows. Shots go by weight."""
        budget, count = getattr(self._options, name), len(self.parts)
        if budget is None:
            return []
        if budget < count:
            raise InputError(
                f"{name} is {budget}, and this correlation is a sum of {count} series, which are "
                f"measured in turn. Allow {count} or more."
            )
        if name != "max_shots":
            return [(budget + count - 1 - index) // count for index in range(count)]
        total = math.fsum(abs(part.weight) for part in self.parts)
        millionths = (int(1e6 * abs(part.weight) / total + 1e-3) for part in self.parts)
        return [1 + (budget - count) * share // 10**6 for share in millionths]


def stored_correlation(run_dir: FilePath) -> CorrelationResult:
    """The estimate from the files alone. A part that has not begun may have any values."""
    directory = CorrelationDirectory(run_dir)
    header = directory.read()
    assert header is not None
    results, problems = [], []
    for index, offset in enumerate(header.offsets):
        if not (directory.part(index) / "journal.jsonl").exists():
            results.append(_unmeasured(header.k + offset))
            continue
        problem, task, options, state = RunDirectory(directory.part(index)).load()
        if (task.kind, task.k) != ("series", header.k + offset):
            raise InputError(f"{directory.part(index)} holds another run. Restore it from a copy.")
        device = state.goal.device if state.goal else None
        results.append(Run(problem, task, options, None, state, device).result())
        problems.append(problem)
    return _sum(header, results, problems)


def _sum(
    header: CorrelationHeader, results: Sequence[SeriesResult], problems: Sequence[Problem]
) -> CorrelationResult:
    problem, k = header.problem, header.k
    parts = list(zip(header.weights, header.offsets, map(_unremarked, results), strict=True))
    total = CorrelationResult.of(
        k,
        parts,
        formula=header.formula,
        real_weights=header.real_weights,
        notes=header.notes,
        seed=header.seed,
        sites=header.problem.n,
        dt=header.problem.dt,
        order=problem.chosen.order if problem.chosen else problem.order,
        substeps=problem._substeps,
        _times=step_times(problem, k),
        _source=_SummedSource(header, tuple(problems)),
    )
    if not (problem.hamiltonian or any(map(evolution_of, problem.steps[:k]))):
        return total
    biases = [(weight, skip, x._bias) for weight, skip, x in parts if x._bias]
    sizes = [x.largest_trotter_bias or 0.0 for x in results]
    is_resolved = len(biases) == len(parts) and not any(map(math.isnan, sizes))
    bias = _summed_bias(k, biases)
    return with_series_bias(total, bias, is_resolved=is_resolved, is_chosen=bool(problem.chosen))


def _unremarked(part: SeriesResult) -> SeriesResult:
    """Without its note on the Trotter bias, which the sum states for itself."""
    kept = (x for x in part.diagnostics if (x.code, x.severity) != ("trotter_bias", "note"))
    return with_diagnostics(dataclasses.replace(part, diagnostics=(), notes=()), kept)


def _summed_bias(k: int, parts: Iterable[tuple[complex, int, TrotterBias]]) -> TrotterBias:
    values, errors = np.zeros(k + 1, complex), np.zeros(k + 1)
    for weight, skip, bias in parts:
        values += weight * bias.values[skip:]
        errors += abs(weight) * bias.errors[skip:]
    return TrotterBias(values, errors)


def _unmeasured(k: int) -> SeriesResult:
    errors = np.r_[0.0, np.ones(k)]
    unknown = SeriesResult(
        k=k,
        values=1 - errors + 0j,
        errors=errors,
        covariance=np.diag(np.repeat(errors / 2, 2)),
        has_phase=errors == 0,
        noise_bias=np.zeros(k + 1),
        converged=False,
    )
    message = "The run is not over: it has not begun to measure this series."
    return with_diagnostics(unknown, [failure("unfinished", message)])


@dataclass(frozen=True)
class _SummedSource:
    """The `SeriesSource` of a correlation, from those of its parts."""

    header: CorrelationHeader
    problems: tuple[Problem, ...]

    @property
    def repeated(self) -> bool:
        return self.header.problem.repeated

    def central_energy(self) -> float:
        known = [problem for problem in self.problems if problem.repeated] or [self.header.problem]
        return float(np.mean([SimulatedSource(problem).central_energy() for problem in known]))

    def trotter_bias(self, k: int) -> TrotterBias:
        if len(self.problems) < len(self.header.weights):
            raise InputError("Some parts of this correlation have not begun. Finish the run first.")
        parts = zip(self.header.weights, self.header.offsets, self.problems, strict=True)
        return _summed_bias(
            k, ((x, skip, SimulatedSource(own).trotter_bias(k + skip)) for x, skip, own in parts)
        )

    def formula_power(self) -> int:
        return SimulatedSource(self.header.problem).formula_power()

    def next_order(self) -> float:
        return SimulatedSource(self.header.problem).next_order()
