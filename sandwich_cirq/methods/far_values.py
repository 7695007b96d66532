"""z at times far beyond the series, for a method that reads any z_m on its own.

The error of a level falls as 1/T, so a longer time T saves shots as 1/T². A series that long would
take too many circuits. So z is read in short blocks, each a fixed factor later than the last, as in
robust phase estimation. Within a block the samples are as dense as in the series, so that the rest
of the spectrum can be filtered out of it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.experiments.counts import merge_counts
from sandwich_cirq.inference.fringe import FringeFit
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.protocol import Shots
from sandwich_cirq.tuning.reference import BLOCK_RATIO


@dataclass(frozen=True, eq=False)
class Block:
    """z at neighbouring `steps`, and a square root of the covariance of each (Re z, Im z)."""

    steps: NDArray[np.int64]
    values: NDArray[np.complex128]
    noise: Reals
    shots: int


class FarValues:
    """The counts of one step size beyond its series.

    Args:
        fringe: The test of so many steps whose hits exceed its flips by Re(e^{i angle} z).

    Attributes:
        blocks: In the order of time.
    """

    def __init__(self, fringe: Callable[[int, float], Test], stride: int, n: int) -> None:
        self._fringe, self._stride, self._n = fringe, stride, n
        self._counts: dict[Test, Counts] = {}
        self.blocks: list[Block] = []

    def absorb(self, counts: Mapping[Test, Counts]) -> None:
        merge_counts(self._counts, {test: x for test, x in counts.items() if x.shots})
        by_step = defaultdict(list)
        for test in self._counts:
            by_step[test.stop].append(test)
        steps = np.array(sorted(by_step), np.int64)
        parts = np.split(steps, 1 + np.flatnonzero(np.diff(steps) > self._stride))
        self.blocks = [self._block(part, by_step) for part in parts if len(part)]

    def starts(self, first: int, last: int) -> list[int]:
        """Those of the blocks so far, and of further ones up to the step `last`.

        Args:
            first: The last step of the series.
        """
        known = [int(block.steps[0]) for block in self.blocks]
        first = max([first, *known])
        if last <= first:
            return known
        last = max(last, round(BLOCK_RATIO * first))
        count = math.ceil(math.log(last / first, BLOCK_RATIO) - 0.01)
        return known + np.geomspace(first, last, count + 1)[1:].round().astype(int).tolist()

    def request(self, starts: list[int], length: int, shots: float) -> Shots:
        """What these blocks lack of so many shots each. A new one has `length` samples."""
        known = {int(block.steps[0]): block for block in self.blocks}
        request: Shots = {}
        for start in starts:
            block = known.get(start)
            lacking = shots - (block.shots if block else 0)
            if lacking > 0.1 * shots:  # less would lower the error by about 5% at most
                steps = block.steps.tolist() if block else start + self._stride * np.arange(length)
                tests = [self._fringe(int(m), angle) for m in steps for angle in (0.0, math.pi / 2)]
                request |= dict.fromkeys(tests, lacking / len(tests))
        return request

    def _block(self, steps: NDArray[np.int64], by_step: Mapping[int, list[Test]]) -> Block:
        """By least squares over the angles, with the variance of a shot bounded by its square."""
        values, roots, shots, seen = [], [], 0, 0
        for step in steps.tolist():
            outcomes = np.array([self._outcomes(test) for test in by_step[step]])
            own, hits, flips = outcomes.T
            fit = FringeFit([getattr(test, "angle", 0.0) for test in by_step[step]], own)
            values.append(fit.weights @ ((hits - flips) / own))
            roots.append(np.linalg.cholesky(fit.unit_covariance))
            shots, seen = shots + int(own.sum()), seen + int((hits + flips).sum())
        noise = np.array(roots) * math.sqrt((seen + 2) / (shots + 2))
        return Block(steps, np.array(values), noise, shots)

    def _outcomes(self, test: Test) -> tuple[int, int, int]:
        """The shots, hits and flips. Where one bit is read, every miss is a flip."""
        counts = self._counts[test]
        flips = counts.flips if test.width(self._n) > 1 else counts.shots - counts.hits
        return counts.shots, counts.hits, flips
