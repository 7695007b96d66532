"""The pilot of the tree method: it measures moduli until one tree is known to be good."""

import dataclasses
import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModels, Counts, Test
from sandwich_cirq.methods.given_tree import read_sums
from sandwich_cirq.methods.leaves import classical_amplitude
from sandwich_cirq.methods.protocol import Certainty, Design, Setting
from sandwich_cirq.methods.sum_tree import Span, SumTree
from sandwich_cirq.methods.tree.costs import Efforts, counting_shots
from sandwich_cirq.methods.tree.cuts import CandidateSpans, GivenCuts, Intervals, Lengths
from sandwich_cirq.methods.tree.planner import best_tree
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.tuning.driver import FEWEST_SHOTS, SEARCH_GROWTH
from sandwich_cirq.tuning.tree import MIN_SNR, MODULI_SHARE, OPTIMISM, PESSIMISM, WORTH_A_ROUND

# About the hits from which a rate is BOUND_SIGMAS of its errors above 0.
_SEEN_HITS = math.floor(BOUND_SIGMAS**2) - 1


class Pilot:
    """What the modulus tests so far say about each candidate span.

    Attributes:
        moduli: As measured, and divided by the forecast of their survival.
        seen: Where a modulus stands clear of 0.
        tree: The best, with each modulus taken a little lower than it was measured.
    """

    def __init__(
        self, k: int, counts: Mapping[Test, Counts], setting: Setting, *, objective: str = "cost"
    ) -> None:
        self._candidates: CandidateSpans
        self._inner: set[Span] = set()
        if setting.tree is None:
            self._candidates = Lengths.up_to(k) if setting.repeated else Intervals(k)
        else:
            sums = read_sums(setting.tree)
            given = GivenCuts(k, sums, max_leaf=setting.max_leaf, repeated=setting.repeated)
            self._candidates, self._inner = given, {split.whole for split in given.tree.splits}
        self._setting, self._objective = setting, objective
        self.spans = self._candidates.spans
        known = functools.partial(classical_amplitude, setting)
        self._index = {span: index for index, span in enumerate(self.spans)}
        self._tests = [span.modulus_test for span in self.spans]
        measured = [counts.get(test, Counts(0, 0)) for test in self._tests]
        self._shots = np.array([count.shots for count in measured], dtype=float)
        self._hits = np.array([count.hits for count in measured], dtype=float)
        self._survival = np.array([setting.cost_models.survival(test) for test in self._tests])
        self._exact = np.array(
            [math.nan if (z := known(s)) is None else abs(z) for s in self.spans]
        )
        self._open = np.isnan(self._exact)
        self.seen = ~self._open | (self._hits >= _SEEN_HITS)
        self.moduli = self.shifted_moduli(0.0)
        self.tree, self._effort = self._best(-PESSIMISM, setting.cost_models)

    @property
    def ready(self) -> bool:
        """Whether every node of the tree has been seen."""
        return not self._unseen(self.tree)

    def shifted_moduli(self, errors: float) -> NDArray[np.float64]:
        """The moduli, moved by so many standard errors. arcsin √rate has the error 1 / 2√shots."""
        shots = np.maximum(self._shots, 1.0)
        angle = np.arcsin(np.sqrt(self._hits / shots)) + errors / (2 * np.sqrt(shots))
        angle = np.clip(angle, 0.2 / np.sqrt(shots) if errors else 0.0, np.pi / 2)
        moduli = np.minimum(1.0, np.sin(angle) / np.sqrt(np.maximum(self._survival, 1e-30)))
        return np.where(self._open, moduli, self._exact)

    def node_efforts(self) -> dict[Span, float]:
        """Each node's effort times its uses."""
        efforts = self._efforts(0.0 if self.ready else -PESSIMISM, self._setting.cost_models)
        index = self._index
        found = {span: uses * efforts.leaf(index[span]) for span, uses in self.tree.leaves.items()}
        for split, uses in self.tree.splits.items():
            first, second = (np.array([index[part]]) for part in split)
            found[split.whole] = uses * float(efforts.splits(index[split.whole], first, second)[0])
        return found

    def design(self, epsilon: float, *, thorough: bool = False) -> Design:
        """More moduli; none once `tree` is good enough.

        Args:
            thorough: Spend the pilot's whole share of the cost, even if the tree is settled.
        """
        cost_models = self._setting.cost_models
        if self._open.any() and not self._shots[self._open].any():
            # A modulus has the error 1 / 2√shots at most: ε, but none finer than 0.005.
            first = np.clip(0.25 / epsilon**2, 2 * FEWEST_SHOTS, 1e4)
            return self._up_to(np.full(len(self.spans), first))
        if self._effort > 1e50:  # a simulated leaf is 0
            return Design()
        aim = min(epsilon, 1 / MIN_SNR)  # however large ε is, each signal must be resolved
        optimistic, effort = self._best(OPTIMISM, cost_models)
        least_cost = (effort / aim) ** 2
        level = MODULI_SHARE * least_cost / sum(map(cost_models.of, self._tests))
        wanted = np.maximum(self._shots, level)
        if self.ready:
            # A further round must halve the errors of the moduli, or if thorough their variances.
            is_settled = wanted.sum() < (2 if thorough else 4) * self._shots.sum()
            is_settled |= not thorough and self._effort**2 < WORTH_A_ROUND * effort**2
            return Design() if is_settled else self._up_to(wanted)
        unseen = self._unseen(self.tree) + self._unseen(optimistic)
        wanted[unseen] = np.maximum(wanted[unseen], 2.5 * SEARCH_GROWTH * self._shots[unseen] + 1)
        # Another span may replace an unseen inner node, so all unseen ones get half their error.
        if any(1 < self.spans[index].length < self.tree.root.length for index in unseen):
            wanted = np.where(self.seen, wanted, np.maximum(wanted, 4 * self._shots))
        needed = (self._best(OPTIMISM, counting_shots(cost_models))[1] / aim) ** 2
        return dataclasses.replace(self._up_to(wanted), certainty=Certainty.VAGUE, needed=needed)

    def _up_to(self, shots: NDArray[np.float64]) -> Design:
        more = np.where(self._open, shots - self._shots, 0.0).tolist()
        pairs = zip(self._tests, more, strict=True)
        return Design({test: count for test, count in pairs if count > 0}, purpose="pilot")

    def _efforts(self, errors: float, cost_models: CostModels) -> Efforts:
        return Efforts(
            self.spans,
            self.shifted_moduli(errors),
            cost_models,
            max_leaf=self._setting.max_leaf,
            classical=self._setting.classical_leaf is not None,
            inner=self._inner,
        )

    def _best(self, errors: float, cost_models: CostModels) -> tuple[SumTree, float]:
        widest = self.shifted_moduli(errors) if self._objective == "s_min" else None
        found = best_tree(self._candidates, self._efforts(errors, cost_models), widest=widest)
        if found is None:
            raise InputError("A leaf of the tree is too deep for max_depth. Split it.")
        return found

    def _unseen(self, tree: SumTree) -> list[int]:
        return [self._index[span] for span in tree.spans if not self.seen[self._index[span]]]

    def obstacle(self) -> str:
        """A sentence on a modulus that the tree needs and that has not shown; or none."""
        if not (unseen := self._unseen(self.tree)):
            return ""
        index = unseen[0] if unseen[0] == len(self.spans) - 1 else unseen[-1]
        span, bound = self.spans[index], self.shifted_moduli(OPTIMISM)[index]
        if span == self.tree.root:
            fault, remedy = "so its phase is out of reach", "Choose another k"
        elif span in self.tree.leaves:
            fault, remedy = "and the tree needs it as a leaf", "Raise max_leaf"
        elif self._setting.tree is not None:
            fault, remedy = "and the given tree needs it", "Give a tree that avoids it"
        else:
            fault, remedy = "and no tree avoids such values", 'Use method="optimal"'
        return f"|{span}| is below {bound:.1e}, {fault}. {remedy}."
