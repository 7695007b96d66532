"""The paper's procedure: a random sum tree, sin ω at two angles, and shots by a power law."""

from collections import defaultdict

import numpy as np

from sandwich_cirq.experiments import HadamardTest
from sandwich_cirq.methods.protocol import Allowance, Setting, Shots, Wanted, added, scaled
from sandwich_cirq.methods.sum_tree import Split
from sandwich_cirq.methods.tree.cuts import random_tree
from sandwich_cirq.methods.tree.estimator import TreeEstimator
from sandwich_cirq.methods.tree.fringe import Signals
from sandwich_cirq.methods.tree.propagation import Linearised
from sandwich_cirq.methods.tree.reading import TreeReading
from sandwich_cirq.tuning.driver import FEWEST_SHOTS


class PaperTree(TreeEstimator):
    """Gives each circuit of a node of value m the shots M / m^q, and the leaves half the variance.

    The paper fixes M only up to a factor s_min⁻⁶, so it is raised until the measured error is ε.
    Equal circuits of different nodes run as one, with their shots added.

    References:
        Tulsi, Eqs. (21) and (22) for the split of shots, and Eq. (23) for the total cost.
    """

    def __init__(self, setting: Setting, wanted: Wanted) -> None:
        super().__init__(setting, wanted)
        k = wanted.k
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
        self.reading = self._new_reading()
        splits: Shots = defaultdict(float)
        leaves: Shots = defaultdict(float)
        for node in self.reading.nodes:
            shares, q = (splits, setting.q) if isinstance(node.part, Split) else (leaves, 1.0)
            for test in node.signal.tests:
                shares[test] += node.uses * (k / node.span.length) ** q
        if not splits:
            leaves |= dict.fromkeys(self.reading.echo.tests, 1.0)
        self._groups = [dict(shares) for shares in (splits, leaves) if shares]

    def _new_reading(self) -> TreeReading:
        return TreeReading(self.tree, self._signals(), Signals.sines)

    def _first_fringes(self) -> tuple[Shots, float]:
        """M = 1 / 4ε², which is about a twelfth of what moduli near 1 take."""
        scale = max(2 * FEWEST_SHOTS, 0.25 / self.wanted.error**2)
        return {t: scale * share for group in self._groups for t, share in group.items()}, 1 / 12

    def _allocate(
        self,
        goals: list[tuple[Linearised, float]],
        guards: list[tuple[Linearised, float]],
        allowance: Allowance,
    ) -> Shots:
        """For each group, the least M that meets its share of each variance, and the guards."""
        signals, plans = self.reading.signals, []
        for_guards = super()._allocate([], guards, allowance)
        variances = [(signals.shot_variances(quantity), error) for quantity, error in goals]
        for shares in self._groups:
            scales = [
                len(self._groups) * sum(own.get(t, 0.0) / x for t, x in shares.items()) / error**2
                for own, error in variances
            ]
            scales += [
                (signals.shots(test) + more) / shares[test]
                for test, more in for_guards.items()
                if test in shares
            ]
            plans.append(scaled(shares, max(scales)))
        # A test may belong to both groups, and then has the shots of the one that asks for more.
        tests = added(*plans)
        return self._further({test: max(x.get(test, 0.0) for x in plans) for test in tests})
