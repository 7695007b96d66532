"""One amplitude from local sandwiches."""

import cmath
import dataclasses
import math

import numpy as np

from sandwich_cirq.inference.calibration import FATAL_BIAS, bias_warnings
from sandwich_cirq.methods.local.engine import Targets
from sandwich_cirq.methods.local.rounds import LOOSEST, USELESS_ERROR, LocalRounds
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Span
from sandwich_cirq.results import AmplitudeResult

_NOTABLE_MODULUS = 0.2  # the error of ln |z| from which a result warns


class LocalAmplitude(LocalRounds):
    """The unwrapped phase of z_k as a sum of defects, and its modulus from windows."""

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        super().__init__([Span(0, k)], epsilon, setting)

    def _targets(self, spans: list[Span]) -> Targets:
        row = np.full((1, len(spans)), 1 / min(self.epsilon, LOOSEST))
        return Targets(spans, row, np.zeros_like(row))

    def result(self) -> AmplitudeResult:
        readings, (span,) = self.engine.readings, self.spans
        phase, error, noise_bias = 0.0, math.pi, 0.0
        if span in readings.fit.spans:
            phase = float(readings.fit.phases[readings.fit.spans[span]])
            error = math.sqrt(readings.covariance([span])[0, 0])
            noise_bias = readings.noise_bias(readings.fit.rows([span])[0])
        causes = self.causes(accurate=error <= self.epsilon)
        known = error < USELESS_ERROR
        modulus = readings.modulus(span)
        log_modulus, spread = min(modulus.value, 0.0), math.hypot(modulus.error, modulus.noise_bias)
        cautions = bias_warnings(noise_bias)
        if spread > _NOTABLE_MODULUS and known:
            why = "is corrected for noise only" if self.setting.mitigate else "is known only"
            cautions += (f"The modulus {why} to a factor of {math.exp(min(spread, 50)):.2g}.",)
        result = AmplitudeResult.of(
            span.length,
            cmath.rect(1, phase),
            error if known else math.pi,
            math.exp(log_modulus) * math.expm1(min(spread, 50)) if spread < math.inf else 1.0,
            converged=not causes and noise_bias < FATAL_BIAS,
            warnings=causes + cautions,
            noise_bias=noise_bias,
        )
        return dataclasses.replace(
            result,
            amplitude=cmath.rect(math.exp(log_modulus), result.phase),
            modulus=math.exp(log_modulus),
            log_modulus=log_modulus,
            unwrapped_phase=phase if known else None,
        )
