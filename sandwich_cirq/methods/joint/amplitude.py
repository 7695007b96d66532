"""One amplitude from the joint fit: `optimal`, and the baselines with their own tests."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.calibration import FATAL_BIAS, NoiseBias, leaf_warnings
from sandwich_cirq.methods.extrapolation import Probe
from sandwich_cirq.methods.futility import lasting_bias
from sandwich_cirq.methods.joint.candidates import CircuitFamily
from sandwich_cirq.methods.joint.engine import JointEngine
from sandwich_cirq.methods.joint.folded import JointProbe
from sandwich_cirq.methods.joint.goodness import profile_stretch
from sandwich_cirq.methods.joint.model import Matrix
from sandwich_cirq.methods.joint.pace import spans_of, spans_within
from sandwich_cirq.methods.joint.rounds import JointRounds
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.protocol import Role, Setting
from sandwich_cirq.results import AmplitudeResult

# The error, in radians, up to which the linearised fit is trusted. More ends the search sooner, but
# designs shots from a poorer fit. See benchmarks/cost.py and benchmarks/error_bars.py.
_LINEAR_LIMIT = 0.4

# Unless z_k stands this many errors clear of 0, along and across, its phase can be off by π however
# small the error across it is. More guards against that, and costs shots at a loose ε. See
# benchmarks/error_bars.py.
_LEAST_SNR = 7.0


class JointAmplitude(JointRounds):
    """The phase of z_k, by the cheapest mix of the method's tests.

    The fit takes the place of the sum over a tree, Eq. (20) of Tulsi's paper.
    """

    _needs_whole_pilot = True

    def __init__(self, k: int, epsilon: float, setting: Setting, *, family: CircuitFamily) -> None:
        if family.direct:
            span_index = SpanIndex(k, [(0, k)], repeated=setting.repeated)
        elif setting.repeated and family.sandwiches:
            span_index = spans_within(k, setting)
        elif family.sequential:
            span_index = SpanIndex.prefixes(k, repeated=setting.repeated)
        else:
            span_index = SpanIndex.grids(k, with_prefixes=False)
        super().__init__(k, epsilon, setting, span_index, family)
        self._span = span_index.number(0, k)
        self._stretches: NDArray[np.float64] | None = None

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        setting = self.engine.setting
        if setting.repeated and self._family.sandwiches and not self.engine.rounds:
            self.engine = JointEngine(setting, spans_of(self.k, counts, setting))
            self._span = self.engine.span_index.number(0, self.k)
        super().absorb(counts)
        self._stretches = None

    @property
    def _value(self) -> complex:
        return complex(self.engine.fit.model.z[self._span]) or 1e-100

    @property
    def _jacobian(self) -> Matrix:
        """Of the phase and of the logarithm of the modulus."""
        model, scale = self.engine.fit.model, 1 / self._value.conjugate()
        return np.array([model.gradient_of(self._span, direction * scale) for direction in (1j, 1)])

    @property
    def _linear_errors(self) -> NDArray[np.float64]:
        return np.sqrt([self.engine.fit.variance(gradient) for gradient in self._jacobian])

    @property
    def _errors(self) -> NDArray[np.float64]:
        """The curvature's errors, widened to cover the likelihood and every local optimum."""
        errors = self._linear_errors
        if self._stretches is None:
            near = 0 < errors[0] < 2 / _LEAST_SNR
            self._stretches = np.array(
                [profile_stretch(self.engine.fit, self._span) if near else 1, 1]
            )
        errors *= self._stretches
        for optimum, distance in self.engine.plausible_optima():
            ratio = optimum[self._span] / self._value
            errors = np.maximum(errors, np.abs([np.angle(ratio), abs(ratio) - 1]) / distance)
        return errors

    @property
    def _goals(self) -> NDArray[np.float64]:
        """A sandwich method also reads the modulus to ε, which costs it next to nothing."""
        modulus = self.epsilon / abs(self._value) if self.engine.candidates.max_layers else 1
        return np.minimum([self.epsilon, modulus], 1 / _LEAST_SNR)

    def _is_accurate(self) -> bool:
        return bool((self._errors <= self._goals).all())

    def _is_nonlinear(self) -> bool:
        inner = np.sqrt([self.engine.fit.inner_variance(gradient) for gradient in self._jacobian])
        return bool((inner * self._errors > _LINEAR_LIMIT * self._linear_errors).any())

    def _targets(self) -> tuple[Matrix, NDArray[np.intp]]:
        scales = self._errors / self._linear_errors / self._goals
        return self._jacobian * scales[:, None], np.arange(2)

    def _error_and_bias(self) -> tuple[float, float]:
        bias = lasting_bias(self._bias(), self.engine.setting)
        return self._stated_errors()[0], bias

    def _describe_error(self) -> str:
        phase_error, relative_error = self._errors
        if relative_error > _LINEAR_LIMIT:
            return f"z_{self.k} has not been told from 0, so its phase is unknown."
        if phase_error > _LINEAR_LIMIT:
            return f"The phase of z_{self.k} is still unknown."
        return f"The phase error is {self._stated_errors()[0]:.2g}."

    def _stated_errors(self) -> tuple[float, float]:
        phase_error, relative_error = self._errors * self.engine.scatter
        # The true modulus may be smaller than the fitted one, and the phase that much looser.
        excess = max(0.0, max(phase_error, relative_error) - 1 / _LEAST_SNR)
        return phase_error / (1 - 3 * excess) if excess < 1 / 3 else math.pi, relative_error

    def probe(self) -> Probe | None:
        if len(self.engine.by_round) < 2:
            return None
        return JointProbe(self.engine, self._bias(), self._span)

    def _bias(self) -> NoiseBias:
        return self.engine.bias_of(self._jacobian[:1])

    def result(self) -> AmplitudeResult:
        engine, warnings = self.engine, self._shortfalls()
        lost = math.pi * engine.is_below_noise_floor
        if engine.reach < self.k:
            return AmplitudeResult.of(
                self.k, 0, math.pi, 1, converged=False, warnings=warnings, noise_bias=lost
            )
        phase_error, relative_error = self._stated_errors()
        bias = self._bias()
        noise_bias = lost or min(math.pi, bias.total[0])
        cautions = self._cautions(noise_bias) + leaf_warnings(bias.leaves[0], phase_error)
        return AmplitudeResult.of(
            self.k,
            self._value,
            phase_error,
            relative_error * abs(self._value),
            converged=not warnings and noise_bias < FATAL_BIAS,
            warnings=warnings + cautions,
            noise_bias=noise_bias,
        )
