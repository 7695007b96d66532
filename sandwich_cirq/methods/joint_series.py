"""Every z_0 … z_k from one joint fit."""

import math

import numpy as np

from sandwich_cirq.inference.atlas import Atlas
from sandwich_cirq.inference.goodness import excess_scatter
from sandwich_cirq.inference.model import Vector
from sandwich_cirq.methods.joint_rounds import PLAUSIBLE, JointRounds
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.planning.design import Design
from sandwich_cirq.results import SeriesResult

_BLIND = 0.35
_MOST_TARGETS = 64
_PHASE_FROM = 3.0  # errors between z_m and 0


class JointSeries(JointRounds):
    """The series, each complex z_m to the same error, so that a tiny one needs no phase."""

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        if setting.repeated or setting.method in ("hadamard", "reversal", "sequential"):
            atlas = Atlas.prefixes(k, repeated=setting.repeated)
        else:
            atlas = Atlas.grids(k, with_prefixes=True)
        super().__init__(k, epsilon, setting, atlas)

    def _linear_errors(self) -> Vector:
        return np.sqrt(self.engine.series()[1].diagonal().reshape(-1, 2).sum(axis=1))

    def _errors(self) -> Vector:
        """The curvature's errors, widened until they cover every rival fit."""
        engine, errors = self.engine, self._linear_errors()
        for rival in engine.rivals:
            behind = rival.misfit - engine.fit.misfit
            if behind < PLAUSIBLE:
                apart = abs(rival.model.z - engine.fit.model.z)[engine.prefixes()]
                errors = np.maximum(errors, apart / math.sqrt(behind + 1))
        return errors

    @property
    def error(self) -> float:
        return float(self._errors().max())

    def _is_blind(self) -> bool:
        return self.error > _BLIND

    def _optimise(self, error: float, most: float) -> Design:
        engine, errors, linear = self.engine, self._errors(), self._linear_errors()
        # Neighbours err alike, so in a long series the worst of each stretch stands for it.
        stretches = np.array_split(np.arange(1, self.k + 1), min(self.k, _MOST_TARGETS))
        chosen = [m for part in stretches if linear[m := part[errors[part].argmax()]] > 0]
        targets = [
            engine.fit.model.slope_of(engine.prefixes()[m], direction) * errors[m] / linear[m]
            for m in chosen
            for direction in (1, 1j)
        ]
        return engine.optimise(np.array(targets), error**2, most, np.arange(len(targets)) // 2)

    def result(self) -> SeriesResult:
        engine, warnings = self.engine, self._shortfalls()
        values, covariance = engine.series()
        errors = self._errors() * (excess_scatter(engine.fit) if engine.trouble else 1.0)
        widening = np.repeat(errors / np.maximum(self._linear_errors(), 1e-300), 2)
        # What the pilot did not reach is known only to lie in the unit disc.
        missing = self.k - engine.reach
        covariance = np.pad(covariance * np.outer(widening, widening), (0, 2 * missing))
        covariance += np.diag(np.r_[np.zeros(len(widening)), np.full(2 * missing, 0.5)])
        values, errors = np.pad(values, (0, missing)), np.r_[errors, np.ones(missing)]
        return SeriesResult(
            k=self.k,
            values=values,
            errors=errors,
            covariance=covariance,
            has_phase=abs(values) > _PHASE_FROM * errors,
            noise_bias=np.pad(engine.noise_bias(), (0, missing)),
            converged=not warnings,
            warnings=warnings,
        )
