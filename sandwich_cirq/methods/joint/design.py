"""Optimal design: the cheapest further shots that bring chosen variances down to a goal.

With no shots taken yet and one target, this is the linear program of Elfving's theorem. Here the
information already in hand counts too, which turns that program into a convex one: minimise the
cost Σx subject to tr(C (M₀ + Σ x_i g_i g_iᵀ)⁻¹ Cᵀ) ≤ goal. Its solution needs only Cholesky
factors, so it scales to thousands of amplitudes, and it serves several targets at once.

References:
    G. Elfving, "Optimum allocation in linear regression theory", Ann. Math. Statist. 23, 255
    (1952).
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sandwich_cirq.experiments import FREE
from sandwich_cirq.methods.joint.candidates import CandidateTests
from sandwich_cirq.methods.joint.fit import Fit
from sandwich_cirq.methods.joint.model import Matrix, Vector, factor, gram, solve
from sandwich_cirq.methods.joint.search import climb, random_sandwiches
from sandwich_cirq.methods.joint.table import BALANCE, RETURN, SANDWICH, Table
from sandwich_cirq.tuning.joint import (
    BIAS_WEIGHT,
    CEILING_GAP,
    NEW_CIRCUIT_DISCOUNT,
    RATE_MARGIN,
    SPARSITY_POWER,
)

# Limits on the classical time of one design, which iterates towards its optimum.
_SEARCHES = 4  # for new tests; a fit of more than _LARGE coordinates gets half as many
_LARGE = 800
_GENERATIONS = 20  # of hill climbing in a search
_SWEEPS = 8  # updates of the shares after a search
_DRAWS = 6  # from the fit's covariance, to estimate the error of each rate
_SKETCH = 8  # random mixtures of the targets, which stand for them in a search if they are more
_NEGLIGIBLE = 1e-3  # a test with less than this part of an even share leaves the pool
_DROPPED = 0.25  # the part of the circuits that one step of thinning drops
_GIVE_UP = 1.5  # thinning ends once the total cost is this many times the least so far

# The power of its gain by which a share grows in one update, and of its variance by which a group's
# multiplier does. For groups with no test in common, the two updates are a linear recursion in the
# logarithms. At this power its eigenvalues are about ±0.7; from twice this on it diverges.
_STEP = 0.75


@dataclass(frozen=True)
class TableDesign:
    """Tests, their shots, and the cost of them all."""

    table: Table
    shots: Vector
    cost: float


class _InformationPerCost:
    """What a unit of cost, spent on a test, tells of the fitted quantities."""

    def __init__(self, fit: Fit, candidates: CandidateTests, rng: np.random.Generator) -> None:
        self._model, self._candidates = fit.model, candidates
        self._bias_weight = BIAS_WEIGHT * np.sqrt(fit.data.shots @ candidates.cost(fit.data.table))
        self._deviations = fit.draw_deviations(_DRAWS, rng)

    def rows(self, table: Table) -> tuple[scipy.sparse.csr_array, Vector, NDArray[np.intp]]:
        """The Jacobian of the tests' rows, each row's weight per unit cost, and its test."""
        owners, shots_per_cost = np.arange(len(table)), self._candidates.shots_per_cost(table)
        verified = np.flatnonzero(table.kinds == BALANCE)
        if len(verified):
            returns = table[verified]
            returns.kinds[:] = RETURN
            table, owners = Table.join(table, returns), np.r_[owners, verified]
        probabilities, jacobian = self._model.predict(table)
        shots_per_cost = shots_per_cost[owners] * (probabilities >= 0)
        probabilities = np.clip(probabilities, 0, 1)
        shots_per_cost[verified] *= probabilities[len(probabilities) - len(verified) :]
        # A rate near 0 or 1 promises much, but only if the fit is right about it.
        rate_error = RATE_MARGIN * np.sqrt(np.square(jacobian @ self._deviations).mean(axis=1))
        variances = (probabilities + rate_error + 1e-30) * (
            1 - probabilities + rate_error + CEILING_GAP
        )
        if self._model.noise is not None and self._candidates.max_layers:
            # More shots do not cure a rate that the model gets wrong, so such a test counts less.
            # A baseline has no other tests to turn to.
            bias = self._bias_weight * self._model.noise.discrepancy(table, probabilities)
            variances = (np.sqrt(variances) + bias * np.sqrt(shots_per_cost)) ** 2
        return jacobian, shots_per_cost / variances, owners


def design(
    fit: Fit,
    candidates: CandidateTests,
    targets: Matrix,
    goal: float,
    *,
    rng: np.random.Generator,
    groups: NDArray[np.intp] | None = None,
    most_new: float = math.inf,
) -> TableDesign:
    """The cheapest shots that meet `goal`.

    Args:
        targets: Gradients, one a row, of the quantities whose variances are summed.
        groups: Labels of the rows. Each group's sum must then meet the goal by itself.
        most_new: The most circuits that have not run yet.
    """
    model, per_cost = fit.model, _InformationPerCost(fit, candidates, rng)
    reach = int(model.span_index.stops[: len(model.z)].max())
    fixed = Table.join(
        candidates.leaves(model.span_index, model.first, len(model.z)),
        candidates.calibrations(model, reach),
    )
    seeds = fit.data.table[fit.data.table.kinds != RETURN]
    spent = float(fit.data.shots @ candidates.cost(fit.data.table))
    allocation = _Allocation(fit, targets, groups, goal, spent)
    taken = set(seeds.labels())
    pool, searches = seeds[:0], _SEARCHES if model.size <= _LARGE else _SEARCHES // 2
    for search in range(searches):
        directions = allocation.directions
        if directions.shape[1] > _SKETCH:
            directions = directions @ rng.standard_normal((directions.shape[1], _SKETCH))
        new = _new_columns(fit, candidates, per_cost, directions, seeds, rng)
        offered = Table.join(pool, fixed, seeds, new)
        distinct = offered.distinct()
        pool = offered[distinct]
        allocation.shares = np.r_[
            allocation.shares, np.zeros(len(offered) - len(allocation.shares))
        ][distinct]
        allocation.shares += 0.25 / len(pool)  # updates multiply, so no share may start at 0
        jacobian, weights, owners = per_cost.rows(pool)
        discounts = np.array(
            [1.0 if key in taken else NEW_CIRCUIT_DISCOUNT for key in pool.labels()]
        )
        for _ in range(_SWEEPS * (2 if search == searches - 1 else 1)):
            allocation.improve(jacobian, weights, owners, discounts)
        keep = allocation.shares > _NEGLIGIBLE / len(pool)
        seeds = pool = pool[keep]
        allocation.shares = allocation.shares[keep]
    if most_new < math.inf or candidates.cost_models.circuit != FREE:
        pool = _thinned(fit, pool, allocation, per_cost, candidates, most_new)
    cost = allocation.sufficient_cost
    return TableDesign(pool, cost * allocation.shares / candidates.cost(pool), cost)


def _thinned(
    fit: Fit,
    pool: Table,
    allocation: "_Allocation",
    per_cost: _InformationPerCost,
    candidates: CandidateTests,
    most_new: float,
) -> Table:
    """Drops the tests with the least shares, a few at a time, and lets the others take over.

    That goes on while there are too many new ones, or while it saves more in set-ups than in shots.
    """
    old = fit.data.table[fit.data.table.kinds != RETURN]
    taken, offered = set(old.labels()), Table.join(pool, old)
    distinct = offered.distinct()
    pool, shares = offered[distinct], np.r_[allocation.shares, np.zeros(len(old))][distinct]
    best = math.inf, pool, shares, allocation.sufficient_cost
    while True:
        allocation.shares = shares + 0.05 / len(pool)
        rows = per_cost.rows(pool)
        for _ in range(_SWEEPS):
            allocation.improve(*rows, np.ones(len(pool)))
        shares, prices = allocation.shares, pool.costs(candidates.cost_models.circuit)
        is_new = np.array([key not in taken for key in pool.labels()])
        excess = is_new.sum() - most_new
        if excess <= 0:
            total = allocation.cost * max(1.0, allocation.shortfall) + prices.sum()
            if total < best[0]:
                best = total, pool, shares, allocation.sufficient_cost
            if total > _GIVE_UP * best[0] or not prices.any() or len(pool) == 1:
                _, pool, allocation.shares, allocation.sufficient_cost = best
                return pool
        choice = np.flatnonzero(is_new) if excess > 0 else np.arange(len(pool))
        count = math.ceil(min(excess if excess > 0 else math.inf, _DROPPED * len(choice)))
        kept = np.delete(np.arange(len(pool)), choice[np.argsort(shares[choice])[:count]])
        pool, shares = pool[kept], shares[kept]


class _Allocation:
    """The total cost and each test's share of it, as they converge.

    Attributes:
        directions: M⁻¹Cᵀ, each target weighted by how much its group binds.
        sufficient_cost: The total at which the worst group too meets the goal.
        shortfall: The largest variance over the goal, before the latest step.
    """

    shortfall = sufficient_cost = 1.0

    def __init__(
        self,
        fit: Fit,
        targets: Matrix,
        groups: NDArray[np.intp] | None,
        goal: float,
        spent: float,
    ) -> None:
        self._information, self._targets, self._goal = fit.information, targets, goal
        self._groups = np.zeros(len(targets), dtype=np.intp) if groups is None else groups
        self._multipliers = np.ones(self._groups.max() + 1)
        variances = self._weigh(solve(fit.lower, targets.T))
        # Repeating the shots so far would meet the goal, so no design need cost much more.
        self._most = 2 * max(1.0, spent) * max(1.0, variances.max() / goal)
        self.cost, self.shares = max(1.0, spent), np.zeros(0)

    def improve(
        self,
        jacobian: scipy.sparse.csr_array,
        weights: Vector,
        owners: NDArray[np.intp],
        discounts: Vector,
    ) -> None:
        """Each share grows with its test's gain, and the total takes Newton's step to the goal."""
        shares = self.shares / self.shares.sum()
        spend = self.cost * np.where(shares > _NEGLIGIBLE / len(shares), shares, 0)
        information = gram(jacobian, weights * spend[owners])
        information += self._information
        variances = self._weigh(solve(factor(information), self._targets.T))
        gains = _gains(jacobian, weights, owners, self.directions)
        elasticity = max(spend @ gains / (self._multipliers @ variances), 1e-3)
        self.shortfall = float(variances.max() / self._goal)
        # The total rises only while the groups fall short on their weighted mean. If it followed
        # the worst, a cheap group would swing it to and fro. It falls only once all meet the goal.
        mean = self._multipliers @ variances / self._multipliers.sum() / self._goal
        followed = min(max(1.0, mean), self.shortfall)
        growth = np.clip(np.log(followed) / elasticity, -1, 3)
        self.cost = min(self._most, self.cost * float(np.exp(growth)))
        further = min(1.0, np.log(self.shortfall / followed) / elasticity)
        self.sufficient_cost = min(self._most, self.cost * float(np.exp(further)))
        shares *= (
            discounts * gains / (gains.max() + 1e-300)
        ) ** _STEP * shares**SPARSITY_POWER + 1e-12
        self.shares = shares / shares.sum()

    def _weigh(self, solved: Matrix) -> Vector:
        """Raises the Lagrange multipliers of the worst groups, and returns all variances."""
        variances = np.bincount(self._groups, np.einsum("ij,ji->i", self._targets, solved))
        multipliers = self._multipliers * (variances / variances.max()) ** _STEP
        self._multipliers = np.maximum(multipliers / multipliers.sum(), 1e-4 / len(multipliers))
        self.directions = solved * np.sqrt(self._multipliers[self._groups])
        return np.asarray(variances, float)


def _gains(
    jacobian: scipy.sparse.csr_array, weights: Vector, owners: NDArray[np.intp], directions: Matrix
) -> Vector:
    """The fall in variance per unit cost of each test."""
    gains = np.bincount(owners, weights * np.square(jacobian @ directions).sum(axis=1))
    return np.asarray(gains, float)


def _new_columns(
    fit: Fit,
    candidates: CandidateTests,
    per_cost: _InformationPerCost,
    directions: Matrix,
    seeds: Table,
    rng: np.random.Generator,
) -> Table:
    """Sandwiches that score well, by local search from the best of `seeds` and random ones."""
    model, span_index = fit.model, fit.model.span_index
    if not candidates.max_layers:
        return seeds[:0]
    spans = len(model.z) - 1
    population = min(150 + 6 * spans, 1000 + spans)  # a limit on classical time

    def score(table: Table) -> Vector:
        if (held := span_index.holds(table.cuts, table.sizes)).all():
            return _gains(*per_cost.rows(table), directions)
        scores = np.full(len(table), -1.0)
        if held.any():
            scores[held] = _gains(*per_cost.rows(table[held]), directions)
        return scores

    def best(table: Table, count: int) -> Table:
        """The best of each span first, so that the new tests do not all do one job."""
        scores = score(table)
        tops = span_index.numbers[table.starts * span_index.stride + table.stops]
        order = np.lexsort((-scores, tops))
        rank = np.arange(len(order)) - np.searchsorted(tops[order], tops[order])
        return table[order[np.argsort(-scores[order] / (1 + 0.15 * rank))[:count]]]

    chosen = np.r_[rng.integers(1, spans + 1, 5 * population), np.full(population // 2, spans)]
    fresh = random_sandwiches(span_index, chosen, candidates.max_layers, rng)
    fresh = fresh[span_index.holds(fresh.cuts, fresh.sizes)]
    seeds = seeds[(seeds.kinds == SANDWICH) & (seeds.layers <= candidates.max_layers)]
    start = Table.join(best(seeds, population // 2), best(fresh, population // 2))
    reach = int(span_index.stops[: spans + 1].max())
    return climb(
        start,
        score,
        span_index,
        reach=reach,
        max_layers=candidates.max_layers,
        generations=_GENERATIONS,
        rng=rng,
    )
