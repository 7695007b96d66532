"""One amplitude from the joint fit: `optimal`, and the baselines with their own tests."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.atlas import Atlas
from sandwich_cirq.inference.goodness import excess_scatter, profile_stretch
from sandwich_cirq.inference.model import Vector
from sandwich_cirq.methods.joint_rounds import PLAUSIBLE, JointRounds
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.planning.design import Design
from sandwich_cirq.results import AmplitudeResult

_BLIND = 0.5  # radians


class JointAmplitude(JointRounds):
    """The phase of z_k, by the cheapest mix of the method's tests."""

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        if setting.method in ("hadamard", "reversal"):
            atlas = Atlas(k, [(0, k)], repeated=setting.repeated)
        elif setting.repeated or setting.method == "sequential":
            atlas = Atlas.prefixes(k, repeated=setting.repeated)
        else:
            atlas = Atlas.grids(k, with_prefixes=False)
        super().__init__(k, epsilon, setting, atlas)
        self._span = atlas.number(0, k)
        self._stretch: float | None = None

    def absorb(self, counts: Mapping[Test, Counts], dt: float | None = None) -> None:
        super().absorb(counts)
        self._stretch = None

    @property
    def _value(self) -> complex:
        return complex(self.engine.fit.model.z[self._span]) or 1e-100

    def _slope(self, direction: complex) -> Vector:
        return self.engine.fit.model.slope_of(
            self._span, direction * self._value / abs(self._value)
        )

    @property
    def _linear_error(self) -> float:
        return math.sqrt(self.engine.fit.variance(self._slope(1j))) / abs(self._value)

    @property
    def _modulus_error(self) -> float:
        return math.sqrt(self.engine.fit.variance(self._slope(1)))

    @property
    def error(self) -> float:
        """The curvature's error, widened until it covers the likelihood and every rival fit."""
        engine, error = self.engine, self._linear_error
        if self._stretch is None:
            self._stretch = profile_stretch(engine.fit, self._span) if 0 < error < 0.2 else 1.0
        error *= self._stretch
        for rival in engine.rivals:
            behind = rival.misfit - engine.fit.misfit
            apart = abs(cmath.phase(rival.model.z[self._span] / self._value))
            if behind < PLAUSIBLE:
                error = max(error, apart / math.sqrt(behind + 1))
        return error

    def _is_blind(self) -> bool:
        return self.error > _BLIND

    def _optimise(self, error: float, most: float) -> Design:
        goal = (error * self._linear_error / self.error) ** 2
        return self.engine.optimise(np.array([self._slope(1j) / abs(self._value)]), goal, most)

    def result(self) -> AmplitudeResult:
        warnings = self._shortfalls()
        if self.engine.reach < self.k:
            return AmplitudeResult.of(self.k, 0, math.pi, 1, converged=False, warnings=warnings)
        scatter = excess_scatter(self.engine.fit) if self.engine.trouble else 1.0
        return AmplitudeResult.of(
            self.k,
            self._value,
            self.error * scatter,
            self._modulus_error * scatter,
            converged=not warnings,
            warnings=warnings,
        )
