"""z_0 … z_k from reference tests, each on its own."""

import math

import numpy as np

from sandwich_cirq.inference.calibration import FATAL_BIAS, bias_warnings
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.reference.engine import Shots
from sandwich_cirq.methods.reference.rounds import MARGIN, ReferenceRounds
from sandwich_cirq.results import SeriesResult

_PHASE_SNR = 3.0  # not tuning: below this many errors, a value is not told from 0
# The miss that a first round under noise aims at, over √ε. More spends fewer shots
# before the noise is known, and designs the rest from less. See benchmarks/reference.py.
_NOISY_START = 0.5


class ReferenceSeries(ReferenceRounds):
    """Without noise each z_m takes 2 / ε² shots whatever its value, so one round is enough."""

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        super().__init__(list(range(1, k + 1)), epsilon, setting)

    def _first_error(self) -> float:
        if self.setting.mitigate:
            return (
                0.7 * self.epsilon if self.is_last_round else _NOISY_START * math.sqrt(self.epsilon)
            )
        # The stated error scatters by about ε of itself, and the largest of k counts.
        return self.epsilon / (1.01 + 2 * min(self.epsilon, 0.2))

    @property
    def _sound(self) -> list[int]:
        return [power for power in self.measured if not self.engine.is_lost(power)]

    def _misses(self, powers: list[int]) -> list[float]:
        return [float(np.sqrt(np.trace(self.engine.values([m])[1]))) for m in powers]

    def _design(self) -> Shots:
        powers = self._sound
        if max(self._misses(powers), default=0.0) <= self.goal:
            return {}
        goal, shots = self.goal * MARGIN ** (4 if self.is_last_round else 2), Shots()
        for power in powers:
            own = self.engine.design([power], np.eye(2) / goal, summed=True)
            shots |= {test: max(count, shots.get(test, 0)) for test, count in own.items()}
        return shots

    def result(self) -> SeriesResult:
        engine, powers = self.engine, self._sound
        values, bias = np.eye(1, self.k + 1, dtype=complex)[0], np.zeros(self.k + 1)
        covariance = np.diag(np.repeat(np.arange(self.k + 1) > 0, 2) / 2)
        if powers:
            places = np.ravel([(2 * power, 2 * power + 1) for power in powers])
            values[powers], covariance[np.ix_(places, places)] = engine.values(powers)
        bias[self.measured] = 2.0  # for those that are lost: no two amplitudes are further apart
        for power in powers:
            parts = [engine.noise_bias([power], row) for row in np.eye(2)]
            bias[power] = min(2.0, float(np.linalg.norm(parts)))
        errors = np.sqrt(covariance.diagonal().reshape(-1, 2).sum(axis=1))
        causes = [cause] if (cause := engine.diagnostic(self.measured)) else []
        if not causes and (errors.max() > self.epsilon or len(powers) < self.k):
            causes.append(self.shortfall(f"The largest error is {errors.max():.2g}.", errors.max()))
        return SeriesResult(
            k=self.k,
            values=values,
            errors=errors,
            covariance=covariance,
            has_phase=np.abs(values) > _PHASE_SNR * errors + bias,
            noise_bias=bias,
            converged=not causes and bias.max() < FATAL_BIAS,
            warnings=(*causes, *self.cautions(), *(() if cause else bias_warnings(bias.max()))),
        )
