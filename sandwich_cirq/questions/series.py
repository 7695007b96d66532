"""Every z_0 … z_k."""

import dataclasses
import math

import numpy as np

from sandwich_cirq.inference.estimate import Estimate, Functionals, PolarEstimate
from sandwich_cirq.inference.noise.bias import NoiseBias
from sandwich_cirq.inference.noise.extrapolation import NoiseCorrection
from sandwich_cirq.options import Options
from sandwich_cirq.questions.one_series import OneSeriesQuestion
from sandwich_cirq.questions.protocol import Apparatus, Kind
from sandwich_cirq.results import SeriesResult
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.diagnostics import note
from sandwich_cirq.results.series import PHASE_SIGMAS
from sandwich_cirq.task import Task


class SeriesQuestion(OneSeriesQuestion[SeriesResult]):
    """Each complex z_m to the root mean square miss ε, so that a tiny one needs no phase.

    A method that measures ln z gives each phase to ε too: on a long chain every z_m is far below ε.
    """

    def __init__(self, problem: object, task: Task, options: Options, apparatus: Apparatus) -> None:
        super().__init__(apparatus, 1, task.k or 0, task.accuracy)

    def functionals(self, estimate: Estimate) -> Functionals:
        return estimate.parts(_measured(estimate))

    def targets(self, estimate: Estimate) -> Functionals:
        values = self.functionals(estimate)
        if isinstance(estimate, PolarEstimate):
            values += estimate.phases(_measured(estimate))
        return values.over(min(self.epsilon, estimate.linear_limit))

    def describe_error(self, estimate: Estimate) -> str:
        if not estimate.known.all():
            return f"z_{estimate.known.argmin()} is still unknown."
        errors = estimate.errors
        if isinstance(estimate, PolarEstimate):
            errors = np.maximum(errors, np.sqrt(estimate.log_covariance.diagonal()[1::2]))
        return f"The error of z_{errors.argmax()} is {errors.max():.2g}."

    def judged_bias(self, estimate: Estimate, bias: NoiseBias) -> float:
        """As an angle: that by which the bias could turn a value of modulus 1."""
        if isinstance(estimate, PolarEstimate) and self.series.setting.mitigate:
            of_phases = self.series.noise_bias(estimate.phases(_measured(estimate)))
            return super().judged_bias(estimate, of_phases)
        return math.asin(min(1.0, super().judged_bias(estimate, bias)))

    def report(self, estimate: Estimate, noise: NoiseCorrection) -> SeriesResult:
        taken = np.ascontiguousarray(self.functionals(estimate).rows.T @ noise.taken).view(complex)
        values, errors, bias = estimate.values - taken, estimate.errors, np.zeros(len(taken))
        bias[_measured(estimate)] = noise.bias.total
        result = SeriesResult(
            k=self.steps,
            values=values,
            errors=errors,
            covariance=estimate.covariance,
            has_phase=estimate.known & (abs(values) > PHASE_SIGMAS * errors + bias),
            noise_bias=bias,
            converged=True,
            _noise_origin=noise.bias.origin,
        )
        if isinstance(estimate, PolarEstimate):
            return _in_logs(result, estimate)
        if estimate.known.all() and 2 * result.has_phase[1:].sum() < self.steps:
            message = (
                "Most values are too small to have a phase at this ε. On a long chain, "
                'method="local" measures their phases and logarithms however small they are.'
            )
            return with_diagnostics(result, [note("no_phase", message)])
        return result


def _measured(estimate: Estimate) -> np.ndarray:
    """The places of the known values after z_0."""
    return 1 + np.flatnonzero(estimate.known[1:])


def _in_logs(result: SeriesResult, estimate: PolarEstimate) -> SeriesResult:
    """Where no phase could be had, the state has strayed, and windows may overstate a modulus."""
    logs = np.minimum(estimate.logs.real, 0.0)
    bounds = np.log(np.clip(abs(estimate.values) + PHASE_SIGMAS * estimate.modulus_errors, 0, 1))
    across = abs(estimate.values) * np.sqrt(estimate.log_covariance.diagonal()[1::2])
    return dataclasses.replace(
        result,
        values=np.exp(logs + 1j * estimate.logs.imag),
        has_phase=estimate.known,
        log_modulus=np.where(estimate.known, logs, bounds),
        is_upper_bound=~estimate.known,
        unwrapped_phase=np.where(estimate.known, estimate.logs.imag, np.nan),
        _error_terms={"windows": across * estimate.window_shares},
    )


SERIES = Kind(pose=SeriesQuestion)
