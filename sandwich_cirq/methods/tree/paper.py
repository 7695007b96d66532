"""The paper's procedure: a random sum tree, sin ω at two angles, and shots by a power law."""

import math
from collections import defaultdict

import numpy as np

from sandwich_cirq.experiments import HadamardTest
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.sum_tree import Split
from sandwich_cirq.methods.tree.cuts import random_tree
from sandwich_cirq.methods.tree.fringe import Signals
from sandwich_cirq.methods.tree.reading import TreeReading
from sandwich_cirq.methods.tree.rounds import FEWEST_SHOTS, Shots, TreeRounds
from sandwich_cirq.methods.tree.shots import fill


class PaperTree(TreeRounds):
    """Gives each circuit of a node of value m the shots M / m^q, and the leaves half the variance.

    The paper fixes M only up to a factor s_min⁻⁶, so it is raised until the measured error is ε.
    Equal circuits of different nodes run as one, with their shots added.

    References:
        Tulsi, Eqs. (21) and (22) for the split of shots, and Eq. (23) for the total cost.
    """

    def __init__(self, k: int, epsilon: float, setting: Setting) -> None:
        super().__init__(k, epsilon, setting)
        if not k:
            return
        fitting = range(min(k, setting.max_leaf), 1, -1)
        if setting.classical_leaf is None:
            fitting_leaves = (m for m in fitting if setting.cost_models.fits(HadamardTest(m)))
            max_leaf = next(fitting_leaves, 1)
        else:
            max_leaf = setting.max_leaf
        self.tree = random_tree(
            k,
            np.random.default_rng(setting.seed),
            x_min=setting.x_min,
            max_leaf=max_leaf,
            repeated=setting.repeated,
        )
        self._update()
        assert self._reading is not None
        splits: Shots = defaultdict(float)
        leaves: Shots = defaultdict(float)
        for node in self._reading.nodes:
            shares, q = (splits, setting.q) if isinstance(node.part, Split) else (leaves, 1.0)
            for test in node.signal.tests:
                shares[test] += node.uses * (k / node.span.length) ** q
        if not splits:
            leaves |= dict.fromkeys(self._reading.echo.tests, 1.0)
        self._groups = [dict(shares) for shares in (splits, leaves) if shares]

    def _update(self) -> None:
        if self._k:
            self._reading = TreeReading(self.tree, self._signals(), Signals.sines)

    def _opening(self, reading: TreeReading) -> Shots:
        scale = max(FEWEST_SHOTS, 0.25 / self._epsilon**2)
        return {test: scale * share for group in self._groups for test, share in group.items()}

    def _allocate(self, variances: Shots, least: Shots, error: float, most: float) -> Shots:
        shares: Shots = {}
        for group in self._groups:
            variance = sum(variances.get(test, 0.0) / share for test, share in group.items())
            shares |= {test: share * variance for test, share in group.items()}
        power_law: Shots = {}
        for group in self._groups:
            power_law |= self._raised(group, least)
        if sum(power_law.values()) > most:
            power_law = least
        return fill(variances, shares, power_law, error, most)

    def _raised(self, shares: Shots, least: Shots) -> Shots:
        """The shots so far; or, if a test needs more, the smallest M that gives it those."""
        assert self._reading is not None
        shots = self._reading.signals.shots
        short = (least[test] / shares[test] for test in shares if least.get(test, 0) > shots(test))
        scale = max(short, default=-math.inf)
        return {test: max(least.get(test, 0.0), scale * share) for test, share in shares.items()}
