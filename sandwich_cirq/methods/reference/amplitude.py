"""One amplitude from reference tests."""

import cmath
import math

import numpy as np

from sandwich_cirq.inference.calibration import FATAL_BIAS, bias_warnings
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.reference.engine import Shots
from sandwich_cirq.methods.reference.rounds import MARGIN, ReferenceRounds
from sandwich_cirq.results import AmplitudeResult

_LOOSEST = 1 / 7  # of |z|, in either direction; beyond it the phase's error is not Gaussian
# More of any of these saves rounds, and costs shots. See benchmarks/reference.py.
_SEARCH_GAIN = 4.0  # in the error, in a round in which z has not been told from 0
_TRUSTED_ERROR = 0.12  # of |z|, at which the rest of the shots are designed at once
# Less of either costs shots, and reaches ε in fewer rounds.
_FIRST_ERROR = 0.45  # of the first round, over √ε
_ASSUMED_MODULUS = 0.2  # for a last round that has to be planned without one


class ReferenceAmplitude(ReferenceRounds):
    """The phase of z_k, in about (1 + |z|²) / (2 |z|² ε²) shots without noise."""

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        super().__init__([k], epsilon, setting)

    @property
    def _goal(self) -> float:
        return min(self.goal, _LOOSEST)

    def _first_error(self) -> float:
        if self.is_last_round:
            return self._goal * _ASSUMED_MODULUS
        return _FIRST_ERROR * math.sqrt(self._goal)

    def _polar(self) -> tuple[complex, Reals, Reals]:
        """z; unit rows across it and along it; and the errors of those."""
        (value,), covariance = self.engine.values(self.powers)
        cos, sin = math.cos(cmath.phase(value)), math.sin(cmath.phase(value))
        rows = np.array([[-sin, cos], [cos, sin]])
        return complex(value), rows, np.sqrt(np.diag(rows @ covariance @ rows.T))

    def _is_accurate(self) -> bool:
        value, _, errors = self._polar()
        return bool((errors <= abs(value) * np.array([self._goal, _LOOSEST])).all())

    def _design(self) -> Shots:
        value, rows, errors = self._polar()
        engine, modulus, spread = self.engine, abs(value), errors.max()
        if self._is_accurate() or engine.is_lost(self.k):
            return {}
        if modulus < 3 * spread:
            last = self._goal * min(_ASSUMED_MODULUS, spread)
            hopeless = spread * math.sqrt(engine.shots / self.setting.max_shots) > modulus + spread
            goal = last if self.is_last_round else spread / _SEARCH_GAIN
            return {} if hopeless else engine.design(self.powers, rows / goal)
        # The last round must not fall short, so it allows for a smaller z than the one it sees.
        least = min(1.0, modulus) - errors[1] * (2 if self.is_last_round else 0.5)
        goals = MARGIN * least * np.array([self._goal, 0.8 * _LOOSEST])
        if not self.is_last_round and errors[1] > _TRUSTED_ERROR * modulus:
            goals = np.full(2, 0.7 * _TRUSTED_ERROR * modulus)
        room = self.setting.max_circuits - len(engine.sent) >= engine.circuits_for_a_power
        return engine.design(self.powers, rows / goals[:, None], aim=room)

    def result(self) -> AmplitudeResult:
        if self.measured and self.engine.is_lost(self.k):
            lost = (str(self.engine.diagnostic(self.powers)),)
            return AmplitudeResult.of(
                self.k, 0, math.pi, 1, converged=False, warnings=lost, noise_bias=math.pi
            )
        if not self.measured:
            warning = self.shortfall(f"z_{self.k} has not been measured.")
            return AmplitudeResult.of(self.k, 0, math.pi, 1, converged=False, warnings=(warning,))
        value, rows, (across, along) = self._polar()
        # A modulus within a few errors of 0 may be far smaller, and its phase that much looser.
        modulus = abs(value) - 3 * max(0.0, max(across, along) - _LOOSEST * abs(value))
        error = across / modulus if modulus > across / math.pi else math.pi
        biases = [self.engine.noise_bias(self.powers, row) for row in rows]
        bias = biases[0] / max(abs(value), 1e-300)
        causes = [cause] if (cause := self.engine.diagnostic(self.powers)) else []
        if not causes and (error > self.epsilon or not self._is_accurate()):
            known = f"The phase error is {error:.2g}."
            unknown = f"z_{self.k} has not been told from 0, so its phase is unknown."
            causes.append(self.shortfall(known if error < math.pi else unknown, error))
        return AmplitudeResult.of(
            self.k,
            value,
            error,
            math.hypot(along, biases[1]),
            converged=not causes and bias < FATAL_BIAS,
            warnings=(*causes, *self.cautions(), *(() if cause else bias_warnings(bias))),
            noise_bias=bias,
        )
