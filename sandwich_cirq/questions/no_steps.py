"""k = 0, for which z_0 = 1 is known without a shot."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.methods.protocol import Role
from sandwich_cirq.results import AmplitudeResult, Result, SeriesResult


@dataclass(frozen=True)
class NoSteps:
    series: bool

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        """No counts can change the answer."""

    def propose(self) -> None:
        return None

    def result(self) -> Result:
        if not self.series:
            return AmplitudeResult.of(0, 1 + 0j, 0.0, 0.0, converged=True)
        return SeriesResult(
            k=0,
            values=np.ones(1, dtype=complex),
            errors=np.zeros(1),
            covariance=np.zeros((2, 2)),
            has_phase=np.ones(1, dtype=bool),
            noise_bias=np.zeros(1),
            converged=True,
        )
