"""k = 0, for which z_0 = 1 is known without a shot."""

from collections.abc import Mapping

import numpy as np

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.estimate import Estimate, Functionals
from sandwich_cirq.methods.protocol import Allowance, Design, Estimator


class NoSteps(Estimator):
    """Stands in for any method."""

    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        """No counts can change the answer."""

    def _read(self) -> Estimate:
        size = (self.wanted.count or 0) + 1
        return Estimate.of(np.ones(size), np.zeros((2 * size, 2 * size)))

    def pilot(self, reach: int, allowance: Allowance) -> Design:
        return Design()

    def design(self, targets: Functionals, allowance: Allowance) -> Design:
        return Design()
