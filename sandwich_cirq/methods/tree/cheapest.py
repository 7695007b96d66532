"""The cheapest sum tree, chosen from a pilot and read through linear fringes."""

import math
from collections.abc import Collection, Mapping

from sandwich_cirq.experiments import Counts, SandwichTest, Test
from sandwich_cirq.methods.protocol import Request, Role, Setting
from sandwich_cirq.methods.sum_tree import Span, Split, SumTree
from sandwich_cirq.methods.tree.fringe import Signals
from sandwich_cirq.methods.tree.pilot import Pilot
from sandwich_cirq.methods.tree.reading import TreeReading
from sandwich_cirq.methods.tree.rounds import FEWEST_SHOTS, Shots, TreeRounds
from sandwich_cirq.methods.tree.shots import best_shares, error_of, fill

# Of the forecast cost, for the first fringes. More gives better variances for the split of the
# other shots, and spends more before that split is known. See the cost and rounds in
# benchmarks/trees.py.
_OPENING_SHARE = 0.08


class CheapestTree(TreeRounds):
    """A pilot of moduli chooses the tree. A node is measured once, however often it is used.

    The tree is fixed by the first round that holds one of its fringes or leaves, so a resumed
    run keeps it under any ε.

    Args:
        pilot: One that is already measured, whose tree is then fixed.
    """

    def __init__(
        self, k: int, epsilon: float, setting: Setting, pilot: Pilot | None = None
    ) -> None:
        super().__init__(k, epsilon, setting)
        self._fixed = pilot is not None
        self._pilot_step: Request | str | None = None
        if pilot is not None:
            self._pilot = pilot
        self._update()

    def absorb(self, counts: Mapping[Test, Counts], role: Role = Role()) -> None:
        if self._reading is not None and (self._pilot.ready or self._pilot_step is None):
            self._fixed |= any(
                test in counts and not (isinstance(test, SandwichTest) and not test.angles)
                for test in self._reading.tests
            )
        if self._k and not self._rounds and (planned := self._tree_of(counts)):
            self._pilot, self._fixed = Pilot(self._k, counts, self._setting), True
            self._pilot.tree = planned
        super().absorb(counts, role)

    def _tree_of(self, tests: Collection[Test]) -> SumTree | None:
        """That of a first round which was planned in advance, and so holds its fringes already."""
        splits = {}
        for test in tests:
            if isinstance(test, SandwichTest) and len(test.angles) == 1 and all(test.powers):
                (first, second), start = test.powers, test.start
                middle = 0 if self._setting.repeated else start + first
                splits[Span(start, first + second)] = Split(
                    Span(start, first), Span(middle, second)
                )
        if Span(0, self._k) not in splits:
            return None
        tree = SumTree.grow(Span(0, self._k), splits.get)
        is_whole = all(leaf.length <= self._setting.max_leaf for leaf in tree.leaves)
        return tree if is_whole and set(tree.spans) <= set(self._pilot.spans) else None

    def _update(self) -> None:
        if not self._k:
            return
        if not self._fixed:
            self._pilot = Pilot(self._k, self._counts, self._setting)
        self._reading = TreeReading(self._pilot.tree, self._signals(), Signals.fringe)
        hurried = self._rounds and self._rounds_left <= (2 if self._pilot.ready else 1)
        piloting = self._reading.tests and not (self._fixed or hurried)
        self._pilot_step = self._pilot.next(self._epsilon, self._spent) if piloting else None

    def _next(self) -> Request | str | None:
        return self._pilot_step or super()._next()

    def _opening(self, reading: TreeReading) -> Shots:
        """A share of what the moduli forecast, each node's part spread evenly over its tests."""
        cost_models = self._setting.cost_models
        efforts = self._pilot.node_efforts(cost_models)
        total = _OPENING_SHARE * sum(efforts.values()) / self._epsilon**2
        shots: Shots = dict.fromkeys(reading.tests, FEWEST_SHOTS)
        for node in reading.nodes:
            tests = node.signal.tests
            # Few shots would leave a much used node's signal unresolved, or its gradient unknown.
            cost = max(total * efforts[node.span], 100 * (efforts[node.span] / node.uses) ** 2)
            for test in tests:
                shots[test] = max(shots[test], cost / sum(map(cost_models.of, tests)))
        return shots

    def _allocate(self, variances: Shots, least: Shots, error: float, most: float) -> Shots:
        """The least cost; or, where `most` forbids that, the fewest shots."""
        shots = fill(
            variances, best_shares(variances, self._setting.cost_models.of), least, error, most
        )
        if most < math.inf and error_of(variances, shots) > 1.001 * error:
            return fill(variances, best_shares(variances, lambda test: 1.0), least, error, most)
        return shots
