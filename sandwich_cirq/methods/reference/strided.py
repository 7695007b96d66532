"""The series z_0, z_s, z_2s, … of a stride s from reference tests, for the energy estimator."""

import itertools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.reference.engine import LEAST_RATIO, ReferenceEngine, Shots

LONGEST_STRIDE = 768

# The miss of each z that a pilot aims at. Less costs shots, and gives the first fit of levels more
# to go on. benchmarks/reference.py shows the shots of energies.
_PILOT_ERROR = 0.15
# A series is planned this far above the noise floor. More gives a shorter one, and fewer shots are
# spent on its end. The same benchmark shows it.
_ABOVE_FLOOR = 2.0


class ReferenceStrides:
    """A `StridedSeries`. No value rests on another, so the errors share no drift of phase."""

    lacks_phase_reference = False

    def __init__(self, setting: Setting, stride: int) -> None:
        self._engine, self.stride = ReferenceEngine(setting), 1
        self.stride = max(1, min(stride, LONGEST_STRIDE, self.farthest(8 * stride) // 8))

    def absorb(self, counts: Mapping[Test, Counts]) -> None:
        self._engine.absorb(counts)

    @property
    def reach(self) -> int:
        engine = self._engine
        powers = itertools.count(self.stride, self.stride)
        sound = itertools.takewhile(
            lambda m: m in engine.readings and not engine.is_lost(m), powers
        )
        return sum(1 for _ in sound)

    @property
    def diagnostic(self) -> str | None:
        wanted = self._powers(max(2, self.reach))
        return self._engine.diagnostic(power for power in wanted if power in self._engine.readings)

    @property
    def is_below_noise_floor(self) -> bool:
        return self.diagnostic is not None

    def farthest(self, reach: int) -> int:
        engine, known = self._engine, self.reach
        reach = engine.deepest(self.stride, reach)
        if (known + 1) * self.stride in engine.readings:
            return min(reach, known)
        while reach > max(2, known):
            if engine.expected_ratio(reach * self.stride) >= _ABOVE_FLOOR * LEAST_RATIO:
                break
            reach -= 1
        return reach

    def pilot(self, reach: int) -> Shots:
        return self._engine.blind(self._powers(self.farthest(reach))[self.reach :], _PILOT_ERROR)

    def search(self) -> Shots:
        return {test: 8.0 * shots for test, shots in self._engine.sent.items()}

    def design(self, rows: Reals) -> Shots:
        return self._engine.design(self._powers(self.reach), rows[:, 2:]) if self.reach else {}

    def series(self) -> tuple[NDArray[np.complex128], Reals]:
        if not self.reach:
            return np.ones(1, dtype=complex), np.zeros((2, 2))
        values, covariance = self._engine.values(self._powers(self.reach))
        return np.append(1, values), np.pad(covariance, (2, 0))

    def noise_bias(self, row: Reals) -> float:
        return self._engine.noise_bias(self._powers(self.reach), row[2:])

    def _powers(self, reach: int) -> list[int]:
        return [index * self.stride for index in range(1, reach + 1)]
