"""Every z_0 … z_k from local sandwiches."""

import dataclasses
import math

import numpy as np

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError
from sandwich_cirq.inference.calibration import FATAL_BIAS, bias_warnings
from sandwich_cirq.methods.local.engine import Targets
from sandwich_cirq.methods.local.polar import PolarSeries
from sandwich_cirq.methods.local.rounds import LOOSEST, USELESS_ERROR, LocalRounds
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.results import SeriesResult

_SHARE_OF_MODULUS = 0.3  # of a complex value's variance, at most; a modulus is the cheaper part


class LocalSeries(LocalRounds):
    """Each complex z_m to ε, and each phase too: on a long chain every z_m is far below ε."""

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        if k > limits.MAX_FITTED_SPANS:
            raise InputError(
                f"A series holds at most {limits.MAX_FITTED_SPANS:,} amplitudes. Use a smaller k."
            )
        super().__init__([Span(0, m) for m in range(1, k + 1)], epsilon, setting)

    def _targets(self, spans: list[Span]) -> Targets:
        goal = min(self.epsilon, LOOSEST)
        moduli = np.exp([min(0.0, self.engine.readings.modulus(span).value) for span in spans])
        across = np.maximum(1.0, moduli / math.sqrt(1 - _SHARE_OF_MODULUS))
        phases, along = (
            np.diag(across / goal),
            np.diag(moduli / math.sqrt(_SHARE_OF_MODULUS) / goal),
        )
        return Targets(spans, np.vstack([phases, 0 * along]), np.vstack([0 * phases, along]))

    def result(self) -> SeriesResult:
        readings = self.engine.readings
        polar = PolarSeries.of(readings, self.spans)
        phase_errors = np.sqrt(polar.phase_covariance.diagonal())
        has_phase = polar.fitted & (phase_errors < USELESS_ERROR)
        polar = dataclasses.replace(
            polar,
            logs=np.minimum(polar.logs, 0.0),
            phase_covariance=polar.phase_covariance * np.outer(has_phase, has_phase),
            log_errors=np.expm1(np.minimum(polar.log_errors, 50)) * has_phase,
        )
        values, moduli = polar.values, np.exp(polar.logs)
        # A value without a phase may lie anywhere on its circle.
        bounds = [0.0, *(min(readings.modulus(span).error, 50) for span in self.spans)]
        lost = np.where(moduli > 0, np.minimum(1.0, moduli * np.exp(bounds)), 1.0) * ~has_phase
        covariance = polar.covariance + np.diag(np.repeat(lost**2, 2))
        errors = np.sqrt(covariance.diagonal().reshape(-1, 2).sum(axis=1))
        rows = (readings.fit.rows([x]) for x in self.spans if x in readings.fit.spans)
        phase_biases = np.zeros(len(values))
        phase_biases[np.flatnonzero(polar.fitted)[1:]] = [readings.noise_bias(x[0]) for x in rows]
        accurate = has_phase.all() and max(errors.max(), phase_errors.max()) <= self.epsilon
        causes = self.causes(accurate=bool(accurate))
        return SeriesResult(
            k=len(self.spans),
            values=values,
            errors=errors,
            covariance=covariance,
            has_phase=has_phase,
            noise_bias=moduli * np.hypot(phase_biases, np.expm1(np.minimum(polar.log_biases, 50))),
            log_modulus=polar.logs,
            unwrapped_phase=np.where(has_phase, polar.phases, np.nan),
            converged=not causes and phase_biases.max() < FATAL_BIAS,
            warnings=causes + bias_warnings(float(phase_biases.max())),
        )
