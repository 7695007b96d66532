"""The pilot of the tree method: it measures moduli until one tree is known to be good."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.errors import InputError
from sandwich_cirq.experiments import CostModels, Counts, Test
from sandwich_cirq.methods.given_tree import read_sums
from sandwich_cirq.methods.protocol import Request, Setting, within_budget
from sandwich_cirq.methods.sum_tree import Span, SumTree
from sandwich_cirq.methods.tree.costs import Efforts, counting_shots
from sandwich_cirq.methods.tree.cuts import CandidateSpans, GivenCuts, Intervals, Lengths
from sandwich_cirq.methods.tree.planner import best_tree
from sandwich_cirq.methods.tree.reading import MIN_SNR
from sandwich_cirq.methods.tree.rounds import (
    FEWEST_SHOTS,
    SEARCH_SHARE,
    USELESS_ERROR,
    classical_amplitude,
)

# benchmarks/trees.py shows what these come to, in its rounds and its cost over `plan_tree`.
# The hits from which a modulus is detected. More guards against a weak node, and costs shots.
_SEEN_HITS = 8
# The factor on the shots of a needed span with too few hits. More saves rounds, and overshoots.
_GROWTH = 30
# The pilot's share of the least that the tree may cost, and of the shots that are left in one
# round. More chooses a better tree, and leaves less for measuring it.
_COST_SHARE = 0.02
_BUDGET_SHARE = 0.1
# The ratio of the pessimistic to the optimistic cost from which the pilot goes on. More saves
# rounds, and accepts a dearer tree.
_WORTH_A_ROUND = 1.3
# Standard errors by which the moduli are moved for those two costs. A wider gap guards against
# lucky counts and overlooked trees, and lengthens the pilot.
_PESSIMISTIC, _OPTIMISTIC = -0.5, 2.0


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
        self.tree, self._effort = self._best(_PESSIMISTIC, setting.cost_models)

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

    def node_efforts(self, cost_models: CostModels) -> dict[Span, float]:
        """Each node's effort times its uses."""
        efforts, index = (
            self._efforts(0.0 if self.ready else _PESSIMISTIC, cost_models),
            self._index,
        )
        found = {span: uses * efforts.leaf(index[span]) for span, uses in self.tree.leaves.items()}
        for split, uses in self.tree.splits.items():
            first, second = (np.array([index[part]]) for part in split)
            found[split.whole] = uses * float(efforts.splits(index[split.whole], first, second)[0])
        return found

    def next(self, epsilon: float, spent: int, *, thorough: bool = False) -> Request | str | None:
        """More moduli; or why no tree can be found; or None when `tree` is good enough.

        Args:
            thorough: Spend the pilot's whole share of the cost, even if the tree is settled.
        """
        cost_models, budget = self._setting.cost_models, self._setting.max_shots
        aim = min(epsilon, 1 / MIN_SNR)  # however large ε is, each signal must be resolved
        allowed = math.ceil(_BUDGET_SHARE * (budget - spent))
        wanted = np.maximum(self._shots, max(FEWEST_SHOTS, min(1e4, 0.25 / epsilon**2)))
        if self._shots[self._open].any() or not self._open.any():
            optimistic, effort = self._best(_OPTIMISTIC, cost_models)
            if self._effort > 1e50:
                return self._zero_leaf()
            level = _COST_SHARE * (effort / aim) ** 2 / sum(map(cost_models.of, self._tests))
            wanted = np.maximum(self._shots, level)
            if self.ready:
                settled = wanted.sum() < (2 if thorough else 4) * self._shots.sum()
                settled |= not thorough and self._effort**2 < _WORTH_A_ROUND * effort**2
                if settled or spent > _BUDGET_SHARE * budget / 2:
                    return None
            else:
                needed = (self._best(_OPTIMISTIC, counting_shots(cost_models))[1] / aim) ** 2
                if needed > budget - spent:
                    allowed = min(allowed, math.ceil(2 * SEARCH_SHARE * budget) - spent)
                useless = needed * (aim / USELESS_ERROR) ** 2 > budget - spent
                if useless or allowed < SEARCH_SHARE * budget:
                    return self._lost(epsilon, needed)
                unseen = self._unseen(self.tree) + self._unseen(optimistic)
                wanted[unseen] = np.maximum(wanted[unseen], _GROWTH * self._shots[unseen] + 1)
                if any(1 < self.spans[index].length < self.tree.root.length for index in unseen):
                    wanted = np.where(self.seen, wanted, np.maximum(wanted, 4 * self._shots))
        extra = np.where(self._open, wanted - self._shots, 0.0)
        shots = within_budget(dict(zip(self._tests, extra.tolist(), strict=True)), allowed)
        if shots:
            return Request(shots, purpose="pilot")
        return None if self.ready else f"max_shots = {budget:,} is too few for a pilot. Raise it."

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

    def _zero_leaf(self) -> str:
        span = min(self.tree.leaves, key=lambda span: self.moduli[self._index[span]])
        return f"{span} is 0, so it has no phase, and every tree needs it. Raise max_leaf."

    def _lost(self, epsilon: float, needed: float) -> str:
        unseen = self._unseen(self.tree)
        index = unseen[0] if unseen[0] == len(self.spans) - 1 else unseen[-1]
        span, bound = self.spans[index], self.shifted_moduli(_OPTIMISTIC)[index]
        if span == self.tree.root:
            fault, remedy = "so its phase is out of reach", "choose another k"
        elif span in self.tree.leaves:
            fault, remedy = "and the tree needs it as a leaf", "raise max_leaf"
        elif self._setting.tree is not None:
            fault, remedy = "and the given tree needs it", "give a tree that avoids it"
        else:
            fault, remedy = "and no tree avoids such values", 'use method="optimal"'
        return (
            f"|{span}| is below {bound:.1e}, {fault}: ε = {epsilon:.3g} needs over {needed:.0e} "
            f"shots, and max_shots is {self._setting.max_shots:,}. Raise it, or {remedy}."
        )
