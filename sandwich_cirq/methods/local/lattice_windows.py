"""ln p(every bit 0) on a lattice, where the sites within the light cone are too many for a window.

As on a chain, each site j is conditioned on earlier ones. The nearest of them, N, count together,
and each other one in the light cone singly. With a site standing for its reading 0,

    ln P(j | all earlier) ≈ ln P(j | N) + Σ_i [ln P(j | N, i) − ln P(j | N)].

A wider window takes two more sites into N. Distance is that in the graph of the step's gates.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from sandwich_cirq.experiments.bitstrings import Bitstrings
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local.windows import FEWEST_CONDITIONED, ShotSums, Widths, light_cone
from sandwich_cirq.methods.protocol import Locality
from sandwich_cirq.tuning.local import DENSEST, LATTICE_DECAY, LATTICE_DECAY_IF_EXCITED

_SITES_A_STEP = 2  # a square lattice has its earlier sites in pairs, which are equally near
# Limits on classical time and memory: the windows, the sites that count singly, and the shots that
# are counted at once.
_WINDOWS, _MOST_SINGLES, _BLOCK = 7, 128, 2048
_BLOCK_WINDOW = 4  # the window of a site and six others stands for a block of a few sites


class LatticeWindows:
    """The windows of each site.

    Attributes:
        nearest: For each place in the order of the sites, the earlier places by their distance.
            Where they run out, it holds n, which stands for a site that always reads 0.
    """

    block = loss_column = _BLOCK_WINDOW

    def __init__(self, n: int, locality: Locality) -> None:
        self.n, self._locality, self._order = n, locality, list(locality.order)
        *ends, angles = np.transpose(locality.links)
        a, b = (np.argsort(locality.order)[x.astype(int)] for x in ends)
        # A weak gate makes weak correlations, so it counts as long.
        lengths = 1 + np.log(angles.max() / angles)
        graph = csr_array((np.r_[lengths, lengths], (np.r_[a, b], np.r_[b, a])), shape=(n, n))
        linked, size = (graph > 0).astype(float), min(n, _MOST_SINGLES)
        self.nearest, self._distances = np.full((n, size), n), np.full((n, size), np.inf)
        for j in range(1, n):
            distances = csgraph.dijkstra(graph, indices=j)[:j]
            shared = (linked[[j]] @ linked).toarray()[0, :j]  # a diagonal has two paths
            ranked = np.lexsort((-np.arange(j), -shared, distances.round(6)))[:size]
            ranked = ranked[np.isfinite(distances[ranked])]
            self.nearest[j, : len(ranked)] = ranked
            self._distances[j, : len(ranked)] = distances[ranked]

    def in_cone(self, steps: int) -> NDArray[np.bool_]:
        """Which of `nearest` so many steps may correlate with each site."""
        found = self._distances <= light_cone(self._locality, steps)
        return found[:, : max(1, found.sum(axis=1).max())]

    def count(self, bitstrings: Bitstrings, odds: Reals, steps: int) -> "LatticeCounts":
        """To correct the readout, a 1 counts with the factor −odds, where a 0 does with 1."""
        n, odds, cone = self.n, odds[self._order], self.in_cone(steps)
        reaches, weights = cone.sum(axis=1), bitstrings.weights
        kind = np.float32 if weights.max(initial=0) <= 1 else np.float64
        together, singly = np.zeros((n, 2, _WINDOWS)), np.zeros((n, 2, _WINDOWS, cone.shape[1]))
        hits, moments = 0.0, np.zeros(2)
        for start in range(0, len(weights), _BLOCK):
            part = slice(start, start + _BLOCK)
            bits = np.unpackbits(bitstrings.rows[part], axis=1, count=n).T[self._order]
            factors = np.ones((n + 1, bits.shape[1]), kind)
            factors[:n] -= bits * (1 + odds[:, None]).astype(kind)
            ones = bits.sum(axis=0, dtype=float)
            moments += np.array([ones, ones**2]) @ weights[part]
            hits += float(factors.prod(axis=0, dtype=float) @ weights[part])
            passed = np.empty((2, _WINDOWS, bits.shape[1]), kind)  # by N, and by N and j
            passed[0, 0], rows = weights[part], passed.reshape(2 * _WINDOWS, -1)
            for j, near in enumerate(self.nearest):
                for window in range(1, _WINDOWS):
                    first, second = near[_SITES_A_STEP * (window - 1) : _SITES_A_STEP * window]
                    passed[0, window] = passed[0, window - 1] * factors[first] * factors[second]
                np.multiply(passed[0], factors[j], out=passed[1])
                sums = (rows @ factors[[n, *near[: reaches[j]]]].T).reshape(2, _WINDOWS, -1)
                together[j] += sums[..., 0]
                singly[j, ..., : reaches[j]] += sums[..., 1:]
        shots, ranks = int(weights.sum()), np.arange(cone.shape[1])
        is_single = cone[:, None] & (ranks >= _SITES_A_STEP * np.arange(_WINDOWS)[:, None])
        return LatticeCounts(shots, hits, moments, shots * odds, together, singly, is_single)

    def widths(self, steps: int, excited: float) -> Widths:
        """For circuits of so many steps, where a block is `excited` with this probability."""
        sites = 1 + _SITES_A_STEP * (_BLOCK_WINDOW - 1)
        least = self.n if -math.log1p(-excited) > DENSEST * sites / 2 else 1
        decay = LATTICE_DECAY + LATTICE_DECAY_IF_EXCITED * excited * self._locality.speed * steps
        return Widths(self.n // _SITES_A_STEP + 1, 1, least, decay)

    def shot_variance(self, density: float, steps: int, excited: float) -> float:
        """Of ln p, where each site has this −ln P(0), in windows or else on the whole lattice."""
        whole, each = math.expm1(min(density * self.n, 200)), math.expm1(min(density, 10))
        widths, singles = self.widths(steps, excited), int(self.in_cone(steps).sum())
        if widths.least > 1:
            return whole
        size = _SITES_A_STEP * (widths.least + widths.decay_length)
        return min(whole, (1 + each) ** size * each * (self.n + singles * each))


@dataclass(frozen=True, eq=False)
class LatticeCounts(ShotSums):
    """As `WindowCounts`, with a column for each window.

    Attributes:
        together: [j, 0, w] is the shots in which the N of the window w is 0; [j, 1, w], j too.
        singly: The same for the shots in which each of the nearest sites is 0 as well.
        is_single: Whether that site counts singly in that window.
    """

    together: Reals
    singly: Reals
    is_single: NDArray[np.bool_]

    def __add__(self, other: Self) -> "LatticeCounts":
        tables = self.together + other.together, self.singly + other.singly
        return LatticeCounts(*self._sums_with(other), *tables, self.is_single)

    @functools.cached_property
    def readings(self) -> tuple[Reals, Reals]:
        """Each single site adds the variance of the log odds of its table with j, given N."""
        given, joint = (x.clip(0) + 0.5 for x in self.together.swapaxes(0, 1))
        with_i, with_both = (x.clip(0) + 0.5 for x in self.singly.swapaxes(0, 1))
        joint, with_both = np.minimum(joint, given), np.minimum(with_both, with_i)
        of_n, of_j = given[..., None], joint[..., None]
        terms = np.log(with_both * of_n / (with_i * of_j))
        spreads = 1 / with_both - 1 / with_i - 1 / of_j - 1 / of_n + 2 * with_both / with_i / of_j
        widening = 1 + self.odds / self.shots
        logs = np.log(joint / given) + (terms * self.is_single).sum(axis=2)
        singles = (spreads.clip(0) * self.is_single).sum(axis=2) * widening.mean()
        variances = (1 / joint - 1 / given + singles) * widening[:, None]
        for window in range(1, _WINDOWS):
            rare = joint[:, window] < FEWEST_CONDITIONED
            logs[rare, window] = logs[rare, window - 1]
            variances[rare, window] = variances[rare, window - 1] + 1 / FEWEST_CONDITIONED
        rates = joint[:, 0] / given[:, 0]
        widened = np.log1p((widening - 1) * (1 / rates - 1)).sum()
        return self._with_whole(logs.sum(axis=0), self.shots * variances.sum(axis=0), widened)

    def block_logs(self, column: int) -> tuple[Reals, Reals]:
        """ln P(0) of each site with its N, and its variance."""
        return self._logs_of(self.together[:, 1, column - 1])
