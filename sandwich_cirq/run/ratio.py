"""The runs of a mean's states, which share each round, and the result of them all."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.classical.trotter_bias import BiasSimulation
from sandwich_cirq.hamiltonians.terms import pauli_label
from sandwich_cirq.inference.estimate import Estimate
from sandwich_cirq.inference.ratio import MeasuredSeries, RatioEstimate, RatioReader
from sandwich_cirq.inference.series_algebra import Reals, as_real
from sandwich_cirq.questions.filtered import Aim
from sandwich_cirq.results import Cost, SeriesResult
from sandwich_cirq.results.base import what_ran, with_diagnostics
from sandwich_cirq.results.diagnostics import OF_THE_BUDGET, Diagnostic, failure, note
from sandwich_cirq.results.observable import ObservableResult
from sandwich_cirq.run.run import Run
from sandwich_cirq.storage.ratio_directory import RatioHeader
from sandwich_cirq.tuning.ratios import SHOTS_SHARE, WEIGHT_SIGMAS

_SIMULATED = 12  # states whose Trotter bias stands for that of all; a limit on classical time
# What a part says of its own accuracy. Only that of the mean counts.
_OF_ACCURACY = OF_THE_BUDGET | {
    "stalled",
    "method_limit",
    "noise_bias",
    "noise_floor",
    "unfinished",
}
_REMEDIES = {
    "shots": "More shots would lower it.",
    "filter": "Most of it is the filter's. Use a higher temperature or a larger width.",
    "sampling": "Most of it is from the sampling of states. A new run at a smaller ε draws more.",
    "trotter": "Most of it is the formula's. A new run at a smaller ε chooses a finer one.",
}


class RatioRuns:
    """Steers the runs of the parts by what all have measured.

    Attributes:
        runs, aims: By the index of a part. An eigenstate needs no run, and may lack one.
    """

    def __init__(self, header: RatioHeader, reader: RatioReader) -> None:
        self._header, self._reader, self._ratio = header, reader, header.ratio
        self.runs: dict[int, Run] = {}
        self.aims = [Aim(np.zeros((0, 2 * self._ratio.k))) for _ in self._ratio.parts]
        self._trotter: dict[int, tuple[Reals, Reals]] | None = None

    def aim(self) -> None:
        """Sets what each part is to reach next."""
        epsilon, known = self._header.epsilon, None
        goal, is_done = SHOTS_SHARE * epsilon, False
        if self.runs and all(run.state.shots for run in self.runs.values()):
            reading = self._read({index: run.estimate() for index, run in self.runs.items()})
            others = float(reading.error_of("sampling", "trotter").max())
            room = epsilon * math.sqrt(max(1 / 4, 1 - (others / epsilon) ** 2))
            is_known = _is_known(reading)
            is_done = bool((is_known & (reading.error_of("shots", "filter") <= room)).all())
            # A weight that has not shown may be as large as its error, which bounds the shots.
            weights = np.maximum(reading.weights - reading.weight_errors, reading.weight_errors)
            half = self._ratio.largest / 2
            middle = (self._ratio.low + half) * self._ratio.of_energy + self._ratio.constant
            values = np.where(
                is_known, reading.values, reading.values.clip(middle - half, middle + half)
            )
            known = dataclasses.replace(reading, weights=weights, values=values)
            goal = min(goal, 0.9 * room)
        variance, planned = self._reader.plan(goal, known)
        for aim, rows, share in zip(self.aims, planned.rows, self._reader.shares, strict=True):
            aim.take(rows * (not is_done), variance / (share or 1.0))

    def result(self) -> ObservableResult:
        header, ratio = self._header, self._ratio
        parts = {index: run.measured() for index, run in self.runs.items()}
        reading = self._read(parts)
        is_known = _is_known(reading)
        names = ("shots", "filter", "sampling", "trotter")
        errors = np.where(is_known, reading.error_of(*names), ratio.largest).clip(0, ratio.largest)
        cost = Cost.total([run.cost() for run in self.runs.values()])
        rounds = max((len(run.state.rounds) for run in self.runs.values()), default=0)

        def shaped(figures: Reals) -> Reals | float:
            return figures if header.is_curve else float(figures[0])

        result = ObservableResult(
            value=shaped(reading.values),
            error=shaped(errors),
            noise_bias=shaped(reading.terms["noise"].clip(0, ratio.largest)),
            observable=_name(header),
            beta=ratio.beta,
            energy=shaped(np.array(ratio.energies)) if ratio.energies else None,
            width=ratio.width or None,
            density=shaped(reading.weights) if ratio.energies else None,
            states=len(self.runs),
            k=ratio.k,
            dt=ratio.dt,
            cost=dataclasses.replace(cost, rounds=rounds),
            seed=header.seed,
            pending=any(run.state.jobs_out for run in self.runs.values()),
            converged=True,
            _error_terms={name: shaped(reading.terms[name]) for name in names[1:]},
            _largest=ratio.largest or math.inf,
            **what_ran(parts.values()),
        )
        found = [note("input", text) for text in header.notes]
        return with_diagnostics(result, found + self._diagnostics(parts, reading, errors))

    def _read(self, parts: Mapping[int, Estimate | SeriesResult]) -> RatioEstimate:
        size = 2 * self._ratio.k
        series = [MeasuredSeries(np.zeros(size), np.eye(size) / 2, np.zeros(size // 2))] * len(
            self.aims
        )
        for index, part in parts.items():
            values, covariance = part.values, part.covariance
            bias = part.noise_bias if isinstance(part, SeriesResult) else np.zeros(len(values))
            series[index] = MeasuredSeries(as_real(values[1:]), covariance[2:, 2:], bias[1:])
        if self._trotter is None:
            chosen = list(self.runs)[:: math.ceil(len(self.runs) / _SIMULATED) or 1]
            self._trotter = {index: self._bias_of(self.runs[index]) for index in chosen}
            sizes = [np.hypot(x[::2], x[1::2]) + errors for x, errors in self._trotter.values()]
            self._reader.formula_bias = np.mean(sizes or [self._reader.formula_bias], axis=0)
        reading = self._reader.read(series)
        reading.terms["trotter"] = self._trotter_error(reading, self._trotter)
        return reading

    def _trotter_error(
        self, reading: RatioEstimate, biases: Mapping[int, tuple[Reals, Reals]]
    ) -> Reals:
        """The formula's own shift of the mean, from a simulation of some of the parts."""
        shift, doubt = np.zeros((2, len(reading.values)))
        for index, (bias, errors) in biases.items():
            rows = reading.rows[index]
            shift, doubt = (
                shift + rows @ bias,
                doubt + np.hypot(rows[:, ::2], rows[:, 1::2]) @ errors,
            )
        return np.hypot(shift, doubt) / (self._reader.shares[list(biases)].sum() or 1.0)

    def _bias_of(self, run: Run) -> tuple[Reals, Reals]:
        """In its series, with the error of each value. The formula was chosen for the task's."""
        k, accuracy = self._ratio.k, run.task.accuracy
        if self._header.formula is None:
            return np.zeros(2 * k), np.zeros(k)
        found = BiasSimulation(series=True, accuracy=accuracy / 100, effort=8.0).of(run.problem, k)
        if found is None:
            return np.zeros(2 * k), np.full(k, accuracy)
        bias = found.of_series()
        return as_real(bias.values[1:]), bias.errors[1:]

    def _diagnostics(
        self, parts: Mapping[int, SeriesResult], reading: RatioEstimate, errors: Reals
    ) -> list[Diagnostic]:
        """The first of each kind that a part has, and why the mean is short of ε if it is."""
        firsts: dict[tuple[str, str], Diagnostic] = {}
        for index, part in parts.items():
            for own in part.diagnostics:
                named = dataclasses.replace(own, message=f"State {index + 1}: {own.message}")
                firsts.setdefault((own.code, own.severity), named)
        found = [x for x in firsts.values() if x.code not in _OF_ACCURACY and x.severity != "note"]
        stops = [x for x in firsts.values() if x.code in OF_THE_BUDGET | {"unfinished"}]
        worst, epsilon = int(errors.argmax()), self._header.epsilon
        if (bias := reading.terms["noise"].max()) > max(3 * epsilon, self._ratio.largest / 8):
            message = (
                f"Noise may shift the mean by {bias:.2g}. Use fewer sites, or a better device."
            )
            found.append(failure("noise_bias", message))
        is_open = any(run.state.unfinished for run in self.runs.values())
        if errors[worst] <= epsilon and not is_open:
            return found
        state = f"The error is {errors[worst]:.2g}."
        if self._ratio.energies:
            state = (
                f"The error is {errors[worst]:.2g} at the energy {self._ratio.energies[worst]:g}, "
                f"where the state's density is {reading.weights[worst]:.2g}."
            )
        if stops and (is_open or reading.error_of("sampling", "trotter")[worst] < epsilon):
            code = "unfinished" if is_open else stops[0].code
            cause = "The run is not over." if code == "unfinished" else f"{code} ran out. Raise it."
            return [failure(code, f"{state} {cause}"), *found]
        largest = max(_REMEDIES, key=lambda name: reading.terms[name][worst])
        return [failure("method_limit", f"{state} {_REMEDIES[largest]}"), *found]


def _is_known(reading: RatioEstimate) -> NDArray[np.bool_]:
    """Where the denominator stands clear of its error."""
    return reading.weights > WEIGHT_SIGMAS * reading.weight_errors


def _name(header: RatioHeader) -> str:
    if (terms := header.observable) is None:
        return "H"
    first = (f"{x:g} " * (x != 1) + pauli_label(sites, letters) for x, sites, letters in terms[:2])
    return " + ".join([*first, *["…"] * (len(terms) > 2)]) or "0"
