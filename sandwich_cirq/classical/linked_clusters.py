"""ln z of a lattice of any size, as a sum over its small connected sets of sites.

Let F(S) be ln z with only the gates inside the set S. It adds up over parts that no gate joins, so
by inclusion and exclusion the sets of up to s sites give

    ln z ≈ Σ_S F(S) Σ_{j ≤ s − |S|} (−1)^j C(b, j),

where S is connected and has b neighbours. The sum converges while the sites that the state
correlates are few.

References:
    Tang, Khatami and Rigol, A short introduction to numerical linked-cluster expansions,
    arXiv:1207.3366.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from numpy.typing import NDArray

from sandwich_cirq.classical import cluster_kernels
from sandwich_cirq.classical.work import chebyshev_terms
from sandwich_cirq.problem import Evolution, Problem, Rotation, Step
from sandwich_cirq.steps.matrices import pauli_matrix

Sites = tuple[int, ...]
Amplitudes = NDArray[np.complex128]
Integers = NDArray[np.int64]

WIDEST_TERM = 3  # beyond, no cluster that is within reach holds two commutators
# Classical time, in the unit of `work`: to find a set, to look up each operation in it, and to
# apply one to each amplitude.
_VISIT, _LOOKUP, _PRODUCT = 2e4, 50, 5


class Clusters(NamedTuple):
    """The connected sets of one size, each with its sites in a row, and their neighbours."""

    sites: Integers
    neighbours: Integers


class Restriction:
    """A problem's steps from `start` up to k on any set of its sites, without their global phase.

    Attributes:
        supports: The sites of each gate or term.
    """

    def __init__(self, problem: Problem, k: int, start: int = 0) -> None:
        self.n, steps = problem.n, [problem.step(index) for index in range(start, k)]
        self._parts = list(dict.fromkeys([problem.gate_preparation(), *steps]))
        places = {part: place for place, part in enumerate(self._parts)}
        self._sequence = np.array([0, *(places[step] for step in steps)])
        self._items = [(place, x) for place, part in enumerate(self._parts) for x in _items(part)]
        self.supports = frozenset(item.sites for _, item in self._items)
        self.width = max(map(len, self.supports), default=1)
        self._known: dict[bytes, Amplitudes] = {}

    @functools.cached_property
    def _table(self) -> cluster_kernels.OperationTable:
        labels: dict[Hashable, int] = {}
        rows, matrices = np.full((len(self._items), 2 + self.width), -1), []
        for row, (place, item) in zip(rows, self._items, strict=True):
            if (key := (place, _content(item))) not in labels:
                labels[key], own = len(labels), _matrix(self._parts[place], item)
                matrices.append(np.pad(own, (0, 2**self.width - len(own))))
            row[: 2 + len(item.sites)] = place, labels[key], *item.sites
        parts, numbers, sites = rows[:, 0].copy(), rows[:, 1].copy(), rows[:, 2:].copy()
        by_site = np.argsort(sites[:, 0], kind="stable")
        starts = np.searchsorted(sites[by_site, 0], np.arange(self.n + 1))
        stacked = np.array(matrices, complex).reshape(-1, *[2**self.width] * 2)
        return cluster_kernels.OperationTable(sites, numbers, stacked, parts, by_site, starts)

    def classes(self, clusters: Integers) -> tuple[Integers, Integers, float]:
        """Most sets of a uniform lattice have the same circuit.

        Returns:
            One set for each circuit, the circuit of each set, and the work of all that.
        """
        hashes, counts = np.empty(len(clusters), np.uint64), np.empty(len(clusters), np.int64)
        cluster_kernels.fingerprints(self._table, clusters, hashes, counts)
        _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
        size, norms = clusters.shape[1], self._norms(clusters.shape[1])
        passes = sum(chebyshev_terms(x) if x else 1 for x in norms[self._sequence])
        products = counts[first].sum() * 2**size * passes / max(1, len(self._parts) - 1)
        return clusters[first], inverse, _LOOKUP * counts.sum() + _PRODUCT * products

    def amplitudes(self, clusters: Integers) -> Amplitudes:
        """z_0 … z_k of each set."""
        if (key := repr(clusters.shape).encode() + clusters.tobytes()) not in self._known:
            norms = self._norms(clusters.shape[1])
            orders = np.arange(math.ceil(chebyshev_terms(norms.max())))
            series = (
                (2 - (orders == 0)) * (-1j) ** orders * scipy.special.jv(orders, norms[:, None])
            )
            z = np.empty((len(clusters), len(self._sequence)), complex)
            cluster_kernels.simulate(self._table, clusters, self._sequence, norms, series, z)
            self._known[key] = z
        return self._known[key]

    def _norms(self, size: int) -> NDArray[np.float64]:
        """For each exact step, a bound on |H t| on so many sites."""
        return np.array([sum(shares[-size:]) for shares in self._shares])

    @functools.cached_property
    def _shares(self) -> list[list[float]]:
        """Of each site in that bound, in ascending order."""
        shares = np.zeros((len(self._parts), self.n))
        for place, item in self._items:
            if isinstance(part := self._parts[place], Evolution):
                shares[place, list(item.sites)] += abs(item.coefficient * part.time) / len(
                    item.sites
                )
        return np.sort(shares).tolist()


class ClusterExpansion:
    """Finds the connected sets of each graph once, whatever sum it is asked for."""

    def __init__(self) -> None:
        self._graphs: dict[frozenset[Sites], tuple[Iterator[Clusters], list[Clusters]]] = {}

    def partial_sums(
        self, problems: Sequence[Restriction], additive: Callable[..., Amplitudes], most_work: float
    ) -> Iterator[Amplitudes]:
        """Over the sets of up to 1, 2, … sites, as far as the work allows.

        Args:
            additive: From each problem's z_0 … z_k on some sets, a row for each, to what is summed.
        """
        n, supports = problems[0].n, frozenset().union(*(x.supports for x in problems))
        source, found = self._graphs.setdefault(supports, (_connected_sets(n, supports), []))
        sums: dict[tuple[int, int], Any] = defaultdict(int)  # by the sites and their neighbours
        work = latest = 0.0
        for size in range(1, n + 3):
            if len(found) < size:
                found.append(next(source))
            sites, neighbours = found[size - 1]
            before = work
            if len(sites):
                classes = [problem.classes(sites) for problem in problems]
                work += _VISIT * len(sites) + sum(x for *_, x in classes)
                if work > most_work:
                    return
                kinds = np.transpose([neighbours, *(inverse for _, inverse, _ in classes)])
                kinds, counts = np.unique(kinds, axis=0, return_counts=True)
                each = zip(problems, classes, kinds.T[1:], strict=True)
                terms = additive(*(x.amplitudes(sets)[rows] for x, (sets, *_), rows in each))
                for border in np.unique(kinds[:, 0]).tolist():
                    rows = kinds[:, 0] == border
                    sums[size, border] = np.tensordot(counts[rows], terms[rows], 1)
            yield np.sum([_multiplicity(b, size - s) * x for (s, b), x in sums.items()], axis=0)
            growth, latest = (work - before) / (latest or math.inf), work - before
            if work + growth * latest > most_work:  # the next size would be too dear
                return


def remainder(sums: Sequence[Amplitudes]) -> NDArray[np.float64]:
    """What larger sets may still add to a sum of logarithms, whose phases count modulo 2π.

    It is the last change, or half the one before, since one size may add nothing.
    """
    changes = np.diff(sums[-3:], axis=0)
    before, last = np.hypot(changes.real, np.angle(np.exp(1j * changes.imag)))
    return np.maximum(last, before / 2)


def _connected_sets(n: int, supports: frozenset[Sites]) -> Iterator[Clusters]:
    """Of 1, 2, … sites."""
    adjacent: list[set[int]] = [set() for _ in range(n)]
    for support in supports:
        for site in support:
            adjacent[site].update(support)
    sets: list[Sites] = [(site,) for site in range(n)]
    while True:
        borders = [set().union(*(adjacent[site] for site in x)).difference(x) for x in sets]
        yield Clusters(np.array(sets, np.int64), np.array(list(map(len, borders)), np.int64))
        pairs = zip(sets, borders, strict=True)
        sets = sorted({tuple(sorted((*x, site))) for x, border in pairs for site in border})


def _multiplicity(neighbours: int, room: int) -> int:
    return (-1) ** room * math.comb(neighbours - 1, room) if neighbours else 1


def _items(step: Step | Evolution) -> list[Any]:
    items = step.operations if isinstance(step, Step) else step.hamiltonian.terms
    return [item for item in items if item.sites]


def _content(item: Any) -> Hashable:
    if hasattr(item, "coefficient"):
        return item.coefficient, item.letters
    return (item.angle, item.letters) if isinstance(item, Rotation) else item.matrix.tobytes()


def _matrix(step: Step | Evolution, item: Any) -> Amplitudes:
    if isinstance(step, Evolution):
        return step.time * item.coefficient * pauli_matrix(item.letters)
    return item.matrix
