"""The cheapest sum tree, chosen from a pilot and read through linear fringes."""

from collections.abc import Collection, Mapping

import numpy as np

from sandwich_cirq.experiments import Counts, SandwichTest, Test
from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.noise.extrapolation import Shift
from sandwich_cirq.methods.protocol import Allowance, Design, Setting, Shots, Wanted
from sandwich_cirq.methods.sum_tree import Span, Split, SumTree
from sandwich_cirq.methods.tree import folded
from sandwich_cirq.methods.tree.estimator import TreeEstimator
from sandwich_cirq.methods.tree.fringe import Signals
from sandwich_cirq.methods.tree.pilot import Pilot
from sandwich_cirq.methods.tree.reading import TreeReading
from sandwich_cirq.tuning.driver import FEWEST_SHOTS
from sandwich_cirq.tuning.tree import FIRST_FRINGES_SHARE


class CheapestTree(TreeEstimator):
    """A pilot of moduli chooses the tree. A node is measured once, however often it is used.

    The tree is fixed by the first round that holds one of its fringes or leaves, so a resumed
    run keeps it under any ε.

    Args:
        moduli: A pilot that is already measured, whose tree is then fixed.
        objective: As for `plan_tree`.
    """

    def __init__(
        self,
        setting: Setting,
        wanted: Wanted,
        moduli: Pilot | None = None,
        *,
        objective: str = "cost",
    ) -> None:
        super().__init__(setting, wanted)
        self._k, self._objective, self._fixed = wanted.k, objective, moduli is not None
        if moduli is not None:
            self.moduli = moduli
        self.reading = self._new_reading()

    def _absorb(self, counts: Mapping[Test, Counts], role: str | None, last: bool) -> None:
        self._fixed |= any(
            test in counts and not (isinstance(test, SandwichTest) and not test.angles)
            for test in self.reading.tests
        ) and bool(self._counts or self.moduli.ready)
        if self.rounds == 1 and (planned := self._tree_of(counts)):
            self.moduli, self._fixed = Pilot(self._k, counts, self.setting), True
            self.moduli.tree = planned
        super()._absorb(counts, role, last)

    def _tree_of(self, tests: Collection[Test]) -> SumTree | None:
        """That of a first round which was planned in advance, and so holds its fringes already."""
        splits = {}
        for test in tests:
            if isinstance(test, SandwichTest) and len(test.angles) == 1 and all(test.powers):
                (first, second), start = test.powers, test.start
                middle = 0 if self.setting.repeated else start + first
                splits[Span(start, first + second)] = Split(
                    Span(start, first), Span(middle, second)
                )
        if Span(0, self._k) not in splits:
            return None
        tree = SumTree.grow(Span(0, self._k), splits.get)
        is_whole = all(leaf.length <= self.setting.max_leaf for leaf in tree.leaves)
        return tree if is_whole and set(tree.spans) <= set(self.moduli.spans) else None

    def _new_reading(self) -> TreeReading:
        if not self._fixed:
            self.moduli = Pilot(self._k, self._counts, self.setting, objective=self._objective)
        return TreeReading(self.moduli.tree, self._signals(), Signals.fringe)

    def pilot(self, reach: int, allowance: Allowance) -> Design:
        """The moduli end in time to leave two rounds to the fringes, or one if a node is unseen."""
        is_hurried = self.rounds and allowance.rounds <= (2 if self.moduli.ready else 1)
        is_choosing = self.reading.tests and not (self._fixed or is_hurried)
        if is_choosing and (design := self.moduli.design(self.wanted.error)):
            return design
        return super().pilot(reach, allowance)

    def _first_fringes(self) -> tuple[Shots, float]:
        """A share of what the moduli forecast, each node's part spread evenly over its tests."""
        cost_models = self.setting.cost_models
        efforts = self.moduli.node_efforts()
        total = FIRST_FRINGES_SHARE * sum(efforts.values()) / self.wanted.error**2
        shots: Shots = dict.fromkeys(self.reading.tests, 2.0 * FEWEST_SHOTS)
        for node in self.reading.nodes:
            tests = node.signal.tests
            # An error of 0.1 rad at least, or a much used node's gradient would stay unknown.
            cost = max(total * efforts[node.span], (efforts[node.span] / node.uses / 0.1) ** 2)
            for test in tests:
                shots[test] = max(shots[test], cost / sum(map(cost_models.of, tests)))
        return shots, FIRST_FRINGES_SHARE

    def obstacle(self) -> str:
        return super().obstacle() if self._fixed or not self.rounds else self.moduli.obstacle()

    def shots_to_fold(self, answers: Functionals, scale: float, error: float) -> Shots:
        slope = abs(self._in_logs(answers)[:, 1]).max()
        if self._mixed is None or not slope:
            return {}
        return folded.shots_to_fold(self.reading, self.setting.cost_models, scale, error / slope)

    def folded_shift(
        self, answers: Functionals, counts: Mapping[Test, Counts], scale: float
    ) -> Shift | None:
        again = self.reading.of(self._signals(counts))
        if self._mixed is None or (shift := folded.phase_shift(self.reading, again)) is None:
            return None
        (moved, error, ratio), slopes = shift, self._in_logs(answers)
        changes, errors = np.transpose([folded.modulus_shift(self.reading, again), (moved, error)])
        return Shift(slopes @ changes, np.sqrt(answers.summed(slopes**2 @ errors**2)), ratio)
