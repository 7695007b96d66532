"""The cheapest sum tree, chosen from a pilot and read through linear fringes."""

import functools
import math
from collections.abc import Mapping

from sandwich_cirq.experiments import Counts, SandwichTest, Test
from sandwich_cirq.inference.fringe import Signals
from sandwich_cirq.inference.tree_reading import TreeReading
from sandwich_cirq.methods.protocol import Request, Setting
from sandwich_cirq.methods.tree_base import FEWEST_SHOTS, Shots, TreeBase
from sandwich_cirq.methods.tree_pilot import Pilot
from sandwich_cirq.planning.spans import Intervals, Lengths
from sandwich_cirq.planning.tree_shots import best_shares, error_of, fill

_OPENING_SHARE = 0.08  # of the forecast cost


class TreeMethod(TreeBase):
    """A pilot of moduli chooses the tree. A node is measured once, however often it is used.

    The tree is fixed by the first round that holds one of its fringes or leaves, so a resumed
    run keeps it under any ε.
    """

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        super().__init__(k, epsilon, setting)
        self._fixed = False
        if k:
            self._candidates = Lengths.up_to(k) if setting.repeated else Intervals(k)
            self._update()

    def absorb(self, counts: Mapping[Test, Counts], dt: float | None = None) -> None:
        if self._reading is not None and self.pilot.ready:
            self._fixed |= any(
                test in counts and not (isinstance(test, SandwichTest) and not test.angles)
                for test in self._reading.tests
            )
        super().absorb(counts, dt)

    def _update(self) -> None:
        if not self._k:
            return
        if not self._fixed:
            self.pilot = Pilot(self._candidates, self._counts, self._setting, self._classical)
            self._piloting = functools.cache(lambda: self.pilot.next(self._epsilon, self._spent))
        self._reading = TreeReading(self.pilot.tree, self._signals(), Signals.fringe)

    def _next(self) -> Request | str | None:
        assert self._reading is not None
        step = None if self._fixed or not self._reading.tests else self._piloting()
        return super()._next() if step is None else step

    def _opening(self, reading: TreeReading) -> Shots:
        """A share of what the moduli forecast, each node's part spread evenly over its tests."""
        prices = self._setting.prices
        efforts = self.pilot.node_efforts(prices)
        total = _OPENING_SHARE * sum(efforts.values()) / self._epsilon**2
        shots: Shots = dict.fromkeys(reading.tests, FEWEST_SHOTS)
        for node in reading.nodes:
            tests = node.signal.tests
            # Few shots would leave a much used node's signal faint, or its slopes unknown.
            cost = max(total * efforts[node.span], 100 * (efforts[node.span] / node.uses) ** 2)
            for test in tests:
                shots[test] = max(shots[test], cost / sum(map(prices.of, tests)))
        return shots

    def _allocate(self, variances: Shots, least: Shots, error: float, most: float) -> Shots:
        """The least cost; or, where `most` forbids that, the fewest shots."""
        shots = fill(variances, best_shares(variances, self._setting.prices.of), least, error, most)
        if most < math.inf and error_of(variances, shots) > 1.001 * error:
            return fill(variances, best_shares(variances, lambda test: 1.0), least, error, most)
        return shots
