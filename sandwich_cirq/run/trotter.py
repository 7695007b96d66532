"""What a result says of its distance from exp(−iHt)."""

import dataclasses
import math
from typing import Any

import numpy as np

from sandwich_cirq.backend.protocol import AUTO_EXACT_QUBITS
from sandwich_cirq.classical.trotter_bias import Bias, BiasSimulation
from sandwich_cirq.planning.formula_choice import bias_simulation
from sandwich_cirq.problem import Problem, Step
from sandwich_cirq.problem.formula import evolution_of
from sandwich_cirq.questions.one_series import SHARE_OF_SHOTS
from sandwich_cirq.results import AmplitudeResult, SeriesResult
from sandwich_cirq.results.base import with_diagnostics, with_error_term
from sandwich_cirq.results.diagnostics import Diagnostic, failure, note
from sandwich_cirq.results.series import with_series_error
from sandwich_cirq.results.trotter_bias import TrotterBias
from sandwich_cirq.task import Task

_REMEDY = 'For exp(−iHt) itself, give a time and no dt, or order="auto".'
_HOW_TO_MEASURE = (
    "To measure it, run the same time with twice the steps: for a formula of order p it is the "
    "difference of the two answers over 1 − 2^−p, which series.trotter_bias(finer) works out."
)


class TrotterStatement:
    """Simulates the bias of an amplitude or a series once, for every result of a run."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self._problem, self._task, k = problem, task, task.k or 0
        steps = problem.steps[: max(k, 1)]
        self._applies = problem.hamiltonian is not None or any(map(evolution_of, steps))
        self._bias: Bias | None = Bias(*(np.zeros(k + 1, x) for x in (complex, float) * 2))
        self._is_resolved = True
        if k and any(isinstance(step, Step) and step.evolution for step in steps):
            simulation = bias_simulation(task)
            if not problem.chosen:
                simulation = BiasSimulation(series=task.kind == "series", accuracy=task.accuracy)
            unwrapped = problem.n > AUTO_EXACT_QUBITS and not problem.chosen
            self._bias = simulation.of(problem, k, unwrapped=unwrapped)
            self._is_resolved = bool(self._bias and simulation.is_resolved(self._bias, problem.n))

    def added_to(self, result: Any) -> Any:
        """With the bias in the error budget if the formula was chosen, and otherwise beside it."""
        problem = self._problem
        if not (self._applies and isinstance(result, AmplitudeResult | SeriesResult)):
            return result
        chosen = problem.chosen
        result = dataclasses.replace(
            result,
            dt=problem.dt,
            order=chosen.order if chosen else problem.order,
            substeps=chosen.substeps if chosen else 1,
        )
        if isinstance(result, AmplitudeResult):
            stated: Any = self._of_amplitude(result)
        else:
            stated = self._of_series(result)
        return judged(result, stated, self._task.accuracy) if chosen else stated

    def _of_amplitude(self, result: AmplitudeResult) -> AmplitudeResult:
        log, error = (self._bias.logs[-1], self._bias.errors[-1]) if self._bias else (0j, math.inf)
        bound = abs(log.imag) + error
        value = float(log.imag) if self._is_resolved else math.nan
        result = dataclasses.replace(result, trotter_bias=value)
        if not self._problem.chosen:
            return with_diagnostics(result, _notes(abs(value), bound, result.total_error, " rad"))
        shift = result.modulus * math.expm1(min(abs(log.real) + error, 1.0))
        return with_error_term(
            result,
            "trotter",
            min(math.pi, bound),
            phase_error=min(math.pi, math.hypot(result.phase_error, bound)),
            modulus_error=min(1.0, math.hypot(result.modulus_error, shift)),
        )

    def _of_series(self, result: SeriesResult) -> SeriesResult:
        unknown = np.zeros(result.k + 1, complex), np.r_[0.0, np.full(result.k, 2.0)]
        bias = self._bias.of_series(result) if self._bias else TrotterBias(*unknown)
        is_chosen = bool(self._problem.chosen)
        return with_series_bias(result, bias, is_resolved=self._is_resolved, is_chosen=is_chosen)


def with_series_bias(series: Any, bias: TrotterBias, *, is_resolved: bool, is_chosen: bool) -> Any:
    """A series that states this bias. The term of a chosen formula is raised to it."""
    sizes = np.abs(bias.values)
    largest = float(sizes.max()) if is_resolved else math.nan
    series = dataclasses.replace(series, _bias=bias, largest_trotter_bias=largest)
    if is_chosen:
        lacking = (sizes + bias.errors) ** 2 - series._error_terms.get("trotter", 0.0) ** 2
        return with_series_error(series, "trotter", np.sqrt(lacking.clip(0)))
    worst = int((sizes + bias.errors - series.total_error)[1:].argmax()) + 1 if series.k else 0
    size = sizes[worst] if is_resolved else math.nan
    bound, error = sizes[worst] + bias.errors[worst], series.total_error[worst]
    return with_diagnostics(series, _notes(size, bound, error, f" at m = {worst}"))


def judged(result: Any, stated: Any, accuracy: float) -> Any:
    """The `stated` result, which fails if the bias is what takes it above the accuracy."""
    before, after = (float(np.max(x._error_and_noise()[0])) for x in (result, stated))
    bias = float(np.max(stated._error_terms["trotter"]))
    is_within = after <= max(accuracy, before) / SHARE_OF_SHOTS
    if is_within or bias < accuracy / 2 or not result.converged:
        return stated
    message = (
        f"The product formula's bias of {bias:.2g} makes an error of {after:.2g} in all, where "
        f"{accuracy:g} was asked. A stored run keeps its formula, so start a new one."
    )
    return with_diagnostics(stated, [failure("trotter_bias", message)])


def _notes(size: float, bound: float, error: float, where: str) -> list[Diagnostic]:
    """For a given formula. `size` is NaN where only the `bound` is known, if that."""
    if math.isnan(size) and not bound <= error:
        message = (
            "This is the amplitude of a product formula. Its distance from that of exp(−iHt) is "
            f"unknown, since no quick simulation converges here. {_HOW_TO_MEASURE}"
        )
        return [note("trotter_bias", message)]
    if size > max(error, 1e-9):
        message = (
            f"The product formula lies {size:.2g}{where} from exp(−iHt), which is more than the "
            f"error and no part of it. {_REMEDY}"
        )
        return [note("trotter_bias", message)]
    return []
