"""The phase of one amplitude."""

import cmath
import dataclasses
import math

import numpy as np

from sandwich_cirq.inference.estimate import Estimate, Functionals, PolarEstimate
from sandwich_cirq.inference.noise.extrapolation import NoiseCorrection
from sandwich_cirq.options import Options
from sandwich_cirq.questions.one_series import OneSeriesQuestion
from sandwich_cirq.questions.protocol import Apparatus, Kind
from sandwich_cirq.results import AmplitudeResult
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.diagnostics import warning
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.task import Task

# The largest error of z over |z|, along it and across it. Up to this, the standard deviation of
# the phase is within 1% of its first-order value, and z cannot have the wrong sign.
_LOOSEST = 1 / 7
_NOTABLE_SPREAD = (
    0.2  # the relative error of a modulus from which a known phase comes with a warning
)


class AmplitudeQuestion(OneSeriesQuestion[AmplitudeResult]):
    """The phase of z_k to the standard error ε, and its modulus as it comes."""

    is_relative = True

    def __init__(self, problem: object, task: Task, options: Options, apparatus: Apparatus) -> None:
        super().__init__(apparatus, task.k or 0, 1, task.accuracy)

    def functionals(self, estimate: Estimate) -> Functionals:
        return estimate.phases([1] if estimate.known[1] else [])

    def aside(self, estimate: Estimate) -> Functionals:
        """The modulus."""
        return Functionals.along(2, [1], [cmath.rect(1, cmath.phase(estimate.values[1]))])

    def targets(self, estimate: Estimate) -> Functionals:
        """Where the errors are normal in z, a phase also needs a z that stands clear of 0."""
        phase = self.functionals(estimate)
        if isinstance(estimate, PolarEstimate) or not len(phase):
            return phase.over(min(self.epsilon, estimate.linear_limit))
        return phase.over(min(self.epsilon, _LOOSEST)) + estimate.log_moduli([1]).over(_LOOSEST)

    def describe_error(self, estimate: Estimate) -> str:
        if (error := self._errors(estimate)[0]) < math.pi:
            return f"The phase error is {error:.2g}."
        if estimate.known[1]:
            return f"z_{self.steps} has not been told from 0, so its phase is unknown."
        return f"The phase of z_{self.steps} is still unknown."

    def report(self, estimate: Estimate, noise: NoiseCorrection) -> AmplitudeResult:
        value, (phase_error, modulus_error) = complex(estimate.values[1]), self._errors(estimate)
        taken, shrunk = np.r_[noise.taken, 0.0, 0.0][:2].tolist()
        bias, modulus_bias = np.r_[noise.bias.total, 0.0, 0.0][:2].tolist()
        if shrunk and value:
            value *= max(abs(value) - shrunk, abs(value) / 2) / abs(value)
        result = AmplitudeResult.of(
            self.steps,
            value * cmath.exp(-1j * taken),
            phase_error,
            math.hypot(modulus_error, modulus_bias),
            converged=True,
            noise_bias=bias,
        )
        result = dataclasses.replace(
            result, tree=self.series.tree_plan(), _noise_origin=noise.bias.origin
        )
        return self._in_logs(result, estimate, taken) if _is_unwrapped(estimate) else result

    def _errors(self, estimate: Estimate) -> tuple[float, float]:
        """Of the phase and of the modulus."""
        if isinstance(estimate, PolarEstimate):
            error = math.sqrt(estimate.log_covariance[3, 3]) if estimate.known[1] else math.pi
            return error, float(estimate.modulus_errors[1])
        if not estimate.known[1]:
            return math.pi, 1.0
        parts = Functionals.of(estimate.parts([1]).rows)
        along, across = np.sqrt(estimate.variances(parts)).tolist()
        # A modulus within a few errors of 0 may be far smaller, and its phase that much looser.
        modulus = abs(estimate.values[1])
        modulus -= BOUND_SIGMAS * max(0.0, max(along, across) - _LOOSEST * modulus)
        return across / modulus if across < math.pi * modulus else math.pi, along

    def _in_logs(
        self, result: AmplitudeResult, estimate: Estimate, taken: float
    ) -> AmplitudeResult:
        """With the windings of the phase, and a modulus that may be too small for a float."""
        assert isinstance(estimate, PolarEstimate)
        log, is_known = complex(estimate.logs[1]), bool(estimate.known[1])
        log_modulus = min(0.0, log.real)
        spread = result.modulus_error / abs(estimate.values[1])
        windows = result.phase_error * np.broadcast_to(estimate.window_shares, 2)[1]
        result = dataclasses.replace(
            result,
            amplitude=cmath.rect(math.exp(log_modulus), result.phase),
            modulus=math.exp(log_modulus),
            log_modulus=log_modulus,
            unwrapped_phase=log.imag - taken if is_known else None,
            _error_terms={"windows": windows},
        )
        if spread <= _NOTABLE_SPREAD or not is_known:
            return result
        why = "is corrected for noise only" if self.series.setting.mitigate else "is known only"
        message = f"The modulus {why} to a factor of {1 + spread:.2g}."
        return with_diagnostics(result, [warning("uncertain_modulus", message)])


def _is_unwrapped(estimate: Estimate) -> bool:
    return isinstance(estimate, PolarEstimate) and estimate.is_unwrapped


AMPLITUDE = Kind(pose=AmplitudeQuestion, needs_series=False)
