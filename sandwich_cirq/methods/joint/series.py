"""Every z_0 … z_k from one joint fit."""

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.calibration import NoiseBias, leaf_warnings
from sandwich_cirq.methods.extrapolation import Probe
from sandwich_cirq.methods.futility import lasting_bias
from sandwich_cirq.methods.joint.candidates import CircuitFamily
from sandwich_cirq.methods.joint.folded import JointProbe
from sandwich_cirq.methods.joint.model import Matrix, Vector
from sandwich_cirq.methods.joint.rounds import JointRounds
from sandwich_cirq.methods.joint.span_index import SpanIndex
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.results import SeriesResult

# A higher limit saves shots at a loose ε, and makes the error bar less sure. More targets fit the
# design to a long series better, and cost classical time. No benchmark runs a series;
# tests/methods/joint/test_methods.py holds its covariance.
_LINEAR_LIMIT = 0.1  # a larger error than this is not described by the fit's curvature
_MOST_TARGETS = 64

# A statistical threshold: the errors between z_m and 0 from which it has a phase.
_LEAST_SNR = 3.0


class JointSeries(JointRounds):
    """The series, each complex z_m to the same error, so that a tiny one needs no phase."""

    def __init__(self, k: int, epsilon: float, setting: Setting, *, family: CircuitFamily) -> None:
        if setting.repeated or not family.sandwiches:
            span_index = SpanIndex.prefixes(k, repeated=setting.repeated)
        else:
            span_index = SpanIndex.grids(k, with_prefixes=True)
        super().__init__(k, epsilon, setting, span_index, family)

    def _linear_errors(self) -> Vector:
        return np.sqrt(self.engine.series()[1].diagonal().reshape(-1, 2).sum(axis=1))

    def _errors(self) -> Vector:
        """The curvature's errors, widened until they cover every local optimum."""
        engine, errors = self.engine, self._linear_errors()
        for optimum, distance in engine.plausible_optima():
            apart = abs(optimum - engine.fit.model.z)[engine.prefixes()]
            errors = np.maximum(errors, apart / distance)
        return errors

    def _is_accurate(self) -> bool:
        return bool(self._errors().max() <= min(self.epsilon, _LINEAR_LIMIT))

    def _is_nonlinear(self) -> bool:
        return bool(self._errors().max() > 2 * _LINEAR_LIMIT)

    def _targets(self) -> tuple[Matrix, NDArray[np.intp]]:
        model, spans = self.engine.fit.model, self.engine.prefixes()
        errors, linear = self._errors() / min(self.epsilon, _LINEAR_LIMIT), self._linear_errors()
        # Neighbours err alike, so in a long series the worst of each stretch stands for it.
        stretches = np.array_split(np.arange(1, self.k + 1), min(self.k, _MOST_TARGETS))
        chosen = [m for part in stretches if linear[m := part[errors[part].argmax()]] > 0]
        gradients = [
            model.gradient_of(spans[m], direction) * errors[m] / linear[m]
            for m in chosen
            for direction in (1, 1j)
        ]
        return np.array(gradients), np.arange(len(gradients)) // 2

    def _error_and_bias(self) -> tuple[float, float]:
        return float(self._errors().max()), lasting_bias(self._bias(), self.engine.setting)

    def _describe_error(self) -> str:
        errors = self._errors()
        return f"The error of z_{errors.argmax()} is {errors.max():.2g}."

    def probe(self) -> Probe | None:
        return JointProbe(self.engine, self._bias()) if len(self.engine.by_round) > 1 else None

    def _bias(self) -> NoiseBias:
        engine = self.engine
        if not engine.setting.mitigate:
            return NoiseBias(*np.zeros((4, engine.reach + 1)))
        return engine.bias_of(engine.series_jacobian()).of_complex()

    def result(self) -> SeriesResult:
        engine, warnings = self.engine, self._shortfalls()
        values, covariance = engine.series()
        errors = self._errors() * engine.scatter
        widening = np.repeat(errors / np.maximum(self._linear_errors(), 1e-300), 2)
        # What the pilot did not reach is known only to lie in the unit disc.
        missing = self.k - engine.reach
        covariance = np.pad(covariance * np.outer(widening, widening), (0, 2 * missing))
        covariance += np.diag(np.r_[np.zeros(len(widening)), np.full(2 * missing, 0.5)])
        values, errors = np.pad(values, (0, missing)), np.r_[errors, np.ones(missing)]
        bias, lost = self._bias(), float(engine.is_below_noise_floor)
        cautions = self._cautions(bias.total.max()) + leaf_warnings(bias.leaves.max(), errors.max())
        return SeriesResult(
            k=self.k,
            values=values,
            errors=errors,
            covariance=covariance,
            has_phase=abs(values) > _LEAST_SNR * errors,
            noise_bias=np.pad(bias.total, (0, missing), constant_values=lost),
            converged=not warnings,
            warnings=warnings + cautions,
        )
