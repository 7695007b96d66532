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

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.backend.protocol import find_backend
from sandwich_cirq.classical.work import state_vector_work
from sandwich_cirq.problem import Evolution, Hamiltonian, PauliTerm, Problem, Rotation, Step

Sites = tuple[int, ...]
Amplitudes = NDArray[np.complex128]

# Classical time, in the unit of `state_vector_work`: to visit a set, and each operation in it.
_VISIT, _LOOKUP = 2e4, 700


class Restriction:
    """A problem's first k steps on any set of its sites, without their global phase.

    Attributes:
        supports: The sites of each gate or term.
    """

    def __init__(self, problem: Problem, k: int) -> None:
        self.k, self._repeated = k, problem.repeated
        steps = problem.steps[: 1 if problem.repeated else k]
        self._parts = list(dict.fromkeys([problem.gate_preparation(), *steps]))
        places = {part: place for place, part in enumerate(self._parts)}
        self._sequence = tuple(places[step] for step in steps)
        self._items = [(place, x) for place, part in enumerate(self._parts) for x in _items(part)]
        self._labels = [(place, _content(self._parts[place], x)) for place, x in self._items]
        self._at: defaultdict[int, dict[Sites, list[int]]] = defaultdict(dict)
        for index, (_, item) in enumerate(self._items):
            self._at[item.sites[0]].setdefault(item.sites, []).append(index)
        self.supports = [support for starting in self._at.values() for support in starting]

    def inside(self, sites: Sites) -> list[tuple[int, Sites]]:
        """The operations that lie in these ascending sites, in order, with their places there."""
        places = {site: place for place, site in enumerate(sites)}
        found: list[tuple[int, Sites]] = []
        for site in sites:
            for support, indices in self._at[site].items():
                if all(x in places for x in support):
                    moved = tuple(places[x] for x in support)
                    found += [(index, moved) for index in indices]
        return sorted(found)

    def key(self, inside: Sequence[tuple[int, Sites]]) -> Hashable:
        """Equal for sets with the same circuit, as most of a uniform lattice's are."""
        return self.k, self._sequence, tuple((self._labels[i], moved) for i, moved in inside)

    def problem(self, inside: Sequence[tuple[int, Sites]], n: int) -> Problem:
        kept: list[list[Any]] = [[] for _ in self._parts]
        for index, moved in inside:
            place, item = self._items[index]
            is_term = isinstance(item, PauliTerm)
            kept[place].append(
                item._replace(sites=moved) if is_term else replace(item, sites=moved)
            )
        parts = [
            Step(tuple(own))
            if isinstance(part, Step)
            else Evolution(Hamiltonian(n, tuple(own)), part.time)
            for part, own in zip(self._parts, kept, strict=True)
        ]
        problem = Problem.__new__(Problem)
        problem._sites, problem.repeated = n, self._repeated
        problem.preparation = parts[0]  # type: ignore[assignment]
        problem.steps = tuple(parts[place] for place in self._sequence)
        return problem


class ClusterExpansion:
    """Simulates each different cluster once, whatever sum it is asked for."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Amplitudes] = {}
        self._simulator: Any = None
        self._work = 0.0

    def partial_sums(
        self,
        problems: Sequence[Restriction],
        additive: Callable[..., Amplitudes],
        n: int,
        most_work: float,
    ) -> Iterator[Amplitudes]:
        """Over the sets of up to 1, 2, … sites, as far as the work allows.

        Args:
            additive: From the z_0 … z_k of each problem on one set, to what is summed.
        """
        neighbours: list[set[int]] = [set() for _ in range(n)]
        for support in {x for problem in problems for x in problem.supports}:
            for site in support:
                neighbours[site].update(support)
        clusters: set[Sites] = {(site,) for site in range(n)}
        sums: dict[tuple[int, int], Any] = defaultdict(int)  # by the sites and their neighbours
        self._work = 0.0
        for size in range(1, n + 3):
            larger: set[Sites] = set()
            for sites in sorted(clusters):
                border = set().union(*(neighbours[site] for site in sites)).difference(sites)
                sums[size, len(border)] += additive(*(self._series(x, sites) for x in problems))
                larger.update(tuple(sorted((*sites, site))) for site in border)
                if self._work > most_work:
                    return
            yield np.sum([_multiplicity(b, size - s) * x for (s, b), x in sums.items()], axis=0)
            if self._work * len(larger) > most_work * len(clusters):  # the next size is too dear
                return
            clusters = larger

    def _series(self, whole: Restriction, sites: Sites) -> Amplitudes:
        inside = whole.inside(sites)
        self._work += _VISIT + _LOOKUP * len(inside)
        if (key := whole.key(inside)) not in self._known:
            problem = whole.problem(inside, len(sites))
            self._work += state_vector_work(problem, whole.k)
            self._simulator = self._simulator or find_backend("exact", problem)
            self._known[key] = self._simulator.amplitudes(problem, whole.k).values
        return self._known[key]


def _multiplicity(neighbours: int, room: int) -> int:
    return (-1) ** room * math.comb(neighbours - 1, room) if neighbours else 1


def _items(step: Step | Evolution) -> list[Any]:
    items = step.operations if isinstance(step, Step) else step.hamiltonian.terms
    return [item for item in items if item.sites]


def _content(step: Step | Evolution, item: Any) -> Hashable:
    if isinstance(step, Evolution):
        return step.time, item.coefficient, item.letters
    return (item.angle, item.letters) if isinstance(item, Rotation) else item.matrix.tobytes()
