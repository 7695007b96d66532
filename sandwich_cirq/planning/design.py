"""Optimal design: the cheapest further shots that bring chosen variances down to a goal.

With no shots taken yet and one target, this is the linear program of Elfving's theorem. Here the
information already in hand counts too, which turns that program into a convex one: minimise the
cost Σx subject to tr(C (M₀ + Σ x_i g_i g_iᵀ)⁻¹ Cᵀ) ≤ goal. Its solution needs only Cholesky
factors, so it scales to thousands of amplitudes, and it serves several targets at once.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sandwich_cirq.inference.fit import Fit
from sandwich_cirq.inference.likelihood import CEILING_GAP
from sandwich_cirq.inference.model import Matrix, Vector, factor, gram, solve
from sandwich_cirq.inference.table import BALANCE, RETURN, SANDWICH, Table
from sandwich_cirq.planning.menu import Menu
from sandwich_cirq.planning.search import climb, random_sandwiches

_CAUTION = 0.5
_DRAWS = 6
_SEARCHES = 4
_GENERATIONS = 20
_SWEEPS = 8
_SKETCH = 8


@dataclass(frozen=True)
class Design:
    """Tests and their shots.

    Attributes:
        cost: Of all the shots.
        variance: What the targets' variance is expected to be after them.
    """

    table: Table
    shots: Vector
    cost: float
    variance: float


class _Yield:
    """What a unit of cost, spent on a test, tells of the fitted quantities."""

    def __init__(self, fit: Fit, menu: Menu, rng: np.random.Generator) -> None:
        self._model, self._menu = fit.model, menu
        self._misses = fit.draw_misses(_DRAWS, rng)

    def rows(self, table: Table) -> tuple[scipy.sparse.csr_array, Vector, NDArray[np.intp]]:
        """The slopes of the tests' rows, the weight of each per unit cost, and its test."""
        owners, appeal = np.arange(len(table)), self._menu.appeal(table)
        verified = np.flatnonzero(table.kinds == BALANCE)
        if len(verified):
            returns = table[verified]
            returns.kinds[:] = RETURN
            table, owners = Table.join(table, returns), np.r_[owners, verified]
        chances, slopes = self._model.predict(table)
        appeal = appeal[owners] * (chances >= 0)
        chances = np.clip(chances, 0, 1)
        appeal[verified] *= chances[len(chances) - len(verified) :]
        # A rate near 0 or 1 promises much, but only if the fit is right about it.
        doubt = _CAUTION * np.sqrt(np.square(slopes @ self._misses).mean(axis=1))
        variances = (chances + doubt + 1e-30) * (1 - chances + doubt + CEILING_GAP)
        return slopes, appeal / variances, owners

    def score(self, table: Table, directions: Matrix) -> Vector:
        """The fall in variance per unit cost, for `directions` = M⁻¹Cᵀ."""
        slopes, weights, owners = self.rows(table)
        return np.bincount(owners, weights * np.square(slopes @ directions).sum(axis=1), len(table))


def design(
    fit: Fit,
    menu: Menu,
    targets: Matrix,
    goal: float,
    *,
    most: float,
    rng: np.random.Generator,
    groups: NDArray[np.intp] | None = None,
) -> Design:
    """The cheapest shots that meet `goal`, or the best that the cost `most` buys.

    Args:
        targets: Slopes, one a row, of the quantities whose variances are summed.
        groups: Labels of the rows. Each group's sum must then meet the goal by itself.
    """
    groups = np.zeros(len(targets), dtype=np.intp) if groups is None else groups
    model, yields = fit.model, _Yield(fit, menu, rng)
    leaves = menu.leaves(model.atlas, model.first, len(model.z))
    taken = fit.data.table[fit.data.table.kinds != RETURN]
    stress = np.ones(groups.max() + 1)
    pool, spend = taken[:0], np.zeros(0)
    cost = min(most, float(fit.data.shots @ menu.cost(fit.data.table)))
    directions = solve(fit.lower, targets.T)
    for search in range(_SEARCHES):
        if directions.shape[1] > _SKETCH:
            directions = directions @ rng.standard_normal((directions.shape[1], _SKETCH))
        new = _newcomers(fit, menu, yields, directions, pool if search else taken, rng)
        offered = Table.join(pool, leaves, taken if not search else taken[:0], new)
        spend = np.r_[spend, np.zeros(len(offered) - len(pool))]
        distinct = offered.distinct()
        pool, spend = offered[distinct], spend[distinct]
        slopes, weights, owners = yields.rows(pool)
        spend += (0.25 if search else 1) * cost / len(pool)
        for _ in range(_SWEEPS * (2 if search == _SEARCHES - 1 else 1)):
            spend *= cost / spend.sum()
            solved = solve(
                factor(fit.information + gram(slopes, weights * spend[owners])), targets.T
            )
            variances = np.bincount(groups, np.einsum("ij,ji->i", targets, solved))
            stress *= (variances / variances.max()) ** 1.5
            stress = np.maximum(stress / stress.sum(), 1e-3 / len(stress))
            directions = solved * np.sqrt(stress[groups])
            gains = np.bincount(
                owners, weights * np.square(slopes @ directions).sum(axis=1), len(pool)
            )
            planned, variance = (spend.copy(), cost), float(variances.max())
            # Newton's step for the total; the share of each test grows with its gain.
            elasticity = max(spend @ gains / (stress @ variances), 1e-3)
            cost = min(
                most, cost * float(np.exp(np.clip(np.log(variance / goal) / elasticity, -1, 3)))
            )
            spend *= (gains / (gains.max() + 1e-300)) ** 0.75 + 1e-12
        keep = planned[0] > 1e-3 * planned[1] / len(pool)
        pool, spend = pool[keep], spend[keep] * (cost / spend.sum())
    shares = planned[0][keep] / planned[0][keep].sum()
    return Design(pool, cost * shares / menu.cost(pool), cost, goal if cost < most else variance)


def _newcomers(
    fit: Fit, menu: Menu, yields: _Yield, directions: Matrix, seeds: Table, rng: np.random.Generator
) -> Table:
    """Sandwiches that score well, climbed from the best of `seeds` and of random ones."""
    model, atlas = fit.model, fit.model.atlas
    if not menu.max_layers:
        return seeds[:0]
    spans = len(model.z) - 1
    climbers = min(150 + 6 * spans, 1000 + spans)

    def score(table: Table) -> Vector:
        return yields.score(table, directions)

    def best(table: Table, count: int) -> Table:
        """The best of each span first, so that the newcomers do not all do one job."""
        scores = score(table)
        tops = atlas.numbers[table.starts * atlas.stride + table.stops]
        order = np.lexsort((-scores, tops))
        rank = np.arange(len(order)) - np.searchsorted(tops[order], tops[order])
        return table[order[np.argsort(-scores[order] / (1 + 0.15 * rank))[:count]]]

    chosen = np.r_[rng.integers(1, spans + 1, 5 * climbers), np.full(climbers // 2, spans)]
    fresh = random_sandwiches(atlas, chosen, menu.max_layers, rng)
    seeds = seeds[(seeds.kinds == SANDWICH) & (seeds.layers <= menu.max_layers)]
    start = Table.join(best(seeds, climbers // 2), best(fresh, climbers // 2))
    reach = int(atlas.stops[: spans + 1].max())
    return climb(
        start,
        score,
        atlas,
        reach=reach,
        max_layers=menu.max_layers,
        generations=_GENERATIONS,
        rng=rng,
    )[0]
